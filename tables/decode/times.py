"""The time of each row."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollsieve.tables import arrays
from rollsieve.tables.decode import cells, dates
from rollsieve.tables.decode.columns import with_fallback
from rollsieve.tables.decode.time_arrays import DOUBTFUL, column_of, millis_of
from rollsieve.tables.formats.lines import LineRows
from rollsieve.tables.rows import Rows
from rollsieve.tables.schema import Schema
from rollsieve.time_patterns import expression


@dataclass(frozen=True)
class Times:
    """The time of each row, from one column or from a date column and a time-of-day column."""

    columns: tuple[str, ...]
    format: dates.TimeFormat

    @classmethod
    def of(cls, schema: Schema) -> "Times":
        settings = schema.timezone, schema.date_order, schema.two_digit_years, schema.time_unit
        if "%" not in (schema.time_format or ""):
            return cls(tuple(schema.time), dates.TimeFormat(*settings, compact=schema.time_format))
        leading = tuple(schema.time) == (schema.text,)
        return cls(tuple(schema.time), dates.TimeFormat(*settings, None, schema.time_format, leading, schema.year_from))

    def cells(self, rows: Rows) -> list[Any]:
        columns = [rows.column(column) for column in self.columns]
        if len(columns) == 1:
            return columns[0]
        by_row = zip(*columns, strict=True)
        return [None if any(map(cells.is_missing, parts)) else " ".join(map(str, parts)) for parts in by_row]

    def __call__(self, rows: Rows) -> NDArray[np.int64]:
        """Milliseconds since 1970."""
        array = self._array(rows)
        millis = None if array is None else millis_of(array, self.format)
        if millis is None:
            return self._cell_by_cell(rows)
        if self.format.leading and isinstance(rows, LineRows) and rows.in_sequence:
            return self._in_sequence(rows, array, millis)
        return with_fallback(rows, millis, millis == DOUBTFUL, self._cell_by_cell)

    def _in_sequence(self, rows: LineRows, lines: pa.Array, millis: NDArray[np.int64]) -> NDArray[np.int64]:
        """A line that begins with no time, as the head of a stack trace does, has that of the line before it."""
        unread = np.flatnonzero(millis == DOUBTFUL)
        if not len(unread):
            return millis
        stamp = expression(self.format.pattern or "", leading=True).pattern
        untimed = unread[~pc.match_substring_regex(arrays.take(lines, unread), stamp).to_numpy(zero_copy_only=False)]
        known = np.append(DOUBTFUL if rows.time_before is None else rows.time_before, millis)
        before = known[np.maximum.accumulate(np.where(known == DOUBTFUL, 0, np.arange(len(known))))]
        millis[untimed] = before[untimed]
        rows.untimed = int((millis[untimed] != DOUBTFUL).sum())
        return with_fallback(rows, millis, millis == DOUBTFUL, self._cell_by_cell)

    def _array(self, rows: Rows) -> pa.Array | None:
        if len(self.columns) == 1 and (array := rows.array(self.columns[0])) is not None:
            return array
        # Making an array of the cells is still much faster than reading each.
        return column_of(self.cells(rows))

    def _cell_by_cell(self, rows: Rows) -> NDArray[np.int64]:
        found = self.cells(rows)
        # Text repeats often, and some forms are slow to read.
        convert = functools.cache(self._millis) if set(map(type, found)) in ({str}, {int}) else self._millis
        return np.array(rows.convert(convert, found, 0), np.int64)

    def _millis(self, cell: Any) -> int:
        try:
            return self.format.millis(cell)
        except (ValueError, OverflowError) as error:
            name = " ".join(self.columns)
            problem = "is missing" if cells.is_missing(cell) else f"{cell!r:.60} is not a usable time: {error}"
            raise ValueError(f"{name} {problem}") from None
