"""Keeps connections open from one use to the next, and closes those that are no longer used."""

import threading
import time
from collections.abc import Hashable
from typing import Generic, Protocol, TypeVar


class Closable(Protocol):
    def close(self) -> None: ...


Connection = TypeVar("Connection", bound=Closable)


class ConnectionCache(Generic[Connection]):
    """A connection is closed after lying here for about `seconds`. One that has been taken is its taker's alone."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._kept: dict[Hashable, tuple[float, Connection]] = {}
        self._lock, self._sweeping = threading.Lock(), False

    def take(self, name: Hashable) -> Connection | None:
        with self._lock:
            return self._kept.pop(name)[1] if name in self._kept else None

    def keep(self, name: Hashable, connection: Connection) -> None:
        with self._lock:
            replaced, self._kept[name] = self._kept.get(name), (time.monotonic(), connection)
            if not self._sweeping:
                self._sweeping = True
                threading.Thread(target=self._sweep, daemon=True).start()
        if replaced is not None:
            replaced[1].close()

    def _sweep(self) -> None:
        sweeping = True
        while sweeping:
            time.sleep(self.seconds / 4)
            with self._lock:
                names = [name for name, (since, _) in self._kept.items() if since < time.monotonic() - self.seconds]
                unused = [self._kept.pop(name)[1] for name in names]
                sweeping = self._sweeping = bool(self._kept)
            for connection in unused:
                connection.close()
