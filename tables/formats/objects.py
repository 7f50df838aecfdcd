"""Python objects as rows: dicts, named tuples, dataclasses and Beam's rows."""

import contextlib
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from rollsieve.encoding import plain
from rollsieve.tables.formats.lines import as_line
from rollsieve.tables.rows import DEEPEST, Rows

_PLAIN = frozenset((str, int, float, bool, bytes, type(None), datetime, date))


class ObjectRows(Rows):
    """Arrow takes a column of texts, or of lists of them, far sooner than its cells could be decoded one by one."""

    def array(self, name: str, floats: bool = False) -> pa.Array | None:
        cells = self.column(name)
        are_lists = set(map(type, cells)) == {list}
        types = map(type, chain.from_iterable(cells) if are_lists else cells)
        if next(types, None) is not str or not set(types) <= {str}:  # the first spares a pass over whole vectors
            return None
        try:
            array = pa.array(cells, pa.list_(pa.string()) if are_lists else pa.string())
        except UnicodeEncodeError:  # half a surrogate pair
            return None
        return array if isinstance(array, pa.Array) else None  # beyond 2 GB it comes in chunks


def object_rows(objects: Sequence[Any], line_field: str | None = None) -> Rows:
    """One row for each object. With a `line_field`, a plain string is a row that has just that field."""
    if _are_records(objects):
        return ObjectRows("", range(len(objects)), objects, objects)
    values = [
        {line_field: as_line(row)} if line_field and isinstance(row, str | bytes) else _record(row) for row in objects
    ]
    return ObjectRows.of_values("", range(len(objects)), objects, values)


def _are_records(objects: Sequence[Any]) -> bool:
    """Whether `_record` would change none of them. To check a whole block takes far less time than to copy it."""
    if set(map(type, objects)) != {dict} or not set(map(type, chain.from_iterable(objects))) <= {str}:
        return False
    values = list(chain.from_iterable(map(dict.values, objects)))
    if any(type(cell) is float and cell != cell for cell in values):
        return False
    for _ in range(DEEPEST):
        if (types := set(map(type, values))) <= _PLAIN or not types <= {*_PLAIN, list, dict}:
            break
        nested = (each if type(each) is list else each.values() for each in values if type(each) not in _PLAIN)
        values = list(chain.from_iterable(nested))
    return types <= _PLAIN


def _record(row: Any) -> Any:
    """A field that is NaN is empty, which is what pandas means by it."""
    if not isinstance(record := _plain(row, 0), dict):
        return record
    return {str(name): None if type(cell) is float and cell != cell else cell for name, cell in record.items()}


def _plain(value: Any, depth: int) -> Any:
    """The value with lists for arrays, tuples and sets, and Python's own types for those of NumPy, pandas and Beam."""
    if type(value) in _PLAIN or depth > DEEPEST:
        return value
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {name: cell if type(cell) in _PLAIN else _plain(cell, depth + 1) for name, cell in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        return value.tolist()
    if isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    if isinstance(value, list | tuple):
        return list(value) if set(map(type, value)) <= _PLAIN else [_plain(each, depth + 1) for each in value]
    with contextlib.suppress(TypeError, ValueError, OverflowError):  # the field may be one that is never read
        value = plain.unpack(plain.pack(value))
    return _plain(value, depth + 1) if isinstance(value, dict | list | tuple | set | frozenset) else value
