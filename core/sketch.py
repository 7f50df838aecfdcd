"""One key's sliding window: cuts ordered batches at slides, and reports each window as it closes."""

import hashlib
import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from rollsieve.encoding import plain
from rollsieve.encoding.codes import unpack_id
from rollsieve.encoding.columns import Batch
from rollsieve.encoding.envelope import Kind, deflate, inflate, reading, seal, unseal
from rollsieve.objectives.base import Objective
from rollsieve.settings import Settings
from rollsieve.summary import Summary, SummaryItem
from rollsieve.times import LATEST, LONGEST, UNTIMED, event_time, to_datetime
from rollsieve.windows import Grid

NO_KEY = plain.pack(None)
FOREVER = LATEST + 2 * LONGEST  # after the end of every window


class Sketch:
    """Trusts its caller to feed events in order, and of the right width. Its generators work as they are drained.

    A *point* is a place on the window's axis: a time for time windows, a position for count windows.
    """

    def __init__(self, settings: Settings, key: bytes = NO_KEY, salt: bytes = b"") -> None:
        """`salt` sets the ids of these summaries apart from those of a count that the key has used before."""
        self.settings = settings
        self.position = 0
        self.clock = UNTIMED  # of a time window: no event may be earlier
        self.salt = salt
        self._key = key
        self._grid = settings.grid
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.next_end: int | None = None  # of the next window to report; None while no event is live
        self.width: int | None = None  # of the features, in bytes, where the objective needs them uniform
        self._selector = self.settings.new_selector()
        self._slide: int | None = None  # where the newest slide starts
        self._slides: deque[tuple[int, int]] = deque()  # of a time window: each live slide's start and position

    def feed(self, batch: Batch) -> Iterator[Summary]:
        timed, times, row = self.settings.timed, batch.times, 0
        while row < len(batch):
            point = int(times[row]) if timed else self.position
            if timed:
                yield from self._close_windows(point)
            if self.width is None and self.settings.item_format.uniform:
                self.width = len(batch.features[row])
            limit = self._enter(point)
            stop = int(times.searchsorted(limit)) if timed else min(row + limit - point, len(batch))
            self._selector.feed(batch, row, stop, self.position)
            self.position += stop - row
            row = stop
            if timed:
                self.clock = int(times[stop - 1])
            else:
                yield from self._close_windows(self.position)

    def _enter(self, point: int) -> int:
        """Opens the point's slide if it is new, and returns the next point at which a window starts or ends."""
        slide = self._grid.slide_start(point)
        if slide != self._slide:
            self._slide = slide
            self._selector.open_slide(slide // self._grid.slide)
            if self.settings.timed:
                self._slides.append((slide, self.position))
        if self.next_end is None:
            self.next_end = self._grid.next_end(point)
        return min(slide + self._grid.slide, self.next_end)

    def advance(self, time: int) -> Iterator[Summary]:
        """Reports the time windows that end by `time`."""
        if self.settings.timed:
            yield from self._close_windows(time)

    def finish(self, recent: Sequence[Batch] | None = None) -> Iterator[Summary]:
        """Reports what is due when no event will follow.

        The tail of a count window does not start on a slide, where the instances do. It is whole if the caller kept
        the `recent` batches that hold it, and otherwise it is the next regular window cut short.
        """
        if self.settings.timed:
            yield from self._close_windows(FOREVER)
        elif self.position % self._grid.slide == 0:
            return
        elif recent is None:
            yield self._summarize(max(self._grid.next_end(self.position) - self._grid.size, 0), self.position)
        else:
            yield from self._rerun(recent, min(self._grid.size, self.position))

    def _rerun(self, batches: Sequence[Batch], size: int) -> Iterator[Summary]:
        rerun = Sketch(self.settings, self._key, self.salt)
        rerun.position, rerun._grid = self.position - size, Grid(size, size, self.position % size)
        surplus = sum(map(len, batches)) - size
        for batch in batches:
            yield from rerun.feed(batch.rows(min(max(surplus, 0), len(batch)), len(batch)))
            surplus -= len(batch)

    def _close_windows(self, point: int) -> Iterator[Summary]:
        while (end := self.next_end) is not None and end <= point:
            start = end - self._grid.size
            summary = self._summarize(start if self.settings.timed else max(start, 0), end)
            if self.settings.timed:
                self.clock = end
            if summary.events:
                self.next_end = end + self._grid.slide
                self._expire(start + self._grid.slide)
            else:
                self._start_afresh()
            yield summary

    def _summarize(self, start: int, end: int) -> Summary:
        first = self._expire(start)
        chosen, bound = self._selector.answer(first)
        items = tuple(self._item(*entry) for entry in chosen)
        value = math.fsum(item.gain for item in items)
        name = b"%b %d %d %b" % (self._key, start, end, self.salt)
        return Summary(
            id=hashlib.blake2b(name, digest_size=16, person=b"time" if self.settings.timed else b"count").hexdigest(),
            key=plain.unpack(self._key),
            window_start=to_datetime(start) if self.settings.timed else start,
            window_end=to_datetime(end) if self.settings.timed else end,
            events=self.position - first,
            value=value,
            upper_bound=max(bound, value),
            items=items,
        )

    def _expire(self, start: int) -> int:
        """Forgets what lies before the point, and returns the position of the first event that does not."""
        while self._slides and self._slides[0][0] < start:
            self._slides.popleft()
        if self.settings.timed:
            start = self._slides[0][1] if self._slides else self.position
        self._selector.expire(start)
        return start

    def _item(self, position: int, gain: float, event: tuple[int, bytes, bytes, bytes]) -> SummaryItem:
        time, id, features, data = event
        content = plain.unpack(data) if data else self.settings.item_format.unpack(features)
        return SummaryItem(unpack_id(id) if id else position, event_time(time), gain, content)

    def items_held(self) -> int:
        return self._selector.items_held()

    def to_bytes(self) -> bytes:
        held, structure = self._selector.dump()
        place = [self.position, self.clock, self.next_end, self.width, self._slide, list(self._slides), self.salt]
        return seal(Kind.SKETCH, self.settings.fingerprint, [self.settings.packed, place, structure, deflate(held)])

    @classmethod
    def from_bytes(cls, sealed: bytes, settings: Settings, key: bytes = NO_KEY) -> "Sketch":
        body = unseal(sealed, Kind.SKETCH, settings.fingerprint)
        sketch = cls(settings, key)
        with reading():
            _, place, structure, held = body
            sketch._load_place(*place)
            sketch._selector.load(inflate(held), structure)
        return sketch

    def _load_place(self, *place: Any) -> None:
        self.position, self.clock, self.next_end, self.width, self._slide, slides, self.salt = place
        self._slides.extend((int(start), int(position)) for start, position in slides)
        whole = (self.position, self.clock, self.next_end or 0, self.width or 0, self._slide or 0)
        if not all(type(number) is int for number in whole) or not 0 <= self.position < 2**62:
            raise ValueError("the window's place is not made of whole numbers")
        point = self.clock if self.settings.timed else self.position
        if self.next_end not in (None, self._grid.next_end(point)) or type(self.salt) is not bytes:
            raise ValueError("the next window does not follow from the last event")


def stored_settings(sealed: bytes, objective: Objective | None) -> Settings:
    body = unseal(sealed, Kind.SKETCH)
    with reading():
        return Settings.unpack(body[0], objective)
