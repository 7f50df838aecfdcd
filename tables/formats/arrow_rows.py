"""Rows that are held as Arrow columns. They become Python objects only if someone asks."""

import copy
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rollsieve.tables import arrays
from rollsieve.tables.rows import LIST_FIELD, Positions, Rows

MOST_ROWS = 1 << 15  # of a block, roughly: even a short row may become a long vector


class Deferred(Sequence[Any]):
    """The list that `function(source)` gives, with one value for each of the source's. Only what is read is made."""

    def __init__(self, function: Callable[[Any], list[Any]], source: Any) -> None:
        self.function, self.source = function, source

    @functools.cached_property
    def _values(self) -> list[Any]:
        return self.function(self.source)

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self.function(self.source[index])
        if "_values" in vars(self):
            return self._values[index]
        row = range(len(self))[index]
        return self.function(self.source[row : row + 1])[0]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred, (self.function, self.source)


def taken(values: Sequence[Any], positions: Sequence[int]) -> Sequence[Any]:
    if isinstance(values, Deferred):
        return Deferred(values.function, arrays.take(values.source, positions))
    if isinstance(positions, range) and positions.step == 1:
        return values[positions.start : positions.stop]
    return [values[row] for row in positions]


def python_list(values: Any) -> list[Any]:
    """The values of an Arrow array or batch, as a function that a `Deferred` can pickle."""
    return list(values.to_pylist())


def lines_of(lines: pa.Array) -> list[str]:
    return [line[:-1] for line in lines.to_pylist()]


class ArrowRows(Rows):
    """Rows whose `records` are deferred, and made from an Arrow array or batch."""

    records: Deferred

    def column(self, name: str) -> list[Any]:
        array = self.array(name)
        return super().column(name) if array is None else list(array.to_pylist())

    def has(self, name: str) -> arrays.Mask:
        array = self.array(name)
        return super().has(name) if array is None or pa.types.is_struct(array.type) else ~arrays.nulls_of(array)

    def fields(self, wanted: Callable[[str], bool], nested: bool) -> dict[str, Positions]:
        """Every row of a batch has the same."""
        table = pa.Table.from_batches([self.records.source])
        while nested and any(map(pa.types.is_struct, table.schema.types)):
            table = table.flatten()
        names = (each.name for each in table.schema if not pa.types.is_struct(each.type))
        return dict.fromkeys(filter(wanted, names), np.arange(len(self)))

    def take(self, positions: Sequence[int]) -> Rows:
        part = copy.copy(self)
        part.records = Deferred(self.records.function, arrays.take(self.records.source, positions))
        part.lines, part.originals = taken(self.lines, positions), taken(self.originals, positions)
        part.problems = self._problems_at(positions)
        return part


class ArrowTableRows(ArrowRows):
    """Rows that read as `TableRows` do, from a batch of text columns."""

    def names(self, most_rows: int) -> list[str]:
        return list(dict.fromkeys(self.records.source.schema.names))

    def array(self, name: str, floats: bool = False) -> pa.Array:
        batch = self.records.source
        return stripped(batch.column(batch.schema.get_all_field_indices(name)[0]))


class ArrowListRows(ArrowRows):
    """Rows that read as `ListRows` do, from an array of lists."""

    def names(self, most_rows: int) -> list[str]:
        return [LIST_FIELD]

    def array(self, name: str, floats: bool = False) -> pa.Array:
        return self.records.source


def stripped(texts: pa.Array) -> pa.Array:
    """The texts as `str.strip` would leave them."""
    last_bytes = arrays.content_of(texts)[arrays.offsets_of(texts)[1:][arrays.sizes_of(texts) > 0] - 1]
    # As signed bytes, both ASCII's blanks and the parts of all other characters are below "!".
    if all((edge.view(np.int8) >= ord("!")).all() for edge in (arrays.first_bytes(texts), last_bytes)):
        return texts
    return pc.utf8_trim(texts, _blanks())


@functools.cache
def _blanks() -> str:
    return "".join(filter(str.isspace, map(chr, range(ord("\N{IDEOGRAPHIC SPACE}") + 1))))
