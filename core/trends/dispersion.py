"""How far a key's usual traffic strays from chance. Real events come in clumps, which would each pass for a burst."""

import numpy as np

from rollsieve.trends.ages import Table, newer_and_older
from rollsieve.trends.metrics import Distances
from rollsieve.trends.neighbours import ball_counts

RINGS = 32
FEWEST_EXPECTED = 5  # sampled events in a ball, for its count to be about normal
MEDIAN_SQUARE = 0.455  # of a standard normal variable
ERROR = 0.25  # about the estimate's own, for independent events, whose bursts are not to be missed for it


def dispersion(sampled: Table, probes: Distances, farthest: float) -> float:
    """The variance of counts over that of independent events: 5 if they come five at a time, and never below 1.

    `probes` are the distances from some points from before the span. Each gives the squared z-score of its smallest
    ball that is large enough. Their median is deaf to the few that have really changed.
    """
    recent, earlier, _, _ = ball_counts(probes, sampled, sampled, farthest, RINGS)
    shares = newer_and_older(sampled.sum(axis=0))[0] / max(sampled.sum(), 1)
    expected = (recent + earlier - 1) * shares  # the probe is old because it was chosen so
    enough = (expected >= FEWEST_EXPECTED) & (shares < 1)
    smallest = enough & (enough.cumsum(axis=1) == 1)
    if not smallest.any():
        return 1
    squares = (recent - expected)[smallest] ** 2 / (expected * (1 - shares))[smallest]
    return max(float(np.median(squares)) / MEDIAN_SQUARE - ERROR, 1)
