"""Counters of the items that come again and again, and the tallies that carry them through the shuffle.

A sample may miss such a group, and only estimates its size. The counters are Misra and Gries's, in the mergeable form
of Agarwal et al. With room for c contents, a counter misses at most one in c of the events that it was counted among,
and none if it has kept its place since the first.

A *tally* is a row that counts further events, which a worker left out before the shuffle. It has the time, id and
features of a real row, and sorts right after it. So it waits, merges and expires as any event does.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch, Column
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

# In MessagePack this byte is a whole value. So no event's data goes on after it, and none sorts after a tally's.
_MARK = 0xFF
# How many events were left out and the sum of their ceilings, then what to add to the counter of the row's content.
_TALLY = np.dtype([("mark", "u1"), ("left_out", "<i8"), ("ceiling", "<i8"), *((total, "<i8") for total in TOTALS)])
_BARE_TALLY = np.dtype(_TALLY.descr[:3])  # of format 2, which had no counters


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


def tallies_of(like: Batch, left_out: NDArray[np.int64], ceilings: NDArray[np.int64], added: Counters | None) -> Batch:
    """For those of the rows that have something to add."""
    records = np.zeros(len(like), _BARE_TALLY if added is None else _TALLY)
    records["mark"], records["left_out"], records["ceiling"] = _MARK, left_out, ceilings
    needed = left_out > 0
    if added is not None:
        for total in TOTALS:
            records[total] = added[total]
        needed |= added["events"] > 0
        # A tally shares its row's draw, and so will itself be taken for a copy.
        records["copies"] -= 1
    like, records = like.take(np.flatnonzero(needed)), records[needed]
    data = Column((np.arange(len(like) + 1) * records.itemsize).tobytes(), records.tobytes())
    return Batch(like.packed_times, like.ids, like.features, data)


def events_in(data: bytes) -> int | None:
    """How many events a tally counts. None for the data of an ordinary event."""
    if len(data) not in (_TALLY.itemsize, _BARE_TALLY.itemsize) or data[0] != _MARK:
        return None
    return int(np.frombuffer(data, _BARE_TALLY, 1)["left_out"][0])


def rows_in(batch: Batch) -> NDArray[np.int64]:
    """Those that are tallies."""
    return np.concatenate([np.zeros(0, np.int64), *(rows for rows, _ in _found(batch).values())])


def totals(batch: Batch, ceilings: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each row, how many events it stands for and the sum of their ceilings, given its own."""
    events, ceilings = np.ones(len(batch), np.int64), ceilings.copy()
    for rows, records in _found(batch).values():
        events[rows], ceilings[rows] = records["left_out"], records["ceiling"]
    return events, ceilings


def counters_in(batch: Batch, facts: NDArray[Any]) -> Counters | None:
    """What each row adds to the counter of its content. None if events were left out uncounted."""
    if _BARE_TALLY in (found := _found(batch)):
        return None
    counters = np.zeros(len(batch), COUNTER)
    counters["content"], counters["draw"] = facts["content"], facts["draw"]
    counters["events"] = counters["score"] = facts["copies"]
    counters["copies"] = facts["copies"] - 1
    for rows, records in found.values():
        for total in TOTALS:
            counters[total][rows] = records[total]
    return counters


def _found(batch: Batch) -> dict[np.dtype[Any], tuple[NDArray[np.int64], NDArray[Any]]]:
    """For each layout of which the batch has tallies: their rows, and their records."""
    values, bounds = np.frombuffer(batch.data.values, np.uint8), np.frombuffer(batch.data.offsets, np.int64)
    if not len(values) or not len(marked := np.flatnonzero(values.take(bounds[:-1], mode="clip") == _MARK)):
        return {}
    found, sizes = {}, bounds[marked + 1] - bounds[marked]
    for layout in (_TALLY, _BARE_TALLY):
        if len(rows := marked[sizes == layout.itemsize]):
            found[layout] = rows, np.frombuffer(batch.take(rows).data.values, layout)
    return found
