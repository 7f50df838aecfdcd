"""The stateful DoFn, which summarizes a stream, and its base, which a bounded run shares."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import lru_cache, partial
from itertools import chain
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain

from rollsieve.operators.coders import decoded_event, decoded_summary
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.error_policy import ErrorPolicy
from rollsieve.operators.outputs import LATE, NAMESPACE, REJECTED, MultiOutputFn, stamped, timestamp_of
from rollsieve.operators.packing.dofns import Ship
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.operators.stage import Gauges, Result, Stage, chunks
from rollsieve.operators.timeline import Timeline
from rollsieve.summary import Summary
from rollsieve.times import from_datetime

BLANKS = 1024  # stamped elements that are kept for their timestamps
_BYTES = beam.coders.BytesCoder()


class SummarizingFn(MultiOutputFn):
    """Gives summaries or, from shards, answers to merge, which `ship` makes into elements for the next shuffle.

    It turns a stage's results into Beam's outputs and metrics. `coder` is the user's, for the events' data.
    """

    def __init__(self, config: OperatorConfig, stage: type[Stage], ship: Ship, errors: ErrorPolicy, coder: Any) -> None:
        self._config, self._stage, self._ship = config, stage, ship
        self._errors, self._coder = errors, coder
        self._summaries = Metrics.counter(NAMESPACE, "summaries")
        self._sizes = [Metrics.distribution(NAMESPACE, name) for name in ("state_bytes", "heap_bytes", "items_held")]

    def _gauges(self) -> Gauges:
        state_bytes, heap_bytes, items_held = self._sizes
        return Gauges(state_bytes.update, heap_bytes.update, items_held.update, self._errors.failed_gain)

    def _outputs(self, results: Iterable[Result]) -> Iterator[Any]:
        summaries = 0
        blank_for = lru_cache(BLANKS)(partial(self._stamped, None))  # all keys' windows end at the same few times
        for result in chain.from_iterable(chunks(results)):
            if isinstance(result, Summary):
                summaries += 1
                summary, end = decoded_summary(result, self._coder) if self._coder else result, result.window_end
                yield blank_for(from_datetime(end)).with_value(summary) if isinstance(end, datetime) else summary
            elif isinstance(result, SkippedEvent):
                self._errors.rejected(result)
                yield TaggedOutput(REJECTED, decoded_event(result, self._coder))
            else:
                yield from (self._stamped(element, time + 1) for element, time in self._ship([result]))
        if summaries:
            self._summaries.inc(summaries)

    def _stamped(self, element: Any, window_end: int) -> Any:
        """One timer may report many windows. The key's earliest timer holds the watermark for them."""
        return stamped(element, self._config.timer_for(window_end) + self._stage.DELAY)


