"""Every event is in all its windows or in exactly one side output, and one id has one content, whatever comes when."""

import random
from collections import Counter

import pytest

from rollsieve import CountWindow, Coverage, TimeWindow
from rollsieve.operators import packets, timeline
from rollsieve.operators.config import OperatorConfig
from rollsieve.settings import Settings
from support import reference, streams
from support.fake_runner import FakeBoundedRunner, FakeRunner, in_order

LAYOUTS = [{}, {"shards": 2}, {"shards": 5}, {"key_groups": 2}]
WINDOWS = [TimeWindow("10s"), TimeWindow("30s", "10s"), TimeWindow("25s", "10s"), TimeWindow("20s", "10s", offset="3s")]


@pytest.fixture
def eager(monkeypatch):
    """Every key counts as busy."""
    monkeypatch.setattr(timeline, "SMALL_INBOX", 100)
    monkeypatch.setattr(packets, "COUNTED_SIZE", 1)


def run_in_disorder(runner, chance):
    """Bundles of events from around the watermark and from far behind it. Timers fire in any order, and late."""
    events, watermark = [], 0
    for _ in range(25):
        watermark += chance.choice([0, 1000, 4000, 11_000, 70_000])
        bundle = [
            (chance.choice("ab"), watermark + chance.randrange(-reach, 8000), {"url": number, "tags": [number]})
            for reach in [chance.choice([0, 9000, 150_000])]
            for number in range(len(events), len(events) + chance.choice([1, 1, 6]))
        ]
        events += bundle
        runner.send(bundle)
        for stage in chance.choices([runner, runner.merging or runner], k=chance.randrange(12)):
            if due := [timer for timer, time in stage.timers.items() if time <= watermark - 1]:
                timer = chance.choice(due)
                # A runner holds the merger's watermark for the shards' timers, but cannot take it back.
                if stage is runner or stage.timers[timer] <= max(runner.passed, min(runner.timers.values(), default=0)):
                    stage.fire(timer[0], stage.timers.pop(timer))
        if chance.random() < 0.5:
            runner.advance(watermark)
            runner.passed = watermark
    runner.advance()
    return events


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("seed", range(40))
def test_each_event_is_in_all_its_windows_or_is_late(layout, seed, eager):
    chance, window = random.Random(seed), WINDOWS[seed % 4]
    config = OperatorConfig(Settings.of(Coverage(), 200, window), lateness=chance.choice([0, 3000]), **layout)
    runner = FakeRunner(config)
    runner.passed = 0
    events = run_in_disorder(runner, chance)

    late = Counter(event.id for event in runner.skipped)
    assert late
    assert set(late.values()) == {1}
    assert None not in late
    assert len({summary.id for summary in runner.summaries}) == len(runner.summaries)
    grid = config.settings.grid
    for key in "ab":
        kept = [(time - grid.phase, e["url"]) for k, time, e in events if k == key and e["url"] not in late]
        windows = reference.time_windows([time for time, _ in kept], grid.size, grid.slide)
        wanted = [(end + grid.phase, len(inside), sorted(kept[i][1] for i in inside)) for _, end, inside in windows]
        found = [
            (s.window_end.timestamp() * 1000, s.events, sorted(item.id for item in s.items))
            for s in in_order(runner.summaries)
            if s.key == key
        ]
        assert [window for window in found if window[1]] == [window for window in wanted if window[1]]
        assert found[-1] == wanted[-1]
    assert runner.state == (runner.merging or runner).state == {}


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("window", [*WINDOWS, CountWindow(20, 1)], ids=str)
@pytest.mark.parametrize("lateness", [0, 4000])
def test_input_that_is_on_time_gives_what_a_bounded_run_gives(layout, window, lateness, eager):
    if "shards" in layout and isinstance(window, CountWindow):
        layout = {}
    events, chance = streams.events(600, seconds=90), random.Random(0)
    config = OperatorConfig(Settings.of(Coverage(), 3, window), lateness=lateness, **layout)
    arrivals = sorted(((event[1] + chance.randint(0, lateness), event) for event in events), key=lambda a: a[0])
    runner = FakeRunner(config)
    for start in range(0, len(arrivals), 5):
        runner.advance(arrivals[start][0]).send([event for _, event in arrivals[start : start + 5]])
    assert in_order(runner.advance().summaries) == in_order(FakeBoundedRunner(config).send(events).advance().summaries)
    assert runner.skipped == []


def busy_hour(count, bundle=500):
    """The runner after the hour, and its largest state."""
    runner, largest = FakeRunner(OperatorConfig(Settings.of(Coverage(), 5, TimeWindow("1h")))), 0
    items = streams.token_sets("random", 1000)
    for start in range(0, count, bundle):
        events = [
            ("k", 3_000_000 * n // count, {"url": n, "tags": items[n % 1000]}) for n in range(start, start + bundle)
        ]
        runner.advance(events[0][1]).send(events)
        largest = max(largest, runner.state_bytes())
    return runner, largest


def test_the_state_of_an_open_slide_does_not_grow_with_its_events_and_the_metric_says_so():
    (_, small), (runner, large) = busy_hour(10_000), busy_hour(100_000)
    assert large < min(1.3 * small, 2 * timeline.SMALL_INBOX)
    assert max(runner.told_sizes) == pytest.approx(large, rel=0.05)
    assert [summary.events for summary in runner.advance().summaries] == [100_000, 0]


def test_a_straggler_of_the_open_slide_still_counts_after_early_absorption():
    runner, _ = busy_hour(10_000)
    runner.send([("k", 5, {"url": "straggler", "tags": list(range(5000, 5100))})]).advance()
    assert (runner.summaries[0].events, runner.summaries[0].items[0].id, runner.skipped) == (10_001, "straggler", [])


def test_events_far_ahead_of_the_watermark_go_in_as_it_reaches_them():
    runner = FakeRunner(OperatorConfig(Settings.of(Coverage(), 5, TimeWindow("1h"))))
    items = streams.token_sets("random", 1000)
    runner.send([("k", 50 * n, {"url": n, "tags": items[n % 1000]}) for n in range(60_000)])
    waiting = runner.state_bytes()
    assert runner.advance(2_999_000).state_bytes() < min(waiting / 3, 2 * timeline.SMALL_INBOX)
    assert runner.timers_fired < 10


def test_key_groups_cost_the_runner_as_much_as_a_few_keys():
    events = streams.events(2000, keys=range(300), seconds=60)
    settings = Settings.of(Coverage(), 3, TimeWindow("30s", "10s"))
    apart, grouped = (
        FakeRunner(OperatorConfig(settings, key_groups=groups)).send(events).advance() for groups in (None, 4)
    )
    assert in_order(grouped.summaries) == in_order(apart.summaries)
    assert grouped.timers_fired <= 4 * 10 < apart.timers_fired / 50
