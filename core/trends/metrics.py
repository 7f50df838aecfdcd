"""How far apart two events are, for each kind of item."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.token_index import TokenIndex
from rollsieve.affinities.vectors import WHOLE, rounded_cosines, rounded_directions
from rollsieve.encoding.columns import Column
from rollsieve.objectives.formats import TokenSets
from rollsieve.objectives.vectors import vectors_of
from rollsieve.objectives.window_defined import WindowDefined
from rollsieve.trends.neighbours import euclidean_distances

Distances = NDArray[np.float32]
Ruler = Callable[[Column], Distances]


class Metric(ABC):
    """Its distances have the same bits on every machine.

    Attributes:
        reach: A pick continues a theme if it is nearer to the theme's anchor than this share of the usual distance
            between neighbouring picks, which needs no knowledge of the data's scale.
        alike: Picks that are further apart never share a theme.
        related: Events that are further apart never rise together.
    """

    reach = 0.8
    alike: float
    related: float

    @abstractmethod
    def ruler(self, features: Column) -> Ruler:
        """What gives the distances from any items, a row for each, to these."""


class Cosine(Metric):
    """1 less the cosine."""

    alike, related = 0.6, 0.8

    def ruler(self, features: Column) -> Ruler:
        directions, columns = rounded_directions(vectors_of(features)), np.arange(len(features))

        def distances(origins: Column) -> Distances:
            left, right = _equally_long(rounded_directions(vectors_of(origins)), directions)
            apart = np.divide(rounded_cosines(left, right, columns, least=-WHOLE), -WHOLE, dtype=np.float32)
            return np.add(apart, 1, out=apart)

        return distances


class SharedTokens(Metric):
    """The share of two sets' tokens that are not in both: 1 less the Dice coefficient."""

    reach = 0.9  # two texts on one story share few words
    alike, related = 0.8, 0.9

    def ruler(self, features: Column) -> Ruler:
        return TokenIndex(features).dice_distances


@dataclass(frozen=True)
class Euclidean(Metric):
    """In multiples of `unit`, which is an area's radius or a kernel's bandwidth."""

    unit: float
    alike, related = 1.5, 2.0

    def ruler(self, features: Column) -> Ruler:
        vectors = vectors_of(features)
        return lambda origins: euclidean_distances(*_equally_long(vectors_of(origins), vectors), self.unit)


def _equally_long(these: NDArray[Any], those: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """As `vectors_of` fills them up."""
    if (more := those.shape[1] - these.shape[1]) == 0:
        return these, those
    return np.pad(these, ((0, 0), (0, max(more, 0)))), np.pad(those, ((0, 0), (0, max(-more, 0))))


def metric_of(objective: WindowDefined) -> Metric:
    if isinstance(objective._format(), TokenSets):
        return SharedTokens()
    parameters = objective.parameters()
    unit = parameters.get("radius_km", parameters.get("bandwidth"))
    return Cosine() if unit is None else Euclidean(unit)
