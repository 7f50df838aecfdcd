"""The two kinds of window.

Both lie on an axis of whole numbers, positions for one and milliseconds for the other, and differ only in how they
are aligned on it.
"""

import numbers
from dataclasses import dataclass
from datetime import timedelta
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rollsieve.times import Duration, format_duration, parse_duration

Points = TypeVar("Points", int, NDArray[np.int64])

MOST_EVENTS = 10**15
MOST_TIME_SLIDES = 1_000_000  # one event leads to this many summaries


@dataclass(frozen=True)
class Grid:
    """Windows `[start, start + size)` for every start that equals `phase` modulo `slide`."""

    size: int
    slide: int
    phase: int

    def slide_start(self, point: Points) -> Points:
        """The last window start at or before the point."""
        return point - (point - self.phase) % self.slide

    def next_end(self, point: Points) -> Points:
        """The first window end after the point."""
        return self.slide_start(point - self.size) + self.slide + self.size

    def next_boundary(self, point: int) -> int:
        """The first point after this one at which a window starts or ends."""
        return min(self.slide_start(point) + self.slide, self.next_end(point))

    def last_end(self, point: Points) -> Points:
        """The last window end at or before the point."""
        return self.next_end(point) - self.slide


@dataclass(frozen=True, init=False)
class CountWindow:
    """The last `size` events, reported after every `slide` events.

    Events of no value count too. A window ends at each multiple of the slide, and one more is reported at the end of
    the input.

    Args:
        size: How many events a window holds.
        slide: How many events come between two summaries. By default it is the size, so that windows do not overlap.

    >>> CountWindow(10_000, slide=1_000)
    CountWindow(size=10000, slide=1000)
    """

    size: int
    slide: int

    def __init__(self, size: int, slide: int | None = None) -> None:
        size = whole_number(size, "the window size", MOST_EVENTS)
        slide = size if slide is None else whole_number(slide, "the slide", MOST_EVENTS)
        _set_bounds(self, size, slide)

    def __str__(self) -> str:
        return f"{self.size} events, sliding by {self.slide}"


@dataclass(frozen=True, init=False)
class TimeWindow:
    """The events of the last `size` of event time, reported every `slide`.

    A window is `[start, end)` in whole milliseconds, and starts at every multiple of the slide since 1970, as Beam's
    `SlidingWindows` do. Each window with an event is reported, and then one empty window. Longer silences are jumped.

    Args:
        size: A timedelta, or a text such as "90s", "1h30m" or "7d". It may be up to 1,000,000 slides.
        slide: The time between two summaries. By default it is the size, so that windows do not overlap.
        offset: Moves all starts by a fixed time, which ignores daylight saving. With "5h", days begin at midnight in
            New York's winter, and with "-9h" at midnight in Tokyo.

    >>> TimeWindow("1h", slide="1m") == TimeWindow(timedelta(hours=1), slide=timedelta(minutes=1))
    True
    """

    size: timedelta
    slide: timedelta
    offset: timedelta = timedelta(0)  # from 0 up to the slide

    def __init__(self, size: Duration, slide: Duration | None = None, *, offset: Duration = "0s") -> None:
        size_millis = parse_duration(size, "the window size")
        slide_millis = size_millis if slide is None else parse_duration(slide, "the slide")
        if not size_millis or not slide_millis:
            raise ValueError("the window size and the slide must be at least 1ms")
        if size_millis > MOST_TIME_SLIDES * slide_millis:
            raise ValueError(f"a time window may be at most {MOST_TIME_SLIDES:,} slides long; take a longer slide")
        object.__setattr__(self, "offset", timedelta(milliseconds=_signed(offset) % slide_millis))
        _set_bounds(self, timedelta(milliseconds=size_millis), timedelta(milliseconds=slide_millis))

    def __str__(self) -> str:
        grid = grid_of(self)
        offset = f", offset by {format_duration(grid.phase)}" if grid.phase else ""
        return f"{format_duration(grid.size)}, sliding by {format_duration(grid.slide)}{offset}"

    def __repr__(self) -> str:
        grid = grid_of(self)
        offset = f", offset={format_duration(grid.phase)!r}" if grid.phase else ""
        return f"TimeWindow({format_duration(grid.size)!r}, slide={format_duration(grid.slide)!r}{offset})"


class GrowingWindow(CountWindow):
    """All events so far, reported after every `slide` events and at the end of the input.

    Nothing expires, which raises the guarantee to (1/2 - epsilon).

    Args:
        slide: How many events come between two summaries.

    >>> print(GrowingWindow(slide=1_000))
    all events, reported every 1000
    """

    def __init__(self, slide: int) -> None:
        super().__init__(MOST_EVENTS, slide)

    def __repr__(self) -> str:
        return f"GrowingWindow(slide={self.slide})"

    def __str__(self) -> str:
        return f"all events, reported every {self.slide}"


Window = CountWindow | TimeWindow


def grid_of(window: Window) -> Grid:
    """Count windows end at multiples of the slide, and time windows start there."""
    if isinstance(window, CountWindow):
        return Grid(window.size, window.slide, -window.size % window.slide)
    millisecond = timedelta(milliseconds=1)
    return Grid(window.size // millisecond, window.slide // millisecond, window.offset // millisecond)


def whole_number(value: object, name: str, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 1 <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")
    return int(value)


def _signed(offset: Duration) -> int:
    if isinstance(offset, timedelta) and offset < timedelta(0):
        return -parse_duration(-offset, "the offset")
    if isinstance(offset, str) and offset.startswith("-"):
        return -parse_duration(offset[1:], "the offset")
    return parse_duration(offset, "the offset")


def _set_bounds(window: Window, size: int | timedelta, slide: int | timedelta) -> None:
    object.__setattr__(window, "size", size)
    object.__setattr__(window, "slide", slide)
    grid = grid_of(window)
    if grid.slide > grid.size:
        raise ValueError(f"the slide is longer than the window ({window}), so some events would be in no window")
