"""What an objective that the window defines works out once for each window."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.objectives.oracle import Oracle

Indices = NDArray[np.int64]
Weights = NDArray[np.float64]


class Affinities(ABC):
    """How well each of some points would represent each. An oracle knows an item by its index among the candidates."""

    @abstractmethod
    def oracle(self, candidates: Indices, weights: Weights, surplus: Weights) -> Oracle:
        """For choosing, so it may round. A candidate gets no credit for the `surplus` part of its own weight."""

    def exact_oracle(self, picks: Indices, weights: Weights) -> Oracle:
        return self.oracle(picks, weights, np.zeros(len(weights)))

    @abstractmethod
    def nearest(self, picks: Indices, weights: Weights) -> Indices:
        """For each point, which of the picks is nearest: the first of equals, or -1 if none represents it at all."""


def best_rows(similarities: NDArray[Any]) -> Indices:
    """For each column, the first row with its largest value, or -1 if none is positive."""
    return np.where(similarities.max(axis=0) > 0, similarities.argmax(axis=0), -1)
