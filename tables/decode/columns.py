"""Typed columns from a block of rows.

Each has one entry for each row. A row whose cell is unusable gets a filler, and its cause in `rows.problems`. Where
the block has the column as an Arrow array it is converted at once. Otherwise `cells` converts it cell by cell, and
that is also what judges any cell in doubt, so both ways give the same values and causes.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from itertools import chain
from types import EllipsisType
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollsieve.encoding.arrow_types import plain_array
from rollsieve.tables import arrays, separators
from rollsieve.tables.decode import cells
from rollsieve.tables.decode.words import words_by_run, words_in, words_of
from rollsieve.tables.formats.json_lines import json_lists
from rollsieve.tables.rows import Rows
from rollsieve.tables.schema import Schema

Floats = NDArray[np.float64]


def text(rows: Rows, column: str) -> pa.Array:
    """Names or numbers as text, so that a CSV and a JSON file of the same events give the same summaries."""
    if (names := as_text(rows.array(column))) is None:
        return arrays.of_texts(rows.convert(partial(cells.name, column=column), rows.column(column), ""))
    rows.refuse(np.flatnonzero(arrays.sizes_of(names) == 0), lambda _: str(cells.unusable(None, column, "")))
    return names


def ids(rows: Rows, column: str | None, otherwise: pa.Array) -> pa.Array:
    """Text, or the row's entry of `otherwise`, which is int64 or text, where the cell is missing."""
    if column is None:
        return otherwise
    if (names := as_text(rows.array(column))) is None:
        found = rows.column(column)
        names = arrays.of_texts(rows.convert(lambda c: "" if cells.is_missing(c) else cells.name(c, column), found, ""))
    named = arrays.sizes_of(names) > 0
    if named.all() or not named.any():
        return names if named.all() else otherwise
    if otherwise.type == pa.string():
        return pc.if_else(arrays.from_numpy(named), names, otherwise)
    return plain_array(name or other for name, other in zip(names.to_pylist(), otherwise.to_pylist(), strict=True))


def numbers(
    rows: Rows, column: str, name: str, decimal_comma: bool, missing: float | EllipsisType | None = ...
) -> Floats:
    """Finite numbers, from text or from any numeric type.

    Args:
        name: Stands for the column in messages.
        missing: What `--missing` puts in empty cells. If it is None, their cause names the flag. Leave it out for a
            column to which the flag does not apply.
    """

    def cell_by_cell(rows: Rows) -> Floats:
        found = rows.column(column)
        converted = np.array(rows.convert(partial(cells.filled_number, name, decimal_comma, missing), found, 0.0))
        if not rows.problems and set(map(type, found)) == {Decimal}:
            # Arrow rounds decimals in its own way, and a number must not depend on its file's format.
            at_once = _as_floats(pa.array(found), False, None)
            return converted if at_once is None else at_once
        return converted

    values = _as_floats(rows.array(column, floats=True), decimal_comma, None if missing is ... else missing)
    return cell_by_cell(rows) if values is None else with_fallback(rows, values, ~np.isfinite(values), cell_by_cell)


def amounts(rows: Rows, column: str, schema: Schema, missing: float | EllipsisType | None = ...) -> Floats:
    """The column's `numbers`, read with the decimal comma and the thousands that the schema gives it."""
    decimal_comma = column in schema.decimal_comma
    if column not in schema.thousands:
        return numbers(rows, column, column, decimal_comma, missing)
    found = [cells.ungrouped(cell, decimal_comma) for cell in rows.column(column)]
    return np.array(rows.convert(partial(cells.filled_number, column, decimal_comma, missing), found, 0.0))


def vectors(rows: Rows, column: str, length: int, separator: str | None, missing: float | None = None) -> Floats:
    """One row of `length` numbers for each row. `missing` fills empty cells and null entries."""

    def cell_by_cell(rows: Rows) -> Floats:
        convert = partial(cells.vector, column, length, separator, missing)
        return np.array(rows.convert(convert, rows.column(column), np.zeros(length))).reshape(len(rows), length)

    lists = _as_lists(rows.array(column, floats=True), separator, floats=True)
    if lists is None or (entries := _as_floats(lists.flatten(), False, missing)) is None:
        return cell_by_cell(rows)
    sizes = arrays.sizes_of(lists)
    if (fit := sizes == length).all():
        values = entries.reshape(len(rows), length)
    else:
        values = np.full((len(rows), length), np.nan)
        values[fit] = entries[np.repeat(fit, sizes)].reshape(-1, length)
    return with_fallback(rows, values, np.asarray(~np.isfinite(values).all(axis=1)), cell_by_cell)


