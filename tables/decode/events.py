"""What becomes of rows: events as columns, or rejects. And the way back from an event to its row."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rollsieve.tables.arrays import to_numpy
from rollsieve.tables.rows import Rows

Fields = Mapping[str, pa.Array]
WANTED = "wanted"  # among the routes: whether any branch takes the event
# What to report for each row, should it be rejected later. An entry is made only when it is asked for.
Origins = Sequence[Any]


@dataclass(frozen=True)
class Events:
    """Decoded rows, with one entry for each in every column.

    Attributes:
        times: In milliseconds.
        data: The pipeline's own fields.
        kept: Further fields that the user wants in each item's data.
        groups: What the rows of one event share, while they are still apart.
        routes: What `branches` says of each event. Of one that no branch takes, only the time means anything.
        last_times: Once such rows are joined: the time of each event's last.
    """

    times: NDArray[np.int64]
    ids: pa.Array
    data: Fields
    origins: Origins
    keys: pa.Array | None = None
    kept: Fields = field(default_factory=dict)
    groups: pa.Array | None = None
    routes: Fields = field(default_factory=dict)
    last_times: NDArray[np.int64] | None = None

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: NDArray[np.int64]) -> "Events":
        return self._part(self.times[rows], SomeOrigins(self.origins, rows), lambda column: column.take(rows))

    def slice(self, start: int, stop: int) -> "Events":
        origins = SomeOrigins(self.origins, range(len(self))[start:stop])
        return self._part(self.times[start:stop], origins, lambda column: column[start:stop])

    def where(self, wanted: NDArray[np.bool_]) -> "Events":
        return self if wanted.all() else self.take(np.flatnonzero(wanted))

    def selected(self) -> "Events":
        """Those that some branch takes."""
        if WANTED not in self.routes:
            return self
        others = {name: column for name, column in self.routes.items() if name != WANTED}
        return replace(self, routes=others).where(to_numpy(self.routes[WANTED], np.uint8) > 0)

    def _part(self, times: NDArray[np.int64], origins: Origins, part: Callable[[pa.Array], pa.Array]) -> "Events":
        data, kept, routes = ({name: part(each[name]) for name in each} for each in (self.data, self.kept, self.routes))
        keys, groups = (None if column is None else part(column) for column in (self.keys, self.groups))
        return Events(times, part(self.ids), data, origins, keys, kept, groups, routes)


class Reject(NamedTuple):
    file: str
    line: int
    cause: str
    original: Any

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.cause}"

    def text(self) -> str:
        if isinstance(self.original, str):
            return self.original
        try:
            return json.dumps(self.original, default=str, skipkeys=True)
        except RecursionError:
            return "(nested too deeply to be written)"

    def to_json(self) -> bytes:
        return json.dumps({"file": self.file, "line": self.line, "cause": self.cause, "row": self.text()}).encode()


def rejects_of(rows: Rows) -> Iterator[Reject]:
    for row, cause in sorted(rows.problems.items()):
        yield Reject(rows.file, int(rows.lines[row]), cause, rows.originals[row])


@dataclass(frozen=True)
class FileOrigins(Sequence[Any]):
    """Each row as a `Reject` that has no cause yet."""

    file: str
    lines: Sequence[int]
    originals: Sequence[Any]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, row: Any) -> Any:
        return Reject(self.file, int(self.lines[row]), "", self.originals[row])


@dataclass(frozen=True)
class SomeOrigins(Sequence[Any]):
    origins: Origins
    rows: NDArray[np.int64] | range

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, row: Any) -> Any:
        return self.origins[int(self.rows[row])]
