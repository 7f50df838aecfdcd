"""One key over several sketches."""

import dataclasses
import random

import pytest

from rollsieve import CountWindow, Coverage, LogDet, TimeWindow
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.packer import Fields
from rollsieve.settings import Settings
from support import reference, streams
from support.fake_runner import FakeBoundedRunner, FakeRunner

SETTINGS = Settings.of(Coverage(), 3, TimeWindow("6s", "2s"))


@pytest.mark.parametrize("shape", streams.SIZES)
@pytest.mark.parametrize("shards", [2, 5])
def test_merged_summaries_keep_their_guarantee_and_bound(shape, shards):
    items, times = streams.token_sets(shape, 50), [500 * i + 40_000 * (i > 30) for i in range(50)]
    events = [("k", time, {"url": i, "tags": items[i]}) for i, time in enumerate(times)]
    runner = FakeRunner(OperatorConfig(SETTINGS, shards=shards)).send(events).advance()
    before = set()
    for summary, (start, _, inside) in zip(runner.summaries, reference.time_windows(times, 6000, 2000), strict=True):
        best, ids = reference.optimum(reference.covered, [items[i] for i in inside], 3), {i.id for i in summary.items}
        assert (summary.key, summary.window_start.timestamp() * 1000, summary.events) == ("k", start, len(inside))
        assert ids <= set(inside)
        assert summary.value == reference.covered([items[i] for i in ids])
        assert (1 / 3 - 0.1) / min(shards, 3) * best <= summary.value <= best <= summary.upper_bound
        assert (set(summary.entered), set(summary.left)) == (ids - before, before - ids)
        before = ids
    assert runner.state == runner.merging.state == {}


def test_shards_come_close_to_one_sketch_and_do_not_depend_on_arrival():
    events = streams.events(2000, keys="k", seconds=30)
    whole = FakeRunner(OperatorConfig(SETTINGS)).send(events).advance().summaries
    config, streaming = OperatorConfig(SETTINGS, shards=4), FakeRunner(OperatorConfig(SETTINGS, shards=4))
    for start in range(0, 2000, 100):
        streaming.advance(events[start][1] - 1).send(events[start : start + 100])
    bounded = FakeBoundedRunner(config).send(random.Random(0).sample(events, 2000))
    assert streaming.advance().summaries == bounded.advance().summaries
    assert [s.id for s in bounded.summaries] == [s.id for s in whole]
    assert sum(s.value for s in bounded.summaries) >= 0.99 * sum(s.value for s in whole)


def test_a_repeat_does_not_stand_twice_across_shards():
    runner = FakeRunner(
        OperatorConfig(Settings.of(LogDet(), 5, TimeWindow("1s")), shards=8), Fields(id=lambda vector: "same")
    )
    runner.send([("k", time, [time % 2]) for time in range(100)]).advance()
    assert len(runner.summaries[0].items) == 2


def test_an_event_for_a_window_that_is_merged_already_is_late():
    def event(url, time):
        return "k", time, {"url": url, "tags": [url]}

    runner = FakeRunner(OperatorConfig(SETTINGS, shards=64)).send([event("a", 100)]).advance(2500)
    runner.send([event("b", 200)]).advance(2500)
    assert [late.id for late in runner.skipped] == ["b"]
    assert len(runner.summaries) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (Settings.of(Coverage(), 3, CountWindow(5)), "time window"),
        (dataclasses.replace(SETTINGS, steady=0.1), "steady"),
    ],
)
def test_what_shards_cannot_do_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        OperatorConfig.of(settings, shards=2)
