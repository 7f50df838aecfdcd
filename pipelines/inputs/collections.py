"""The schema of a bounded collection. Rows are drawn by their hashes, so neither batches nor order show in it."""

import heapq
import pickle
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import GlobalWindows
from numpy.typing import NDArray

from rollsieve.encoding import plain
from rollsieve.encoding.columns import Column
from rollsieve.operators.outputs import MultiOutputFn, timestamp_of, with_types
from rollsieve.operators.packing.arrow_columns import packed_data
from rollsieve.pipelines.inputs.elements import RowsFn, StoredRows, pickled
from rollsieve.pipelines.inputs.streams import natural_order, sample_of, warn_of_times
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.tables import arrays
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.record_batches import BatchRows
from rollsieve.tables.infer.sample import Origin
from rollsieve.tables.rows import SAMPLE_ROWS, Rows
from rollsieve.tables.schema import Schema
from rollsieve.transforms.summarize_packets import all_at_once

DRAWS = "draws"  # the tag of a side output
MOST_SHAPES = 200  # sets of fields, of which each has a row in the sample

Drawn = dict[int, tuple[Any, int]]  # by hash, a row and how often it stands
Draw = bytes  # those, and the lowest row of each set of fields, pickled since a row may hold anything


class InferSchema(beam.PTransform[Any, Any]):
    """Gives the elements as `StoredRows`, and a collection of one: their schema, or None if no row is usable."""

    def __init__(self, pipeline: Pipeline) -> None:
        super().__init__()
        self._options = pipeline

    def expand(self, elements: Any) -> Any:
        options = self._options
        store = beam.ParDo(_StoreFn(options.line_field)).with_outputs(DRAWS, main="blocks")
        stored = with_types(elements | "Store" >> store, {"blocks": StoredRows, DRAWS: bytes})
        merged = all_at_once(stored[DRAWS], "Once") | "Merge" >> beam.CombineGlobally(_merged)
        return stored.blocks, merged | "Infer" >> beam.Map(lambda draw: _schema(options, draw)).with_output_types(Any)


class _StoreFn(RowsFn, MultiOutputFn):
    """A runner stores the elements until their schema is known. That is far quicker for blocks than for single rows."""

    def start_bundle(self) -> None:
        super().start_bundle()
        self._lowest = np.zeros(0, np.uint64)  # of this bundle's hashes. No row with a higher one can be in the sample.

    def process(self, element: Any, timestamp: Any = beam.DoFn.TimestampParam) -> Any:
        return self.gather(element, timestamp.micros // 1000)

    def read(self, rows: Rows, times: NDArray[np.int64]) -> Iterator[Any]:
        timestamp = timestamp_of(int(times.min()))
        yield TaggedOutput(DRAWS, GlobalWindows.windowed_value(self._draw(rows), timestamp))
        if isinstance(rows, BatchRows):  # a slice would be stored with all of its table
            rows = BatchRows.of("", 1, arrays.take(rows.records.source, np.arange(len(rows))))
        yield GlobalWindows.windowed_value(StoredRows(rows, times), timestamp)

    def _draw(self, rows: Rows) -> Draw:
        drawn: Drawn = {}
        shapes = {}
        for alike in _by_fields(rows):
            distinct = np.unique(_hashes(alike), return_index=True, return_counts=True)
            self._lowest = np.union1d(self._lowest, distinct[0][:SAMPLE_ROWS])[:SAMPLE_ROWS]
            wanted = max(distinct[0].searchsorted(self._lowest[-1], "right"), 1)  # the first stands for its shape
            hashes, firsts, counts = (part[:wanted].tolist() for part in distinct)
            records = list(alike.take(firsts).records)
            drawn |= zip(hashes, zip(records, counts, strict=True), strict=True)
            shapes[frozenset(records[0])] = hashes[0], records[0]
        return pickled((drawn, shapes))


def _by_fields(rows: Rows) -> list[Rows]:
    """The usable rows, grouped by their set of top-level fields."""
    if rows.declares_columns:
        return [rows] if len(rows) else []
    groups: dict[frozenset[str], list[int]] = {}
    for row in rows.usable(list(range(len(rows)))):
        groups.setdefault(frozenset(rows.records[row]), []).append(row)
    return list(map(rows.take, groups.values()))


def _hashes(rows: Rows) -> NDArray[np.uint64]:
    if isinstance(rows, BatchRows) and (packed := packed_data(rows.records.source.to_struct_array())):
        return packed.hashes()
    pack = plain.packer()

    def packed_row(record: Any) -> bytes:
        try:
            return pack(record)
        except (TypeError, ValueError, OverflowError):
            return ascii(record).encode()

    return Column.of(list(map(packed_row, rows.records))).hashes()


def _merged(draws: Iterable[Draw]) -> Draw:
    drawn: Drawn = {}
    shapes: dict[frozenset[str], tuple[int, Any]] = {}
    for rows, lowest in map(pickle.loads, draws):
        for hash, (record, count) in rows.items():
            drawn[hash] = record, count + drawn.get(hash, (None, 0))[1]
        drawn = {hash: drawn[hash] for hash in heapq.nsmallest(SAMPLE_ROWS, drawn)}
        shapes |= {fields: row for fields, row in lowest.items() if row[0] <= shapes.get(fields, row)[0]}
        shapes = dict(heapq.nsmallest(MOST_SHAPES, shapes.items(), key=lambda shape: shape[1][0]))
    return pickle.dumps((drawn, shapes))


def _schema(pipeline: Pipeline, draw: Draw) -> Schema | None:
    drawn, shapes = pickle.loads(draw)
    if not drawn:
        return None
    scale = min(SAMPLE_ROWS / sum(count for _, count in drawn.values()), 1)
    rare = [record for hash, record in shapes.values() if hash not in drawn]
    records = [*rare, *chain.from_iterable([row] * max(int(count * scale), 1) for row, count in drawn.values())]
    parts = (records[start : start + SAMPLE_ROWS] for start in range(0, len(records), SAMPLE_ROWS))
    blocks = [Rows.of_values("", range(len(part)), part, part) for part in parts]
    sample = sample_of(pipeline, "the input", blocks, Origin.COLLECTION)
    # Features keep the order of their columns, as in a file, if the rows agree on one.
    widest = {name: place for place, name in enumerate(max(records, key=len))}
    orders = ([widest.get(name, -1) for name in names] for names in set(map(tuple, records)))
    if all(-1 not in order and order == sorted(order) for order in orders):
        sample.columns.sort(key=lambda name: widest.get(name, widest.get(name.partition(".")[0], 0)))
    else:
        sample.columns.sort(key=natural_order)
    try:
        schema = pipeline.infer(sample)
    except FileError as error:
        raise ValueError(str(error)) from None
    warn_of_times(schema, needs_time=False)
    return schema
