"""What every algorithm promises with every objective, against brute force."""

import functools

import pytest

from rollsieve import CountWindow, LogDet, SlidingSummary, TimeWindow
from support import reference, streams
from support.objectives import CASES

EPSILON = 0.1
LENGTH = 36
ALGORITHMS = {
    "paper": ({"refine": False}, 1 / 3 - EPSILON),
    "refined": ({}, 1 / 3 - EPSILON),
    "steady": ({"steady": 0.9}, 1 / 3 - EPSILON),
    "bidirectional": ({"algorithm": "bidirectional", "refine": False}, 1 / 2 - EPSILON),
    "bidirectional-steady": ({"algorithm": "bidirectional", "steady": 0.9}, 1 / 2 - EPSILON),
    "greedy": ({"algorithm": "greedy"}, 0.632),
    "random": ({"algorithm": "random"}, 0),
}
SHAPES = [(1, 6, 1), (3, 8, 1), (2, 9, 3), (3, 7, 3), (9, 5, 2), (2, 1, 1)]  # k, size, slide

every_case = pytest.mark.parametrize("case", CASES)
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)


@functools.cache
def stream(case, seed):
    _, _, make, shape = CASES[case]
    return make(shape, LENGTH, seed)


@functools.cache
def optimum(case, seed, positions, k):
    return reference.optimum(CASES[case][1], [stream(case, seed)[i] for i in positions], k)


def check(summary, case, seed, positions, k, algorithm):
    items, best = stream(case, seed), optimum(case, seed, tuple(positions), k)
    ids, gains = [item.id for item in summary.items], [item.gain for item in summary.items]
    assert summary.events == len(positions)
    assert set(ids) <= set(positions)
    assert len(set(ids)) == len(ids) <= k
    assert [item.data for item in summary.items] == [items[i] for i in ids]
    assert summary.value == pytest.approx(CASES[case][1]([items[i] for i in ids]), rel=1e-9, abs=0)
    assert summary.value == pytest.approx(sum(gains), rel=1e-12, abs=0)
    assert gains == pytest.approx(sorted(gains, reverse=True), rel=1e-9, abs=0)
    assert summary.value >= ALGORITHMS[algorithm][1] * best
    assert summary.upper_bound >= best


def check_changes(summaries):
    before = set()
    for summary in summaries:
        now = {item.id for item in summary.items}
        assert (set(summary.entered), set(summary.left)) == (now - before, before - now)
        before = now


@every_case
@every_algorithm
def test_count_windows_keep_the_guarantee(case, algorithm):
    for seed, (k, size, slide) in enumerate(SHAPES):
        sketch = SlidingSummary(CASES[case][0], k, CountWindow(size, slide), **ALGORITHMS[algorithm][0])
        summaries = sketch.extend(stream(case, seed)[:-1])
        ends = range(slide, LENGTH, slide)
        assert [(s.window_start, s.window_end) for s in summaries] == [(max(end - size, 0), end) for end in ends]
        summaries += sketch.finish()
        check_changes(summaries)
        for summary in summaries:
            check(summary, case, seed, range(summary.window_start, summary.window_end), k, algorithm)


@every_case
@every_algorithm
def test_time_windows_keep_the_guarantee(case, algorithm):
    times = [-17 + i - i % 2 + 40 * (i > 20) for i in range(LENGTH)]
    for seed, (k, size, slide) in enumerate(SHAPES):
        window = TimeWindow(f"{size}s", f"{slide}s")
        sketch = SlidingSummary(CASES[case][0], k, window, **ALGORITHMS[algorithm][0])
        summaries = sketch.extend(stream(case, seed), times) + sketch.finish()
        check_changes(summaries)
        for summary, (start, end, positions) in zip(summaries, reference.time_windows(times, size, slide), strict=True):
            assert (summary.window_start.timestamp(), summary.window_end.timestamp()) == (start, end)
            check(summary, case, seed, positions, k, algorithm)


@every_case
@every_algorithm
@pytest.mark.parametrize("window", [CountWindow(10, 4), TimeWindow("9s", "2s")], ids=["count", "time"])
def test_a_save_and_restore_after_every_item_changes_nothing(case, algorithm, window):
    objective, items, times = CASES[case][0], stream(case, 0), [i + 30 * (i > 20) for i in range(LENGTH)]
    unbroken, restored = (SlidingSummary(objective, 3, window, **ALGORITHMS[algorithm][0]) for _ in range(2))
    summaries = []
    for item, time in zip(items, times, strict=True):
        summaries += restored.extend([item], [time])
        restored = SlidingSummary.from_bytes(restored.to_bytes(), objective)
    assert summaries == unbroken.extend(items, times)
    assert restored.to_bytes() == unbroken.to_bytes()


@every_case
@pytest.mark.parametrize("subwindow", [2, 6, 12])
def test_the_bidirectional_guarantee_holds_for_any_subwindow(case, subwindow):
    settings = ALGORITHMS["bidirectional"][0] | {"subwindow": subwindow}
    for summary in SlidingSummary(CASES[case][0], 2, CountWindow(13, 2), **settings).extend(stream(case, 0)):
        check(summary, case, 0, range(summary.window_start, summary.window_end), 2, "bidirectional")


@every_algorithm
def test_the_same_id_and_content_never_stands_twice(algorithm):
    items = streams.vectors("repeats", 60)
    sketch = SlidingSummary(LogDet(), 5, CountWindow(20, 5), **ALGORITHMS[algorithm][0])
    for summary in sketch.extend(items, ids=["same"] * 60):
        chosen = [tuple(item.data) for item in summary.items]
        assert 0 < len(chosen) == len(set(chosen))
