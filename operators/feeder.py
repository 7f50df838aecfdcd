"""Takes each key's ordered events through a sketch, and starts a new sketch when the key returns from silence."""

import logging
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import Self

import numpy as np

from rollsieve.answer import Answer
from rollsieve.encoding.columns import Batch
from rollsieve.excluded import NOTHING
from rollsieve.operators.config import COUNT_TICK, END, OperatorConfig
from rollsieve.operators.open_sketches import OPEN_SKETCHES
from rollsieve.operators.packets import split_at
from rollsieve.operators.packing.buffer import Buffer, spans
from rollsieve.operators.packing.packer import PackedEvents
from rollsieve.operators.skipped import SkippedEvent, skipped
from rollsieve.operators.stage import Progress, Result, Stage
from rollsieve.screening import clashes, odd_dimensions
from rollsieve.selector import Doubt
from rollsieve.sketch import FOREVER, Sketch
from rollsieve.summaries import SummaryMaker
from rollsieve.times import UNTIMED

_LOGGER = logging.getLogger(__name__)
_WARNED: set[bytes] = set()  # the fingerprints of the settings whose sample this process has found too small


class Feeder(Stage):
    def __init__(self, config: OperatorConfig, key: bytes, serialized: bytes, progress: Progress) -> None:
        super().__init__(config, key, serialized, progress)
        self._settings, self._user_key = config.settings, config.user_key(key)
        # None while no event is live.
        self._sketch = OPEN_SKETCHES.restore(serialized, config.settings) if serialized else None
        self._summaries = SummaryMaker(config.settings, self._user_key, self._sketch.salt if self._sketch else b"")
        self._recent: deque[Batch] | None = None  # a count window's last events, for its tail
        self._recent_events = 0

    @classmethod
    def bounded(cls, config: OperatorConfig, key: bytes) -> Self:
        feeder = super().bounded(config, key)
        if not config.settings.timed and not config.settings.growing:
            feeder._recent = deque()
        return feeder

    @staticmethod
    def absorbs_early(config: OperatorConfig) -> bool:
        """A count window's events wait only a second, and a sample's are thinned where they wait."""
        return config.settings.timed and not config.thins

    @staticmethod
    def late(config: OperatorConfig, key: bytes, progress: Progress, batch: Batch, cause: str) -> list[SkippedEvent]:
        return [late for event in batch if (late := skipped(config.user_key(key), event, cause)).count]

    def feed(self, batch: Batch) -> Iterator[Result]:
        item_format = self._settings.item_format
        if item_format.fallible:
            batch, rejected = self._without(batch, clashes(batch.features, self._sketch or Sketch(self._settings)))
            yield from rejected
        if not item_format.uniform or self._has_equal_dimensions(batch):
            yield from self._feed_usable(batch)
            return
        # Each slide votes by itself, so that the outcome does not depend on how many slides a timer finds.
        for start, stop in spans(self._config.due(batch.times)):
            slide = batch.rows(start, stop)
            yield from self._reach(slide.time(0))
            odd = odd_dimensions(slide.features, self._sketch or Sketch(self._settings))
            slide, rejected = self._without(slide, odd)
            yield from rejected
            yield from self._feed_usable(slide)

    def _has_equal_dimensions(self, batch: Batch) -> bool:
        dimensions = self._settings.item_format.dimensions(batch.features)
        known = self._sketch.dimensions if self._sketch else self._settings.given_dimensions
        return bool((dimensions == (known or dimensions[:1])).all())

    def _without(self, batch: Batch, errors: dict[int, Exception]) -> tuple[Batch, list[SkippedEvent]]:
        if not errors:
            return batch, []
        rejected = [skipped(self._user_key, batch[row], f"{type(e).__name__}: {e}") for row, e in errors.items()]
        return batch.take(np.delete(np.arange(len(batch)), list(errors))), [event for event in rejected if event.count]

    def _feed_usable(self, batch: Batch) -> Iterator[Result]:
        if not len(batch):
            return
        timeout = self._config.idle_timeout
        returns = [] if timeout is None else (np.flatnonzero(np.diff(batch.times) >= timeout) + 1).tolist()
        for start, stop in pairwise([0, *returns, len(batch)]):
            yield from self._reach(batch.time(start))
            yield from self._absorb(batch.rows(start, stop))

    def _absorb(self, batch: Batch) -> Iterator[Result]:
        if self._sketch is None:
            # After a timeout the count starts again from 0, and the new summaries must not pass for repeats.
            salt = b"" if self._config.idle_timeout is None else b"%d" % batch.time(0)
            self._sketch = Sketch(self._settings, salt)
            self._summaries = SummaryMaker(self._settings, self._user_key, salt)
        yield from self._results(self._excluding(self._sketch).feed(batch))
        if not self._settings.timed:
            self._progress.closed = batch.time(len(batch) - 1) + 1
        if self._recent is not None:
            self._recent.append(batch)
            self._recent_events += len(batch)
            while self._recent_events - len(self._recent[0]) >= self._settings.grid.size:
                self._recent_events -= len(self._recent.popleft())

    def _excluding(self, sketch: Sketch) -> Sketch:
        sketch.exclude(self._config.exclusion.current() if self._config.exclusion else NOTHING)
        return sketch

    def _results(self, answers: Iterator[Answer]) -> Iterator[Result]:
        for answer in answers:
            if answer.doubt:
                self._warn_once(answer.doubt)
            yield self._summaries.summary(answer)

    def _warn_once(self, doubt: Doubt) -> None:
        if self._settings.fingerprint not in _WARNED:
            _WARNED.add(self._settings.fingerprint)
            _LOGGER.warning(self._settings.warning(doubt))

    def advance(self, now: int) -> Iterator[Result]:
        yield from self._reach(min(now, FOREVER))
        if now >= END:
            yield from self._finish()

    def _reach(self, time: int) -> Iterator[Result]:
        if self._sketch is None:
            return
        if self._settings.timed:
            yield from self._results(self._excluding(self._sketch).advance(time))
            self._progress.closed = max(self._progress.closed, self._settings.grid.last_end(self._sketch.clock))
            if self._sketch.next_end is None:
                self._sketch = None
        elif (idle_from := self._idle_from()) is not None and time >= idle_from:
            yield from self._finish()

    def _finish(self) -> Iterator[Result]:
        if self._sketch is not None:
            yield from self._results(self._excluding(self._sketch).finish(self._recent))
            self._sketch = None

    def _idle_from(self) -> int | None:
        timeout = self._config.idle_timeout
        return None if timeout is None else self._progress.closed - 1 + timeout

    def next_due(self) -> int | None:
        if self._sketch is None:
            return None
        if self._settings.timed:
            return self._sketch.next_end
        idle_from = self._idle_from()
        return END if idle_from is None else self._config.due(idle_from - 1)

    def items_held(self) -> int | None:
        return None if self._sketch is None else self._sketch.selector.items_held()

    def heap_bytes(self) -> int | None:
        return None if self._sketch is None else self._sketch.heap_bytes

    def to_bytes(self) -> bytes:
        return b"" if self._sketch is None else OPEN_SKETCHES.store(self._sketch)


