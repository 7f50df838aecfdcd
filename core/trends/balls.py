"""How surprising it is that the sampled events around a centre are as recent as they are.

While nothing changes, a sampled event's age says nothing of its features. So in any *ball*, which is all points within
some distance of a centre, the number of recent events is binomial, with the share that they have of the whole sample.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsieve.trends.ages import AgeTables, Table, newer_and_older
from rollsieve.trends.metrics import Distances
from rollsieve.trends.neighbours import ball_counts, ring_edges

LEAST_RISE = 4  # times the usual share
WOBBLE = 1.4  # by this factor the share of anything known may rise and count as unchanged
QUIETEST = 0.5  # of the usual traffic


class Ball(NamedTuple):
    """Chance makes a given ball this recent with a probability of about exp(-surprise).

    Attributes:
        members: Which points it holds.
        recent: For every point, about how many events it has in the bands that are surprising.
    """

    surprise: float
    members: NDArray[np.bool_]
    recent: NDArray[np.float64]

    @property
    def newest(self) -> NDArray[np.float64]:
        """Those events of its members alone."""
        return self.members * self.recent


class Balls:
    """Tests the newest band of age against the older ones, the two newest against the others, and so on."""

    def __init__(self, tables: AgeTables, farthest: float) -> None:
        self._farthest, self._tables = farthest, tables
        self._newest = newer_and_older(tables.estimated)[0].T.copy()
        by_band = tables.sampled.sum(axis=0), tables.estimated.sum(axis=0), tables.lengths
        in_sample, by_share, by_length = (np.divide(*newer_and_older(each)) for each in by_band)
        # A share also rises when other traffic stops. So a quiet span is compared as if it were less quiet.
        quietness = np.maximum(QUIETEST * by_length / np.where(by_share > 0, by_share, 1), 1)
        self._least_odds, self._odds = LEAST_RISE * by_share * quietness, in_sample * quietness

    def best(self, distances: Distances, rings: int, dispersion: float, least: float) -> Iterator[Ball]:
        """Each centre's most surprising ball, if it has the `least` surprise. Counts are divided by the dispersion."""
        tables = self._tables
        recent, earlier, now, before = ball_counts(distances, tables.sampled, tables.estimated, self._farthest, rings)
        # The centre, with its clump, is recent because it was chosen so.
        recent, earlier = recent / dispersion - 1, earlier * (WOBBLE / dispersion)
        risen = (now > before * self._least_odds) & (recent > earlier * self._odds)
        surprise = np.zeros(recent.shape)
        surprise[risen] = surprise_of(recent[risen], earlier[risen], np.broadcast_to(self._odds, risen.shape)[risen])
        radii = ring_edges(self._farthest, rings)
        for centre in np.flatnonzero(surprise.max(axis=(1, 2)) >= least):
            ring, band = divmod(surprise[centre].argmax(), len(self._odds))
            members = distances[centre] < radii[ring]
            yield Ball(surprise[centre, ring, band], members, self._newest[band])


def surprise_of(recent: Table, earlier: Table, odds: Table) -> Table:
    """Minus the logarithm of the binomial tail: Chernoff's exponent, and Stirling's factor where it exceeds 1."""
    earlier = np.maximum(earlier, 1e-9)
    total = recent + earlier
    expected_earlier = total / (1 + odds)
    exponent = recent * np.log(recent / (expected_earlier * odds)) + earlier * np.log(earlier / expected_earlier)
    decay = 1 - earlier * odds / recent  # of the tail's terms
    return exponent + np.log1p(2 * np.pi * recent * earlier / total * decay**2) / 2
