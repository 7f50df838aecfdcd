"""What this process has stored lately, kept for the keys' next timers: the bytes, and the sketches that they stand for.

Each entry is handed out once, and only to whoever names that very state. So it equals what the runner would give,
whichever bundles were retried and wherever the key has been meanwhile.
"""

import threading
from collections import OrderedDict
from typing import Generic, TypeVar

from rollsieve.settings import Settings
from rollsieve.sketch import Sketch

SKETCHES_CAPACITY, STORED_CAPACITY = 256 << 20, 128 << 20  # bytes, like the two below
SKETCH_OVERHEAD, ENTRY_OVERHEAD = 8000, 300

T = TypeVar("T")


class Cache(Generic[T]):
    """The oldest entries make room for new ones."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._lock = capacity, threading.RLock()
        self._entries: OrderedDict[bytes, tuple[T, int]] = OrderedDict()
        self.nbytes = 0

    def put(self, name: bytes, value: T, size: int) -> None:
        size += ENTRY_OVERHEAD + len(name)
        if size > self._capacity:
            return
        with self._lock:
            self._pop(name)
            self._entries[name] = value, size
            self.nbytes += size
            while self.nbytes > self._capacity:
                self._pop(next(iter(self._entries)))

    def setdefault(self, name: bytes, value: T, size: int) -> T:
        """As a dict's, and the entry becomes the newest."""
        with self._lock:
            self.put(name, value := self._pop(name) or value, size)
        return value

    def take(self, name: bytes) -> T | None:
        with self._lock:
            return self._pop(name)

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.nbytes = 0

    def _pop(self, name: bytes) -> T | None:
        value, size = self._entries.pop(name, (None, 0))
        self.nbytes -= size
        return value


class OpenSketches(Cache[Sketch]):
    """Restoring is a third of a small key's slide, and loses what an oracle has worked out.

    A sketch is found by its stored bytes or, from a `JournalledCell`, by its receipt.
    """

    def restore(self, serialized: bytes, settings: Settings) -> Sketch:
        sketch = self.take(serialized)
        if sketch is None or sketch.settings.fingerprint != settings.fingerprint:
            return Sketch.from_bytes(serialized, settings)
        return sketch

    def store(self, sketch: Sketch) -> bytes:
        """The caller gives the sketch up."""
        serialized = sketch.to_bytes(with_settings=False)
        if not sketch.settings.item_format.fallible:  # a user's objective is known only by its name and parameters
            # An oracle may keep four times its items between slides. A sample's similarities have their own limit.
            self.put(serialized, sketch, SKETCH_OVERHEAD + (1 if sketch.settings.sampling else 5) * sketch.heap_bytes)
        return serialized


OPEN_SKETCHES = OpenSketches(SKETCHES_CAPACITY)
STORED_BYTES = Cache[bytes](STORED_CAPACITY)  # by a cursor's `receipt`
