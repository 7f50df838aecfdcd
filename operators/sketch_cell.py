"""The cell of state that holds a stage's bytes."""

import os

from rollsieve.operators.backlog import Bag
from rollsieve.operators.cursor import Cursor
from rollsieve.operators.open_sketches import STORED_BYTES

PART_SIZE = 1 << 22  # bytes in one value of state. Dataflow stalls a job whose value passes 80 MB.


class SketchCell:
    """A bag of numbered parts, which is read once and then written once.

    Every write puts a new receipt in the cursor. A worker that finds its own receipt there has the bytes at hand, and
    need not fetch megabytes from the runner. A retry or a restore brings back an older receipt, with the older bytes.
    """

    def __init__(self, parts: Bag, cursor: Cursor) -> None:
        self._parts, self._cursor = parts, cursor
        self._stored = b""

    def read(self) -> bytes:
        if self._cursor.sketch_size:
            at_hand = STORED_BYTES.take(self._cursor.receipt)
            self._stored = at_hand or b"".join(part[4:] for part in sorted(self._parts.read()))
        return self._stored

    def write(self, serialized: bytes) -> None:
        cursor = self._cursor
        if serialized != self._stored:
            if self._stored:
                self._parts.clear()
            for number, start in enumerate(range(0, len(serialized), PART_SIZE)):
                self._parts.add(number.to_bytes(4, "big") + serialized[start : start + PART_SIZE])  # a bag has no order
            cursor.receipt = os.urandom(12) if serialized else b""
        cursor.sketch_size = len(serialized)
        if cursor.receipt:
            STORED_BYTES.put(cursor.receipt, serialized, len(serialized))
