"""`Reach` on its way through the operator, where workers and the inbox drop most events early."""

import logging
import random
from operator import itemgetter

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest

from rollsieve import CountWindow, Reach, SlidingSummary, TimeWindow
from rollsieve.objectives.reach import ReachWithin
from rollsieve.operators import feeder, timeline
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing import buffer
from rollsieve.operators.packing.packer import EventColumns, Fields, Problems, pack
from rollsieve.settings import Settings
from rollsieve.transforms import RollingSummary
from support.audiences import clicks
from support.engines import stamped, summaries_and_rejects
from support.fake_runner import FakeBoundedRunner, FakeRunner, in_order

pytestmark = pytest.mark.filterwarnings("ignore:.*raise it with sample")

CLICK = Fields(item=itemgetter("user"), id=itemgetter("url"), data=itemgetter("title"))


def make_events(count=3000, keys="k", ids=25):
    users, urls, times = (column.tolist() for column in clicks(count, users=700, ids=ids, seconds=60, seed=1))
    return [
        (keys[row % len(keys)], 1000 * time, {"user": user, "url": url, "title": f"{url} at {time}"})
        for row, (user, url, time) in enumerate(zip(users, urls, times, strict=True))
    ]


def outline(summaries):
    return [
        (s.window_end, s.events, s.audience, s.upper_bound, [(i.id, i.time, i.gain, i.reach, i.theme) for i in s.items])
        for s in summaries
    ]


@pytest.mark.parametrize("window", [TimeWindow("30s", "10s"), TimeWindow("25s", "10s")], ids=str)
@pytest.mark.parametrize("ids", [25, 400])
@pytest.mark.parametrize("key_groups", [None, 1])
def test_order_bundles_thinning_and_restores_do_not_show(window, ids, key_groups, monkeypatch):
    events, tuning = make_events(keys="ab", ids=ids), {"steady": 0.05, "themes": True, "rising": "10s"}
    wanted = []
    for key in "ab":
        own = [(time, event) for each, time, event in events if each == key]
        sketch, times = SlidingSummary(Reach(30), 3, window, **tuning), [time / 1000 for time, _ in own]
        wanted += sketch.extend([e["user"] for _, e in own], times, [e["url"] for _, e in own]) + sketch.finish()

    monkeypatch.setattr(timeline, "SMALL_INBOX", 2000)
    monkeypatch.setattr(buffer, "BUFFER_SIZE", 20_000)
    config = OperatorConfig.of(Settings.of(Reach(30), 3, window, **tuning), key_groups=key_groups)
    for kind, bundle in [(FakeRunner, 23), (FakeRunner, 1100), (FakeBoundedRunner, 900), (FakeBoundedRunner, 3000)]:
        runner, shuffled = kind(config, CLICK), random.Random(bundle).sample(events, len(events))
        for start in range(0, len(events), bundle):
            runner.send(shuffled[start : start + bundle])
        for watermark in range(0, 70_000, 7000) if kind is FakeRunner else ():
            runner.advance(watermark)
        found = in_order(runner.advance().summaries)
        assert (outline(found), runner.skipped) == (outline(wanted), [])
        assert all(item.data == f"{item.id} at {item.time.timestamp():.0f}" for s in found for item in s.items)


def test_workers_pass_on_little_and_late_events_are_all_counted():
    def runner(sample):
        config = OperatorConfig.of(Settings.of(Reach(sample), 3, TimeWindow("60s")))
        return FakeRunner(config, CLICK).send(make_events()).advance(60_000)

    thinned = runner(30)
    assert thinned.shuffled_bytes < runner(10_000).shuffled_bytes / 5
    assert [summary.events for summary in thinned.summaries] == [3000]
    assert sum(event.count for event in thinned.send(make_events()).skipped) == 3000


