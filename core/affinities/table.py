"""The similarities among a key's points, kept from slide to slide, since most of a sample stays."""

import threading
import weakref
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.vectors import write_symmetrically
from rollsieve.encoding.numbering import places_in
from rollsieve.objectives.facility_oracles import ROW_MULTIPLE

CAPACITY = 1 << 28  # bytes, for all the tables that a process keeps
FEWEST_KEPT = 256  # points; fewer are compared anew in a fraction of a millisecond
ROWS_AT_ONCE = 512

Indices = NDArray[np.int64]
Matrix = NDArray[np.int16]
Between = Callable[[Indices, Indices], Matrix]


class SimilarityTable:
    """A symmetric matrix in which each point has a *slot*: a row and a column. A new point takes a free one.

    Which slot that is depends on the table's past. The oracle's sums are of integers, so their order cannot show, and
    a table that starts empty gives the same summaries. It is never stored.

    A table is kept only while there is room for it, and none is evicted: keys slide in turn, so evicting the least
    recently used would always hit the one that is needed next.
    """

    _kept: ClassVar[weakref.WeakSet["SimilarityTable"]] = weakref.WeakSet()
    _lock = threading.Lock()

    def __init__(self) -> None:
        self._forget()

    def _forget(self) -> None:
        self._matrix: Matrix = np.zeros((0, 0), np.int16)
        self._keys, self._slots = np.zeros(0, np.uint64), np.zeros(0, np.int64)
        self._diagonal: Matrix = np.zeros(0, np.int16)

    def update(self, keys: NDArray[np.uint64], between: Between) -> tuple[Matrix, Indices]:
        """The matrix for the points with these distinct keys, and their slots. The caller may change its diagonal."""
        matrix, slots = self._take(keys)
        old, new = np.flatnonzero(slots >= 0), np.flatnonzero(slots < 0)
        old = old[slots[old].argsort()]  # so that the matrix is written from front to back
        free = np.ones(len(matrix), np.bool_)
        free[slots[old]] = False
        slots[new] = np.flatnonzero(free)[: len(new)]
        for start in range(0, len(new), ROWS_AT_ONCE):
            rows, columns = new[start : start + ROWS_AT_ONCE], np.append(old, new[: start + ROWS_AT_ONCE])
            write_symmetrically(matrix, slots[rows], slots[columns], between(rows, columns))

        if len(keys) >= FEWEST_KEPT:
            self._keep(matrix, keys, slots)
        return matrix, slots

    def _take(self, keys: NDArray[np.uint64]) -> tuple[Matrix, Indices]:
        """A matrix with room for the points, and their slots: -1 for a new one.

        The table is empty until `_keep`, so an error in between leaves nothing half written.
        """
        matrix, slots = self._matrix, np.full(len(keys), -1)
        if len(keys) <= len(matrix) <= 2 * len(keys):
            places = places_in(self._keys, keys)
            slots[places >= 0] = self._slots[places[places >= 0]]
            np.fill_diagonal(matrix, self._diagonal)
        else:
            matrix = np.zeros((_room_for(len(keys)),) * 2, np.int16)
        self._forget()
        return matrix, slots

    def _keep(self, matrix: Matrix, keys: NDArray[np.uint64], slots: Indices) -> None:
        with self._lock:
            self._kept.discard(self)
            if matrix.nbytes + sum(table._matrix.nbytes for table in self._kept) <= CAPACITY:
                self._matrix, self._keys, self._slots, self._diagonal = matrix, keys, slots, matrix.diagonal().copy()
                self._kept.add(self)


def _room_for(points: int) -> int:
    """A sample's size varies by a few percent from slide to slide."""
    return whole_rows(points + points // 25)


def whole_rows(columns: int) -> int:
    return -(-columns // ROW_MULTIPLE) * ROW_MULTIPLE
