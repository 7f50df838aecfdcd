"""The check-in pipeline, the paper's Gowalla task: a summary holds places whose surroundings reach the most users."""

import argparse
import math
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.codes import token_codes
from rollsieve.objectives.builtin import Coverage, LogDet
from rollsieve.pipelines import cells
from rollsieve.pipelines.events import Event, Reader, Reject, Task
from rollsieve.pipelines.table import COMMON_ROLES, Table
from rollsieve.transforms.files.access import FileError
from rollsieve.transforms.files.rows import Fields

ROLES = {
    **COMMON_ROLES,
    "id": ("place", "placeid", "venueid", "locationid", "locid", "poiid", "spotid", "venue", "location", "poi", "id"),
    "user": ("user", "userid", "uid", "username"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "lng", "long", "longitude"),
}
SNAP_COLUMNS = {"user": 1, "time": 2, "lat": 3, "lon": 4, "id": 5}  # of a file with no header
GRID = 80_000  # cells from pole to pole, and around the equator
EARTH_RADIUS_KM = 6371.0

Cell = tuple[int, int]


def cell_of(place: dict[str, Any]) -> Cell:
    return int((place["lat"] + 90) / 180 * GRID), int((place["lon"] + 180) / 360 * GRID) % GRID


def point_in_space(place: dict[str, Any]) -> list[float]:
    """Kilometres from the Earth's centre: distances are then right at any latitude and across the date line."""
    lat, lon = math.radians(place["lat"]), math.radians(place["lon"])
    return [EARTH_RADIUS_KM * x for x in (math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat))]


class UsersAround:
    """Gives the users that the history saw in a place's cell, or in the eight around it."""

    def __init__(self, sightings: Iterable[tuple[Cell, int]]) -> None:
        self._seen: defaultdict[Cell, set[int]] = defaultdict(set)
        for cell, user in sightings:
            self._seen[cell].add(user)
        self._around: dict[Cell, NDArray[np.int64]] = {}

    def __call__(self, place: dict[str, Any]) -> NDArray[np.int64]:
        cell = row, column = cell_of(place)
        if (users := self._around.get(cell)) is None:
            near = (self._seen.get((row + i, (column + j) % GRID), ()) for i in (-1, 0, 1) for j in (-1, 0, 1))
            users = np.array(sorted(set().union(*near)), np.int64)
            if len(users):  # so the cache is no larger than the history allows
                self._around[cell] = users
        return users


@dataclass(frozen=True)
class Coordinates:
    lat: str
    lon: str
    decimal_comma: bool

    def __call__(self, fields: Fields) -> dict[str, Any]:
        lat = cells.number(fields.get(self.lat), "latitude", self.decimal_comma)
        lon = cells.number(fields.get(self.lon), "longitude", self.decimal_comma)
        if not -90 <= lat <= 90:
            raise ValueError(f"latitude {lat} is outside -90..90. If the columns are swapped, pass --lat and --lon.")
        if not -180 <= lon <= 180:
            raise ValueError(f"longitude {lon} is outside -180..180")
        return {"lat": lat, "lon": lon}


def plan(flags: argparse.Namespace, scratch: str) -> Task:
    table = Table(flags.input, flags, ROLES, lists=False, scratch=scratch)
    columns = table.find("key"), table.find("time", SNAP_COLUMNS["time"]), table.find("id", SNAP_COLUMNS["id"])
    reader = Reader(_coordinates(table), *columns)
    if flags.objective == "logdet":
        if flags.history is not None:
            raise ValueError("--objective logdet needs no --history")
        return Task(table, reader, LogDet(flags.bandwidth), point_in_space)
    if flags.history is None:
        return _plan_with_own_history(table, reader)

    history = Table(flags.history, flags, ROLES, lists=False, scratch=scratch)
    table.paths += history.paths
    history_reader = Reader(_coordinates(history), history.require("user", SNAP_COLUMNS["user"]), None, None)
    history_reader.check(history)
    rejects: list[Reject] = []
    sightings = _sightings(history_reader, history, rejects)
    notes = [f"history: {len(sightings):,} check-ins from {history.name}"]
    return Task(table, reader, Coverage(), _users_around(sightings), notes=notes, rejects=rejects)


def _plan_with_own_history(table: Table, reader: Reader) -> Task:
    user = table.require("user", SNAP_COLUMNS["user"])
    reader.check(table)
    sightings = _sightings(replace(reader, key=user), table, [])
    # Check-ins of one moment stay on one side of the cut, or it would depend on the order of the rows.
    start = int(np.sort(sightings[:, 0])[len(sightings) // 5]) if len(sightings) else 0
    history = sightings[sightings[:, 0] < start]
    if not len(history):
        raise FileError(f"{table.name}: its first 20% holds no check-in. Pass a --history, or --objective logdet.")

    def parse(fields: Fields) -> dict[str, Any]:
        # The history has skipped the rows without a user, and this is where they are reported.
        cells.name(fields.get(user), user)
        return reader.parse(fields)

    notes = [f"history: the first {len(history):,} of {len(sightings):,} check-ins"]
    return Task(table, replace(reader, parse=parse), Coverage(), _users_around(history), start, notes)


def _coordinates(table: Table) -> Coordinates:
    lat, lon = (table.require(role, SNAP_COLUMNS[role]) for role in ("lat", "lon"))
    return Coordinates(lat, lon, table.decimal_comma)


def _sightings(reader: Reader, table: Table, rejects: list[Reject]) -> NDArray[np.int64]:
    """A row of time, cell row, cell column and user for each check-in. The reader's key is the user."""
    numbers = array("q")
    for event in reader.read_all(table):
        if isinstance(event, Event):
            numbers.extend((event.time, *cell_of(event.data)))
            numbers.frombytes(token_codes((event.key,)))
        else:
            rejects.append(event)
    return np.frombuffer(numbers, np.int64).reshape(-1, 4)


def _users_around(sightings: NDArray[np.int64]) -> UsersAround:
    return UsersAround(((row, column), user) for row, column, user in np.unique(sightings[:, 1:], axis=0).tolist())
