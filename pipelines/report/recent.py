"""The latest summaries of an endless stream, in bounded memory."""

import threading
import uuid
from collections import Counter, OrderedDict
from dataclasses import dataclass, field
from typing import Any

from rollsieve.pipelines.report.items import Item
from rollsieve.pipelines.report.model import MOST_FITTED, Model, Plane, Row
from rollsieve.transforms import records

MOST_WINDOWS = 1000  # of a key
MOST_BYTES = 200_000_000  # of all keys together, roughly

Name = tuple[str, str]  # a view and a key


@dataclass
class _Key:
    """`plane` holds still between refits, or the points would move under the viewer with every summary."""

    rows: dict[int, Row] = field(default_factory=dict)  # by end
    version: int = 0
    plane: Plane | None = None
    fitted: int = 0  # how many items chose the plane


class Recent:
    """A key forgets its earliest windows, and when memory is full, what arrived first goes. Threads may share it.

    Each key's newest summary is also kept whole, and outlasts the rest until those alone fill half the memory.
    """

    def __init__(self, most_windows: int = MOST_WINDOWS, most_bytes: int = MOST_BYTES) -> None:
        self._most_windows, self._most_bytes = most_windows, most_bytes
        self._keys: dict[Name, _Key] = {}
        self._newest: OrderedDict[Name, tuple[int, bytes]] = OrderedDict()  # its end and its JSON, by arrival
        self._arrivals: OrderedDict[tuple[Name, int], None] = OrderedDict()
        self._items: dict[Item, Item] = {}
        self._uses: Counter[Item] = Counter()
        self._bytes = self._newest_bytes = self._changes = self._keys_version = 0
        self._run = uuid.uuid4().hex  # a page may outlive its server
        self._lock = threading.Lock()

    def add(self, summary: Any) -> None:
        """Raises ValueError for a record that is no summary. A repeated delivery replaces the first."""
        row, text = Row.of(summary), records.as_json(summary)
        with self._lock:
            self._changes += 1
            self._keep_if_newest(row, text)
            if row.name not in self._keys:
                self._keys[row.name], self._keys_version = _Key(), self._changes
            key = self._keys[row.name]
            if row.end in key.rows:
                self._release(key.rows[row.end])
            key.rows[row.end], key.version = self._hold(row), self._changes
            if len(key.rows) > self._most_windows:
                self._forget(row.name, min(key.rows))
            while self._bytes + self._newest_bytes > self._most_bytes and len(self._arrivals) > 1:
                self._forget(*next(iter(self._arrivals)))

    def _keep_if_newest(self, row: Row, text: bytes) -> None:
        """Under a count window the last to arrive is the newest, since a key's positions can start again."""
        if held := self._newest.get(row.name):
            if row.timed and row.end < held[0]:
                return
            self._newest_bytes -= _newest_bytes(self._newest.pop(row.name))
        self._newest[row.name] = row.end, text
        self._newest_bytes += _newest_bytes((row.end, text))
        while self._newest_bytes > self._most_bytes / 2 and len(self._newest) > 1:
            self._newest_bytes -= _newest_bytes(self._newest.popitem(last=False)[1])

    def newest(self) -> str:
        """A JSON list of the newest summary of each view and key, in their order."""
        with self._lock:
            return f"[{', '.join(text.decode() for _, (_, text) in sorted(self._newest.items()))}]"

    def shown(self, view: str, wanted: str | None, known_version: str = "") -> dict[str, Any]:
        """The view and key, or else the first, with a `version` and, if that is news, the page's `data` for it."""
        with self._lock:
            if not self._keys:
                return {}
            view, name = min(self._keys, key=lambda each: (each[0] != view, each[0], each[1] != wanted, each[1]))
            key = self._keys[view, name]
            answer = {"view": view, "key": name, "version": f"{self._run}-{self._keys_version}-{key.version}"}
            if answer["version"] == known_version:
                return answer
            names, rows = sorted(self._keys), list(key.rows.values())
        model = Model()
        for row in rows:
            model.add_row(row)
        items = list(dict.fromkeys(item for row in rows for item in row.items))
        if key.fitted < MOST_FITTED and len(items) > 2 * key.fitted:
            key.plane, key.fitted = Plane.through(items), len(items)
        data = model.to_data(key.plane)
        [[_, shown]] = data["keys"]
        data["keys"] = [[each, shown if each == name else []] for its_view, each in names if its_view == view]
        return {**answer, "views": sorted({each for each, _ in names}), "data": data}

    def _hold(self, row: Row) -> Row:
        self._arrivals[row.name, row.end] = None
        self._bytes += _row_bytes(row)
        for item in row.items:
            self._uses[item] += 1
            self._bytes += _item_bytes(item) if self._uses[item] == 1 else 0
        return row.sharing(lambda item: self._items.setdefault(item, item))

    def _release(self, row: Row) -> None:
        del self._arrivals[row.name, row.end]
        self._bytes -= _row_bytes(row)
        for item in row.items:
            self._uses[item] -= 1
            if not self._uses[item]:
                del self._uses[item], self._items[item]
                self._bytes -= _item_bytes(item)

    def _forget(self, name: Name, end: int) -> None:
        self._release(self._keys[name].rows.pop(end))
        if not self._keys[name].rows:
            del self._keys[name]
            self._keys_version = self._changes


def _newest_bytes(newest: tuple[int, bytes]) -> int:
    return 400 + len(newest[1])


def _row_bytes(row: Row) -> int:
    entries = len(row.items) + len(row.dormant)
    return 1000 + len(row.key) + 130 * entries + sum(60 + len(id) for id in row.entered + row.left)


def _item_bytes(item: Item) -> int:
    texts = [item.id, item.time, item.content, item.name or "", item.busiest or "", *item.tokens]
    return 400 + len(item.features) + sum(100 + len(text) for text in [*texts, *map("".join, item.kept)])
