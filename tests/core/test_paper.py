"""With refinement off, the compiled histogram is the paper's algorithm."""

import pytest

from rollsieve import CountWindow, Coverage, LogDet, SlidingSummary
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
