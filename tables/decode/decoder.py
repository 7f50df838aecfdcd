"""The one decoder. It applies a schema to the rows of files, messages, tables and dicts, and never guesses."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollsieve.tables import arrays
from rollsieve.tables.arrays import as_lists, as_vectors
from rollsieve.tables.decode import cells, columns
from rollsieve.tables.decode.events import WANTED, Events, Fields, Origins
from rollsieve.tables.decode.times import Times
from rollsieve.tables.decode.words import plain_words
from rollsieve.tables.rows import Rows, simplified
from rollsieve.tables.schema import Schema
from rollsieve.times import UNTIMED


def decode(
    schema: Schema, rows: Rows, times: NDArray[np.int64], ids: pa.Array, origins: Origins, routes: Fields | None = None
) -> Events:
    """The usable rows; the others get their problems. `times` and `ids` serve where the rows have none.

    A row that the `routes` leave out has no problems. It stays for its time, which moves the watermark.
    """
    times = Times.of(schema)(rows) if schema.time else times
    if routes and rows.problems:
        times = times.copy()
        times[list(rows.problems)] = UNTIMED
    keys, groups = (None if column is None else columns.text(rows, column) for column in (schema.key, schema.group_by))
    data = {**_place(rows, schema), **_user(rows, schema), **_tokens(rows, schema), **features(rows, schema)}
    for name, column in (("score", schema.score), ("cost", schema.cost)):
        if column is not None:
            data[name] = pa.array(columns.amounts(rows, column, schema))
    if schema.quota is not None:
        data["group"] = columns.text(rows, schema.quota)
    kept = {column: columns.values(rows, column) for column in schema.keep}
    ids = _pooling_ids(rows, schema, data) if schema.pooled else columns.ids(rows, schema.id, ids)
    events = Events(times, ids, data, origins, keys, kept, groups, routes or {})
    if routes:
        wanted = arrays.to_numpy(routes[WANTED], np.uint8)
        rows.problems = {row: cause for row, cause in rows.problems.items() if wanted[row]}
    usable = np.ones(len(rows), bool)
    usable[list(rows.problems)] = False
    return events.where(usable)


def _pooling_ids(rows: Rows, schema: Schema, data: Fields) -> pa.Array:
    if schema.id is not None:
        return columns.text(rows, schema.id)
    return pc.binary_join_element_wise(*(data[name].cast(pa.string()) for name in ("lat", "lon")), ",")


def _user(rows: Rows, schema: Schema) -> Fields:
    if schema.user is None:
        return {}
    # Reach takes a number and its digits for one user, so there numbers need not be made text.
    numbers = rows.array(schema.user) if schema.pooled else None
    are_whole = numbers is not None and pa.types.is_signed_integer(numbers.type) and not numbers.null_count
    return {"user": numbers if are_whole else columns.text(rows, schema.user)}


def _place(rows: Rows, schema: Schema) -> Fields:
    if schema.lat is None or schema.lon is None:
        return {}
    # No coordinate is in the thousands, so a comma can only be decimal.
    lat = columns.numbers(rows, schema.lat, "latitude", decimal_comma=True)
    lon = columns.numbers(rows, schema.lon, "longitude", decimal_comma=True)
    swapped = "If the columns are swapped, pass --lat and --lon."
    rows.refuse(np.flatnonzero(abs(lat) > 90), lambda row: f"latitude {lat[row]} is outside -90..90. {swapped}")
    rows.refuse(np.flatnonzero(abs(lon) > 180), lambda row: f"longitude {lon[row]} is outside -180..180")
    return {"lat": pa.array(lat), "lon": pa.array(lon)}


def _texts(rows: Rows, column: str) -> pa.Array:
    """A missing text is an empty one."""
    if (texts := rows.array(column)) is not None and texts.type == pa.string() and not texts.null_count:
        return texts
    found = rows.convert(partial(cells.prose, column=column), rows.column(column), "")
    return arrays.of_texts([text if text.isascii() else text.encode(errors="replace").decode() for text in found])


def _tokens(rows: Rows, schema: Schema) -> Fields:
    if schema.text is not None and schema.plain_words:
        texts = _texts(rows, schema.text)
        return {"text": texts, "words": plain_words(texts)}
    if schema.text is not None:
        return {"tokens": columns.words(rows, schema.text)}
    return {} if schema.tokens is None else {"tokens": columns.token_lists(rows, schema.tokens, schema.separator)}


def features(rows: Rows, schema: Schema) -> dict[str, pa.Array]:
    """`features`, which are the numbers and then the vectors, and `categories`, if the schema has any of each."""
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
