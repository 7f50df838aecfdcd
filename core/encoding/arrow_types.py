"""Any library's table as Arrow data of plain types, and that as Python values.

Views and run-end encoding are other layouts of the same values, for which most of Arrow's functions have no kernel.
`import rollsieve` does not load this module, and so does not load Arrow.
"""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rollsieve.encoding import plain
from rollsieve.objectives.containers import library_of

_PLAIN_TYPES = {pa.string_view().id: pa.large_string(), pa.binary_view().id: pa.large_binary()}


class _PlainScalar(pa.ExtensionScalar):  # type: ignore[misc]
    def as_py(self, **_: Any) -> Any:
        return None if self.value is None else plain.unpack(self.value.as_py())


class _PlainType(pa.ExtensionType):  # type: ignore[misc]
    """For a column whose values differ in type, which Arrow has no type for. Each is plain data, as MessagePack."""

    def __init__(self) -> None:
        super().__init__(pa.large_binary(), "rollsieve.plain")

    def __arrow_ext_serialize__(self) -> bytes:
        return b""

    @classmethod
    def __arrow_ext_deserialize__(cls, storage_type: Any, serialized: bytes) -> "_PlainType":
        return cls()

    def __arrow_ext_scalar_class__(self) -> type[_PlainScalar]:
        return _PlainScalar


PLAIN = _PlainType()


def plain_array(values: Iterable[Any]) -> pa.Array:
    """A column whose `to_pylist` gives the values back. It is slower than any of Arrow's own types."""
    return packed_array(list(map(plain.packer(), values)))


def packed_array(packed: list[bytes]) -> pa.Array:
    """As `plain_array`, of values that are MessagePack already."""
    return pa.ExtensionArray.from_storage(PLAIN, pa.array(packed, pa.large_binary()))


def is_frame(value: Any) -> bool:
    """Whether `as_arrow` takes it."""
    if isinstance(value, pa.Table | pa.RecordBatch):
        return True
    return library_of(value) in ("pandas", "polars") and hasattr(value, "shape") and len(value.shape) == 2


def as_arrow(frame: Any) -> pa.Table | pa.RecordBatch:
    """From an Arrow table or record batch, or a pandas or polars frame. What is plain already is not copied."""
    if not is_frame(frame):
        kind = type(frame).__name__
        raise TypeError(f"expected an Arrow table or record batch, or a pandas or polars DataFrame, not {kind}")
    if not isinstance(frame, pa.Table | pa.RecordBatch):
        frame = _of_pandas(frame) if library_of(frame) == "pandas" else _of_polars(frame)
    if all(map(_is_plain, frame.schema.types)):
        return frame
    return type(frame).from_arrays(list(map(without_views, frame.columns)), frame.schema.names)


def without_views(values: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """The same values, with no view or run-end encoding at any depth. Dictionaries stay dictionaries."""
    kind = values.type
    if _is_plain(kind):
        return values
    if isinstance(values, pa.ChunkedArray):
        return pa.chunked_array(map(without_views, values.chunks or [pa.nulls(0, kind)]))
    if kind.id in _PLAIN_TYPES:
        try:
            return values.cast(_PLAIN_TYPES[kind.id])
        except pa.ArrowNotImplementedError:  # before Arrow 18
            return pa.array(values.to_pylist(), _PLAIN_TYPES[kind.id])
    if isinstance(kind, pa.BaseExtensionType):
        return without_views(values.storage)
    if pa.types.is_dictionary(kind):
        return pa.DictionaryArray.from_arrays(values.indices, without_views(values.dictionary), ordered=kind.ordered)
    if pa.types.is_run_end_encoded(kind):
        rows = np.arange(len(values)) + values.offset
        return without_views(values.values).take(np.asarray(values.run_ends).searchsorted(rows, "right"))
    if pa.types.is_struct(kind):
        fields = [without_views(values.field(number)) for number in range(kind.num_fields)]
        return pa.StructArray.from_arrays(fields, [field.name for field in kind], mask=values.is_null())
    if pa.types.is_union(kind):
        return plain_array(values.to_pylist())
    return _plain_lists(values)


def python_values(values: pa.Array) -> list[Any]:
    """Maps become dicts. Raises KeyError if one repeats a key."""
    listed: list[Any] = values.to_pylist()
    return [_with_dicts(value, values.type) for value in listed] if "map<" in str(values.type) else listed


def _with_dicts(value: Any, kind: pa.DataType) -> Any:
    if value is None:
        return None
    if pa.types.is_dictionary(kind):
        return _with_dicts(value, kind.value_type)
    if pa.types.is_map(kind):
        if len(entries := {key: _with_dicts(item, kind.item_type) for key, item in value}) < len(value):
            raise KeyError("a map has one key twice")
        return entries
    if pa.types.is_struct(kind):
        return {field.name: _with_dicts(value[field.name], field.type) for field in kind}
    return [_with_dicts(entry, kind.value_type) for entry in value] if is_list(kind) else value


def is_list(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))


