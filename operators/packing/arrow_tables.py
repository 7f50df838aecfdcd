"""Arrow tables as columns of events."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rollsieve.encoding.arrow_types import as_arrow, python_values
from rollsieve.operators.packing.packer import EventColumns, Problems
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.times import event_time, to_millis

PART_SIZE = 1 << 24  # bytes of a large table that are packed at a time


class Traced(NamedTuple):
    """A table whose source knows more of each row.

    Attributes:
        table: None if no row is left.
        origins: For each row, what to give as `SkippedEvent.event` if it is rejected.
        rejected: Rows that the source has rejected already. The error policy treats them like any other reject.
    """

    table: Any
    origins: Sequence[Any]
    rejected: Sequence[SkippedEvent] = ()


@dataclass(frozen=True)
class ColumnNames:
    """Which column plays which role. `data` is one column, or several that make a record; by default all do, but
    for the item's if it `hides_item`.
    """

    item: str
    key: str | None = None
    time: str | None = None
    id: str | None = None
    data: str | tuple[str, ...] | None = None
    cost: str | None = None
    group: str | None = None
    hides_item: bool = False

    def columns(self, rows: pa.RecordBatch, time: int) -> EventColumns:
        """`time` is for tables that have no time column."""
        optional = self.key, self.id, self.cost, self.group
        keys, ids, costs, groups = (None if name is None else _column(rows, name) for name in optional)
        times = np.full(len(rows), time) if self.time is None else _column(rows, self.time)
        if isinstance(self.data, str):
            data = _column(rows, self.data)
        else:
            everything = [name for name in rows.schema.names if not (self.hides_item and name == self.item)]
            names = everything if self.data is None else self.data
            columns = [_column(rows, name) for name in names]
            data = pa.StructArray.from_arrays(columns, names) if names else [{}] * len(rows)
        return EventColumns(keys, times, ids, _column(rows, self.item), data, Problems(), costs, groups)

    def skipped(self, row: pa.RecordBatch, origin: Any, cause: str) -> SkippedEvent:
        """For a batch of one row. Without an `origin`, the event is the row as a dict."""
        cells = {name: _cell(column) for name, column in zip(row.schema.names, row.columns, strict=True)}
        id, time = cells.get(self.id), None
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            time = event_time(to_millis(cells.get(self.time)))
        event = cells if origin is None else origin
        return SkippedEvent(cells.get(self.key), id if isinstance(id, int | str) else None, time, event, cause)


def parts_of(table: Any) -> Iterator[pa.RecordBatch]:
    """All rows, in order, in parts of a bounded size."""
    table = as_arrow(table)
    for batch in table.to_batches() if isinstance(table, pa.Table) else [table]:
        step = max(len(batch) * PART_SIZE // max(batch.nbytes, 1), 1)
        for start in range(0, len(batch), step):
            yield batch.slice(start, step)


def _column(rows: pa.RecordBatch, name: str) -> pa.Array:
    """A missing column is the pipeline's fault and no row's, so it raises."""
    if (count := rows.schema.names.count(name)) != 1:
        raise ValueError(f"the table has {count or 'no'} columns named {name!r}, among {', '.join(rows.schema.names)}")
    return rows.column(name)


def _cell(column: pa.Array) -> Any:
    try:
        return python_values(column)[0]
    except (ValueError, OverflowError, KeyError):
        return None
