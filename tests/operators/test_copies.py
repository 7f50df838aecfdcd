"""Many copies of one item are found and counted, however they come."""

import struct
from operator import itemgetter

import numpy as np
import pytest

from rollsieve import CountWindow, Exemplars, FrequentTokens, SlidingSummary, TimeWindow
from rollsieve.encoding.columns import Batch
from rollsieve.objectives.exemplars import BusiestAreas
from rollsieve.operators import timeline
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.packer import Fields
from rollsieve.sampling import tallies
from rollsieve.sampling.rows import thinned_slide
from rollsieve.settings import Settings
from rollsieve.sketch import Sketch
from support.fake_runner import FakeBoundedRunner, FakeRunner

EVENTS, COPIES, HOUR = 6000, 300, 3_600_000
# A sample of 100 would see five of the copies if each had a draw, and usually none if they shared one.
# name: (the objective, the copied item, make another item)
KINDS = {
    "vectors": (Exemplars(sample=100), [1.0, 0, 0], lambda chance: [0, *chance.uniform(1, 1.2, 2).tolist()]),
    "tokens": (FrequentTokens(sample=100), ["disk", "full"], lambda chance: ["ok", int(chance.integers(10**9))]),
    "sets": (Exemplars("jaccard", sample=100), ["disk", "full"], lambda chance: ["ok", int(chance.integers(10**9))]),
    "places": (BusiestAreas(0.5, 100), [9000.0, 0, 0], lambda chance: chance.uniform(0, 5000, 3).tolist()),
}
TIMES = {
    "dates": lambda chance: np.zeros(EVENTS, int),
    "hours": lambda chance: HOUR * chance.integers(24, size=EVENTS),
    "milliseconds": lambda chance: chance.integers(24 * HOUR, size=EVENTS),
}


def stream(kind, times, seed=0):
    _, copied, other = KINDS[kind]
    chance = np.random.default_rng(seed)
    items = [copied if number < COPIES else other(chance) for number in chance.permutation(EVENTS)]
    return items, TIMES[times](chance).tolist()


def worst_error(summaries, item):
    whole = [summary for summary in summaries if summary.events == EVENTS]
    counts = [sum(pick.stands_for for pick in summary.items if pick.data == item) for summary in whole]
    return max(abs(count / COPIES - 1) for count in counts)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize(
    ("runner", "bundle"), [(FakeBoundedRunner, EVENTS), (FakeBoundedRunner, 700), (FakeRunner, 20)]
)
def test_a_twentieth_of_the_window_is_counted_in_any_bundles(kind, times, runner, bundle, monkeypatch):
    monkeypatch.setattr(timeline, "SMALL_INBOX", 2000)
    objective, copied, _ = KINDS[kind]
    running = runner(OperatorConfig.of(Settings.of(objective, 3, TimeWindow("1d", "8h"))), Fields())
    events = [("k", time, item) for item, time in zip(*stream(kind, times), strict=True)]
    for start in range(0, EVENTS, bundle):
        running.send(events[start : start + bundle])
    assert worst_error(running.advance().summaries, copied) < 0.1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ids", [None, "same"])
@pytest.mark.parametrize(
    "window", [TimeWindow("1d"), TimeWindow("1d", "1h"), CountWindow(EVENTS), CountWindow(EVENTS, 20)], ids=str
)
def test_a_twentieth_of_the_window_is_counted_over_many_slides_and_restores(kind, ids, window):
    objective, copied, _ = KINDS[kind]
    (items, times), sketch, summaries = stream(kind, "hours"), SlidingSummary(objective, 3, window), []
    seconds = np.sort(times) / 1000
    for start in range(0, EVENTS, 250):
        part = slice(start, start + 250)
        summaries += sketch.extend(items[part], seconds[part], ids and [ids] * 250, only_last=True)
        sketch = SlidingSummary.from_bytes(sketch.to_bytes())
    assert worst_error(summaries + sketch.advance(24 * 3600), copied) < 0.1


def test_copies_leave_the_window_with_their_slide():
    items, _ = stream("vectors", "dates")
    summaries = SlidingSummary(Exemplars(sample=100), 2, CountWindow(1500, 500)).extend(items)
    for summary in summaries:
        inside = items[summary.window_start : summary.window_end]
        [pick] = [pick for pick in summary.items if pick.data == [1, 0, 0]]
        assert summary.window_start <= pick.id < summary.window_end
        assert pick.stands_for == pytest.approx(inside.count([1, 0, 0]), rel=0.1)


