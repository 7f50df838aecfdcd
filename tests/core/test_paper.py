"""With refinement off, the compiled histogram is the paper's algorithm."""

import pytest

from rollsieve import CountWindow, Coverage, GrowingWindow, LogDet, SlidingSummary, StreamAllThresholds
from support import paper, reference, streams

CASES = [
    *((Coverage(), reference.covered, streams.token_sets(shape, 70)) for shape in [*streams.SIZES, "repeats"]),
    (LogDet(), reference.log_det, streams.vectors("random", 22)),
    (streams.HeaviestByValue(), reference.heaviest_per_group, streams.weighted("orders-apart", 30)),
]


@pytest.mark.parametrize(("objective", "value", "stream"), CASES, ids=range(len(CASES)))
@pytest.mark.parametrize(("k", "size", "slide", "epsilon"), [(3, 12, 1, 0.25), (5, 30, 1, 0.1), (4, 14, 4, 0.3)])
def test_agrees_with_the_pseudocode_at_every_report(objective, value, stream, k, size, slide, epsilon):
    sketch = SlidingSummary(objective, k, CountWindow(size, slide), epsilon=epsilon, refine=False)
    expected = paper.smooth_histogram(value, stream, k, size, epsilon, slide)
    for summary, solution in zip(sketch.extend(stream), expected, strict=True):
        assert {item.id for item in summary.items} == set(solution)
        assert summary.value == pytest.approx(value(list(solution.values())))


@pytest.mark.parametrize(("objective", "value", "stream"), [c for c in CASES if all(c[1]([item]) for item in c[2])])
@pytest.mark.parametrize(("k", "size", "subwindow", "epsilon"), [(3, 12, 12, 0.25), (4, 15, 4, 0.3), (2, 6, 1, 0.1)])
def test_bidirectional_agrees_with_the_pseudocode_after_every_item(
    objective, value, stream, k, size, subwindow, epsilon
):
    settings = {"algorithm": "bidirectional", "subwindow": subwindow, "epsilon": epsilon, "refine": False}
    summaries = SlidingSummary(objective, k, CountWindow(size, 1), **settings).extend(stream)
    expected = paper.bidirectional(value, stream, k, size, epsilon, subwindow)
    assert [{item.id for item in summary.items} for summary in summaries] == list(expected)


@pytest.mark.parametrize(("objective", "value", "stream"), CASES, ids=range(len(CASES)))
def test_the_insertion_only_summary_is_algorithm_one_and_gives_half(objective, value, stream):
    sketch, twin = StreamAllThresholds(objective, 2, epsilon=0.2, refine=False), None
    growing = SlidingSummary(objective, 2, GrowingWindow(1), epsilon=0.2, refine=False).extend(stream[:20])
    for position, item in enumerate(stream[:20]):
        sketch.extend([item])
        if value([item]):
            twin = twin or paper.StreamAllThresholds(value, 2, 0.1, item)
            twin.add(position, item)
        summary, best = sketch.summary(), reference.optimum(value, stream[: position + 1], 2)
        assert {chosen.id for chosen in summary.items} == set(twin.solution() if twin else ())
        assert 0.45 * best <= summary.value
        assert summary.upper_bound >= best
        assert summary == growing[position]
        sketch = StreamAllThresholds.from_bytes(sketch.to_bytes(), objective)
