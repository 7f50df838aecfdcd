"""Merges the answers of a key's shards, window by window."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from heapq import nlargest
from itertools import chain
from math import fsum
from typing import Any

from rollsieve.answer import Answer, Id
from rollsieve.encoding import plain
from rollsieve.encoding.columns import Batch
from rollsieve.encoding.envelope import Kind, deserialize, reading, serialize
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.operators.stage import Progress, Stage
from rollsieve.settings import Settings
from rollsieve.sketch import FOREVER
from rollsieve.summary import Summary
from rollsieve.times import UNTIMED, format_millis, to_datetime

ROUNDING = 1 + 1e-12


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
        return [
            SkippedEvent(
                plain.unpack_key(key),
                None,
                to_datetime(answer.start),
                None,
                f"{cause} ({answer.events:,} events of one shard are missing from the window that ends at "
                f"{format_millis(answer.end)})",
                answer.events,
            )
            for answer in answers
            if answer.events
        ]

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
