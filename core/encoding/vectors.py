"""Two rearrangements that make long vectors compress well. Both can be undone exactly."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Column

SHORTEST = 16  # dimensions
# How an event's data may spell its vector: as an array of each precision, or as a MessagePack list of floats.
# Stored state holds the index, so the list may only grow.
_SPELLINGS = ["<f8", "<f4", "<f2", "list"]
_FLOAT_MARKER = 0xCB

Copies = tuple[int, list[int]]  # their spelling, and where each row's stood, or -1


def as_matrix(features: Column) -> NDArray[np.float64] | None:
    """None unless the rows could be long vectors of one length."""
    if len(features) == 0 or (size := len(features[0])) < 8 * SHORTEST or size % 8:
        return None
    if len(features[len(features) - 1]) != size or (features.sizes() != size).any():  # the first test is quicker
        return None
    return np.frombuffer(features.values).reshape(len(features), -1)


def to_planes(matrix: NDArray[np.float64]) -> list[bytes]:
    """The first byte of every number, then every second byte, and so on, so that the exponents stand together.

    Numbers that came in single or half precision go back to it, and have only four or two planes.
    """
    narrow = _narrowest(matrix)
    return [plane.tobytes() for plane in narrow.view(np.uint8).reshape(-1, narrow.itemsize).T]


def from_planes(planes: Sequence[bytes]) -> bytes:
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


def without_vectors(data: Column, matrix: NDArray[np.float64]) -> tuple[Column, Copies | None]:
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


def with_vectors(data: Column, matrix: NDArray[np.float64], copies: Copies) -> Column:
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
