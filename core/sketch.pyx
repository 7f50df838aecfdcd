"""One key's sliding window: cuts ordered batches at slides, and answers for each window as it closes."""

cimport cython

from collections import deque

from rollsieve.answer import Answer
from rollsieve.encoding.compression import compress, decompress
from rollsieve.encoding.envelope import Kind, deserialize, reading, serialize
from rollsieve.excluded import NOTHING
from rollsieve.settings import Settings
from rollsieve.summaries import ids_of
from rollsieve.times import LATEST, LONGEST, UNTIMED
from rollsieve.windows import Grid

FOREVER = LATEST + 2 * LONGEST  # after the end of every window
ITEM_OVERHEAD = 250  # bytes, roughly, for an item's record and what its oracle keeps of it

cdef object new_tuple = tuple.__new__


@cython.final
cdef class Sketch:
    """Trusts its caller to feed events in order, at least from one slide or window end to the next.

    Its generators work as they are drained.

    A *point* is a place on the window's axis: a time for time windows, a position for count windows.

    Attributes:
        clock: Of a time window: the time of the latest event, or the end of the last window if that is later.
        next_end: Of the next window to report. It is None while no event is live.
        dimensions: As `ItemFormat.dimensions` gives them, where the objective needs all items' to be equal.
        with_dimensions: How many events have had those.
        heap_bytes: About how much memory its items took at the last `to_bytes`.
        salt: For the ids of its summaries. It only keeps it.
    """

    cdef readonly object excluded
    cdef readonly object settings, selector, salt, position, clock, next_end, dimensions, with_dimensions, heap_bytes
    cdef bint _timed
    cdef object _grid
    cdef object _slide  # where the newest slide starts
    cdef object _slides  # of a time window: each live slide's start and position
    cdef object _chosen  # the ids of the last answer
    cdef tuple _last_answer  # its events and choice, if no event has come or gone since, and it can be repeated

    def __init__(self, settings, salt=b""):
        self.settings, self.salt = settings, salt
        self.position, self.clock = 0, UNTIMED
        self._grid, self._timed = settings.grid, settings.timed
        self.heap_bytes, self.excluded = 0, NOTHING
        self._start_afresh()

    cdef _start_afresh(self):
        self.next_end = None
        self.dimensions = self.settings.given_dimensions
        self.with_dimensions = 0
        self.selector = self.settings.new_selector()
        self.selector.excluded = self.excluded
        self._slide = None
        self._slides = deque()
        self._chosen = ()
        self._last_answer = None

    def exclude(self, excluded):
        """They are not stored with the sketch."""
        if excluded is not self.excluded:
            self.excluded = self.selector.excluded = excluded
            self._last_answer = None

    def feed(self, batch, only_last=False):
        """With `only_last`, count windows that a later one in this batch would follow are passed over."""
        row, rows = 0, len(batch)
        remembers_picks = self.settings.steady is not None or self.settings.themes
        if only_last and not self._timed and not self.settings.growing and not remembers_picks:
            row = self._feed_to_last_window(batch)
        while row < rows:
            point = batch.time(row) if self._timed else self.position
            while self._timed and self._ends_by(point):
                yield self._close_window()
            limit = self._enter(point)
            stop = batch.rows_before(limit, row) if self._timed else min(row + limit - point, rows)
            self.position += self.selector.feed(batch, row, stop, self.position)
            self._note_dimensions(batch, row, stop)
            self._last_answer = None
            row = stop
            if self._timed:
                self.clock = max(self.clock, batch.time(stop - 1))
            while not self._timed and self._ends_by(self.position):
                yield self._close_window()

    cdef _feed_to_last_window(self, batch):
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

    cdef _note_dimensions(self, batch, start, stop):
        if self.settings.item_format.uniform:
            found = self.settings.item_format.dimensions_of(batch.features[start])
            earlier = self.with_dimensions if found == self.dimensions else 0
            self.dimensions, self.with_dimensions = found, earlier + stop - start

    cdef _enter(self, point):
        """Opens the point's slide if it is new, and returns the next point at which a window starts or ends."""
        slide = self._grid.slide_start(point)
        if slide != self._slide:
            if self._slide is None or not self.settings.growing:
                self.selector.open_slide(slide // self._grid.slide)
            self._slide = slide
            if self._timed:
                self._slides.append((slide, self.position))
        if self.next_end is None:
            self.next_end = self._grid.next_end(point)
        return min(slide + self._grid.slide, self.next_end)

    def advance(self, time):
        """Answers for the time windows that end by `time`."""
        while self._timed and self._ends_by(time):
            yield self._close_window()

    def finish(self, recent=None):
        """Gives what is due when no event will follow.

        The tail of a count window does not start on a slide, where the instances do. It is whole if the caller kept
        the `recent` batches that hold it, and otherwise it is the next regular window cut short.
        """
        if self._timed:
            yield from self.advance(FOREVER)
        elif self.position % self._grid.slide == 0:
            return
        elif recent is None:
            yield self.so_far()
        else:
            yield from self._rerun(recent, min(self._grid.size, self.position))

    def so_far(self):
        """The next window, cut short after the last event. Like any answer, it bears on those that follow."""
        if self._timed:
            start = self._grid.next_end(self.clock) - self._grid.size
            return self._answer(start, self.clock + 1)
        return self._answer(max(self._grid.next_end(self.position) - self._grid.size, 0), self.position)

    def _rerun(self, batches, size):
        cdef Sketch rerun = Sketch(self.settings)
        rerun.position, rerun._chosen = self.position - size, self._chosen
        rerun.exclude(self.excluded)
        rerun.selector.take_over(self.selector, self.position)
        rerun._grid = Grid(size, size, self.position % size)
        surplus = sum(map(len, batches)) - size
        for batch in batches:
            yield from rerun.feed(batch.rows(min(max(surplus, 0), len(batch)), len(batch)))
            surplus -= len(batch)

    cdef bint _ends_by(self, point) except -1:
        return self.next_end is not None and self.next_end <= point

    cdef _close_window(self):
        end, slide = self.next_end, self._grid.slide
        start = end - self._grid.size
        answer = self._answer(start if self._timed else max(start, 0), end)
        if self._timed:
            self.clock = end
        if not answer.events:
            self._start_afresh()
            return answer
        self.next_end = end + slide
        if self._last_answer is None or self._slides[0][0] < start + slide:
            self._expire(start + slide)
        return answer

    cdef _answer(self, start, end):
        before = self._chosen
        # Where events are few, many a slide neither brings one nor takes one away.
        if self._last_answer is not None:
            events, choice = self._last_answer
        else:
            first = self._expire(start)
            events, choice = self.position - first, self.selector.answer(first, self.position, end)
            self._chosen = ids_of(choice[0])
            if self.settings.repeats_answers:
                self._last_answer = events, choice
        picks, bound, singles, counts, themes, rising, audience, doubt = choice[:]
        # Without a call of the named tuple's constructor, which is in Python.
        return new_tuple(
            Answer, (start, end, events, picks, bound, singles, before, counts, themes, rising, audience, doubt)
        )

    cdef _expire(self, start):
        """Forgets what lies before the point, and returns the position of the first event that does not."""
        while self._slides and self._slides[0][0] < start:
            self._slides.popleft()
            self._last_answer = None
        if self._timed:
            start = self._slides[0][1] if self._slides else self.position
        self.selector.expire(start)
        return start

    def to_bytes(self, with_settings=True):
        """An operator knows its settings, and they can be large."""
        held, structure = self.selector.dump()
        self.heap_bytes = ITEM_OVERHEAD * len(held) + held.nbytes
        place = [self.position, self.clock, self.next_end, self.dimensions, self._slide, list(self._slides), self.salt]
        place.append(self.with_dimensions)
        settings = self.settings.packed if with_settings else None
        return serialize(
            Kind.SKETCH, self.settings.fingerprint, [settings, place, self._chosen, structure, compress(held)]
        )

    @staticmethod
    def from_bytes(serialized, settings):
        body = deserialize(serialized, Kind.SKETCH, settings.fingerprint)
        cdef Sketch sketch = Sketch(settings)
        with reading():
            _, place, chosen, structure, held = body
            sketch._chosen = list(chosen)
            sketch._load_place(tuple(place))
            sketch.selector.load(decompress(held), structure)
        return sketch

    cdef _load_place(self, tuple place):
        self.position, self.clock, self.next_end, self.dimensions, self._slide, slides, self.salt = place[:7]
        self.with_dimensions = int(place[7]) if place[7:] else self.position  # format 1 did not count them
        self._slides.extend([(int(start), int(position)) for start, position in slides])
        whole = (self.position, self.clock, self.next_end or 0, self.dimensions or 0, self._slide or 0)
        if not all([type(number) is int for number in whole]) or not 0 <= self.position < 2**61:
            raise ValueError("the window's place is not made of whole numbers")
        if not all([0 <= position <= self.position for _, position in self._slides]):
            raise ValueError("a slide starts outside the stream")
        point = self.clock if self._timed else self.position
        if self.next_end not in (None, self._grid.next_end(point)) or type(self.salt) is not bytes:
            raise ValueError("the next window does not follow from the last event")


def stored_settings(serialized, objective):
    body = deserialize(serialized, Kind.SKETCH)
    with reading():
        return Settings.unpack(body[0], objective)
