"""Rows that come as a typed Arrow batch."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rollsieve.encoding.arrow_types import is_list
from rollsieve.tables import arrays
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.arrow_rows import ArrowRows, Deferred


class BatchRows(ArrowRows):
    declares_columns = True

    @classmethod
    def of(cls, file: str, first_line: int, batch: pa.RecordBatch) -> "BatchRows":
        # Python's datetime has no nanoseconds.
        columns = [
            column.cast(pa.timestamp("us", column.type.tz), safe=False) if _has_nanoseconds(column.type) else column
            for column in batch.columns
        ]
        records = Deferred(partial(_python_values, file), pa.RecordBatch.from_arrays(columns, batch.schema.names))
        return cls(file, range(first_line, first_line + len(batch)), records, records)

    def column(self, name: str) -> list[Any]:
        array = self.array(name)
        return super().column(name) if array is None else _python_values(self.file, array)

    def array(self, name: str, floats: bool = False) -> pa.Array | None:
        batch = self.records.source
        first, *steps = [name] if batch.schema.get_all_field_indices(name) else name.split(".")
        places = batch.schema.get_all_field_indices(first)
        found = _below(batch.column(places[-1]), steps) if places else pa.nulls(len(batch))
        return _usual(found) if found is not None and all(map(_is_valid, leaves_of(found))) else None


def leaves_of(array: pa.Array) -> Iterator[pa.Array]:
    """The arrays that hold its values, however they are nested."""
    if pa.types.is_struct(array.type):
        for field in array.flatten():
            yield from leaves_of(field)
    elif pa.types.is_map(array.type):
        start, end = arrays.offsets_of(array)[[0, -1]]
        yield from leaves_of(array.values[start:end])
    elif is_list(array.type):
        yield from leaves_of(array.flatten())
    else:
        yield array


def _python_values(file: str, values: Any) -> list[Any]:
    try:
        if isinstance(values, pa.RecordBatch):
            columns = [_python_values(file, column) for column in values.columns]
            return [dict(zip(values.schema.names, cells, strict=True)) for cells in zip(*columns, strict=True)]
        usual = _usual(values)
        return list((values if usual is None else usual).to_pylist())
    except (ValueError, OverflowError, pa.ArrowException) as error:
        raise FileError(f"{file}: the data is damaged: {error}") from error


def _has_nanoseconds(type: pa.DataType) -> bool:
    return bool(pa.types.is_timestamp(type) and type.unit == "ns")


def _is_valid(leaf: pa.Array) -> bool:
    """Readers do not check that text is UTF-8."""
    if leaf.type == pa.string() and arrays.content_of(leaf).max(initial=0) < 0x80:
        return True
    try:
        (leaf.dictionary if pa.types.is_dictionary(leaf.type) else leaf).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _usual(array: pa.Array) -> pa.Array | None:
    """The same values without a dictionary, and with text and lists in their usual layout."""
    wanted = _usual_type(array.type)
    if array.type == wanted:
        return array
    if pa.types.is_list(array.type) and not array.null_count:
        # A cast would decode even those entries that lie after a slice.
        entries = _usual(array.flatten())
        return None if entries is None else arrays.list_array(arrays.offsets_for(arrays.sizes_of(array)), entries)
    return arrays.cast(arrays.take(array, np.arange(len(array))) if is_list(array.type) else array, wanted)


def _usual_type(type: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(type):
        return _usual_type(type.value_type)
    if is_list(type):
        return pa.list_(_usual_type(type.value_type))
    return pa.string() if type in (pa.large_string(), pa.string_view()) else type


def _below(array: pa.Array, steps: list[str]) -> pa.Array | None:
    """The column at that path, as `Rows.column` follows it, or None for the rarer shapes."""
    if not steps:
        return array
    if pa.types.is_struct(array.type):
        index = array.type.get_field_index(steps[0])
        return _below(pc.struct_field(array, [index]), steps[1:]) if index >= 0 else None
    if not pa.types.is_list(array.type):
        return None
    if steps[0].isdecimal():
        if (arrays.sizes_of(array) <= int(steps[0])).any():
            return None
        return _below(arrays.take(array.values, arrays.offsets_of(array)[:-1] + int(steps[0])), steps[1:])
    found = _below(array.flatten(), steps) if pa.types.is_struct(array.type.value_type) else None
    if found is None or found.null_count or pa.types.is_nested(found.type):
        return None
    return arrays.list_array(arrays.offsets_for(arrays.sizes_of(array)), found, ~arrays.nulls_of(array))
