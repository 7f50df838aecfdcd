"""What an objective that the window defines works out once for each window.

Under a kernel any two points have a similarity, from 0 to 1. Under tokens and areas a point covers only a short list.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.areas import nearest_within, within
from rollsieve.affinities.table import ROWS_AT_ONCE, Indices, Matrix, SimilarityTable, whole_rows
from rollsieve.affinities.token_index import TokenIndex
from rollsieve.affinities.vectors import rounded, rounded_cosines, rounded_directions, similarities
from rollsieve.encoding.columns import Column
from rollsieve.objectives.facility_oracles import MatrixOracle, RoundedOracle
from rollsieve.objectives.list_oracle import ListOracle
from rollsieve.objectives.oracle import Oracle
from rollsieve.objectives.vectors import vectors_of

Weights = NDArray[np.float64]

NEAR_COPY = 0.7  # the Jaccard similarity of two lines of one template, at least
SAME_SUBJECT = 0.25  # of two texts that say one thing in their own words, beyond what most have in common
TEMPLATED = 1 / 3  # the share of near copies, among the events on a subject, that shows a template

Similarities = NDArray[np.float32]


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


def _best_rows(similarities: Similarities) -> Indices:
    """For each column, the first row with its largest value, or -1 if none is positive."""
    return np.where(similarities.max(axis=0) > 0, similarities.argmax(axis=0), -1)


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
        return _best_rows(self._exactly(picks))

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
    nearest, best = _best_rows(similarities), similarities.max(axis=0)
    loose = np.minimum(SAME_SUBJECT + _lower_quartiles(similarities, weights), NEAR_COPY)
    copies = np.bincount(nearest + 1, weights * (best >= NEAR_COPY), len(loose) + 1)[1:]
    related = np.bincount(nearest + 1, weights * (best >= loose[nearest]), len(loose) + 1)[1:]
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


class TokenAffinities(Affinities):
    """A token weighs as much as the points that hold it, so a candidate's own weight is in each of its tokens."""

    def __init__(self, features: Column) -> None:
        self._features, self._index = features, TokenIndex(features)

    def oracle(self, candidates: Indices, weights: Weights, surplus: Weights) -> Oracle:
        index = self._index
        starts, stops = index.starts[candidates], index.starts[candidates + 1]
        return ListOracle(index.tokens, starts, stops, index.token_weights(weights), stops, surplus[candidates])

    def exact_oracle(self, picks: Indices, weights: Weights) -> Oracle:
        """In order of code, so that no bit of a gain depends on the order in which a set lists its tokens."""
        codes = [sorted(set(np.frombuffer(self._features[pick], np.int64).tolist())) for pick in picks.tolist()]
        tokens = self._index.numbers(np.fromiter(chain.from_iterable(codes), np.int64).view(np.uint64))
        bounds, token_weights = np.cumsum([0, *map(len, codes)]), self._index.token_weights(weights)
        return ListOracle(tokens, bounds[:-1], bounds[1:], token_weights, bounds[:-1], np.zeros(len(picks)))

    def nearest(self, picks: Indices, weights: Weights) -> Indices:
        return self._index.sharing_most(picks)


class AreaAffinities(Affinities):
    """A point covers those within the radius, and is itself the first of its list."""

    def __init__(self, features: Column, radius: float) -> None:
        self._vectors, self._radius = vectors_of(features), radius

    def oracle(self, candidates: Indices, weights: Weights, surplus: Weights) -> Oracle:
        neighbours, starts, stops = within(self._vectors, candidates, self._radius)
        return ListOracle(neighbours, starts, stops, weights, starts + 1, surplus[candidates])

    def nearest(self, picks: Indices, weights: Weights) -> Indices:
        return nearest_within(self._vectors, picks, self._radius)