def test_a_burst_is_counted_after_many_other_groups_have_taken_the_counters(monkeypatch):
    monkeypatch.setattr(timeline, "SMALL_INBOX", 2000)
    places = [[10.0 * (number % 300), 0, 0] for number in range(EVENTS - COPIES)] + [[9000.0, 0, 0]] * COPIES
    runner = FakeRunner(OperatorConfig.of(Settings.of(BusiestAreas(0.5, 100), 1, TimeWindow("1d"))), Fields())
    for start in range(0, EVENTS, 10):
        runner.send([("k", 0, place) for place in places[start : start + 10]])
    assert worst_error(runner.advance().summaries, [9000, 0, 0]) < 0.1


@pytest.mark.parametrize("seed", range(5))
def test_a_small_group_with_a_lucky_draw_does_not_pass_for_a_large_one(seed):
    chance = np.random.default_rng(seed)
    places = chance.uniform(0, 5000, (3040, 3)).tolist()
    events = [("k", 0, place) for place in places[:3000] + places[3000:] * 75]
    runner = FakeBoundedRunner(OperatorConfig.of(Settings.of(BusiestAreas(0.5, 100), 3, TimeWindow("1d"))), Fields())
    assert [pick.stands_for for pick in runner.send(events).advance().summaries[0].items] == [75] * 3


def test_a_steady_summary_keeps_a_copy_that_the_sample_has_not():
    items, times = stream("vectors", "hours")
    sketch = SlidingSummary(Exemplars(sample=20), 2, TimeWindow("2d", "4h"), steady=0.1)
    summaries = sketch.extend(items, np.sort(times) / 1000, ["same"] * EVENTS)
    assert len({pick.time for summary in summaries for pick in summary.items if pick.data == [1, 0, 0]}) == 1


def test_late_copies_are_all_accounted_for():
    items, times = stream("vectors", "milliseconds")
    config = OperatorConfig.of(Settings.of(Exemplars(sample=8), 3, TimeWindow("1d")))
    runner = FakeRunner(config, Fields(item=itemgetter(1))).send([("k", 0, (0, items[0]))]).advance(24 * HOUR)
    runner.send([("k", time, (time, item)) for item, time in zip(items, times, strict=True)])
    assert sum(late.count for late in runner.skipped) == EVENTS
    assert all(late.count for late in runner.skipped)


def test_a_slide_with_a_tally_of_format_2_is_estimated_and_not_miscounted():
    settings = Settings.of(Exemplars(sample=8), 2, TimeWindow("1s"))
    features = [settings.item_format.pack([number % 2, 1 - number % 2]) for number in range(400)]
    events = [(0, b"\x00%d" % number, vector, b"") for number, vector in enumerate(features)]
    batch = Batch.merge([Batch.of([*events, (*events[0][:3], struct.pack("<Bqq", 0xFF, 600, 600))])])
    answers = []
    for fed in (batch, thinned_slide(batch, settings.sampling)):
        sketch = Sketch(settings)
        answer = [*sketch.feed(fed), *sketch.finish()][0]
        answers.append((answer.events, answer.counts))
    assert answers[0] == answers[1]
    assert answers[0][0] == sum(answers[0][1]) == 1000


@pytest.mark.parametrize("seed", range(10))
def test_counters_miss_no_more_than_their_share(seed):
    chance, room = np.random.default_rng(seed), 16
    contents = np.concatenate([chance.zipf(1.3, 1500), np.sort(chance.zipf(1.3, 1500)) + 5])
    each = np.zeros(len(contents), tallies.COUNTER)
    each["content"], each["events"], each["score"] = contents, 1, 1
    kept = tallies.NO_COUNTERS
    for part in np.split(each, np.sort(chance.integers(len(each), size=200))):
        kept, _ = tallies.merged(kept, part, room)
        assert len(kept) <= room
    found = dict(zip(kept["content"].tolist(), kept["events"].tolist(), strict=True))
    for content, count in zip(*np.unique(contents, return_counts=True), strict=True):
        assert count - len(contents) / room <= found.get(content, 0) <= count


@pytest.mark.parametrize("events", [50, 1100, 1500])
def test_copies_are_counted_after_a_restore_of_the_release_that_had_no_counters(events):
    items, _ = stream("vectors", "dates")
    sketch = SlidingSummary(Exemplars(sample=100), 2, CountWindow(2000, 1000))
    sketch.extend(items[:events])
    sketch._sketch.selector._sample._counts = None  # which stores the sample as format 2 did
    summaries = SlidingSummary.from_bytes(sketch.to_bytes()).extend(items[events:])
    assert all(sum(pick.stands_for for pick in summary.items) <= summary.events for summary in summaries)
    [count] = [pick.stands_for for pick in summaries[-1].items if pick.data == [1, 0, 0]]
    assert count == pytest.approx(items[-2000:].count([1, 0, 0]), rel=0.1)
