"""The cell of state that holds a key's stage from one timer to the next."""

import os
from collections.abc import Sequence

from rollsieve.operators.backlog import Bag
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.cursor import Cursor
from rollsieve.operators.open_sketches import STORED_BYTES
from rollsieve.operators.packets import Packet
from rollsieve.operators.stage import Stage

PART_SIZE = 1 << 22  # bytes in one value of state. Dataflow stalls a job whose value passes 80 MB.


class SketchCell:
    """A bag of the stage's bytes, in parts. A timer opens it once, and then stores it once.

    Every write puts a new receipt in the cursor. A worker that finds its own receipt there has the state at hand, and
    need not fetch it from the runner. A retry or a restore brings back an older receipt, with the older bytes.
    """

    def __init__(self, config: OperatorConfig, stage: type[Stage], key: bytes, parts: Bag, cursor: Cursor) -> None:
        self._config, self._stage, self._key, self._parts, self._cursor = config, stage, key, parts, cursor
        self._stored = b""

    def open(self) -> Stage:
        self._stored = STORED_BYTES.take(self._cursor.receipt) or self._fetch()
        return self._stage(self._config, self._key, self._stored, self._cursor.progress)

    def store(self, stage: Stage, fed: Sequence[Packet], now: int) -> None:
        """Since it was opened, the stage has been fed those packets, and has advanced to `now`."""
        if (serialized := stage.to_bytes()) != self._stored:
            self._replace(serialized)
        if self._cursor.receipt:
            STORED_BYTES.put(self._cursor.receipt, serialized, len(serialized))

    def _fetch(self) -> bytes:
        return b"".join(part[4:] for part in sorted(self._parts.read())) if self._cursor.sketch_size else b""

    def _replace(self, serialized: bytes) -> None:
        if self._cursor.sketch_size:
            self._parts.clear()
        self._append(serialized, 0)
        self._cursor.sketch_size, self._cursor.journal = len(serialized), []

    def _append(self, more: bytes, offset: int) -> None:
        """A bag keeps no order, so each part begins with a number that rises with its offset."""
        for start in range(0, len(more), PART_SIZE):
            number = offset + start // PART_SIZE
            self._parts.add(number.to_bytes(4, "big") + memoryview(more)[start : start + PART_SIZE])
        self._cursor.receipt = os.urandom(12) if more else b""
