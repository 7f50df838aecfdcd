"""Batches as compressed bytes. `docs/state.md` describes the format."""

import functools
import threading

import msgpack
import numpy as np
import zstandard

from rollsieve.encoding import vectors
from rollsieve.encoding.columns import Batch, Column

STATE_LEVEL, QUICK_LEVEL = 1, -50  # of Zstandard


def compress(batch: Batch) -> bytes:
    """For state. Streams repeat themselves (the same place, the same tags), so even a low level pays."""
    parts = _parts(batch)
    if (matrix := vectors.as_matrix(batch.features)) is not None:
        data, copies = vectors.without_vectors(batch.data, matrix)
        parts[4:] = vectors.to_planes(matrix), data.packed_sizes(), data.values, copies
    return _ZSTANDARD.compressor(STATE_LEVEL).compress(msgpack.packb(parts))


def compress_quickly(batch: Batch) -> bytes:
    """For bytes that are read once, and soon."""
    return _ZSTANDARD.compressor(QUICK_LEVEL).compress(msgpack.packb(_parts(batch)))


def decompress(compressed: bytes) -> Batch:
    times, id_sizes, ids, feature_sizes, features, data_sizes, data, *of_vectors = msgpack.unpackb(
        _decompressed(compressed)
    )
    features = Column.of_packed_sizes(feature_sizes, vectors.from_planes(features) if of_vectors else features)
    data = Column.of_packed_sizes(data_sizes, data)
    if of_vectors and of_vectors[0] is not None:
        data = vectors.with_vectors(data, np.frombuffer(features.values).reshape(len(features), -1), of_vectors[0])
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
