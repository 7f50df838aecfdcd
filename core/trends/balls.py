"""How surprising it is that the sampled events around a centre are as recent as they are.

While nothing changes, a sampled event's age says nothing of its features. So in any *ball*, which is all points within
some distance of a centre, the number of recent events is binomial, with the share that they have of the whole sample.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsieve.sampling.rows import Rows
from rollsieve.sampling.window_counts import covered_by
from rollsieve.trends.metrics import Distances
from rollsieve.trends.neighbours import ball_counts, ring_edges

Table = NDArray[np.float64]

LEAST_RISE = 4  # times the usual share
WOBBLE = 1.4  # by this factor the share of anything known may rise and count as unchanged
QUIETEST = 0.5  # of the usual traffic

PROBE_RINGS = 32  # balls around each point from which the dispersion is estimated
FEWEST_EXPECTED = 5  # sampled events in a ball, for its count to be about normal
MEDIAN_SQUARE = 0.455  # of a standard normal variable
ERROR = 0.25  # about that of the estimate, for independent events, whose bursts are not to be missed for it


class AgeTables(NamedTuple):
    """A window's events, counted in a row for each point and a column for each *band* of age, the newest first.

    Attributes:
        sampled: How many of its events are in the sample. Chance moves these counts in a known way.
        estimated: How many are in the window.
        draws: The lowest of their draws, and infinity where there are none.
        lengths: Of the bands. The last reaches back to the oldest event.
    """

    sampled: Table
    estimated: Table
    draws: Table
    lengths: Table

    @classmethod
    def of(
        cls,
        rows: Rows,
        point_of: NDArray[np.int64],
        ages: NDArray[np.int64],
        limits: NDArray[np.int64],
        copies: NDArray[Any],
    ) -> "AgeTables":
        """A band holds the ages below its limit that no newer band holds, and a last one all the others.

        Exact copies share one draw, so the sample may miss them all. Their counts, `copies`, replace their rows. They
        stand for as many sampled events as they would have given, had they come one by one.
        """
        facts, weights, bands = rows.facts, rows.weights, limits.searchsorted(ages, side="right")
        rates = _rates(facts, weights > 0)
        sampled = np.where(weights > 0, np.maximum(facts["copies"] * rates, 1), 0)
        draws = np.where(weights > 0, facts["draw"], np.inf)
        if len(copies):
            copies, of_content, of_age = _placed(copies, facts, bands)
        if len(copies):
            uncounted, events = ~covered_by(copies, facts), copies["events"]
            point_of, bands = np.append(point_of, point_of[of_content]), np.append(bands, bands[of_age])
            weights = np.append(weights * uncounted, events)
            sampled = np.append(sampled * uncounted, events * rates[of_age])
            draws = np.append(draws, 1 / events)

        shape = point_of.max() + 1, len(limits) + 1
        lengths = np.diff([0, *limits, ages.max() + 1]).astype(np.float64)
        tables = cls(np.zeros(shape), np.zeros(shape), np.full(shape, np.inf), lengths)
        cells = point_of * shape[1] + bands
        np.add.at(tables.sampled.ravel(), cells, sampled)
        np.add.at(tables.estimated.ravel(), cells, weights)
        np.minimum.at(tables.draws.ravel(), cells, draws)
        return tables


def _newer_and_older(by_band: Table) -> tuple[Table, Table]:
    """For each boundary between bands, the sum over the newer bands and that over the older."""
    return by_band[..., :-1].cumsum(axis=-1), by_band[..., :0:-1].cumsum(axis=-1)[..., ::-1]


def _rates(facts: NDArray[Any], sampled: NDArray[np.bool_]) -> NDArray[np.float64]:
    """For each row, the chance that a single event of its slide has of being in the sample."""
    slides = np.cumsum(np.diff(facts["slide"], prepend=facts["slide"][0]) != 0)
    uncertain = sampled & (facts["chance"] < 1)
    totals = np.bincount(slides, uncertain * facts["chance"] / np.maximum(facts["copies"], 1))
    counts = np.bincount(slides, uncertain)
    return np.asarray(np.where(counts > 0, totals / np.maximum(counts, 1), 1)[slides])


def _placed(
    counts: NDArray[Any], facts: NDArray[Any], bands: NDArray[np.int64]
) -> tuple[NDArray[Any], NDArray[np.int64], NDArray[np.int64]]:
    """The counts that lie in one band, each with a row of its content and a row of its age."""
    by_content = np.argsort(facts["content"])
    of_content = by_content.take(facts["content"].searchsorted(counts["content"], sorter=by_content), mode="clip")
    first = np.minimum(facts["position"].searchsorted(counts["start"]), len(facts) - 1)
    last = np.maximum(facts["position"].searchsorted(counts["stop"]) - 1, 0)
    usable = (facts["content"][of_content] == counts["content"]) & (bands[first] == bands[last])
    return counts[usable], of_content[usable], first[usable]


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
        self._newest = _newer_and_older(tables.estimated)[0].T.copy()
        by_band = tables.sampled.sum(axis=0), tables.estimated.sum(axis=0), tables.lengths
        in_sample, by_share, by_length = (np.divide(*_newer_and_older(each)) for each in by_band)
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


def dispersion(sampled: Table, probes: Distances, farthest: float) -> float:
    """The variance of counts over that of independent events: 5 if they come five at a time, and never below 1.

    Real events come in clumps, which would each pass for a burst. `probes` are the distances from some points from
    before the span. Each gives the squared z-score of its smallest ball that is large enough. Their median is deaf to
    the few that have really changed.
    """
    recent, earlier, _, _ = ball_counts(probes, sampled, sampled, farthest, PROBE_RINGS)
    shares = _newer_and_older(sampled.sum(axis=0))[0] / max(sampled.sum(), 1)
    expected = (recent + earlier - 1) * shares  # the probe is old because it was chosen so
    enough = (expected >= FEWEST_EXPECTED) & (shares < 1)
    smallest = enough & (enough.cumsum(axis=1) == 1)
    if not smallest.any():
        return 1
    squares = (recent - expected)[smallest] ** 2 / (expected * (1 - shares))[smallest]
    return max(float(np.median(squares)) / MEDIAN_SQUARE - ERROR, 1)
