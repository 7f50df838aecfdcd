"""The sketches that this process has stored lately, kept open for their keys' next timers."""

import threading
from collections import OrderedDict

from rollsieve.settings import Settings
from rollsieve.sketch import Sketch

CAPACITY = 1 << 28  # bytes, like the one below
SKETCH_OVERHEAD = 8000


class OpenSketches:
    """Restoring is a third of a small key's slide, and loses what an oracle has worked out.

    A sketch is found by its stored bytes and handed out once. So it equals a restored one, whichever bundles were
    retried and wherever the key has been meanwhile.
    """

    def __init__(self, capacity: int) -> None:
        self._room, self._lock = capacity, threading.Lock()
        self._sketches: OrderedDict[bytes, Sketch] = OrderedDict()

    def restore(self, serialized: bytes, settings: Settings) -> Sketch:
        with self._lock:
            sketch = self._take(serialized)
        if sketch is None or sketch.settings.fingerprint != settings.fingerprint:
            return Sketch.from_bytes(serialized, settings)
        return sketch

    def store(self, sketch: Sketch) -> bytes:
        """The caller gives the sketch up."""
        serialized = sketch.to_bytes(with_settings=False)
        if sketch.settings.item_format.fallible:  # a user's objective is known only by its name and parameters
            return serialized
        with self._lock:
            self._take(serialized)
            self._sketches[serialized] = sketch
            self._room -= _size(serialized, sketch)
            while self._room < 0:
                self._take(next(iter(self._sketches)))
        return serialized

    def clear(self) -> None:
        with self._lock:
            for serialized in list(self._sketches):
                self._take(serialized)

    def _take(self, serialized: bytes) -> Sketch | None:
        if (sketch := self._sketches.pop(serialized, None)) is not None:
            self._room += _size(serialized, sketch)
        return sketch


def _size(serialized: bytes, sketch: Sketch) -> int:
    """An oracle may keep four times its items between slides. A sample keeps nothing that has no limit of its own."""
    return SKETCH_OVERHEAD + len(serialized) + (1 if sketch.settings.sampling else 5) * sketch.heap_bytes


OPEN_SKETCHES = OpenSketches(CAPACITY)
