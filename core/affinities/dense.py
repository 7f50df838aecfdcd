"""Affinities under a kernel: a similarity from 0 to 1 for any two points."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.base import Affinities, Indices, Weights, best_rows
from rollsieve.affinities.vectors import rounded
from rollsieve.affinities.table import ROWS_AT_ONCE, Matrix, SimilarityTable, whole_rows
from rollsieve.affinities.token_index import TokenIndex
from rollsieve.affinities.vectors import rounded_cosines, rounded_directions, similarities
from rollsieve.encoding.columns import Column
from rollsieve.objectives.facility_oracles import MatrixOracle, RoundedOracle
from rollsieve.objectives.oracle import Oracle
from rollsieve.objectives.vectors import vectors_of

NEAR_COPY = 0.7  # the Jaccard similarity of two lines of one template, at least
SAME_SUBJECT = 0.25  # of two texts that say one thing in their own words, beyond what most have in common
TEMPLATED = 1 / 3  # the share of near copies, among the events on a subject, that shows a template

Similarities = NDArray[np.float32]


class _KernelAffinities(Affinities):
    """The choice is made on similarities in 15 bits, and the picks are then valued on exact ones.

    `keys` are distinct, and a key always comes with the same features.
    """

    def __init__(self, keys: NDArray[np.uint64], table: SimilarityTable) -> None:
        self._keys, self._table, self._points = keys, table, np.arange(len(keys))
        self._exact_rows: dict[int, Similarities] = {}

    @abstractmethod
    def _between(self, rows: Indices, columns: Indices) -> Similarities:
        """The same bits, whichever of two points is the row."""

    def _rounded_between(self, rows: Indices, columns: Indices) -> Matrix:
        return rounded(self._between(rows, columns))

    def oracle(self, candidates: Indices, weights: Weights, surplus: Weights) -> Oracle:
        if 2 * len(candidates) > len(weights):
            matrix, columns = self._table.update(self._keys, self._rounded_between)
            rows = columns[candidates]
        else:
            matrix, rows, columns = self._rows_for(candidates), np.arange(len(candidates)), self._points
        credit = 1 - surplus[candidates] / np.where(weights > 0, weights, 1)[candidates]
        matrix[rows, columns[candidates]] = np.rint(matrix[rows, columns[candidates]] * credit)
        by_column = np.zeros(matrix.shape[1])
        by_column[columns] = weights
        return RoundedOracle(matrix, rows, by_column)

    def _rows_for(self, candidates: Indices) -> Matrix:
        matrix = np.zeros((len(candidates), whole_rows(len(self._points))), np.int16)
        for start in range(0, len(candidates), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            matrix[rows, : len(self._points)] = self._rounded_between(candidates[rows], self._points)
        return matrix

    def exact_oracle(self, picks: Indices, weights: Weights) -> Oracle:
        return MatrixOracle(self._exactly(picks), weights)

    def nearest(self, picks: Indices, weights: Weights) -> Indices:
        return best_rows(self._exactly(picks))

    def _exactly(self, picks: Indices) -> Similarities:
        """Of the picks to all points. They are asked for twice."""
        if new := [pick for pick in picks.tolist() if pick not in self._exact_rows]:
            self._exact_rows.update(zip(new, self._between(np.array(new), self._points), strict=True))
        rows = [self._exact_rows[pick] for pick in picks.tolist()]
        return np.array(rows, np.float32).reshape(len(picks), len(self._points))


class VectorAffinities(_KernelAffinities):
    """Under the RBF kernel or, with no bandwidth, the cosine."""

    def __init__(
        self, features: Column, bandwidth: float | None, keys: NDArray[np.uint64], table: SimilarityTable
    ) -> None:
        self._vectors, self._bandwidth = vectors_of(features), bandwidth
        # Zeros that fill a vector up change the order of its sums, so it then passes for another point.
        super().__init__(keys + np.uint64(self._vectors.shape[1]), table)

    def _between(self, rows: Indices, columns: Indices) -> Similarities:
        return similarities(self._vectors, rows, columns, self._bandwidth)

    def _rounded_between(self, rows: Indices, columns: Indices) -> Matrix:
        if self._bandwidth is not None:
            return super()._rounded_between(rows, columns)
        return rounded_cosines(self._directions[rows], self._directions, columns, least=0)

    @cached_property
    def _directions(self) -> NDArray[np.int16]:
        return rounded_directions(self._vectors)


class JaccardAffinities(_KernelAffinities):
    """A pick stands only for the sets that are really like it, so that its count can be believed."""

    def __init__(self, features: Column, keys: NDArray[np.uint64], table: SimilarityTable) -> None:
        super().__init__(keys, table)
        self._index = TokenIndex(features)

    def _between(self, rows: Indices, columns: Indices) -> Similarities:
        return self._index.jaccard(rows, columns)

    def nearest(self, picks: Indices, weights: Weights) -> Indices:
        return _alike(self._exactly(picks), weights)


def _alike(similarities: Similarities, weights: Weights) -> Indices:
    """For each column, its nearest row if that is really like it, and otherwise -1.

    Machines repeat themselves, and two of their messages may share half their words and yet be different. People do
    not, and rarely share as much. So a template, or any pick among templates, counts only its near copies.
    """
    nearest, best = best_rows(similarities), similarities.max(axis=0)
    loose = np.minimum(SAME_SUBJECT + _lower_quartiles(similarities, weights), NEAR_COPY)
    copies, related = (
        np.bincount(nearest + 1, weights * (best >= least), len(loose) + 1)[1:] for least in (NEAR_COPY, loose[nearest])
    )
    # Its own event is no evidence that a pick is repeated.
    copies, related = (np.maximum(events - 1, 0) for events in (copies, related))
    templates = (copies >= TEMPLATED * related) | (copies.sum() >= TEMPLATED * related.sum())
    return np.where(best >= np.where(templates, np.float32(NEAR_COPY), loose)[nearest], nearest, -1)


def _lower_quartiles(similarities: Similarities, weights: Weights) -> Similarities:
    """How like each pick even unrelated events are, through a prefix or a signature that all have."""
    order = similarities.argsort(axis=1, kind="stable")
    quartiles = (weights[order].cumsum(axis=1) >= weights.sum() / 4).argmax(axis=1)
    picks = np.arange(len(order))
    return np.asarray(similarities[picks, order[picks, quartiles]])
