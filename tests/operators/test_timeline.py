"""The operator's time logic, on a fake clock."""

import dataclasses
import random

import pytest

from rollsieve import CountWindow, Coverage, LogDet, SlidingSummary, StateError, TimeWindow
from rollsieve.operators import packets, sketch_cell
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.packer import Fields
from rollsieve.settings import Settings
from support import reference, streams
from support.fake_runner import FakeBoundedRunner, FakeRunner, in_order

BY_TIME = Settings.of(Coverage(), 3, TimeWindow("30s", "10s"))
BY_COUNT = Settings.of(Coverage(), 3, CountWindow(20, 5))
both_windows = pytest.mark.parametrize("settings", [BY_TIME, BY_COUNT], ids=["time", "count"])


def event(time, tags="a", key="k"):
    return key, time, {"url": f"u{time}", "tags": list(tags)}


def ends(runner):
    return [(summary.window_end.timestamp(), summary.events) for summary in runner.summaries]


@both_windows
def test_each_key_gets_what_a_sketch_of_its_sorted_events_gives(settings):
    events = streams.events(500)
    summaries = FakeRunner(OperatorConfig(settings)).send(events).advance().summaries
    for key in "abc":
        own = sorted(((t, e["url"], e["tags"]) for k, t, e in events if k == key), key=lambda e: e[:2])
        times, ids, items = zip(*own, strict=True)
        sketch = SlidingSummary(settings.objective, settings.k, settings.window)
        expected = sketch.extend(items, [time / 1000 for time in times], ids) + sketch.finish()
        assert [(s.window_start, s.events, s.value, [i.id for i in s.items]) for s in summaries if s.key == key] == [
            (s.window_start, s.events, s.value, [i.id for i in s.items]) for s in expected
        ]


@both_windows
@pytest.mark.parametrize("bundle", [1, 7, 100])
def test_summaries_do_not_depend_on_arrival_order_or_bundles(settings, bundle):
    events, chance = streams.events(400), random.Random(bundle)
    config = OperatorConfig(settings, lateness=25_000)
    arrivals = sorted(
        ((time + chance.randrange(25_000), (key, time, e)) for key, time, e in events), key=lambda a: a[0]
    )
    runner = FakeRunner(config)
    for start in range(0, len(arrivals), bundle):
        runner.advance(arrivals[start][0]).send([event for _, event in arrivals[start : start + bundle]])
    assert in_order(runner.advance().summaries) == in_order(FakeRunner(config).send(events).advance().summaries)
    assert runner.skipped == []


@pytest.mark.parametrize("settings", [BY_TIME, Settings.of(Coverage(), 3, CountWindow(20, 1))], ids=["time", "count"])
def test_a_bounded_run_of_shuffled_events_equals_a_streaming_one(settings, monkeypatch):
    monkeypatch.setattr(packets, "MERGE_AT_LEAST", 10)
    events, bounded = streams.events(400), FakeBoundedRunner(OperatorConfig(settings))
    shuffled = random.Random(0).sample(events, len(events))
    for start in range(0, 400, 9):
        bounded.send(shuffled[start : start + 9])
    streaming = FakeRunner(OperatorConfig(settings)).send(events)
    assert in_order(bounded.advance().summaries) == in_order(streaming.advance().summaries)


@pytest.mark.parametrize("count", [3, 19, 21, 44])
def test_the_tail_of_a_bounded_count_window_is_the_last_events(count):
    items = streams.token_sets("falling", count)
    runner = FakeBoundedRunner(OperatorConfig(BY_COUNT))
    for time, item in enumerate(items):
        runner.send([event(time, item)])
    tail = runner.advance().summaries[-1]
    assert (tail.window_start, tail.window_end, tail.events) == (max(count - 20, 0), count, min(count, 20))
    best = reference.optimum(reference.covered, items[-20:], 3)
    assert 0.9 * best <= tail.value <= best <= tail.upper_bound
    assert all(item.data["tags"] in items[-20:] for item in tail.items)


def test_a_slide_waits_for_the_watermark_and_the_lateness():
    runner = FakeRunner(OperatorConfig(BY_TIME, lateness=5000)).send([event(9999)])
    assert ends(runner.advance(14_999)) == []
    assert ends(runner.advance(15_000)) == [(10, 1)]


def test_a_silent_key_reports_an_empty_window_keeps_a_tombstone_for_a_day_and_then_leaves_nothing():
    runner = FakeRunner(OperatorConfig(BY_TIME)).send([event(1000)]).advance(86_439_999)
    assert 0 < runner.state_bytes() < 80
    runner.send([event(2000)]).advance(86_440_000)
    assert ends(runner) == [(10, 1), (20, 1), (30, 1), (40, 0)]
    assert [late.id for late in runner.skipped] == ["u2000"]
    assert (runner.state, runner.timers) == ({}, {})