def token_lists(rows: Rows, column: str, separator: str | None) -> pa.Array:
    """Lists of strings or of int64; a missing cell gives an empty one. `separators` says what `separator` may be."""
    lists = _as_lists(rows.array(column), separator, floats=False)
    if lists is not None and not (tokens := lists.flatten()).null_count:
        if not len(tokens):
            tokens = arrays.of_texts([])
        elif tokens.type != pa.string():
            tokens = arrays.cast(tokens, pa.int64()) if pa.types.is_integer(tokens.type) else None
        if tokens is not None:
            return arrays.list_array(arrays.offsets_for(arrays.sizes_of(lists)), tokens)
    return _of_lists(rows.convert(partial(cells.tokens, column, separator), rows.column(column), []))


def words(rows: Rows, column: str) -> pa.Array:
    """Lists of strings: what `words_of` finds in each text. A missing text has none."""
    if (texts := as_text(rows.array(column))) is None:
        return _of_lists(rows.convert(lambda cell: words_of(cells.prose(cell, column)), rows.column(column), []))
    return words_by_run(texts, words_in)


def values(rows: Rows, column: str) -> pa.Array:
    """The cells as they are, but for what JSON could not hold. No cell is a problem."""
    if (array := rows.array(column)) is not None:
        leaf = array.flatten() if pa.types.is_list(array.type) else array
        if leaf.type in (pa.string(), pa.bool_(), pa.null()) or pa.types.is_signed_integer(leaf.type):
            return array
        if leaf.type in (pa.float32(), pa.float64()) and pc.all(pc.is_finite(leaf)).as_py():
            return array
    return plain_array(map(cells.fit_for_json, rows.column(column)))


def with_fallback(
    rows: Rows, values: NDArray[Any], doubtful: arrays.Mask, cell_by_cell: Callable[[Rows], NDArray[Any]]
) -> NDArray[Any]:
    """The values, with those of the doubtful rows converted anew."""
    if doubtful.any():
        positions = np.flatnonzero(doubtful).tolist()
        part = rows.take(positions)
        values[positions] = cell_by_cell(part)
        rows.problems |= {positions[row]: cause for row, cause in part.problems.items()}
    return values


def as_text(array: pa.Array | None) -> pa.Array | None:
    """Strings or integers as strings, with "" for null. Any other type gives None."""
    if array is None or not (array.type in (pa.string(), pa.null()) or pa.types.is_integer(array.type)):
        return None
    texts = array.cast(pa.string())
    return pc.coalesce(texts, arrays.of_texts([""])[0]) if texts.null_count else texts


def _as_floats(array: pa.Array | None, decimal_comma: bool, missing: float | None) -> Floats | None:
    """A new array, with `missing` or else NaN for what is empty."""
    if array is None:
        return None
    if array.type == pa.string():
        if decimal_comma and ord(",") in arrays.content_of(array):
            array = pc.replace_substring(array, ",", ".")
        array = arrays.with_nulls(array, arrays.sizes_of(array) > 0)
    elif not any(is_a(array.type) for is_a in _NUMERIC):
        return None
    # Arrow reads text to the same bits as `float` does.
    if (floats := arrays.cast(array, pa.float64())) is None:
        return None
    found = arrays.to_numpy(floats, np.float64).copy()
    if floats.null_count:
        found[arrays.nulls_of(floats)] = np.nan if missing is None else missing
    return found


_NUMERIC = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_boolean, pa.types.is_null)


def _as_lists(array: pa.Array | None, separator: str | None, floats: bool) -> pa.Array | None:
    """What `cells.entries` gives, for a whole column. An empty cell gives a null or an empty list."""
    if array is None or pa.types.is_list(array.type):
        return None if array is None or (floats and pa.types.is_decimal(array.type.value_type)) else array
    if pa.types.is_integer(array.type):
        return arrays.list_array(arrays.offsets_for(~arrays.nulls_of(array)), array.drop_null())
    if (texts := as_text(array)) is None:
        return None
    if (arrays.first_bytes(texts) == ord("[")).any():
        return json_lists(texts, floats)
    if separator in (separators.ANGLES, separators.EACH_CELL) and (arrays.first_bytes(texts) == ord("<")).any():
        return separators.split_tags(texts)
    return separators.split_all(texts, separator)


def _of_lists(lists: Sequence[Sequence[Any]]) -> pa.Array:
    tokens = list(chain.from_iterable(lists))
    types, offsets = set(map(type, tokens)), arrays.offsets_for(list(map(len, lists)))
    if types <= {str}:
        return arrays.list_array(offsets, arrays.of_texts(tokens))
    if types == {int} and -(2**63) <= min(tokens) <= max(tokens) < 2**63:
        return arrays.list_array(offsets, arrays.from_numpy(np.array(tokens, np.int64)))
    return plain_array(lists)
