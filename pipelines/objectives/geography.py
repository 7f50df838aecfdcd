"""Check-ins on the globe: their points in space, their cells, and the users seen around them."""

import math
import pickle
import re
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollsieve.encoding.codes import token_codes
from rollsieve.pipelines.inputs.files import Input
from rollsieve.tables.arrays import as_lists, as_vectors
from rollsieve.tables.decode.events import Events, Fields, Reject
from rollsieve.tables.errors import FileError
from rollsieve.times import UNTIMED

GRID = 80_000  # cells from pole to pole, and around the equator
EARTH_RADIUS_KM = 6371.0

Integers = NDArray[np.int64]
Sightings = tuple[Integers, Integers, Integers]  # times, cells and the codes of users


def points_in_space(places: Fields) -> pa.Array:
    """Kilometres from the Earth's centre: distances are then right at any latitude and across the date line."""
    # Arrow calls the C library's sine. The last bit of numpy's depends on the processor.
    lat, lon = (pc.multiply(places[name], math.pi / 180) for name in ("lat", "lon"))
    cos_lat, sin_lat, cos_lon, sin_lon = (np.asarray(f(angle)) for angle in (lat, lon) for f in (pc.cos, pc.sin))
    return as_vectors(EARTH_RADIUS_KM * np.column_stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]))


def cells_of(places: Fields) -> Integers:
    """Numbered row by row."""
    rows = ((np.asarray(places["lat"]) + 90) / 180 * GRID).astype(np.int64)
    columns = ((np.asarray(places["lon"]) + 180) / 360 * GRID).astype(np.int64)
    return np.asarray(rows * GRID + columns % GRID)


class UsersAround:
    """Gives, in order of code, the users that the history saw in a place's cell or in the eight around it."""

    def __init__(self, cells: Integers, users: Integers) -> None:
        """From the cell and the user of each sighting. It is pickled into the job, so it keeps each pair only once."""
        self._cells, cell_numbers = np.unique(cells, return_inverse=True)
        self._users, user_numbers = np.unique(users, return_inverse=True)
        width = max(len(self._users), 1)
        cell_numbers, user_numbers = np.divmod(_distinct(cell_numbers * width + user_numbers), width)
        # The users of cell number i are those numbered _seen[_bounds[i] : _bounds[i + 1]].
        self._seen = user_numbers.astype(np.min_scalar_type(width))
        self._bounds = cell_numbers.searchsorted(np.arange(len(self._cells) + 1)).astype(np.uint32)
        self._around: dict[int, Integers] = {}  # only cells with users, so it is no larger than the history allows

    def __call__(self, places: Fields) -> pa.Array:
        cells, numbers = np.unique(cells_of(places), return_inverse=True)
        self._look_up(np.array([cell for cell in cells.tolist() if cell not in self._around], np.int64))
        nobody = self._users[:0]
        users = np.fromiter((self._around.get(cell, nobody) for cell in cells.tolist()), object)
        lengths = np.fromiter(map(len, users), np.int64)
        # Several times faster than Arrow's `take`, which copies a list entry by entry.
        return as_lists(lengths[numbers], pa.array(np.concatenate(users[numbers].tolist())))

    def unseen(self, places: Fields) -> int:
        """How many of the places, which have been looked up, have nobody around them."""
        cells, counts = np.unique(cells_of(places), return_counts=True)
        return int(counts[[cell not in self._around for cell in cells.tolist()]].sum())

    def _look_up(self, cells: Integers) -> None:
        rows, columns = np.divmod(cells, GRID)
        near = np.column_stack([(rows + i) * GRID + (columns + j) % GRID for i in (-1, 0, 1) for j in (-1, 0, 1)])
        starts, stops = self._bounds[self._cells.searchsorted(near)], self._bounds[self._cells.searchsorted(near + 1)]
        for number in np.flatnonzero((stops > starts).any(axis=1)).tolist():
            spans = zip(starts[number].tolist(), stops[number].tolist(), strict=True)
            seen = np.concatenate([self._seen[start:stop] for start, stop in spans if stop > start])
            self._around[int(cells[number])] = self._users[_distinct(seen)]


def _distinct(numbers: NDArray[Any]) -> NDArray[Any]:
    """In order. `np.unique` would first fill a hash table, which is slower."""
    numbers = np.sort(numbers)
    return np.concatenate([numbers[:1], numbers[1:][numbers[1:] != numbers[:-1]]])


@dataclass(frozen=True)
class History:
    """Events before `start` are part of it, and not of the stream."""

    users_around: UsersAround
    notes: list[str]
    start: int = UNTIMED
    rejects: list[Reject] = field(default_factory=list)

    @classmethod
    def of_file(cls, history: Input) -> "History":
        rejects: list[Reject] = []
        count, users_around = _indexed(_sightings(history, rejects))
        notes = [*history.sample.notes, f"history: {count:,} check-ins from {history.sample.name}"]
        return cls(users_around, notes, rejects=rejects)

    @classmethod
    def first_fifth(cls, input: Input) -> "History":
        """The run itself reports the bad rows."""
        with tempfile.TemporaryFile() as waiting:
            blocks = []
            for sightings in _sightings(input, None):
                blocks.append(sightings[0])
                pickle.dump(sightings, waiting)
            times = np.concatenate(blocks)
            times.partition(len(times) // 5)
            # Check-ins of one moment stay on one side of the cut, or it would depend on the order of the rows.
            total, start, block_count = len(times), int(times[len(times) // 5]), len(blocks)
            del times, blocks
            waiting.seek(0)
            count, users_around = _indexed(_before(start, pickle.load(waiting)) for _ in range(block_count))
        if not count:
            raise FileError(
                f"{input.sample.name}: its first 20% holds no check-in. Pass a --history, or --objective exemplars "
                "or logdet, which need none."
            )
        return cls(users_around, [f"history: the first {count:,} of {total:,} check-ins"], start)


def _sightings(input: Input, rejects: list[Reject] | None) -> Iterator[Sightings]:
    unused: dict[str, Any] = dict.fromkeys(("key", "id", "score", "cost", "quota"))
    return map(_as_sightings, replace(input, schema=replace(input.schema, keep=(), **unused)).events(rejects))


def _as_sightings(events: Events) -> Sightings:
    users = pc.dictionary_encode(events.data["user"])
    codes = np.frombuffer(token_codes(tuple(users.dictionary.to_pylist())), np.int64)
    return events.times, cells_of(events.data), codes[np.asarray(users.indices)]


def _before(start: int, sightings: Sightings) -> Sightings:
    times, cells, users = sightings
    early = times < start
    return times[early], cells[early], users[early]


def _indexed(blocks: Iterable[Sightings]) -> tuple[int, UsersAround]:
    """And how many sightings there were."""
    cells, users = (np.concatenate(column) for column in zip(*(block[1:] for block in blocks), strict=True))
    return len(cells), UsersAround(cells, users)


def kilometres(distance: str) -> float:
    """A distance that is written with its unit.

    >>> kilometres("500m"), kilometres("1.5 km")
    (0.5, 1.5)
    """
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(k?m)", str(distance).strip())
    if not match or not float(match[1]):
        raise ValueError(f"a radius must be a positive number with m or km, such as 500m, not {distance!r}")
    return float(match[1]) / (1000 if match[2] == "m" else 1)
