"""The objectives that have a compiled oracle.

Each `value` is the definition, for callers who want to check a summary. The algorithms use the oracle.
"""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, final

import numpy as np

from rollsieve.objectives.base import Objective
from rollsieve.objectives.coverage_oracle import CoverageOracle
from rollsieve.objectives.formats import ItemFormat, TokenSets, Vectors
from rollsieve.objectives.logdet_oracle import LogDetOracle
from rollsieve.objectives.oracle import Oracle


@final
@dataclass(frozen=True)
class Coverage(Objective):
    """How many distinct tokens the items hold between them.

    An item is a collection of strings and integers, or a row of a sparse matrix. Strings are compared by a 64-bit
    digest.

    >>> Coverage().value([["jazz", "park"], ["park", "food"]])
    3.0
    """

    def value(self, items: Sequence[Any]) -> float:
        return float(len(set().union(*items)))

    def parameters(self) -> Any:
        return {}

    def _format(self) -> ItemFormat:
        return TokenSets()

    def _oracle(self) -> Oracle:
        return CoverageOracle()


@final
@dataclass(frozen=True)
class LogDet(Objective):
    """How diverse the vectors are: ½ log det(I + K), where K(x, y) = exp(-|x - y|² / bandwidth²).

    Vectors much closer than the bandwidth count as alike. They are taken as given, not scaled.

    >>> round(LogDet(bandwidth=0.75).value([[1, 0], [0, 1]]), 3)
    0.693
    """

    bandwidth: float = 0.75

    def __post_init__(self) -> None:
        bandwidth: object = self.bandwidth
        if not (isinstance(bandwidth, numbers.Real) and 1e-100 <= float(bandwidth) <= 1e100):
            raise ValueError(f"bandwidth must be a positive number, not {bandwidth!r}")

    def value(self, items: Sequence[Any]) -> float:
        if len(items) == 0:
            return 0.0
        vectors = np.asarray(items, np.float64)
        distances = ((vectors[:, None] - vectors[None]) ** 2).sum(axis=2)
        return float(np.linalg.slogdet(np.eye(len(vectors)) + np.exp(-distances / self.bandwidth**2))[1] / 2)

    def parameters(self) -> Any:
        return {"bandwidth": float(self.bandwidth)}

    def _format(self) -> ItemFormat:
        return Vectors()

    def _oracle(self) -> Oracle:
        return LogDetOracle(self.bandwidth)


BUILT_IN: dict[str, type[Objective]] = {"coverage": Coverage, "logdet": LogDet}
