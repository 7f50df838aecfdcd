"""Spreads a key over several sketches. Each `Shard` gives answers, and the `Merger` makes summaries of them.

Markers keep all shards of a key in step, also those that get no event. A shard with no state cannot know which windows
its key has reported, and would take a late event for a new one. So each slide's events bring a marker to every shard.
It names a *horizon*, up to which the shard must close every window and tell the merging stage so.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from heapq import nlargest
from itertools import chain
from math import fsum
from typing import Any

import numpy as np

from rollsieve.answer import Answer, Id
from rollsieve.encoding import plain
from rollsieve.encoding.columns import Batch
from rollsieve.encoding.envelope import Kind, deserialize, reading, serialize
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.feeder import Feeder
from rollsieve.operators.packing.buffer import KeyedBatch, spans
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.operators.stage import Progress, Result, Stage
from rollsieve.settings import Settings
from rollsieve.sketch import FOREVER
from rollsieve.summary import Summary
from rollsieve.times import UNTIMED, format_millis, to_datetime

ROUNDING = 1 + 1e-12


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


class Merger(Stage):
    """The stage after the `Shard`s.

    Ordinarily the watermark says that all shards have answered. Behind the watermark every timer fires at once, so the
    merger also waits until each shard has said that it has closed the window, or for `forget_after`.
    """

    DELAY = 1  # so that it has heard from all shards

    def __init__(self, config: OperatorConfig, key: bytes, serialized: bytes, progress: Progress) -> None:
        super().__init__(config, key, serialized, progress)
        self._patience = max(config.forget_after, config.settings.grid.slide)
        with reading():
            stored = deserialize(serialized, Kind.MERGED, config.fingerprint) if serialized else None
            fields: dict[str, Any] = (
                stored if isinstance(stored, dict) else {"chosen": stored}
            )  # format 1 holds only that
            self._chosen: list[Id] | None = fields["chosen"]  # the ids of the last summary, unless it was empty
            self._reached: dict[bytes, int] = dict(fields.get("reached", ()))  # by shard: its last answer's end
            self._pending: dict[int, list[tuple[bytes, bytes]]] = dict(fields.get("pending", ()))  # shards' answers

    @staticmethod
    def late(config: OperatorConfig, key: bytes, progress: Progress, batch: Batch, cause: str) -> list[SkippedEvent]:
        """Only events from longer ago than `forget_after` can get here, and their shard no longer has them all."""
        answers = (Answer(*plain.unpack(data)) for *_, data in batch)
        missing = []
        for answer in (answer for answer in answers if answer.events):
            window = f"the window that ends at {format_millis(answer.end)}"
            why = f"{cause} ({answer.events:,} events of one shard are missing from {window})"
            missing.append(
                SkippedEvent(plain.unpack_key(key), None, to_datetime(answer.start), None, why, answer.events)
            )
        return missing

    def feed(self, batch: Batch) -> Iterator[Summary]:
        for time, shard, _, answer in batch:
            if time + 1 not in self._pending:
                yield from self._report(before=time + 1, now=UNTIMED)
            self._pending.setdefault(time + 1, []).append((shard, answer))
            if shard:
                self._reached[shard] = max(self._reached.get(shard, UNTIMED), time + 1)

    def advance(self, now: int) -> Iterator[Summary]:
        yield from self._report(before=now + 1, now=now)
        if (due := self.next_due()) is not None and due <= now:
            self._chosen, self._reached = None, {}

    def _report(self, before: int, now: int) -> Iterator[Summary]:
        by_all = min(self._reached.values()) if len(self._reached) == self._config.shards else UNTIMED
        for end in sorted(self._pending):
            unnumbered = any(not shard for shard, _ in self._pending[end])
            if end >= before or not (end <= by_all or unnumbered or end + self._patience <= now):
                return
            answers = [Answer(*plain.unpack(each)) for each in sorted(each for _, each in self._pending.pop(end))]
            if self._chosen is not None or any(answer.events for answer in answers):
                answer = merged(answers, self._config.settings)._replace(before=self._chosen or ())
                self._progress.closed, self._chosen = end, answer.ids() if answer.events else None
                yield answer.summary(self._config.settings, self._key)

    def next_due(self) -> int | None:
        if self._pending:
            return min(self._pending) + self._patience
        if self._chosen is not None:
            # The shards owe at least an empty window. In a replay the watermark can be far ahead of their answers.
            return FOREVER
        if not self._reached:
            return None
        return max([self._progress.closed, *self._reached.values()]) + self._patience

    def to_bytes(self) -> bytes:
        if self.next_due() is None:
            return b""
        fields = {"chosen": self._chosen, "reached": [*self._reached.items()], "pending": [*self._pending.items()]}
        return serialize(Kind.MERGED, self._config.fingerprint, fields)


def merged(answers: Sequence[Answer], settings: Settings) -> Answer:
    """The better of the best shard's items and greedy over all shards' items. `docs/guarantees.md` has the proof."""
    events = Batch.merge([Batch.of([event for answer in answers for _, _, event in answer.picks])])
    selector = replace(settings, algorithm="greedy", subwindow=None).new_selector()
    selector.feed(events, 0, len(events), 0)
    greedy = selector.answer(0, len(events), len(events))
    singles = nlargest(settings.k, chain.from_iterable(answer.singles for answer in answers))
    bound = min(fsum(nlargest(settings.k, (answer.bound for answer in answers))), fsum(singles)) * ROUNDING
    best = max(answers[0]._replace(picks=greedy.picks), *answers, key=lambda answer: answer.value)
    return best._replace(events=sum(answer.events for answer in answers), bound=bound, singles=singles)
