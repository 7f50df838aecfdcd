"""Follows what a key's picks stand for from summary to summary, although the picks themselves change."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch, Column
from rollsieve.trends.metrics import Distances, Metric, Ruler

MOST_DORMANT = 64  # themes without a pick
SAME = -1  # in place of the distance from an anchor to itself
ID_BITS = 48  # which JavaScript and spreadsheets hold exactly


class Themes:
    """A theme is known by its *anchor*, the pick that founded it. Measured from its latest pick, a theme would wander
    step by step into another.

    Its id is a hash of the anchor, and no count, so a key that starts afresh never gives an old id a new meaning.
    """

    def __init__(self, metric: Metric) -> None:
        self._metric = metric
        self._anchors: dict[int, bytes] = {}  # the features, by theme. The themes of the last picks come last.
        self._picked = 0  # how many those are
        self._reach = metric.alike

    def follow(self, picks: Sequence[bytes]) -> list[int]:
        """The theme of each pick of the next summary, given its features or its landmark's. No two get the same."""
        if not picks:
            self._picked, self._reach = 0, self._metric.alike  # as after a restore
            return []
        known, count = list(self._anchors), len(picks)
        distances = self._metric.ruler(Column.of([*picks, *self._anchors.values()]))(Column.of(picks))
        self._reach = min(self._metric.reach * _spacing(distances[:, :count]), self._metric.alike)
        to_anchors = distances[:, count:]
        # An anchor continues its own theme, even if it is a zero vector or has a twin among the picks.
        to_anchors[Column.of(picks).hashes()[:, None] == Column.of([*self._anchors.values()]).hashes()] = SAME
        matched = _matched(to_anchors, self._reach, preferred_from=len(known) - self._picked)

        themes = [known[matched[rank]] if rank in matched else self._found(pick) for rank, pick in enumerate(picks)]
        for theme in reversed(themes):
            self._anchors[theme] = self._anchors.pop(theme)
        for theme in list(self._anchors)[: -(count + MOST_DORMANT)]:
            del self._anchors[theme]
        self._picked = count
        return themes

    def _found(self, anchor: bytes) -> int:
        theme = int(Column.of([anchor]).hashes()[0]) >> (64 - ID_BITS)
        while theme in self._anchors:
            theme = (theme + 1) % 2**ID_BITS
        self._anchors[theme] = anchor
        return theme

    def dormant(self, ruler: Ruler, weights: NDArray[np.float64], shown: Sequence[bytes]) -> list[tuple[int, int]]:
        """The themes that the last picks left out and that still have events, with about how many, the most first.

        Such an event is within reach of the anchor, and nearer to it than to any other, or to any item `shown`.
        `ruler` measures to the window's points, which have the `weights`.
        """
        themes = list(self._anchors)[: len(self._anchors) - self._picked]
        if not themes:
            return []
        rivals = [*shown, *(self._anchors[theme] for theme in themes)]
        distances = ruler(Column.of(rivals))
        claimed = np.flatnonzero(distances[len(shown) :].min(axis=0) < min(self._reach, 1))  # at most an area's radius
        counts = np.bincount(distances[:, claimed].argmin(axis=0), weights[claimed], len(rivals))
        counted = zip(themes, map(round, counts[len(shown) :].tolist()), strict=True)
        return sorted(((theme, events) for theme, events in counted if events), key=lambda pair: -pair[1])

    def dump(self) -> tuple[Batch, list[object]]:
        return Batch.of([(0, b"", anchor, b"") for anchor in self._anchors.values()]), [[*self._anchors], self._picked]

    def load(self, anchors: Batch, themes: Sequence[int], picked: int) -> None:
        self._anchors = {int(theme): features for theme, (_, _, features, _) in zip(themes, anchors, strict=True)}
        self._picked = int(picked)
        if not 0 <= self._picked <= len(self._anchors):
            raise ValueError("more themes have a pick than are stored")


def _spacing(between_picks: Distances) -> float:
    """The median distance from a pick to the nearest other."""
    others = np.where(np.eye(len(between_picks), dtype=bool), np.inf, between_picks)
    return float(np.sort(others.min(axis=1))[len(others) // 2])


def _matched(distances: Distances, reach: float, preferred_from: int) -> dict[int, int]:
    """A column for each row that has one within reach, and none twice. The nearest of the preferred go first."""
    rows, columns = np.nonzero(distances < reach)
    order: NDArray[np.int64] = np.lexsort(
        (distances[rows, columns], (columns < preferred_from) & (distances[rows, columns] != SAME))
    )
    matched: dict[int, int] = {}
    taken = set()
    for row, column in zip(rows[order].tolist(), columns[order].tolist(), strict=True):
        if row not in matched and column not in taken:
            matched[row] = column
            taken.add(column)
    return matched
