"""Batches as compressed bytes. `docs/state.md` describes the format.

In state, two rearrangements make long vectors compress well. Both can be undone exactly.
"""

import functools
import threading
from collections.abc import Sequence

import msgpack
import numpy as np
import zstandard
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch, Column

STATE_LEVEL, QUICK_LEVEL = 1, -50  # of Zstandard
SHORTEST = 16  # dimensions of a long vector
# How an event's data may spell its vector: as an array of each precision, or as a MessagePack list of floats.
# Stored state holds the index, so the list may only grow.
_SPELLINGS = ["<f8", "<f4", "<f2", "list"]
_FLOAT_MARKER = 0xCB

Copies = tuple[int, list[int]]  # their spelling, and where each row's stood, or -1


def compress(batch: Batch) -> bytes:
    """For state. Streams repeat themselves (the same place, the same tags), so even a low level pays."""
    parts = _parts(batch)
    if (matrix := _as_matrix(batch.features)) is not None:
        data, copies = _without_vectors(batch.data, matrix)
        parts[4:] = _to_planes(matrix), data.packed_sizes(), data.values, copies
    return _ZSTANDARD.compressor(STATE_LEVEL).compress(msgpack.packb(parts))


def compress_quickly(batch: Batch) -> bytes:
    """For bytes that are read once, and soon."""
    return _ZSTANDARD.compressor(QUICK_LEVEL).compress(msgpack.packb(_parts(batch)))


def decompress(compressed: bytes) -> Batch:
    columns = msgpack.unpackb(_decompressed(compressed))
    times, id_sizes, ids, feature_sizes, features, data_sizes, data, *of_vectors = columns
    features = Column.of_packed_sizes(feature_sizes, _from_planes(features) if of_vectors else features)
    data = Column.of_packed_sizes(data_sizes, data)
    if of_vectors and of_vectors[0] is not None:
        data = _with_vectors(data, np.frombuffer(features.values).reshape(len(features), -1), of_vectors[0])
    return Batch(times, Column.of_packed_sizes(id_sizes, ids), features, data)


def _parts(batch: Batch) -> list[object]:
    parts: list[object] = [batch.packed_times]
    for column in (batch.ids, batch.features, batch.data):
        parts += [column.packed_sizes(), column.values]
    return parts


def _decompressed(compressed: bytes) -> bytes:
    if 0 <= zstandard.frame_content_size(compressed) <= _TRUSTED_SIZE:
        return _ZSTANDARD.decompressor.decompress(compressed)
    # This is slower, but does not allocate whatever size a damaged header claims.
    return _ZSTANDARD.decompressor.decompressobj().decompress(compressed)


class _Zstandard(threading.local):
    """Making a context costs more than compressing a small batch, and two threads cannot share one."""

    def __init__(self) -> None:
        self.compressor, self.decompressor = functools.cache(zstandard.ZstdCompressor), zstandard.ZstdDecompressor()


_TRUSTED_SIZE = 1 << 26
_ZSTANDARD = _Zstandard()


def _as_matrix(features: Column) -> NDArray[np.float64] | None:
    """None unless the rows could be long vectors of one length."""
    if len(features) == 0 or (size := len(features[0])) < 8 * SHORTEST or size % 8:
        return None
    if len(features[len(features) - 1]) != size or (features.sizes() != size).any():  # the first test is quicker
        return None
    return np.frombuffer(features.values).reshape(len(features), -1)


def _to_planes(matrix: NDArray[np.float64]) -> list[bytes]:
    """The first byte of every number, then every second byte, and so on, so that the exponents stand together.

    Numbers that came in single or half precision go back to it, and have only four or two planes.
    """
    narrow = _narrowest(matrix)
    return [plane.tobytes() for plane in narrow.view(np.uint8).reshape(-1, narrow.itemsize).T]


def _from_planes(planes: Sequence[bytes]) -> bytes:
    narrow = np.stack([np.frombuffer(plane, np.uint8) for plane in planes], axis=1).view(f"<f{len(planes)}")
    with np.errstate(all="ignore"):
        return narrow.astype(np.float64, copy=False).tobytes()


def _narrowest(matrix: NDArray[np.float64]) -> NDArray[np.floating]:
    for precision in (np.float16, np.float32):
        if _narrowed(matrix[:1], precision) is not None and (narrow := _narrowed(matrix, precision)) is not None:
            return narrow
    return matrix


def _narrowed(matrix: NDArray[np.float64], precision: type[np.floating]) -> NDArray[np.floating] | None:
    """None if a bit would be lost."""
    with np.errstate(all="ignore"):
        narrow = matrix.astype(precision)
        return narrow if np.array_equal(narrow.astype(np.float64).view(np.uint64), matrix.view(np.uint64)) else None


def _without_vectors(data: Column, matrix: NDArray[np.float64]) -> tuple[Column, Copies | None]:
    """The data less its copy of each vector, if it has such copies."""
    tried = range(0, len(data), -(-len(data) // 4))
    for spelling in range(len(_SPELLINGS)):
        if any(_spelt(matrix[row], spelling).tobytes() in data[row] for row in tried):
            cut = [_without(data[row], copy.tobytes()) for row, copy in enumerate(_spelt(matrix, spelling))]
            return Column.of([rest for rest, _ in cut]), (spelling, [place for _, place in cut])
    return data, None


def _without(data: bytes, copy: bytes) -> tuple[bytes, int]:
    """And where the copy first stood, or -1. Looking for its start is far quicker than for the whole."""
    if (at := data.find(copy[:SHORTEST])) >= 0 and not data.startswith(copy, at):
        at = data.find(copy, at)
    return data if at < 0 else data[:at] + data[at + len(copy) :], at


def _with_vectors(data: Column, matrix: NDArray[np.float64], copies: Copies) -> Column:
    spelling, places = copies
    rows = zip(map(data.__getitem__, range(len(data))), _spelt(matrix, spelling), places, strict=True)
    return Column.of([rest if at < 0 else rest[:at] + copy.tobytes() + rest[at:] for rest, copy, at in rows])


def _spelt(vectors: NDArray[np.float64], spelling: int) -> NDArray[np.generic]:
    if _SPELLINGS[spelling] != "list":
        with np.errstate(all="ignore"):  # features that only look like vectors may be anything
            return vectors.astype(_SPELLINGS[spelling])
    spelt = np.empty(vectors.shape, [("marker", "u1"), ("value", ">f8")])
    spelt["marker"], spelt["value"] = _FLOAT_MARKER, vectors
    return spelt
