"""Counters of the items that come again and again. A sample may miss such a group, and only estimates its size.

They are Misra and Gries's, in the mergeable form of Agarwal et al. With room for c contents, a counter misses at most
one in c of the events that it was counted among, and none if it has kept its place since the first.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.sampling.loops import summed

# Stored state holds these records as they are.
COUNTER = np.dtype(
    [
        ("content", "<u8"),  # a hash of the features
        ("events", "<i8"),  # with this content, since the counter was made
        ("score", "<i8"),  # those, less what was taken from every counter to make room
        ("copies", "<i8"),  # those that had the draw of the one before
        ("draw", "<f8"),  # of the latest
    ]
)
TOTALS = ("events", "score", "copies")
NO_COUNTERS = np.zeros(0, COUNTER)
FEWEST_COUNTERS = 256

Counters = NDArray[Any]


def room_for(sample: int) -> int:
    """Beyond this many contents, none has more events than a sampled one stands for."""
    return max(sample, FEWEST_COUNTERS)


def merged(earlier: Counters, later: Counters, room: int) -> tuple[Counters, NDArray[np.int64]]:
    """One counter for each of the `room` most frequent contents, and for each a row of `later` with that content.

    That row is the first of its latest copies, or negative if `later` has none.
    """
    counters, latest = summed(earlier, later)
    if len(counters) <= room:
        return counters, latest
    scores = counters["score"]
    scores -= np.partition(scores, -room - 1)[-room - 1]
    ahead, tied = np.flatnonzero(scores > 0), np.flatnonzero((scores == 0) & (counters["events"] > 1))
    tied = tied[np.lexsort((counters["content"][tied], -counters["events"][tied]))]
    kept = np.concatenate([ahead, tied])[:room]
    return counters.take(kept), latest[kept]
