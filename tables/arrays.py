"""Between Arrow's arrays and NumPy's, without a copy.

`pa.array`, `pa.scalar` and `Array.to_numpy` would import pandas where it is installed, which takes a third of a second.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Offsets = NDArray[np.int32]
Mask = NDArray[np.bool_]


def from_numpy(values: NDArray[Any], valid: Mask | None = None) -> pa.Array:
    content = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [_validity(valid), content])


def to_numpy(array: pa.Array, dtype: type[np.generic]) -> NDArray[Any]:
    """A read-only view of an array whose values are laid out as `dtype`. A null may come as any number."""
    values: NDArray[Any] = np.frombuffer(array.buffers()[1] or b"", dtype, array.offset + len(array))[array.offset :]
    values.flags.writeable = False
    return values


def nulls_of(array: pa.Array) -> Mask:
    if array.null_count in (0, len(array)):
        return np.full(len(array), array.null_count > 0)
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return np.logical_not(bits[array.offset : array.offset + len(array)])


def text_array(offsets: Offsets, content: bytes | NDArray[np.uint8], valid: Mask | None = None) -> pa.Array:
    buffers = [_validity(valid), pa.py_buffer(offsets), pa.py_buffer(content)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def of_texts(texts: Sequence[str]) -> pa.Array:
    encoded = list(map(str.encode, texts))
    return text_array(offsets_for(list(map(len, encoded))), b"".join(encoded))


def list_array(offsets: Offsets, values: pa.Array, valid: Mask | None = None) -> pa.Array:
    buffers = [_validity(valid), pa.py_buffer(offsets)]
    return pa.Array.from_buffers(pa.list_(values.type), len(offsets) - 1, buffers, children=[values])


def as_lists(sizes: NDArray[Any], entries: pa.Array) -> pa.Array:
    return list_array(offsets_for(sizes), entries)


def as_vectors(matrix: NDArray[np.float64]) -> pa.Array:
    return pa.FixedSizeListArray.from_arrays(pa.array(matrix.ravel()), matrix.shape[1])


def as_matrix(vectors: pa.Array) -> NDArray[np.float64]:
    return np.asarray(vectors.flatten()).reshape(len(vectors), vectors.type.list_size)


def as_struct(fields: Mapping[str, pa.Array]) -> pa.Array:
    return pa.StructArray.from_arrays(list(fields.values()), list(fields))


def offsets_for(sizes: Sequence[int] | NDArray[Any]) -> Offsets:
    offsets = np.zeros(len(sizes) + 1, np.int32)
    offsets[1:] = np.cumsum(sizes)
    return offsets


def offsets_of(array: pa.Array) -> Offsets:
    """Where each string or list starts, and where the last one ends."""
    if not len(array):
        return np.zeros(1, np.int32)
    return np.frombuffer(array.buffers()[1], np.int32, len(array) + 1, 4 * array.offset)


def content_of(texts: pa.Array) -> NDArray[np.uint8]:
    """The bytes that the offsets of an array of strings point into."""
    return np.frombuffer(texts.buffers()[2] or b"", np.uint8)


def sizes_of(array: pa.Array) -> NDArray[np.int32]:
    """The bytes of each string, or the entries of each list; 0 for a null."""
    sizes = np.diff(offsets_of(array))
    if array.null_count:
        sizes[nulls_of(array)] = 0
    return sizes


def first_bytes(texts: pa.Array) -> NDArray[np.uint8]:
    """The first byte of each string that is neither null nor empty."""
    return content_of(texts)[offsets_of(texts)[:-1][sizes_of(texts) > 0]]


def with_nulls(texts: pa.Array, valid: Mask | None) -> pa.Array:
    """The same strings, null just where they are not `valid`."""
    return text_array(offsets_of(texts), content_of(texts), valid)


def take(array: Any, positions: Sequence[int] | NDArray[np.integer[Any]]) -> Any:
    """These rows of an array or a batch. A range is sliced, and not copied."""
    if isinstance(positions, range) and positions.step == 1:
        return array[positions.start : positions.stop]
    return array.take(from_numpy(np.asarray(positions, np.int64)))


def cast(array: pa.Array, type: pa.DataType) -> pa.Array | None:
    """The array in that type, or None if Arrow refuses a value."""
    try:
        # Arrow goes on after a failure, and each is slow, so the first value is tried alone.
        array[:1].cast(type)
        return array.cast(type)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _validity(valid: Mask | None) -> pa.Buffer | None:
    return None if valid is None or valid.all() else _bits(valid)


def _bits(mask: Mask) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))
