"""Events as columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rollsieve.tables.arrays import to_numpy
from rollsieve.tables.decode.rejects import Origins, SomeOrigins

Fields = Mapping[str, pa.Array]
WANTED = "wanted"  # among the routes: whether any branch takes the event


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
