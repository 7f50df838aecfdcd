"""Packs whole Arrow columns at once. Each function returns None for a column that must go value by value.

The bytes are those that the values would give one by one, and a property test holds the two together.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rollsieve.encoding import arrow_buffers
from rollsieve.encoding.arrow_types import PLAIN, is_list
from rollsieve.encoding.codes import integer_ids, text_ids
from rollsieve.encoding.columns import Column
from rollsieve.objectives.formats import ItemFormat, TokenSets, Vectors
from rollsieve.objectives.reach import Users, UsersAtPoints, one_each
from rollsieve.reach.hashes import hashes_of_numbers, hashes_of_texts


def packed_ids(ids: pa.Array) -> Column | None:
    ids = _decoded(ids)
    if ids.null_count:
        return None
    if _is_text(ids.type):
        return text_ids(_texts(ids))
    return integer_ids(_numbers(ids, np.int64)) if _fits_int64(ids.type) else None


def packed_items(items: pa.Array, item_format: ItemFormat) -> Column | None:
    if isinstance(item_format, Users):
        return _packed_visits(items) if isinstance(item_format, UsersAtPoints) else _packed_users(_decoded(items))
    if not is_list(items.type) or items.null_count:
        return None
    offsets, entries = _list_parts(items)
    if entries.null_count:
        return None
    if isinstance(item_format, TokenSets) and _is_text(entries.type):
        return Column((8 * offsets).tobytes(), arrow_buffers.string_codes(*_byte_buffers(entries)))
    if isinstance(item_format, TokenSets) and _fits_int64(entries.type):
        return Column((8 * offsets).tobytes(), _numbers(entries, np.int64).data)
    if isinstance(item_format, Vectors) and _is_number(entries.type) and len(set(np.diff(offsets).tolist())) == 1:
        return item_format.pack_matrix(_numbers(entries, np.float64).reshape(len(items), offsets[1]))
    return None


def _packed_users(items: pa.Array) -> Column | None:
    """An empty list gives an empty row, which the caller rejects."""
    offsets, users = _list_parts(items) if is_list(items.type) else (np.arange(len(items) + 1, dtype=np.int64), items)
    if items.null_count or users.null_count:
        return None
    if _is_text(users.type) and (texts := _texts(users)).sizes().all():
        return Column((8 * offsets).tobytes(), hashes_of_texts(texts).data)
    if _fits_int64(users.type):
        return Column((8 * offsets).tobytes(), hashes_of_numbers(_numbers(users, np.int64)).data)
    return None


def _packed_visits(items: pa.Array) -> Column | None:
    points, users = packed_items(items.field("point"), Vectors(3)), _packed_users(items.field("user"))
    if points is None or users is None:
        return None
    parts = np.frombuffer(points.values, np.uint64).reshape(-1, 3), np.frombuffer(users.values, np.uint64)
    return one_each(np.column_stack(parts))


def packed_data(values: pa.Array) -> Column | None:
    encoder = _encoder(values)
    return None if encoder is None else encoder.encode()


def milliseconds(times: pa.Array) -> NDArray[np.int64] | None:
    """Of a timestamp column with no nulls."""
    if not pa.types.is_timestamp(times.type) or times.null_count:
        return None
    counts: NDArray[np.int64] = _numbers(times.view(pa.int64()), np.int64)
    if times.type.unit == "s":
        return np.asarray(counts.clip(-(2**53), 2**53) * 1000)
    return np.asarray(counts // {"ms": 1, "us": 1000, "ns": 1_000_000}[times.type.unit])


def distinct(keys: pa.Array) -> tuple[pa.Array, NDArray[np.int64]] | None:
    """The distinct values, and which of them each row has."""
    keys = _decoded(keys)
    if not (_is_text(keys.type) or pa.types.is_integer(keys.type)):
        return None
    encoded = keys.dictionary_encode(null_encoding="encode")
    return encoded.dictionary, _numbers(encoded.indices, np.int64)


def _encoder(values: pa.Array) -> arrow_buffers.Encoder | None:
    values = _decoded(values)
    encoder = _encoder_of_present(values)
    if encoder is None or not values.null_count:
        return encoder
    return arrow_buffers.Nullable(_numbers(values.is_null().cast(pa.uint8()), np.uint8), encoder)


def _encoder_of_present(values: pa.Array) -> arrow_buffers.Encoder | None:
    kind = values.type
    if kind == PLAIN:
        return arrow_buffers.Packed(*_byte_buffers(values.storage))
    if _is_text(kind):
        return arrow_buffers.Strings(*_byte_buffers(values))
    if _fits_int64(kind):
        return arrow_buffers.Integers(_numbers(values, np.int64))
    if pa.types.is_floating(kind):
        return arrow_buffers.Doubles(_numbers(values, np.float64))
    if is_list(kind):
        offsets, entries = _list_parts(values)
        encoder = _encoder(entries)
        return encoder and arrow_buffers.Lists(offsets, encoder)
    if pa.types.is_struct(kind) and len({field.name for field in kind}) == kind.num_fields:
        return _record_encoder(len(values), [field.name for field in kind], list(map(_encoder, values.flatten())))
    return None


def _record_encoder(length: int, names: list[str], fields: list[Any]) -> arrow_buffers.Encoder | None:
    if None in fields:
        return None
    encoded = Column.of([name.encode() for name in names])
    name_buffers = np.frombuffer(encoded.offsets, np.int64), np.frombuffer(encoded.values, np.uint8)
    return arrow_buffers.Records(length, arrow_buffers.Strings(*name_buffers), tuple(fields))


def _is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _fits_int64(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) and kind != pa.uint64())


def _is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def _numbers(values: pa.Array, dtype: type[np.generic]) -> NDArray[Any]:
    """Whatever stands in the place of a null is kept. `to_numpy` would import pandas."""
    kind = "f" if pa.types.is_floating(values.type) else "i" if pa.types.is_signed_integer(values.type) else "u"
    stored = _buffer(values, 1, f"{kind}{values.type.bit_width // 8}", len(values))
    return stored.astype(dtype, copy=False)


def _buffer(values: pa.Array, number: int, dtype: str, count: int) -> NDArray[Any]:
    if not len(values):
        return np.zeros(count, dtype)
    return np.frombuffer(values.buffers()[number], dtype, count, values.offset * np.dtype(dtype).itemsize)


def _offsets(values: pa.Array) -> NDArray[np.int64]:
    large = pa.types.is_large_list(values.type) or values.type in (pa.large_string(), pa.large_binary())
    return _buffer(values, 1, "i8" if large else "i4", len(values) + 1).astype(np.int64, copy=False)


def _decoded(values: pa.Array) -> pa.Array:
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values


def _byte_buffers(values: pa.Array) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    return _offsets(values), np.frombuffer(values.buffers()[2] or b"", np.uint8)


def _texts(values: pa.Array) -> Column:
    offsets, text = _byte_buffers(values)
    return Column((offsets - offsets[0]).tobytes(), text[offsets[0] : offsets[-1]].data)


def _list_parts(lists: pa.Array) -> tuple[NDArray[np.int64], pa.Array]:
    """Offsets from 0, and the entries that they span."""
    if pa.types.is_fixed_size_list(lists.type):
        offsets = (np.arange(len(lists) + 1, dtype=np.int64) + lists.offset) * lists.type.list_size
    else:
        offsets = _offsets(lists)
    return offsets - offsets[0], _decoded(lists.values[offsets[0] : offsets[-1]])
