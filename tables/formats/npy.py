"""NumPy's .npy files. Each entry along the first axis is a row, and nothing is ever unpickled."""

import math
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from rollsieve.tables import arrays
from rollsieve.tables.errors import LONGEST_LINE, FileError, first_line
from rollsieve.tables.formats.arrow_rows import MOST_ROWS
from rollsieve.tables.formats.record_batches import BatchRows
from rollsieve.tables.rows import LIST_FIELD, SAMPLE_ROWS, Rows

_FIRST_BLOCK, _BLOCK = 1 << 16, 1 << 20  # numbers; a sample should not wait for a large block


def npy_rows(file: IO[bytes], name: str) -> Iterator[Rows]:
    shape, by_columns, dtype = _header(file, name)
    count, width, start = shape[0], math.prod(shape[1:]), file.tell()
    done = 0
    while done < count:
        numbers = _BLOCK if done >= SAMPLE_ROWS else _FIRST_BLOCK
        size = min(max(8 * numbers // (width * max(dtype.itemsize, 8)), 1), MOST_ROWS, count - done)
        if by_columns and width > 1:
            columns = []
            for column in range(width):
                file.seek(start + (column * count + done) * dtype.itemsize)
                columns.append(_read(file, name, dtype, size))
            block = np.concatenate(columns).reshape((size, *shape[1:]), order="F")
        else:
            block = _read(file, name, dtype, size * width).reshape(size, *shape[1:])
        named = {field: block[field] for field in dtype.names or ()}
        fields = named or {LIST_FIELD: block.reshape(size, -1)}
        yield BatchRows.of(name, done + 1, pa.record_batch(list(map(_column, fields.values())), names=list(fields)))
        done += size


def _header(file: IO[bytes], name: str) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        is_first_version = npy_format.read_magic(file) == (1, 0)
        header = npy_format.read_array_header_1_0 if is_first_version else npy_format.read_array_header_2_0
        shape, by_columns, dtype = header(file)
    except Exception as error:  # the header is a Python literal, whose parser has many errors
        raise FileError(f"{name}: the NumPy data is truncated or damaged: {first_line(error)}") from error
    if dtype.hasobject:
        raise FileError(f"{name} holds pickled objects, which are not safe to load. Save an array of numbers.")
    if any(part.base.kind not in "biufUSM" for part in ([dtype[f] for f in dtype.names or ()] or [dtype])):
        raise FileError(f"{name} holds {dtype!s:.60}, and not real numbers, text or times")
    if not shape or min(shape) < 1 or not dtype.itemsize:
        raise FileError(f"{name} has no rows")
    if math.prod(shape[1:]) * dtype.itemsize > LONGEST_LINE:
        raise FileError(f"{name}: a row is longer than {LONGEST_LINE:,} bytes")
    return shape, by_columns, dtype


def _read(file: IO[bytes], name: str, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    if len(content := file.read(count * dtype.itemsize)) < count * dtype.itemsize:
        raise FileError(f"{name}: the NumPy data is truncated: it has fewer rows than its header says")
    return np.frombuffer(content, dtype)


def _column(values: NDArray[Any]) -> pa.Array:
    if values.ndim > 1:
        return arrays.list_array(arrays.offsets_for(np.full(len(values), values[0].size)), _column(values.ravel()))
    if values.dtype.kind == "M":
        return pa.array(values.astype("datetime64[us]"))
    if values.dtype.kind in "US":
        texts = [each.decode(errors="replace") if isinstance(each, bytes) else each for each in values.tolist()]
        return pa.array(texts)
    is_whole = values.dtype.kind in "bi" or (values.dtype.kind == "u" and values.dtype.itemsize < 8)
    return arrays.from_numpy(values.astype(np.int64 if is_whole else np.float64))
