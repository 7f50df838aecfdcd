"""Standard input, or another pipe, read as its bytes arrive."""

import io
import os
import select
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from rollsieve.tables.errors import LONGEST_LINE
from rollsieve.tables.formats.lines import line_rows, row_starts
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.formats.text import text_rows
from rollsieve.tables.rows import Rows
from rollsieve.transforms.live.watermark import FUTURE, LEAP_PATIENCES, QUORUM, Times, WatermarkEstimator

FORMATS = (Format.LINES, Format.JSON_LINES, Format.TABLE)  # that can be read before they end
TICK, QUIET = 0.1, 1.0  # seconds: of one read, and of silence after which no continuation is expected
CHUNK = 1 << 22  # bytes
# A file is being piped, and is worth waiting for, while this many bytes come in each half second.
BULK, LONGEST_BULK = 1 << 20, 5.0
ZONE_STEP, FURTHEST_ZONE = 900_000, 15 * 3_600_000  # milliseconds


class Pipe:
    """What comes first is copied to the file `head`, from which the layout can be inferred."""

    def __init__(self, descriptor: int, head: str) -> None:
        self.head, self.ended, self.stopped = head, False, False
        self._descriptor, self._heard = descriptor, time.monotonic()

    @property
    def silence(self) -> float:
        return time.monotonic() - self._heard

    def _read(self, seconds: float = TICK) -> bytes:
        """What arrives in that time. Once the pipe is `stopped`, that is the last of it."""
        content, deadline, is_last = bytearray(), time.monotonic() + seconds, self.stopped
        while not self.ended and len(content) < CHUNK:
            if not select.select([self._descriptor], [], [], max(deadline - time.monotonic(), 0))[0]:
                break
            content += (part := os.read(self._descriptor, CHUNK))
            self.ended, self._heard = not part, time.monotonic()
            if self._heard > deadline:
                break
        self.ended |= is_last
        return bytes(content)

    def extend_head(self, to_the_end: bool = False) -> None:
        """Adds at least one line to the head, and goes on for as long as the bytes come as fast as a file's."""
        with open(self.head, "ab") as head:
            while not self.ended:
                head.write(part := self._read())
                if not to_the_end and (b"\n" in part or head.tell() > LONGEST_LINE):
                    break
            deadline = time.monotonic() + LONGEST_BULK
            while not self.ended and time.monotonic() < deadline and head.write(self._read(0.5)) >= BULK:
                pass

    def rows(self, source: Source, caught_up: Callable[[], object]) -> Iterator[Rows]:
        """All rows, from the head on. `caught_up` is called at each tick, once the complete ones have been given."""
        held, first, lines = b"", 0, 0
        with open(self.head, "rb") as head:
            while True:
                backlog = head.read(CHUNK)
                held += backlog or self._read()
                is_last = self.ended and not backlog
                end = len(held) if is_last else _complete(held, source.format, not backlog and self.silence >= QUIET)
                read = line_rows if source.format is Format.LINES else text_rows
                for rows in read(io.BytesIO(held[:end]), source, lines) if end else ():
                    rows.first, first = first, first + len(rows)
                    yield rows
                if is_last:
                    return
                if end:
                    held, lines, source = held[end:], lines + held.count(b"\n", 0, end), replace(source, skip_lines=0)
                if not backlog:
                    caught_up()


def _complete(content: bytes, format: Format, is_quiet: bool) -> int:
    """How many of these bytes are rows to which nothing will be added."""
    if (is_quiet and content.endswith(b"\n")) or len(content) > 4 * LONGEST_LINE:  # which the reader refuses
        return len(content)
    if format is Format.LINES:
        return int(row_starts(content)[0][-1])
    end = content.rfind(b"\n") + 1
    is_in_quotes = format is Format.TABLE and content.count(b'"', 0, end) % 2 and content.count(b"\n") < 10_000
    return 0 if is_in_quotes else end


class LogWatermark:
    """The watermark of a topic with one partition, for times that may be local and name no zone.

    Read as UTC, those of a live log are hours in the future, which would never count, or in the past, which silence
    would never move on. So the zone is taken from how far the lines are ahead of the clock. The backlog gives a first
    guess, which may be too low. It rises only once all lines have been ahead of it for as long as a leap is doubted.
    """

    def __init__(self, patience: int, disorder: int) -> None:
        self._anew = partial(WatermarkEstimator, patience, ordered=True, disorder=disorder)
        self._estimator, self._zone = self._anew(), -FURTHEST_ZONE
        self._leads = [0]  # of the last few lines. It takes a quorum to show that a zone is ahead of UTC.
        self._is_backlog, self._trusted_until = True, 0

    def observe(self, times: Times, now: int) -> None:
        self._leads = [*self._leads, *(times[-QUORUM:] - now).tolist()][-QUORUM:]
        zone = -((FUTURE - min(self._leads)) // ZONE_STEP) * ZONE_STEP  # the lowest in which they are not the future
        if self._zone < zone <= FURTHEST_ZONE and now >= self._trusted_until:
            self._estimator, self._zone = self._anew(), zone
        if zone <= self._zone and not self._is_backlog:
            self._trusted_until = now + LEAP_PATIENCES * self._estimator.patience
        self._estimator.observe(0, times - self._zone, now)

    def check(self, is_drained: bool, now: int) -> int:
        if self._is_backlog:
            self._is_backlog, self._leads = False, [0]
        self._estimator.check([0], [0] if is_drained else [], now)
        return self._estimator.watermark + self._zone
