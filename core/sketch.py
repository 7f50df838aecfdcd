"""One key's sliding window: cuts ordered batches at slides, and answers for each window as it closes."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from rollsieve.answer import Answer, Id
from rollsieve.encoding.columns import Batch
from rollsieve.encoding.compression import compress, decompress
from rollsieve.encoding.envelope import Kind, deserialize, reading, serialize
from rollsieve.objectives.base import ObjectiveLike
from rollsieve.sampling.selector import SampleSelector
from rollsieve.settings import Settings
from rollsieve.summaries import ids_of
from rollsieve.times import LATEST, LONGEST, UNTIMED
from rollsieve.windows import Grid

FOREVER = LATEST + 2 * LONGEST  # after the end of every window
ITEM_OVERHEAD = 250  # bytes, roughly, for an item's record and what its oracle keeps of it


class Sketch:
    """Trusts its caller to feed events in order, at least from one slide or window end to the next.

    Its generators work as they are drained.

    A *point* is a place on the window's axis: a time for time windows, a position for count windows.

    Attributes:
        clock: Of a time window: the time of the latest event, or the end of the last window if that is later.
        dimensions: As `ItemFormat.dimensions` gives them, where the objective needs all items' to be equal.
        with_dimensions: How many events have had those.
        heap_bytes: About how much memory its items took at the last `to_bytes`.
        salt: For the ids of its summaries. It only keeps it.
    """

    def __init__(self, settings: Settings, salt: bytes = b"") -> None:
        self.settings, self.salt = settings, salt
        self.position, self.clock = 0, UNTIMED
        self._grid = settings.grid
        self.heap_bytes = 0
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.next_end: int | None = None  # of the next window to report; None while no event is live
        self.dimensions = self.settings.given_dimensions
        self.with_dimensions = 0
        self.selector = self.settings.new_selector()
        self._slide: int | None = None  # where the newest slide starts
        self._slides: deque[tuple[int, int]] = deque()  # of a time window: each live slide's start and position
        self._chosen: Sequence[Id] = ()
        self._last_answer: Answer | None = None  # if no event has come or gone since, and it can be repeated

    def feed(self, batch: Batch, only_last: bool = False) -> Iterator[Answer]:
        """With `only_last`, count windows that a later one in this batch would follow are passed over."""
        timed, row, rows = self.settings.timed, 0, len(batch)
        remembers_picks = self.settings.steady is not None or self.settings.themes
        if only_last and not timed and not self.settings.growing and not remembers_picks:
            row = self._feed_to_last_window(batch)
        while row < rows:
            point = batch.time(row) if timed else self.position
            if timed:
                yield from self._close_windows(point)
            limit = self._enter(point)
            stop = batch.rows_before(limit, row) if timed else min(row + limit - point, rows)
            self.position += self.selector.feed(batch, row, stop, self.position)
            self._note_dimensions(batch, row, stop)
            self._last_answer = None
            row = stop
            if timed:
                self.clock = max(self.clock, batch.time(stop - 1))
            else:
                yield from self._close_windows(self.position)

    def _feed_to_last_window(self, batch: Batch) -> int:
        """Feeds all but the batch's last window end without returning to Python, and returns how many rows that was."""
        grid = self._grid
        rows = (self.position + len(batch)) // grid.slide * grid.slide - self.position - 1
        if rows <= 0:
            return 0
        self._enter(self.position)
        self.selector.feed(batch, 0, rows, self.position, grid.size, grid.slide)
        self.position += rows
        self._note_dimensions(batch, 0, rows)
        self._slide, self.next_end = grid.slide_start(self.position - 1), grid.next_end(self.position)
        return rows

    def _note_dimensions(self, batch: Batch, start: int, stop: int) -> None:
        if self.settings.item_format.uniform:
            found = self.settings.item_format.dimensions_of(batch.features[start])
            earlier = self.with_dimensions if found == self.dimensions else 0
            self.dimensions, self.with_dimensions = found, earlier + stop - start

    def _enter(self, point: int) -> int:
        """Opens the point's slide if it is new, and returns the next point at which a window starts or ends."""
        slide = self._grid.slide_start(point)
        if slide != self._slide:
            if self._slide is None or not self.settings.growing:
                self.selector.open_slide(slide // self._grid.slide)
            self._slide = slide
            if self.settings.timed:
                self._slides.append((slide, self.position))
        if self.next_end is None:
            self.next_end = self._grid.next_end(point)
        return min(slide + self._grid.slide, self.next_end)

    def advance(self, time: int) -> Iterator[Answer]:
        """Answers for the time windows that end by `time`."""
        if self.settings.timed:
            yield from self._close_windows(time)

    def finish(self, recent: Sequence[Batch] | None = None) -> Iterator[Answer]:
        """Gives what is due when no event will follow.

        The tail of a count window does not start on a slide, where the instances do. It is whole if the caller kept
        the `recent` batches that hold it, and otherwise it is the next regular window cut short.
        """
        if self.settings.timed:
            yield from self._close_windows(FOREVER)
        elif self.position % self._grid.slide == 0:
            return
        elif recent is None:
            yield self.so_far()
        else:
            yield from self._rerun(recent, min(self._grid.size, self.position))

    def so_far(self) -> Answer:
        """The next window, cut short after the last event. Like any answer, it bears on those that follow."""
        if self.settings.timed:
            start = self._grid.next_end(self.clock) - self._grid.size
            return self._answer(start, self.clock + 1)
        return self._answer(max(self._grid.next_end(self.position) - self._grid.size, 0), self.position)

    def _rerun(self, batches: Sequence[Batch], size: int) -> Iterator[Answer]:
        rerun = Sketch(self.settings)
        rerun.position, rerun._chosen = self.position - size, self._chosen
        if isinstance(rerun.selector, SampleSelector) and isinstance(self.selector, SampleSelector):
            rerun.selector.themes = self.selector.themes
        rerun._grid = Grid(size, size, self.position % size)
        surplus = sum(map(len, batches)) - size
        for batch in batches:
            yield from rerun.feed(batch.rows(min(max(surplus, 0), len(batch)), len(batch)))
            surplus -= len(batch)

    def _close_windows(self, point: int) -> Iterator[Answer]:
        timed, size, slide = self.settings.timed, self._grid.size, self._grid.slide
        while (end := self.next_end) is not None and end <= point:
            answer = self._answer(end - size if timed else max(end - size, 0), end)
            if timed:
                self.clock = end
            if answer.events:
                self.next_end = end + slide
                if self._last_answer is None or self._slides[0][0] < end + slide - size:
                    self._expire(end + slide - size)
            else:
                self._start_afresh()
            yield answer

    def _answer(self, start: int, end: int) -> Answer:
        before = self._chosen
        # Where events are few, many a slide neither brings one nor takes one away.
        if (last := self._last_answer) is not None:
            return Answer(start, end, last.events, last.picks, last.bound, last.singles, before, last.stands_for)
        first = self._expire(start)
        events = self.position - first
        if isinstance(self.selector, SampleSelector):
            picks, bound, stands_for, themes, rising = self.selector.estimate(events, end)
            answer = Answer(start, end, events, picks, bound, (), before, stands_for, themes, rising)
        else:
            picks, bound, singles, _ = self.selector.answer(first, self.position)
            answer = Answer(start, end, events, picks, bound, singles, before)
        self._chosen = ids_of(picks)
        if self.settings.repeats_answers:
            self._last_answer = answer
        return answer

    def _expire(self, start: int) -> int:
        """Forgets what lies before the point, and returns the position of the first event that does not."""
        while self._slides and self._slides[0][0] < start:
            self._slides.popleft()
            self._last_answer = None
        if self.settings.timed:
            start = self._slides[0][1] if self._slides else self.position
        self.selector.expire(start)
        return start

    def to_bytes(self, with_settings: bool = True) -> bytes:
        """An operator knows its settings, and they can be large."""
        held, structure = self.selector.dump()
        self.heap_bytes = ITEM_OVERHEAD * len(held) + held.nbytes
        place = [self.position, self.clock, self.next_end, self.dimensions, self._slide, list(self._slides), self.salt]
        place.append(self.with_dimensions)
        settings = self.settings.packed if with_settings else None
        return serialize(
            Kind.SKETCH, self.settings.fingerprint, [settings, place, self._chosen, structure, compress(held)]
        )

    @classmethod
    def from_bytes(cls, serialized: bytes, settings: Settings) -> "Sketch":
        body = deserialize(serialized, Kind.SKETCH, settings.fingerprint)
        sketch = cls(settings)
        with reading():
            _, place, chosen, structure, held = body
            sketch._chosen = list(chosen)
            sketch._load_place(*place)
            sketch.selector.load(decompress(held), structure)
        return sketch

    def _load_place(self, *place: Any) -> None:
        self.position, self.clock, self.next_end, self.dimensions, self._slide, slides, self.salt = place[:7]
        self.with_dimensions = int(place[7]) if place[7:] else self.position  # format 1 did not count them
        self._slides.extend((int(start), int(position)) for start, position in slides)
        whole = (self.position, self.clock, self.next_end or 0, self.dimensions or 0, self._slide or 0)
        if not all(type(number) is int for number in whole) or not 0 <= self.position < 2**61:
            raise ValueError("the window's place is not made of whole numbers")
        if not all(0 <= position <= self.position for _, position in self._slides):
            raise ValueError("a slide starts outside the stream")
        point = self.clock if self.settings.timed else self.position
        if self.next_end not in (None, self._grid.next_end(point)) or type(self.salt) is not bytes:
            raise ValueError("the next window does not follow from the last event")


def stored_settings(serialized: bytes, objective: ObjectiveLike | None) -> Settings:
    body = deserialize(serialized, Kind.SKETCH)
    with reading():
        return Settings.unpack(body[0], objective)
