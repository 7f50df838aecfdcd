"""One of the sketches over which a key is spread. It gives answers for the `Merger`, and no summaries."""

from collections.abc import Iterator

from rollsieve.answer import Answer
from rollsieve.encoding import plain
from rollsieve.encoding.columns import Batch
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.feeder import Feeder
from rollsieve.operators.markers import without_markers
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.operators.stage import Progress, Result
from rollsieve.sketch import FOREVER


class Shard(Feeder):
    def __init__(self, config: OperatorConfig, key: bytes, serialized: bytes, progress: Progress) -> None:
        super().__init__(config, key, serialized, progress)
        self._answered = progress.closed  # the end of the last window that the merger has heard of

    @staticmethod
    def late(config: OperatorConfig, key: bytes, progress: Progress, batch: Batch, cause: str) -> list[SkippedEvent]:
        """A late marker still counts, since another shard may have taken its events."""
        events, horizon = without_markers(batch)
        progress.horizon = max(progress.horizon, horizon)
        return Feeder.late(config, key, progress, events, cause)

    def feed(self, batch: Batch) -> Iterator[Result]:
        events, horizon = without_markers(batch)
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
