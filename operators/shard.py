"""One of the sketches over which a key is spread. It gives answers for the `Merger`, and no summaries.

Markers keep all shards of a key in step, also those that get no event. A shard with no state cannot know which windows
its key has reported, and would take a late event for a new one. So each slide's events bring a marker to every shard.
It names a *horizon*, up to which the shard must close every window and tell the merging stage so.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from rollsieve.answer import Answer
from rollsieve.encoding import plain
from rollsieve.encoding.columns import Batch
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.feeder import Feeder
from rollsieve.operators.packing.buffer import KeyedBatch, spans
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.operators.stage import Progress, Result
from rollsieve.sketch import FOREVER
from rollsieve.times import UNTIMED


class Shard(Feeder):
    def __init__(self, config: OperatorConfig, key: bytes, serialized: bytes, progress: Progress) -> None:
        super().__init__(config, key, serialized, progress)
        self._answered = progress.closed  # the end of the last window that the merger has heard of

    @staticmethod
    def late(config: OperatorConfig, key: bytes, progress: Progress, batch: Batch, cause: str) -> list[SkippedEvent]:
        """A late marker still counts, since another shard may have taken its events."""
        events, horizon = _without_markers(batch)
        progress.horizon = max(progress.horizon, horizon)
        return Feeder.late(config, key, progress, events, cause)

    def feed(self, batch: Batch) -> Iterator[Result]:
        events, horizon = _without_markers(batch)
        self._progress.horizon = max(self._progress.horizon, horizon)
        return super().feed(events)

    def advance(self, now: int) -> Iterator[Result]:
        yield from super().advance(now)
        reached = min(self._settings.grid.last_end(min(now, FOREVER)), self._progress.horizon)
        if reached > self._answered:
            yield from self._results(iter([Answer(reached - self._settings.grid.size, reached, 0, (), 0, (), ())]))
        self._progress.closed = max(self._progress.closed, reached)

    def _results(self, answers: Iterator[Answer]) -> Iterator[Result]:
        """An answer travels as one event of its window's last slide, so that it waits as any event does.

        Its id is the shard's number if the other shards are known to answer too, and is otherwise empty.
        """
        for answer in answers:
            self._answered = answer.end
            shard = self._key[len(self._user_key) :] if answer.end <= self._progress.horizon else b""
            yield self._user_key, Batch.of([(answer.end - 1, shard, b"", plain.pack(list(answer)))])

    def next_due(self) -> int | None:
        if self._progress.horizon > self._progress.closed:
            return self._config.due(self._progress.closed)
        return super().next_due()


def with_markers(config: OperatorConfig, batches: Iterable[KeyedBatch]) -> Iterator[KeyedBatch]:
    grid = config.settings.grid
    extents: dict[bytes, dict[int, tuple[int, int]]] = {}  # by key and due time: the first and the last event's time
    for key, batch in batches:
        yield key, batch
        by_due = extents.setdefault(config.user_key(key), {})
        for start, stop in spans(config.due(batch.times)):
            first, last = batch.time(start), batch.time(stop - 1)
            earliest, latest = by_due.get(config.due(first), (first, last))
            by_due[config.due(first)] = min(first, earliest), max(last, latest)
    for key, by_due in extents.items():
        # A marker is an event with no id. Its horizon is the end of the first window that lacks the last event.
        horizons = ((first, grid.slide_start(last) + grid.slide + grid.size) for first, last in sorted(by_due.values()))
        markers = Batch.of([(time, b"", b"", b"%d" % horizon) for time, horizon in horizons])
        yield from ((config.shard_key(key, shard), markers) for shard in range(config.shards))


def _without_markers(batch: Batch) -> tuple[Batch, int]:
    """The real events, and the furthest horizon."""
    real = batch.ids.sizes() > 0
    if real.all():
        return batch, UNTIMED
    return batch.take(np.flatnonzero(real)), max(int(batch.data[row]) for row in np.flatnonzero(~real).tolist())
