"""Rows, a block at a time, read column by column. The kinds here hold Python objects; `formats` has the others."""

import copy
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any, ClassVar, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rollsieve.tables import sparse

LIST_FIELD = "values"  # the name given to a row that is just a list
SAMPLE_ROWS = 1000  # from which a schema is inferred. A file's blocks stay small until it has given so many
DEEPEST = 32  # levels of nested fields that can be named
MOST_EXPANDED = 1 << 21  # numbers that the sparse vectors of a block may stand for

T = TypeVar("T")
Positions = NDArray[np.intp]
_OF_BAD_VALUES = (ValueError, TypeError, OverflowError, RecursionError)


@dataclass
class Rows:
    """Consecutive rows that are dicts. A row that proves unusable stays in its place, with a problem.

    Attributes:
        lines: Where each row starts, from 1. Formats without lines count records.
        originals: Each row as it was, for the rejects file.
        first: The number of the first of these rows in its file, from 0.
    """

    file: str
    lines: Sequence[int]
    originals: Sequence[Any]
    records: Sequence[Any]
    problems: dict[int, str] = field(default_factory=dict)
    first: int = 0
    declares_columns: ClassVar[bool] = False  # whether every row has every column

    @classmethod
    def of_values(cls, file: str, lines: Sequence[int], originals: Sequence[Any], values: list[Any]) -> "Rows":
        """Makes rows of decoded values. An exception among them stands for a row that could not be decoded."""
        rows = cls(file, lines, originals, values)
        if set(map(type, values)) != {dict}:
            rows.records = rows.convert(_as_record, values, {})
        return rows

    def __len__(self) -> int:
        return len(self.records)

    def names(self, most_rows: int) -> list[str]:
        """The names of the columns, with dots for nested fields and for the fields of listed objects."""
        found = dict.fromkeys(leaf for record in self.records[:most_rows] for leaf in _leaves(record))
        # The values of a sparse vector mean nothing without its indices.
        hidden = tuple(f"{name}." for name, is_sparse in found if is_sparse)
        return list(dict.fromkeys(name for name, _ in found if not name.startswith(hidden)))

    def column(self, name: str) -> list[Any]:
        if "." not in name:
            return [record.get(name) for record in self.records]
        steps = name.split(".")
        return [record[name] if name in record else _nested(record, steps) for record in self.records]

    def array(self, name: str, floats: bool = False) -> pa.Array | None:
        """Exactly the cells of `column`, if they are to be had without a Python object for each.

        With `floats`, an integer may come as the nearest float.
        """
        return None

    def take(self, positions: Sequence[int]) -> "Rows":
        """These rows alone, numbered anew from 0."""
        taken = copy.copy(self)
        parts = self.lines, self.originals, self.records
        taken.lines, taken.originals, taken.records = ([part[row] for row in positions] for part in parts)
        taken.problems = self._problems_at(positions)
        return taken

    def head(self, count: int) -> "Rows":
        """A copy of the first rows, which has problems of its own."""
        return self.take(range(min(len(self), count)))

    def _problems_at(self, positions: Sequence[int]) -> dict[int, str]:
        if not self.problems:
            return {}
        return {place: self.problems[row] for place, row in enumerate(positions) if row in self.problems}

    def in_parts(self) -> Iterator["Rows"]:
        """These rows in several blocks, if they hold sparse vectors that would take much memory once expanded."""
        first = next((row for row in range(len(self)) if row not in self.problems), None)
        size = 0 if first is None else _expanded_size(self.take([first]).records[0])
        step = max(MOST_EXPANDED // max(size, 1), 1)
        if step >= len(self):
            yield self
        else:
            yield from (self.take(range(start, min(start + step, len(self)))) for start in range(0, len(self), step))

    def has(self, name: str) -> NDArray[np.bool_]:
        """Which rows have something other than an object in that column. One with a null may or may not count."""
        return np.array([cell is not None and type(cell) is not dict for cell in self.column(name)], bool)

    def fields(self, wanted: Callable[[str], bool], nested: bool) -> dict[str, Positions]:
        """The rows that have each of the wanted fields, even if null. An object is no field, but its members may be."""
        found: dict[str, list[int]] = {}
        is_wanted = cache(wanted)
        if nested or any(map(is_wanted, set(chain.from_iterable(self.records)))):
            for row, record in enumerate(self.records):
                for name in filter(is_wanted, _fields(record, DEEPEST if nested else 0)):
                    found.setdefault(name, []).append(row)
        return {name: np.array(rows) for name, rows in found.items()}

    def split(self, labels: NDArray[Any]) -> Iterator[tuple[int, Positions, "Rows"]]:
        """Each label, with the positions of the rows that have it, and those rows."""
        for label in np.unique(labels).tolist():
            positions = np.flatnonzero(labels == label)
            yield label, positions, self if len(positions) == len(self) else self.take(positions.tolist())

    def convert(self, function: Callable[[Any], T], values: Sequence[Any], filler: T) -> list[T]:
        """Each row's value converted. If that fails, the row gets the error as its problem, and the filler."""
        if not self.problems:
            try:
                return list(map(function, values))
            except _OF_BAD_VALUES:
                pass
        converted = []
        for row, value in enumerate(values):
            try:
                converted.append(filler if row in self.problems else function(value))
            except _OF_BAD_VALUES as error:
                self.problems[row] = str(error)
                converted.append(filler)
        return converted

    def refuse(self, rows: Iterable[int], cause: Callable[[int], str]) -> None:
        for row in map(int, rows):
            self.problems.setdefault(row, cause(row))

    def usable(self, values: list[T]) -> list[T]:
        return [value for row, value in enumerate(values) if row not in self.problems] if self.problems else values


@dataclass
class TableRows(Rows):
    """Rows that are lists of text cells, one for each of the columns."""

    columns: Sequence[str] = ()

    def names(self, most_rows: int) -> list[str]:
        return list(dict.fromkeys(self.columns))

    def column(self, name: str) -> list[Any]:
        return list(map(str.strip, map(itemgetter(self._places[name]), self.records)))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in reversed(list(enumerate(self.columns)))}


