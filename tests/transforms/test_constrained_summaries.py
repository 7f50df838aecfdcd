"""Budgets, quotas and given items through the transform give what `SlidingSummary` gives."""

import itertools
import random
from operator import itemgetter

import apache_beam as beam
import pyarrow as pa
import pytest

from rollsieve import Coverage, Exemplars, FrequentTokens, LogDet, SlidingSummary, TimeWindow
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.packer import Fields
from rollsieve.settings import Settings
from rollsieve.transforms import RollingSummary
from support import reference, streams
from support.engines import batch_pipeline, collect, stamped
from support.fake_runner import FakeRunner, in_order

WINDOW, GIVEN = TimeWindow("12s", "4s"), [[1, 2, 3, 4, 5]]
LIMITS = {"budget": 6, "per_group": 2, "one_per_id": True, "given": GIVEN}
COLUMNS = {"item": "tags", "id": "url", "cost": "words", "group": "author"}
FUNCTIONS = {role: itemgetter(name) for role, name in COLUMNS.items()}

chance = random.Random(0)
EVENTS = [
    ("k", 1000 * i, {"url": f"u{i % 5}", "tags": tags, "words": chance.randrange(8), "author": chance.choice("ab")})
    for i, tags in enumerate(streams.token_sets("random", 60))
]


def outline(summaries):
    return [(s.events, s.value, s.upper_bound, [(item.id, item.time) for item in s.items]) for s in summaries]


def without_beam(objective):
    items, ids, costs, groups = ([read(event) for *_, event in EVENTS] for read in FUNCTIONS.values())
    sketch = SlidingSummary(objective, 3, WINDOW, **LIMITS)
    return outline(sketch.extend(items, range(len(EVENTS)), ids, costs=costs, groups=groups) + sketch.finish())


def stream(objective, shards=1):
    runner = FakeRunner(
        OperatorConfig.of(Settings.of(objective, 3, WINDOW, **LIMITS), shards=shards), Fields(**FUNCTIONS)
    )
    for start in range(0, len(EVENTS), 10):
        runner.advance(1000 * start - 1).send(EVENTS[start : start + 10][::-1])
    return runner


def run(make_events, transform):
    with batch_pipeline() as p:
        outputs = make_events(p) | transform.with_outputs()
        summaries, rejected = collect(outputs.summaries), collect(outputs.rejected)
    return in_order(summaries), rejected


def test_single_events_with_a_bad_cost_or_group_are_rejected_alone():
    faults = [{"words": -1}, {"words": "3"}, {"author": None}]
    events = EVENTS + [("k", 5000, EVENTS[0][2] | fault) for fault in faults]
    transform = RollingSummary.PerKey(Coverage(), 3, WINDOW, **FUNCTIONS, **LIMITS)
    summaries, rejected = run(lambda p: p | beam.Create(events) | beam.Map(stamped), transform)
    assert outline(summaries) == without_beam(Coverage())
    assert all(item.data == EVENTS[int(item.time.timestamp())][2] for s in summaries for item in s.items)
    assert sorted(each.cause for each in rejected) == [
        "TypeError: a cost must be a number, not str",
        "TypeError: a group must be a string or an integer, not NoneType",
        "ValueError: a cost must be finite and at least 0, not -1.0",
    ]


def test_rows_with_a_bad_cost_or_group_are_rejected_alone():
    rows = [event | {"at": time // 1000} for _, time, event in EVENTS]
    table = pa.Table.from_pylist([rows[0] | {"words": None}, *rows, rows[0] | {"author": None}])
    transform = RollingSummary.FromArrow(Coverage(), 3, WINDOW, time="at", **COLUMNS, **LIMITS)
    summaries, rejected = run(lambda p: p | beam.Create([None]) | beam.Map(lambda _: table), transform)
    assert outline(summaries) == without_beam(Coverage())
    assert [each.cause.split(" must")[0] for each in rejected] == ["TypeError: a cost", "TypeError: a group"]


@pytest.mark.parametrize("objective", [Coverage(), FrequentTokens(sample=2), Exemplars("jaccard", sample=2)], ids=repr)
def test_a_stream_that_is_restored_at_every_slide_gives_the_same(objective):
    assert outline(in_order(stream(objective).advance().summaries)) == without_beam(objective)


def test_a_late_event_comes_back_without_its_charge():
    assert [each.event for each in stream(Coverage()).send(EVENTS[:1]).advance().skipped] == [EVENTS[0][2]]


def test_merged_shards_keep_the_limits_and_the_bound():
    def worth(events):
        return reference.covered(GIVEN + [event["tags"] for event in events]) - len(GIVEN[0])

    def allowed(events):
        authors, urls = ([event[name] for event in events] for name in ("author", "url"))
        within_quota = all(authors.count(author) <= 2 for author in authors)
        return sum(event["words"] for event in events) <= 6 and within_quota and len(set(urls)) == len(urls)

    summaries = in_order(stream(Coverage(), shards=3).advance().summaries)
    assert [s.events for s in summaries] == [events for events, *_ in without_beam(Coverage())]
    for summary in summaries:
        start, end = (1000 * bound.timestamp() for bound in (summary.window_start, summary.window_end))
        window, chosen = [e for _, time, e in EVENTS if start <= time < end], [item.data for item in summary.items]
        best = max(worth(each) for size in range(4) for each in itertools.combinations(window, size) if allowed(each))
        assert allowed(chosen)
        assert summary.upper_bound >= best >= summary.value == worth(chosen) >= best / 2


def test_a_vector_unlike_the_given_ones_is_skipped():
    runner = FakeRunner(OperatorConfig(Settings.of(LogDet(), 2, TimeWindow("1s"), given=[[1, 0]])), Fields())
    runner.send([("k", 0, [1, 2, 3]), ("k", 1, [0, 1])]).advance()
    assert [each.event for each in runner.skipped] == [[1, 2, 3]]
    assert [item.data for item in runner.summaries[0].items] == [[0, 1]]


def test_a_limit_and_its_role_go_together():
    with pytest.raises(ValueError, match="budget= needs cost="):
        RollingSummary.PerKey(Coverage(), 3, WINDOW, budget=5)
    with pytest.raises(ValueError, match="group= needs per_group="):
        RollingSummary.FromArrow(Coverage(), 3, WINDOW, item="tags", group="author")
