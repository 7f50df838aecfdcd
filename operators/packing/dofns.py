"""The DoFns before the shuffle. Nothing in them outlives a bundle, so a retry loses and repeats nothing."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.pvalue import TaggedOutput

from rollsieve.encoding.arrow_types import as_arrow
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.error_policy import ErrorPolicy, Verdict, kind_of
from rollsieve.operators.outputs import NAMESPACE, REJECTED, VERDICTS, MultiOutputFn, stamped
from rollsieve.operators.packets import Stamped
from rollsieve.operators.packing.arrow_tables import ColumnNames, Traced, parts_of
from rollsieve.operators.packing.buffer import Buffer, KeyedBatch
from rollsieve.operators.packing.packer import EventColumns, Fields, pack
from rollsieve.operators.skipped import SkippedEvent

GATHER = 1024  # single events that are packed together


Ship = Callable[[Iterable[KeyedBatch]], Iterator[Stamped]]


class Packing(NamedTuple):
    """`ship` makes the elements for the shuffle. With `gives_verdicts`, each bundle ends in a `Verdict`."""

    config: OperatorConfig
    ship: Ship
    errors: ErrorPolicy
    needs_time: bool
    gives_verdicts: bool


class _PackingFn(MultiOutputFn):
    def __init__(self, packing: Packing) -> None:
        self._config, self._ship, self._errors, self._needs_time, self._gives_verdicts = packing
        if self._gives_verdicts:  # which are added up for one warning
            self._errors = replace(self._errors, unconsumed=False)
        self._events = Metrics.counter(NAMESPACE, "events")

    def start_bundle(self) -> None:
        # A sample of users keeps many events, which making room would sort again and again.
        self._buffer = Buffer(self._config, makes_room=not self._config.settings.pools_users)
        self._draining: Future[list[Stamped]] | None = None
        self._accepted, self._rejected, self._first_cause = 0, Counter[str](), ""

    def _add(self, columns: EventColumns, skipped: Callable[[int, str], tuple[SkippedEvent, int]]) -> Iterator[Any]:
        """`skipped` describes an unusable row, given the cause, and gives the time to stamp it with."""
        events = pack(columns, self._config.settings.item_format, self._needs_time)
        self._events.inc(len(events.batch))
        self._accepted += len(events.batch)
        self._buffer.add(events)
        for row, error in sorted(columns.problems.items()):
            event, time = skipped(row, f"{type(error).__name__}: {error}")
            yield self._reject(event, time, error)
        if self._buffer.full:
            yield from self._drained()
            # Sorting and compressing need no GIL, so this buffer drains on another thread while the next one fills.
            thread = ThreadPoolExecutor(1)
            self._draining = thread.submit(list, self._ship(self._buffer.drain()))
            thread.shutdown(wait=False)
            # Thinning has failed to make room once, so from now on it is left to that thread too.
            self._buffer = Buffer(self._config, makes_room=False)

    def _reject(self, event: SkippedEvent, time: int, error: Exception | None = None) -> Any:
        self._errors.rejected(event, error)
        self._rejected[kind_of(event)] += event.count
        self._first_cause = self._first_cause or event.cause
        return TaggedOutput(REJECTED, stamped(event, time))

    def finish_bundle(self) -> Iterator[Any]:
        last = list(self._ship(self._buffer.drain()))
        yield from self._drained()
        yield from (stamped(*each) for each in last)
        if self._gives_verdicts:
            yield TaggedOutput(VERDICTS, stamped(Verdict(self._accepted, self._rejected, self._first_cause), 0))
        self._errors.warn()

    def teardown(self) -> None:
        self._errors.warn(now_or_never=True)

    def _drained(self) -> Iterator[Any]:
        draining, self._draining = self._draining, None
        return (stamped(*each) for each in (draining.result() if draining else ()))


class PackFn(_PackingFn):
    """Takes single events. Savepoints know the packets by this class's name: never change it."""

    def __init__(self, fields: Fields, packing: Packing) -> None:
        super().__init__(packing)
        self._fields = fields

    def start_bundle(self) -> None:
        super().start_bundle()
        self._elements: list[Any] = []
        self._times: list[int] = []

    def process(self, element: Any, timestamp: Any = beam.DoFn.TimestampParam) -> Any:
        # Not a generator: making one per event would cost as much as packing it.
        self._elements.append(element)
        self._times.append(timestamp.micros // 1000)
        return self._add_gathered() if len(self._times) >= GATHER else None

    def finish_bundle(self) -> Iterator[Any]:
        if self._times:
            yield from self._add_gathered()
        yield from super().finish_bundle()

    def _add_gathered(self) -> Iterator[Any]:
        elements, times, self._elements, self._times = self._elements, self._times, [], []

        def skipped(row: int, cause: str) -> tuple[SkippedEvent, int]:
            return self._fields.skipped(elements[row], times[row], cause), times[row]

        return self._add(self._fields.columns(elements, times), skipped)


class PackTablesFn(_PackingFn):
    """Takes tables and frames, which may be `Traced`."""

    def __init__(self, names: ColumnNames, packing: Packing) -> None:
        super().__init__(packing)
        self._names = names

    def process(self, element: Any, timestamp: Any = beam.DoFn.TimestampParam) -> Iterator[Any]:
        table, origins, rejected = element if isinstance(element, Traced) else (as_arrow(element), None, ())
        time, first = timestamp.micros // 1000, 0

        def skipped(row: int, cause: str) -> tuple[SkippedEvent, int]:
            origin = None if origins is None else origins[first + row]
            return self._names.skipped(part.slice(row, 1), origin, cause), time

        yield from (self._reject(event, time) for event in rejected)
        for part in () if table is None else parts_of(table):
            yield from self._add(self._names.columns(part, time), skipped)
            first += len(part)
