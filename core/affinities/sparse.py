"""Affinities under which a point covers a short list: its tokens, or the points around it."""

from itertools import chain

import numpy as np

from rollsieve.affinities.areas import nearest_within, within
from rollsieve.affinities.base import Affinities, Indices, Weights
from rollsieve.affinities.token_index import TokenIndex
from rollsieve.encoding.columns import Column
from rollsieve.objectives.list_oracle import ListOracle
from rollsieve.objectives.oracle import Oracle
from rollsieve.objectives.vectors import vectors_of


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