class ListRows(Rows):
    """Rows that are each one list."""

    def names(self, most_rows: int) -> list[str]:
        return [LIST_FIELD]

    def column(self, name: str) -> list[Any]:
        return list(self.records)


@lru_cache(1 << 17)
def simplified(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _as_record(value: object) -> dict[str, Any]:
    if isinstance(value, Exception):
        raise ValueError(str(value))
    if isinstance(value, list):
        return {LIST_FIELD: value}
    if not isinstance(value, dict):
        raise ValueError(f"a row must be an object or a list, not {value!r:.60}")
    return value


def _leaves(record: dict[Any, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, bool]]:
    """Each name, and whether it is that of a sparse vector."""
    for key, value in record.items():
        name = f"{prefix}{key}"
        if isinstance(value, dict) and value and depth < DEEPEST:
            if sparse.is_vector(value):
                yield name, sparse.is_sparse(value)
            yield from _leaves(value, f"{name}.", depth + 1)
            continue
        yield name, False
        if isinstance(value, list) and value and isinstance(value[0], dict) and depth < DEEPEST:
            for entry in value:
                yield from _leaves(entry, f"{name}.", depth + 1) if isinstance(entry, dict) else ()


def _fields(record: dict[Any, Any], depth: int, prefix: str = "") -> Iterator[str]:
    for key, value in record.items():
        if type(value) is not dict:
            yield f"{prefix}{key}"
        elif depth:
            yield from _fields(value, depth - 1, f"{prefix}{key}.")


def _nested(value: Any, steps: list[str]) -> Any:
    """A step into a list is a position in it, or else a field of each object in it."""
    for number, step in enumerate(steps):
        if not isinstance(value, list):
            value = value.get(step) if isinstance(value, dict) else None
        elif step.isdecimal():
            value = value[int(step)] if int(step) < len(value) else None
        else:
            found = (_nested(entry, steps[number:]) for entry in value if isinstance(entry, dict))
            return [each for cell in found if cell is not None for each in (cell if isinstance(cell, list) else [cell])]
    return value


def _expanded_size(value: Any, depth: int = 0) -> int:
    if sparse.is_vector(value):
        return sparse.size_of(value)
    nested = value.values() if isinstance(value, dict) and depth < DEEPEST else ()
    return sum(_expanded_size(each, depth + 1) for each in nested)