def _plain_lists(lists: pa.Array) -> pa.Array:
    """Of maps, and of lists of any layout."""
    missing = np.asarray(lists.is_null())
    starts, sizes = _extents(lists)
    sizes = np.where(missing, 0, sizes)
    offsets = np.concatenate([[0], sizes.cumsum()])
    wanted = np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])
    # A slice of a long column still has all its entries, of which only these need converting.
    first, last = (wanted.min(), wanted.max()) if len(wanted) else (0, -1)
    entries = without_views(lists.values[first : last + 1]).take(wanted - first)
    missing = np.append(missing, False)
    if pa.types.is_map(lists.type):
        return pa.MapArray.from_arrays(pa.array(offsets, pa.int32(), mask=missing), *entries.flatten())
    return pa.LargeListArray.from_arrays(pa.array(offsets, pa.int64(), mask=missing), entries)


def _extents(lists: pa.Array) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Where each list starts in `lists.values`, and how long it is."""
    if not len(lists):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    if pa.types.is_fixed_size_list(lists.type):
        return (np.arange(len(lists)) + lists.offset) * lists.type.list_size, np.full(len(lists), lists.type.list_size)
    offsets = np.asarray(lists.offsets, np.int64)
    if _is_list_view(lists.type):
        return offsets, np.asarray(lists.sizes, np.int64)
    return offsets[:-1], np.diff(offsets)


def _is_list_view(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list_view(kind) or pa.types.is_large_list_view(kind))


def _is_plain(kind: pa.DataType) -> bool:
    if kind.id in _PLAIN_TYPES or _is_list_view(kind) or pa.types.is_run_end_encoded(kind):
        return False
    if isinstance(kind, pa.BaseExtensionType):
        return _is_plain(kind.storage_type)
    if pa.types.is_dictionary(kind):
        return _is_plain(kind.value_type)
    return all(_is_plain(kind.field(number).type) for number in range(kind.num_fields))


def _of_polars(frame: Any) -> pa.Table:
    columns = [_of_polars_column(column) for column in frame.get_columns()]
    return pa.Table.from_arrays(columns, frame.columns)


def _of_polars_column(column: Any) -> pa.Array:
    """Arrow has no integers of 128 bits, and would get Python objects as their addresses."""
    foreign = any(name in str(column.dtype.base_type()) for name in ("Object", "Int128"))
    return plain_array(column.to_list()) if foreign else column.to_arrow()


def _of_pandas(frame: Any) -> pa.Table:
    """An index that has a name, as one of times often does, is a column like the others."""
    indexes = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [*((name, frame.index.get_level_values(name)) for name in indexes), *frame.items()]
    return pa.Table.from_arrays([_of_pandas_column(cells) for _, cells in columns], [str(name) for name, _ in columns])


def _of_pandas_column(cells: Any) -> pa.Array | pa.ChunkedArray:
    """Arrow would give every dict the fields of all, and a set the order that it has in this process."""
    if cells.dtype != object or not any(issubclass(kind, Mapping | Set) for kind in set(map(type, cells))):
        try:
            return pa.array(cells, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError):
            pass  # the values are of several types
    return plain_array(None if missing else cell for cell, missing in zip(cells, cells.isna(), strict=True))
