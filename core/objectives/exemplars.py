"""Facility location in which the window's own events are the points to be represented."""

import math
from collections.abc import Sequence
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.areas import heaviest_of_each, nearest_within
from rollsieve.affinities.kinds import Affinities, AreaAffinities, JaccardAffinities, VectorAffinities
from rollsieve.affinities.table import SimilarityTable
from rollsieve.charges import uncharged
from rollsieve.encoding import plain
from rollsieve.encoding.codes import unpack_id
from rollsieve.encoding.columns import Column
from rollsieve.objectives.containers import as_token_lists
from rollsieve.objectives.formats import ItemFormat, TokenSets, Vectors
from rollsieve.objectives.vectors import Kernel, checked_dimensions, positive, vectors_of
from rollsieve.objectives.window_defined import Counting, Points, WindowDefined

# How many pairs of a candidate and a point one summary may look at: on a sample, and on a whole window.
SAMPLED_PAIRS, UNSAMPLED_PAIRS = 1 << 25, 1 << 29
FEWEST_CANDIDATES = 256


class _FacilityLocation(WindowDefined):
    def most_candidates(self, points: int, whole_window: bool) -> int:
        return max((UNSAMPLED_PAIRS if whole_window else SAMPLED_PAIRS) // points, FEWEST_CANDIDATES)


@final
class Exemplars(_FacilityLocation, name="exemplars"):
    """Picks the most typical vectors or sets of tokens, and says how many events each stands for.

    The value is the sum, over the window's events, of the similarity to the nearest item. It depends on the whole
    window, so a summary's `value`, and each item's `gain` and `stands_for`, are estimated on a sample. They are exact
    while the window has no more events than `sample`. Beyond that, no ratio to the optimum is proved: see
    `docs/guarantees.md`.

    Args:
        kernel: "cosine", under which a negative cosine counts as 0, "rbf", or "jaccard". Under "jaccard" an item is a
            collection of tokens, and `stands_for` counts only the events that are really like it.
        bandwidth: The width of the RBF kernel, exp(-|x - y|² / bandwidth²).
        sample: The newest slide keeps this many events, the one before it half as many, the next a third, and so on.
            State grows in proportion to it, and the time for a summary with its square. By default it is chosen so that
            a key holds about 2,850 events at most, or 4,000 under "jaccard". For vectors in a time window, that makes
            it 2,280 without overlap, and 594 at 20 slides.
        dimensions: If given, vectors of any other length are refused. By default each key goes by the length of most of
            its own.

    >>> Exemplars().value([[1, 0]], window=[[2, 0], [3, 0], [0, 1]])
    2.0
    >>> Exemplars("jaccard").value([["disk", "full"]], window=[["disk", "full"], ["disk"], ["login"]])
    1.5
    """

    _HELD = 2850  # 8 MB of vectors of 384 doubles

    def __init__(
        self,
        kernel: str = "cosine",
        *,
        bandwidth: float = 0.75,
        sample: int | None = None,
        dimensions: int | None = None,
    ) -> None:
        super().__init__(sample)
        if kernel not in ("cosine", "rbf", "jaccard"):
            raise ValueError(f"kernel must be cosine, rbf or jaccard, not {kernel!r}")
        if kernel == "jaccard":
            if dimensions is not None:
                raise ValueError("the jaccard kernel compares sets of tokens, which have no dimensions")
            # Equal sets are the rule in a log, and their counts are what its reader wants.
            self._HELD, self.counting = 4000, Counting(share=1 / 256, tolerance=0, any_repeats=True)
        self._kernel = None if kernel == "jaccard" else Kernel(kernel, bandwidth)  # of vectors
        self._dimensions = checked_dimensions(dimensions)

    def parameters(self) -> dict[str, Any]:
        kernel = {"kernel": "jaccard"} if self._kernel is None else {"kernel": "rbf", **self._kernel.parameters()}
        return {**kernel, "sample": self.sample, **self._dimensions}

    def _format(self) -> ItemFormat:
        return TokenSets() if self._kernel is None else Vectors(**self._dimensions)

    def _value(self, items: Sequence[Any], window: Sequence[Any]) -> float:
        if self._kernel is None:
            picks, events = (list(map(set, as_token_lists(each))) for each in (items, window))
            return math.fsum(max(len(pick & event) / (len(pick | event) or 1) for pick in picks) for event in events)
        return self._kernel.represented(np.asarray(items, np.float64), np.asarray(window, np.float64))

    def affinities(self, features: Column, keys: NDArray[np.uint64], table: SimilarityTable) -> Affinities:
        if self._kernel is None:
            return JaccardAffinities(features, keys, table)
        return VectorAffinities(features, self._kernel.bandwidth, keys, table)


@final
class BusiestAreas(_FacilityLocation, name="busiest areas"):
    """How many of the window's events lie within the radius of an item, which is a point in space.

    It is for the check-in pipeline. A pick's data, if a dict, gains `busiest`: the id at the point with the most events
    among those that it stands for.
    """

    _HELD = 20_000

    def __init__(self, radius_km: float, sample: int | None = None) -> None:
        super().__init__(sample)
        self._radius = positive(radius_km, "the radius")

    def parameters(self) -> dict[str, Any]:
        return {"radius_km": self._radius, "sample": self.sample}

    def _format(self) -> ItemFormat:
        return Vectors()

    def _value(self, items: Sequence[Any], window: Sequence[Any]) -> float:
        near = [np.linalg.norm(np.subtract(window, item), axis=1) <= self._radius for item in items]
        return float(np.any(near, axis=0).sum())

    def affinities(self, features: Column, keys: NDArray[np.uint64], table: SimilarityTable) -> Affinities:
        return AreaAffinities(features, self._radius)

    def landmarks(self, points: Points, picks: NDArray[np.int64]) -> NDArray[np.int64]:
        """The busiest point of each area, which stays while the pick moves around it."""
        nearest = nearest_within(vectors_of(points.events.features), picks, self._radius)
        return heaviest_of_each(nearest, len(picks), points.weights)

    def describe_picks(self, points: Points, picks: NDArray[np.int64]) -> list[tuple[int, bytes, bytes, bytes]]:
        described = super().describe_picks(points, picks)
        landmarks = self.landmarks(points, picks).tolist()
        for number, (time, id, features, packed) in enumerate(described):
            busiest = points.events.ids[landmarks[number]]
            if busiest and uncharged(packed) and isinstance(data := plain.unpack(uncharged(packed)), dict):
                described[number] = time, id, features, plain.pack(data | {"busiest": unpack_id(busiest)})
        return described