@pytest.mark.parametrize(
    ("objective", "items"),
    [
        (Reach(), [7, -1, None, 2**62]),
        (Reach(), [7, -1, 0, 2**62]),
        (Reach(), ["7", "ann", "é", "-1"]),
        (Reach(), ["7", "", None, "ann"]),
        (Reach(), [["7", "ann"], [], ["bob"], ["-1", "-1"]]),
        (Reach(), [[7, 8], [None], None, [9]]),
        (ReachWithin(1), [{"point": [1.0, -0.0, 3.0], "user": user} for user in ("7", "ann", "é", "bob")]),
        (ReachWithin(1), [{"point": [1.0, 2.0, 3.0], "user": user} for user in (7, None, 8, 9)]),
    ],
)
@pytest.mark.parametrize("ids", [["a", "b", "c", "d"], ["a", "b", "c", ""], [None, 1, 2, 3]])
def test_arrow_columns_are_packed_as_their_values_are(objective, items, ids):
    def packed(form):
        columns = EventColumns(None, np.arange(4), form(ids), form(items), [None] * 4, Problems())
        return list(pack(columns, objective._format(), True).batch), {r: str(e) for r, e in columns.problems.items()}

    assert packed(pa.array) == packed(list)


VISITS = [("ann", "/a"), ("bob", "/a"), (None, "/a"), ("cy", None), ("", "/b"), ("ann", "/b"), ("di", "/c")]


@pytest.mark.parametrize("window", [TimeWindow("1m"), CountWindow(100)], ids=str)
@pytest.mark.parametrize("form", ["PerKey", "FromArrow"])
def test_a_summary_holds_no_user_and_a_row_without_one_is_rejected(form, window):
    rows = [{"user": user, "url": url, "at": time} for time, (user, url) in enumerate(VISITS)]
    if form == "PerKey":
        elements, data = [stamped(("k", 1000 * row["at"], row)) for row in rows], [None, None]
        transform = RollingSummary.PerKey(Reach(), 2, window, item=itemgetter("user"), id=itemgetter("url"))
    else:
        elements, data = [pa.Table.from_pylist(rows)], [{"url": "/a", "at": 1}, {"url": "/c", "at": 6}]
        transform = RollingSummary.FromArrow(Reach(), 2, window, item="user", id="url", time="at")
    summaries, rejected = summaries_and_rejects(elements, transform)
    [summary] = [summary for summary in summaries if summary.events]
    assert (summary.events, summary.audience, [item.data for item in summary.items]) == (4, 3, data)
    assert [(item.id, item.reach, item.gain) for item in summary.items] == [("/a", 2, 2), ("/c", 1, 1)]
    assert sorted(event.cause.split()[-1] for event in rejected) == ["id", "user", "user"]


def test_the_tail_of_a_bounded_count_window_has_its_rises_and_themes():
    users, ids, _ = clicks(1050, users=10**6, ids=20, seconds=1, seed=2)
    ids[-60::2] = 99
    table = pa.table({"user": users, "url": ids, "at": range(1050)})
    transform = RollingSummary.FromArrow(
        Reach(), 1, CountWindow(500, 100), item="user", id="url", time="at", rising=100, themes=True
    )
    *_, before, tail = sorted(summaries_and_rejects([table], transform)[0], key=lambda summary: summary.window_end)
    assert (tail.window_start, tail.window_end, tail.audience) == (550, 1050, len(set(users[550:])))
    assert [(rise.id, rise.recent) for rise in tail.rising] == [(99, 30)]
    assert tail.items[0].theme == before.items[0].theme


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda *first: RollingSummary.PerKey(*first), "pass id="),
        (lambda *first: RollingSummary.FromArrow(*first, item="user"), "pass id="),
        (lambda *first: RollingSummary.Globally(*first, id=str, coder=beam.coders.PickleCoder()), "unless data="),
    ],
)
def test_reach_needs_ids(make, message):
    with pytest.raises(ValueError, match=message):
        make(Reach(), 1, TimeWindow("1m"))


def test_a_worker_says_once_that_the_sample_is_too_small(caplog, monkeypatch):
    monkeypatch.setattr(feeder, "_WARNED", set())
    for sample in (10_000, 20):
        config = OperatorConfig.of(Settings.of(Reach(sample), 5, TimeWindow("30s", "10s")))
        with caplog.at_level(logging.WARNING):
            FakeRunner(config, CLICK).send(make_events(keys="abc")).advance()
    [warning] = caplog.messages
    assert "The sample is 20 users: raise it with sample=" in warning