def test_only_events_of_a_reported_slide_are_late():
    runner = FakeRunner(OperatorConfig(BY_TIME)).send([event(1000)]).advance(19_000)
    runner.send([event(9999), event(10_000)]).advance(20_000)
    assert [(late.key, late.event["url"], late.time.timestamp()) for late in runner.skipped] == [("k", "u9999", 9.999)]
    assert ends(runner) == [(10, 1), (20, 2)]


def test_an_event_years_ahead_makes_no_other_late_and_the_gap_is_jumped():
    runner = FakeRunner(OperatorConfig(BY_TIME)).send([event(10**12)]).advance(0).send([event(1000)]).advance()
    assert [events for _, events in ends(runner)] == [1, 1, 1, 0] * 2
    assert runner.timers_fired == 9  # one for each window, and one for the last tombstone


def test_a_stale_or_repeated_timer_does_no_harm():
    runner = FakeRunner(OperatorConfig(BY_TIME)).send([event(1000), event(25_000)]).advance(20_000)
    [(key, _)] = runner.timers
    for time in (10_000, 20_000, 20_000):
        runner.fire(key, time)
    runner.advance().fire(key, 30_000)
    assert (
        runner.summaries == FakeRunner(OperatorConfig(BY_TIME)).send([event(1000), event(25_000)]).advance().summaries
    )
    assert runner.state == {}


def test_an_idle_key_reports_its_tail_and_returns_under_new_ids():
    config = OperatorConfig(BY_COUNT, idle_timeout=60_000, forget_after=60_000)
    first, second = ([event(start + i) for i in range(7)] for start in (0, 60_006))
    runner = FakeRunner(config).send(first).advance(60_000)
    assert [s.window_end for s in runner.summaries] == [5]
    assert runner.advance(61_000).state == {}
    runner.send(second).advance()
    assert [s.window_end for s in runner.summaries] == [5, 7, 5, 7]
    assert len({s.id for s in runner.summaries}) == 4
    assert runner.summaries == FakeBoundedRunner(config).send(first + second).advance().summaries


@pytest.mark.parametrize("kind", [FakeRunner, FakeBoundedRunner])
def test_a_vector_of_another_length_is_rejected_until_the_window_has_emptied(kind):
    config = OperatorConfig(Settings.of(LogDet(), 3, TimeWindow("10s")))
    vectors = {0: [1, 2], 1000: [1, 2, 3], 2000: [5, 5], 11_000: [4, 5, 6], 50_000: [7, 8, 9]}
    runner = kind(config, Fields()).send([("k", time, vector) for time, vector in vectors.items()]).advance()
    assert [rejected.event for rejected in runner.skipped] == [[1, 2, 3], [4, 5, 6]]
    assert ends(runner) == [(10, 2), (20, 0), (60, 1), (70, 0)]


def test_a_backlog_is_not_reread_at_every_slide():
    def reads_per_slide(slides):
        runner = FakeRunner(OperatorConfig(BY_TIME)).send([event(10_000 * i) for i in range(slides)]).advance()
        assert [events for _, events in ends(runner)] == [1, 2, *[3] * (slides - 2), 2, 1, 0]
        assert runner.rounds < 40
        return runner.values_read / slides

    assert reads_per_slide(5000) < 2 * reads_per_slide(500) < 40


def test_a_large_sketch_is_stored_in_parts(monkeypatch):
    events = streams.events(300)
    whole = FakeRunner(OperatorConfig(BY_TIME)).send(events).advance().summaries
    monkeypatch.setattr(sketch_cell, "PART_SIZE", 100)
    runner = FakeRunner(OperatorConfig(BY_TIME)).send(events).advance(300_000)
    parts = [part for (_, name), values in runner.state.items() if name == "sketch" for part in values]
    assert len(parts) > 9
    assert max(map(len, parts)) == 104
    assert in_order(runner.advance().summaries) == in_order(whole)


def test_state_does_not_grow_with_the_stream_or_with_keys_that_come_and_go():
    runner, sizes = FakeRunner(OperatorConfig(Settings.of(Coverage(), 3, TimeWindow("10s")), forget_after=60_000)), []
    for second in range(0, 1000, 10):
        passing = [event(1000 * second, key=f"{second:04}-{i:02}") for i in range(30)]
        runner.send([*passing, event(1000 * second, key="staying")]).advance(1000 * second)
        sizes.append(sum(len(value) for values in runner.state.values() for value in values))
    assert max(sizes[50:]) < 1.05 * max(sizes[:50])
    assert (runner.advance().state, runner.timers) == ({}, {})


def test_state_of_other_settings_is_refused():
    runner = FakeRunner(OperatorConfig(BY_TIME)).send([event(1000)]).advance(10_000)
    runner.config = OperatorConfig(dataclasses.replace(BY_TIME, k=4))
    with pytest.raises(StateError, match="other settings"):
        runner.advance()


def test_the_lateness_may_change_between_runs():
    runner = FakeRunner(OperatorConfig(BY_TIME)).send([event(1000)]).advance(10_000)
    runner.config = OperatorConfig(BY_TIME, lateness=7000)
    assert ends(runner.advance()) == [(10, 1), (20, 1), (30, 1), (40, 0)]
