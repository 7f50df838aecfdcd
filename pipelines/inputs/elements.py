"""From the tables, frames and dicts of a user's own pipeline to tables of events."""

import contextlib
import dataclasses
import io
import pickle
import threading
import uuid
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.metrics import Metrics
from apache_beam.transforms.window import GlobalWindows
from numpy.typing import NDArray

from rollsieve.encoding import plain
from rollsieve.encoding.arrow_types import as_arrow, is_frame
from rollsieve.encoding.codes import content_ids, unpack_id
from rollsieve.encoding.columns import Column
from rollsieve.operators.outputs import NAMESPACE, timestamp_of
from rollsieve.operators.packing.arrow_tables import Traced, parts_of
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.pipelines.inputs.stand_ins import Group, StandIns
from rollsieve.pipelines.inputs.streams import StreamSchema, Warner, check_columns, decode_groups, sample_of
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.plan import Tabulator
from rollsieve.tables.arrays import as_struct
from rollsieve.tables.decode.events import Events
from rollsieve.tables.formats.objects import object_rows
from rollsieve.tables.formats.record_batches import BatchRows
from rollsieve.tables.infer.sample import Origin
from rollsieve.tables.rows import Rows
from rollsieve.tables.schema import Schema
from rollsieve.times import EARLIEST
from rollsieve.windows import TimeWindow

GATHERED = 4096  # dicts that are read together
_UNPICKLABLE = pickle.PicklingError, AttributeError, TypeError

# What each transform has seen in this process. Some runners make a new DoFn for each bundle.
_SEEN: dict[uuid.UUID, tuple[StreamSchema, Warner]] = {}
_LOCK = threading.Lock()


def pickled(rows: Any) -> bytes:
    """A user's row may hold anything. What cannot be pickled, such as an object of a local class, becomes its repr."""
    with contextlib.suppress(*_UNPICKLABLE):
        return pickle.dumps(rows)
    _TolerantPickler(file := io.BytesIO()).dump(rows)
    return file.getvalue()


class _TolerantPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        try:
            if not isinstance(value, Rows):
                pickle.dumps(value)
        except _UNPICKLABLE:
            return str, (repr(value),)
        return NotImplemented


class StoredRows:
    """A block of rows and their elements' times, as one element. It is pickled once, however often Beam encodes it."""

    def __init__(self, rows: Rows, times: NDArray[np.int64]) -> None:
        self._pickled = pickled((rows, times))

    def load(self) -> tuple[Rows, NDArray[np.int64]]:
        rows, times = pickle.loads(self._pickled)
        return rows, times


class RowsFn(beam.DoFn):
    """Hands its elements to `read` as blocks of rows. Nothing outlives a bundle."""

    def __init__(self, line_field: str | None) -> None:
        self._line_field = line_field
        self._records: list[Any] = []
        self._times: list[int] = []

    def read(self, rows: Rows, times: NDArray[np.int64]) -> Iterator[Any]:
        raise NotImplementedError

    def start_bundle(self) -> None:
        self._records, self._times = [], []

    def gather(self, element: Any, time: int) -> Iterator[Any]:
        if not isinstance(element, dict) and is_frame(element):
            for part in parts_of(as_arrow(element)):
                yield from self.read(BatchRows.of("", 1, part), np.full(len(part), time))
            return
        self._records.append(element)
        self._times.append(time)
        if len(self._records) >= GATHERED:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        records, times, self._records, self._times = self._records, self._times, [], []
        if records:
            yield from self.read(object_rows(records, self._line_field), np.array(times))


class GatherFn(RowsFn):
    """Decodes by the user's schema, or by that of a bounded collection, or else by that of a stream's first rows.

    A row with no time of its own takes its element's. The name is part of a step's label, which savepoints rely on.
    """

    def __init__(self, pipeline: Pipeline, tabulator: Tabulator) -> None:
        super().__init__(pipeline.line_field)
        self._pipeline, self._tabulator, self._transform = pipeline, tabulator, uuid.uuid4()
        self._schema = self._given = pipeline.given_schema()

    def process(self, element: Any, inferred: Any, timestamp: Any = beam.DoFn.TimestampParam) -> Any:
        self._schema = self._given or inferred
        if isinstance(element, StoredRows):
            return self.read(*element.load())
        return self.gather(element, timestamp.micros // 1000)

    def read(self, rows: Rows, times: NDArray[np.int64]) -> Iterator[Any]:
        timestamp = timestamp_of(int(times.min()))
        for events in self._decoded(rows, times):
            for part in self._tabulator(_with_ids(events)):
                yield GlobalWindows.windowed_value(Traced(*part), timestamp)
        if rows.problems:
            causes = sorted(rows.problems.items())
            rejected = [SkippedEvent(None, None, None, rows.originals[row], cause) for row, cause in causes]
            yield GlobalWindows.windowed_value(Traced(None, (), rejected), timestamp)

    def _decoded(self, rows: Rows, times: NDArray[np.int64]) -> list[Events]:
        schema, no_ids = self._schema, pa.repeat("", len(rows))
        with _LOCK:
            if self._transform not in _SEEN:
                if self._given is not None:
                    sample = sample_of(self._pipeline, "", [rows], Origin.STREAM)
                    check_columns(self._pipeline, self._given, sample, rows)
                _SEEN[self._transform] = StreamSchema(self._pipeline, "the row", Origin.STREAM), Warner(self._pipeline)
            stream, warn = _SEEN[self._transform]
            if schema is None and stream.inferred.schema is None and not stream.infer(rows):
                return []
        groups: Iterable[Group]
        if schema is None:
            groups = stream.groups(rows)
        elif self._given is None:
            groups = self._by_source_of_time(schema, rows, are_stamped=times.min() >= EARLIEST)
        else:
            groups = [(np.arange(len(rows)), rows, schema)]
        parts = decode_groups(groups, rows, times, no_ids, rows.originals, self._pipeline.branches)
        found = [events for _, events in parts]
        for events in found:
            warn(events)
        taken = [events.selected() for events in found]
        if self._pipeline.branches:
            Metrics.counter(NAMESPACE, "left_out").inc(sum(map(len, found)) - sum(map(len, taken)))
        return taken

    def _by_source_of_time(self, schema: Schema, rows: Rows, are_stamped: bool) -> list[Group]:
        """For the rows of a bounded collection, whose elements may or may not have timestamps."""
        if not (schema.time or are_stamped) and isinstance(self._pipeline.window, TimeWindow):
            # A column that is called the time was passed over for its cells. To read it tells the user why.
            return StandIns(self._pipeline, needs_time=True).groups(schema, rows, ["time"])
        untimed = np.zeros(len(rows), bool)
        if schema.time and are_stamped:
            names, records = {schema.time[0], schema.time[0].partition(".")[0]}, rows.records
            untimed[:] = [names.isdisjoint(record) for record in (records[:1] if rows.declares_columns else records)]
        parts = rows.split(untimed)
        return [(at, part, dataclasses.replace(schema, time=()) if lacks else schema) for lacks, at, part in parts]


def _with_ids(events: Events) -> Events:
    """Rows have no numbers here, so a digest of its time and data stands in for an event's missing id."""
    missing = pc.equal(events.ids, "")
    if not missing.true_count:
        return events
    digests = content_ids(events.times, Column.of(list(map(plain.packer(), as_struct(events.data).to_pylist()))))
    ids = pa.array([unpack_id(digests[row]) for row in range(len(events))], events.ids.type)
    return dataclasses.replace(events, ids=pc.if_else(missing, ids, events.ids))
