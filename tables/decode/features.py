"""A row's features: its numbers, then its vectors, and the names of its categories."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rollsieve.tables.arrays import as_lists, as_vectors
from rollsieve.tables.decode import cells, columns
from rollsieve.tables.rows import Rows, simplified
from rollsieve.tables.schema import Schema


def features(rows: Rows, schema: Schema) -> dict[str, pa.Array]:
    """`features` and `categories`, if the schema has any of each."""
    parts = [columns.amounts(rows, name, schema, schema.missing) for name in schema.numbers]
    parts += [columns.vectors(rows, *vector, schema.missing) for vector in schema.vectors]
    fields = {}
    if parts:
        fields["features"] = as_vectors(parts[0] if len(parts) == 1 and schema.vectors else np.column_stack(parts))
    if schema.categories:
        fields["categories"] = _present([_categories(rows, column) for column in schema.categories])
    return fields


def _categories(rows: Rows, column: str) -> pa.Array:
    """Each cell as the text column=value, or null if it is empty."""
    values, prefix = columns.values(rows, column), f"{simplified(column)}="

    def named(found: list[object]) -> pa.Array:
        names = [None if cells.is_missing(cell) else f"{prefix}{cell}" for cell in found]
        return pa.array(names, pa.string())

    if not (pa.types.is_string(values.type) or pa.types.is_primitive(values.type)) or pa.types.is_null(values.type):
        return named(values.to_pylist())
    encoded = pc.dictionary_encode(values)
    return named(encoded.dictionary.to_pylist()).take(encoded.indices)


def _present(named: list[pa.Array]) -> pa.Array:
    """For each row, the list of its categories that are not null."""
    present = np.column_stack([np.asarray(column.is_valid()) for column in named])
    rows, places = np.nonzero(present)
    return as_lists(present.sum(axis=1), pa.concat_arrays(named).take(places * len(present) + rows))
