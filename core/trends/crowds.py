"""Finds the ids that far more people have come to in the last span of a window than before it.

An id's usual share is that of its users among all users, slide by slide. The distinct users of the whole earlier
window would not do: an id whose readers return at every slide would always seem to have risen.

The recent users are distinct over the whole span. So one person never makes a rise, however busy. The spans and the
binomial test are those of `rising` and `balls`.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch
from rollsieve.encoding.numbering import places_in
from rollsieve.reach.sample import Audience, UserSample
from rollsieve.selector import Rise
from rollsieve.trends.balls import LEAST_RISE, QUIETEST, WOBBLE, surprise_of
from rollsieve.trends.rising import LEVEL, doubling_spans

# Stored state holds these records as they are. A slice's `floor` is the most sampled users that an id can have had
# there without being counted.
COUNT = np.dtype([("code", "<u8"), ("users", "<i8")])
COUNTED_SLICE = np.dtype([("point", "<i8"), ("ids", "<i8"), ("floor", "<i8"), ("users", "<i8"), ("chance", "<f8")])
MOST_COUNTS = 1 << 17  # in a window, unless that leaves a slice fewer than the least
LEAST_IDS, MOST_IDS = 64, 1024  # that are counted in a slice
GROWING_SLIDES = 1000  # before the span, with which it is compared in a window that only grows


class CrowdTest:
    """`span` and `slide` are lengths on the window's axis, and `size` the window's, or None if it grows."""

    def __init__(self, span: int, slide: int, size: int | None, most: int) -> None:
        self.span, self._spans, self._most = span, doubling_spans(span, slide), most
        self._size = size or span + GROWING_SLIDES * slide
        self._ids_per_slice = min(max(MOST_COUNTS * slide // self._size, LEAST_IDS), MOST_IDS)
        self._counts, self._slices = np.zeros(0, COUNT), np.zeros(0, COUNTED_SLICE)

    def note(self, sample: UserSample) -> None:
        """Counts the users of the busiest ids of the slice that has just been closed."""
        audience, point = sample.audience(1), int(sample.slices["point"][-1])
        sizes, floor = audience.sizes, 0
        if np.count_nonzero(sizes) > self._ids_per_slice:
            floor = int(-np.partition(-sizes, self._ids_per_slice)[self._ids_per_slice])
        counts = np.empty(np.count_nonzero(counted := sizes > floor), COUNT)
        counts["code"], counts["users"] = sample.codes[counted], sizes[counted]
        noted = np.array([(point, len(counts), floor, len(audience.users), audience.chance)], COUNTED_SLICE)
        self._forget_before(point - self._size)
        self._counts, self._slices = _joined(self._counts, counts), _joined(self._slices, noted)

    def _forget_before(self, point: int) -> None:
        expired = self._slices["point"].searchsorted(point)
        self._counts, self._slices = self._counts[self._slices["ids"][:expired].sum() :], self._slices[expired:]

    def rises(self, sample: UserSample, end: int, shown: NDArray[np.bool_]) -> list[Rise]:
        """Among the sample's ids that may be `shown`, the most surprising first."""
        self._forget_before(end - self._size)
        slices = self._slices
        recent = [len(slices) - int(slices["point"].searchsorted(end - span)) for span in self._spans]
        if not 0 < recent[-1] < len(slices):
            return []
        audiences = {count: sample.audience(count) for count in recent if count}
        # A lone user is no surprise, and neither are the many ids that a crawler alone has.
        ids = np.flatnonzero(shown & np.logical_or.reduce([audience.sizes > 1 for audience in audiences.values()]))
        places = places_in(sample.codes[ids], self._counts["code"])
        whole = audiences[recent[-1]]
        tested = min(int(np.count_nonzero(whole.sizes)), len(whole.users))
        needed = math.log(max(tested, 1) * len(audiences) / LEVEL)
        surprise = np.zeros(len(ids))
        for span, count in zip(self._spans, recent, strict=True):
            if count:
                length = span / max(end - span - int(slices["point"][0]), 1)
                surprise = np.maximum(surprise, self._surprise(audiences[count], ids, places, count, length))

        found = np.argsort(-surprise, kind="stable")[: min(np.count_nonzero(surprise >= needed), self._most)]
        users, cut = slices["users"] / slices["chance"], len(slices) - recent[-1]
        weights = self._counts["users"] / np.repeat(slices["chance"], slices["ids"])
        expected = self._totals(places, weights, cut, len(ids)) * users[cut:].sum() / max(users[:cut].sum(), 1)
        sizes = whole.sizes / whole.chance
        return [
            Rise(int(sample.codes[id]), sample.latest[id], round(sizes[id]), round(float(usual), 1))
            for id, usual in zip(ids[found].tolist(), expected[found], strict=True)
        ]

    def _surprise(
        self, audience: Audience, ids: NDArray[np.int64], places: NDArray[np.int64], count: int, length: float
    ) -> NDArray[np.float64]:
        """For the last `count` slices, whose length is that share of the earlier ones'."""
        slices, cut = self._slices, len(self._slices) - count
        users = slices["users"] / slices["chance"]
        above_floor = self._counts["users"] - np.repeat(slices["floor"], slices["ids"])
        earlier = self._totals(places, above_floor, cut, len(ids)) + slices["floor"][:cut].sum()
        # A share also rises when other traffic stops. So a quiet span is compared as if it were less quiet.
        traffic = max(users[cut:].sum(), QUIETEST * length * users[:cut].sum())
        odds = traffic * audience.chance / max(slices["users"][:cut].sum(), 1)
        sizes, surprise = audience.sizes[ids], np.zeros(len(ids))
        # One of the users is recent because the id was chosen so.
        risen = (sizes > LEAST_RISE * earlier * odds) & (sizes - 1 > WOBBLE * earlier * odds)
        surprise[risen] = surprise_of(sizes[risen] - 1.0, WOBBLE * earlier[risen], np.array(odds))
        return surprise

    def _totals(self, places: NDArray[np.int64], weights: NDArray[Any], cut: int, ids: int) -> NDArray[np.float64]:
        """For each of the ids, the sum of its counts' weights in the first `cut` slices."""
        stop = self._slices["ids"][:cut].sum()
        return np.bincount(places[:stop] + 1, weights[:stop], ids + 1)[1:].astype(np.float64)

    def dump(self) -> tuple[Batch, bytes]:
        return Batch.of([(0, b"", self._counts.tobytes(), b"")]), self._slices.tobytes()

    def load(self, counts: Batch, slices: bytes) -> None:
        self._counts, self._slices = np.frombuffer(counts.features[0], COUNT), np.frombuffer(slices, COUNTED_SLICE)
        if (self._slices["ids"] < 0).any() or self._slices["ids"].sum() != len(self._counts):
            raise ValueError("the stored counts do not match their slices")


def _joined(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """As bytes, since numpy would copy records field by field."""
    return np.concatenate([first.view(np.uint8), second.view(np.uint8)]).view(first.dtype)
