"""The two DoFns. They only move values between Beam and the plain classes beside them."""

import logging
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.window import GlobalWindows, TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from rollsieve.operators.packer import Fields, Packer
from rollsieve.operators.schedule import Schedule
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.operators.timeline import Gauges, Timeline
from rollsieve.summary import Summary
from rollsieve.times import event_time, from_datetime

NAMESPACE = "rollsieve"
LATE, REJECTED = "late", "rejected"

_LOGGER = logging.getLogger(__name__)
_BYTES = beam.coders.BytesCoder()


def timestamp_of(millis: int) -> Timestamp:
    return Timestamp(micros=1000 * millis)


def drained(packer: Packer, schedule: Schedule) -> Iterator[tuple[tuple[bytes, bytes], int]]:
    """The elements for `SummarizeFn`, each with its time."""
    Metrics.counter(NAMESPACE, "events").inc(len(packer))
    return (((key, packet.to_bytes(schedule.fingerprint)), packet.first_time) for key, packet in packer.drain())


class PackFn(beam.DoFn):
    """Events in, (key, packet) out. Nothing outlives a bundle, so a retry loses and repeats nothing."""

    def __init__(self, schedule: Schedule, fields: Fields, keyed: bool) -> None:
        self._schedule, self._fields, self._keyed = schedule, fields, keyed
        self._rejected = Metrics.counter(NAMESPACE, REJECTED)
        self._warned = False

    def start_bundle(self) -> None:
        self._packer = Packer(self._schedule, self._fields)

    def process(self, element: Any, timestamp: Any = beam.DoFn.TimestampParam) -> Any:
        key, event, time = None, element, timestamp.micros // 1000
        try:
            if self._keyed:
                key, event = element if type(element) is tuple else _pair(element)
            full = self._packer.add(key, event, time)
        except Exception as error:  # the user's own functions may raise anything
            return [self._reject(SkippedEvent(key, None, event_time(time), event, f"{type(error).__name__}: {error}"))]
        # Not a generator: making one per event would cost as much as packing it.
        return self.finish_bundle() if full else None

    def finish_bundle(self) -> Iterator[Any]:
        for element, time in drained(self._packer, self._schedule):
            yield GlobalWindows.windowed_value(element, timestamp_of(time))

    def _reject(self, event: SkippedEvent) -> Any:
        self._rejected.inc()
        if not self._warned:
            self._warned = True
            # The cause may quote the event, so only its kind is logged.
            kind = event.cause.partition(":")[0]
            _LOGGER.warning("RollingSummary rejects events (%s). Take them from with_outputs().rejected.", kind)
        return TaggedOutput(REJECTED, event)


def _pair(element: Any) -> tuple[Any, Any]:
    if not isinstance(element, tuple | list) or len(element) != 2:
        raise TypeError("PerKey takes (key, event) pairs; for events without keys use RollingSummary.Globally")
    return element[0], element[1]


class SummarizeFn(beam.DoFn):
    """(key, packet) in, and summaries out or, from shards, packets to merge.

    Savepoints find state and timers by these names: never change them."""

    CURSOR = userstate.ReadModifyWriteStateSpec("cursor", _BYTES)
    SKETCH = userstate.BagStateSpec("sketch", _BYTES)
    INBOX = userstate.BagStateSpec("inbox", _BYTES)
    SHELF_1 = userstate.BagStateSpec("shelf_1", _BYTES)
    SHELF_2 = userstate.BagStateSpec("shelf_2", _BYTES)
    SHELF_3 = userstate.BagStateSpec("shelf_3", _BYTES)
    SHELF_4 = userstate.BagStateSpec("shelf_4", _BYTES)
    WAKE = userstate.TimerSpec("wake", TimeDomain.WATERMARK)

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._late = Metrics.counter(NAMESPACE, LATE)
        self._rejected = Metrics.counter(NAMESPACE, REJECTED)
        self._summaries = Metrics.counter(NAMESPACE, "summaries")
        self._state_bytes = Metrics.distribution(NAMESPACE, "state_bytes")
        self._items_held = Metrics.distribution(NAMESPACE, "items_held")

    def process(
        self,
        element: tuple[bytes, bytes],
        cursor: Any = beam.DoFn.StateParam(CURSOR),
        inbox: Any = beam.DoFn.StateParam(INBOX),
        timer: Any = beam.DoFn.TimerParam(WAKE),
    ) -> Iterator[Any]:
        key, packet = element
        for event in self._timeline(key, cursor, [inbox], timer).receive(packet):
            self._late.inc()
            yield TaggedOutput(LATE, event)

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
        for result in timeline.wake(timestamp.micros // 1000, sketch):
            if isinstance(result, SkippedEvent):
                self._rejected.inc()
                yield TaggedOutput(REJECTED, result)
            elif isinstance(result, Summary):
                self._summaries.inc()
                end = result.window_end
                yield self._stamped(result, from_datetime(end)) if isinstance(end, datetime) else result
            else:
                shared_key, packet = result
                yield self._stamped((shared_key, packet.to_bytes(self._schedule.fingerprint)), packet.first_time + 1)

    def _stamped(self, element: Any, window_end: int) -> Any:
        """One timer may report many windows. The key's earliest timer holds the watermark for them."""
        return TimestampedValue(element, timestamp_of(self._schedule.timer_for(window_end)))

    def _timeline(self, key: bytes, cursor: Any, bags: list[Any], timer: Any) -> Timeline:
        gauges = Gauges(self._state_bytes.update, self._items_held.update)
        return Timeline(self._schedule, key, cursor, bags, partial(_set_timer, timer), gauges)


def _set_timer(timer: Any, tag: str, time: int) -> None:
    timer.set(timestamp_of(time), dynamic_timer_tag=tag)