class SummarizeFn(SummarizingFn):
    """Takes (key, packet) pairs, holds each packet back until its slide is complete, and reports every window.

    It only lends Beam's state and timers to a `Timeline`, which has the logic. One key, under a window of 20 seconds
    with a slide of 10, and no lateness::

        event time   0         10        20        30        40               40 + forget_after
                     |---------|---------|---------|---------|------ ... ------|
        events         a  b       c
        timers                 ^         ^         ^         ^                 ^
        feeds                  a b       c
        reports                a b       a b c     c         nothing
        inbox          a  b    |  c      |
        sketch                 a b ----- c ------- empty ----|
        cursor         ------------------------------------------------ ... ---|

    State:
        inbox: Packets as they arrive. `process` touches only this and the cursor.
        shelf_1 to shelf_4: Packets that are far ahead of the watermark, so that a replay is not reread at each slide.
        sketch: The items held, in parts, and for a large sample its journal. It is read and written only by a timer.
        cursor: Up to when the key is closed, and when it next wakes. A DoFn cannot read the watermark, so an event is
            late if it is earlier than what the cursor has closed.

    Timers are in event time. The main one is set for the end of the earliest slide that has anything to do, plus the
    lateness, or sooner if the inbox grows large. Each shelf has one more. A timer feeds the packets that are due to
    the sketch, in order of time, id and content, and reports each window that has ended.

    Nothing in the global window expires by itself. Items leave the sketch with their slide, and the sketch is cleared
    with the first empty window. The cursor stays for `forget_after`, so that a straggler is still late, and then a last
    timer clears it. A count window's key is kept until `idle_timeout`, or the end of the input.

    Savepoints find the step, its state and its timers by their names: never change them.
    """

    CURSOR = userstate.ReadModifyWriteStateSpec("cursor", _BYTES)
    SKETCH = userstate.BagStateSpec("sketch", _BYTES)
    INBOX = userstate.BagStateSpec("inbox", _BYTES)
    SHELF_1 = userstate.BagStateSpec("shelf_1", _BYTES)
    SHELF_2 = userstate.BagStateSpec("shelf_2", _BYTES)
    SHELF_3 = userstate.BagStateSpec("shelf_3", _BYTES)
    SHELF_4 = userstate.BagStateSpec("shelf_4", _BYTES)
    WAKE = userstate.TimerSpec("wake", TimeDomain.WATERMARK)

    def process(
        self,
        element: tuple[bytes, bytes],
        cursor: Any = beam.DoFn.StateParam(CURSOR),
        inbox: Any = beam.DoFn.StateParam(INBOX),
        timer: Any = beam.DoFn.TimerParam(WAKE),
    ) -> Iterator[Any]:
        key, packet = element
        for event in self._timeline(key, cursor, [inbox], timer).receive(packet):
            self._errors.late(event)
            yield TaggedOutput(LATE, decoded_event(event, self._coder))

    @userstate.on_timer(WAKE)
    def wake(
        self,
        key: Any = beam.DoFn.KeyParam,
        timestamp: Any = beam.DoFn.TimestampParam,
        cursor: Any = beam.DoFn.StateParam(CURSOR),
        sketch: Any = beam.DoFn.StateParam(SKETCH),
        inbox: Any = beam.DoFn.StateParam(INBOX),
        shelf_1: Any = beam.DoFn.StateParam(SHELF_1),
        shelf_2: Any = beam.DoFn.StateParam(SHELF_2),
        shelf_3: Any = beam.DoFn.StateParam(SHELF_3),
        shelf_4: Any = beam.DoFn.StateParam(SHELF_4),
        timer: Any = beam.DoFn.TimerParam(WAKE),
    ) -> Iterator[Any]:
        timeline = self._timeline(key, cursor, [inbox, shelf_1, shelf_2, shelf_3, shelf_4], timer)
        return self._outputs(timeline.wake(timestamp.micros // 1000, sketch))

    def finish_bundle(self) -> None:
        self._errors.warn()

    def teardown(self) -> None:
        self._errors.warn(now_or_never=True)

    def _timeline(self, key: bytes, cursor: Any, bags: list[Any], timer: Any) -> Timeline:
        return Timeline(self._config, self._stage, key, cursor, bags, partial(_set_timer, timer), self._gauges())


class TypeCheckedSummarizeFn(SummarizeFn):
    """For --runtime_type_check, whose wrapper hides from the runner any state that `process` does not name.

    Each state that it names costs time for every packet, so `SummarizeFn` does without.
    """

    def default_label(self) -> str:
        return SummarizeFn.__name__

    def process(
        self,
        element: tuple[bytes, bytes],
        cursor: Any = beam.DoFn.StateParam(SummarizeFn.CURSOR),
        inbox: Any = beam.DoFn.StateParam(SummarizeFn.INBOX),
        timer: Any = beam.DoFn.TimerParam(SummarizeFn.WAKE),
        sketch: Any = beam.DoFn.StateParam(SummarizeFn.SKETCH),
        shelf_1: Any = beam.DoFn.StateParam(SummarizeFn.SHELF_1),
        shelf_2: Any = beam.DoFn.StateParam(SummarizeFn.SHELF_2),
        shelf_3: Any = beam.DoFn.StateParam(SummarizeFn.SHELF_3),
        shelf_4: Any = beam.DoFn.StateParam(SummarizeFn.SHELF_4),
    ) -> Iterator[Any]:
        return super().process(element, cursor, inbox, timer)


def _set_timer(timer: Any, tag: str, time: int) -> None:
    timer.set(timestamp_of(time), dynamic_timer_tag=tag)