class InProcess:
    """The operator with no runner, for one reader whose events come in order, or nearly.

    It gives the summaries of a bounded run over the same events, each as soon as its window has closed.

    Attributes:
        is_timed: Whether events wait for the watermark. If not, they go in as they were added.
        closed: Events before this time are late, and must not be added.
    """

    def __init__(self, config: OperatorConfig) -> None:
        self._config, self._waiting, self.closed = config, Buffer(config), UNTIMED
        self._feeders: dict[bytes, Feeder] = {}
        self.is_timed = config.settings.timed or config.idle_timeout is not None

    def add(self, events: PackedEvents) -> None:
        self._waiting.add(events)

    def advance(self, watermark: int) -> Iterator[Result]:
        """`END` ends the run."""
        config, cut = self._config, END
        if self.is_timed and watermark < END:
            now = watermark - config.lateness
            cut = config.settings.grid.last_end(now) if config.settings.timed else now - now % COUNT_TICK
            if cut <= self.closed:
                return
            self.closed = cut
        due, self._waiting = self._waiting, Buffer(config)
        for key, batch in due.drain():
            early, rest = split_at(batch, cut)
            if len(rest):
                self.add(PackedEvents([key], np.zeros(len(rest), np.int64), rest))
            if len(early):
                if key not in self._feeders:
                    self._feeders[key] = Feeder.bounded(config, key)
                # A copy, or a rare key's last events would keep alive all the batches that they were cut from.
                yield from self._feeders[key].feed(early.take(np.arange(len(early))))
        for key, feeder in list(self._feeders.items()) if self.is_timed or watermark == END else ():
            yield from feeder.advance(cut)
            if feeder.next_due() is None:
                del self._feeders[key]
