"""Streams of a user, an id and a time: the real ones in `--events FOLDER`, where it has them, and synthetic ones."""

import gzip
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyarrow import csv, parquet

from benchmarks.setting import Setting

DAY, START = 86_400_000, 1_700_006_400_000


class Visits(NamedTuple):
    """In order of time."""

    name: str
    users: NDArray[np.int64]
    ids: NDArray[np.int64]
    millis: NDArray[np.int64]

    @classmethod
    def of(cls, name: str, users: object, ids: object, millis: object) -> "Visits":
        order = np.argsort(millis, kind="stable")
        return cls(name, *(np.asarray(column, np.int64)[order] for column in (users, ids, millis)))

    def times(self, copies: int) -> "Visits":
        """Each user is so many users, who come a millisecond apart."""
        copy = np.tile(np.arange(copies), len(self.users))
        users, ids, millis = (column.repeat(copies) for column in self[1:])
        return Visits.of(f"{self.name}, {copies} times over", users + copy * 10**7, ids, millis + copy)


def zipf(exponent: float, ids: int, events: int, days: float, seed: int = 0) -> Visits:
    """Steady traffic, in which a user has three events."""
    chance, shares = np.random.default_rng(seed), 1 / np.arange(1, ids + 1) ** exponent
    millis = START + chance.integers(0, days * DAY, events)
    columns = chance.integers(0, events // 3, events), chance.choice(ids, events, p=shares / shares.sum()), millis
    return Visits.of(f"Synthetic, Zipf {exponent} over {ids:,} ids", *columns)


def news_clicks(setting: Setting) -> Visits:
    if not setting.events:
        return zipf(1.0, 24_000, 1_400_000, days=7)
    return Visits.of("Globo's clicks", *parquet.read_table(setting.events / "globo-clicks.parquet").columns[:3])


def others(setting: Setting) -> Iterator[tuple[Visits, str, str]]:
    """Each with a window and its slide."""
    if setting.events:
        ratings = csv.read_csv(setting.events / "movielens-ratings.csv.gz")
        millis = 1000 * ratings["timestamp"].to_numpy()
        yield Visits.of("MovieLens", ratings["userId"], ratings["movieId"], millis), "360d", "30d"
        with gzip.open(setting.events / "gowalla-nyc.csv.gz", "rt") as file:
            users, times, _, _, places = zip(*map(str.split, file), strict=True)
        millis = np.array([time.rstrip("Z") for time in times], "M8[ms]").astype(np.int64)
        yield Visits.of("Gowalla", list(map(int, users)), list(map(int, places)), millis), "30d", "1d"
    yield from ((zipf(exponent, 200_000, 3_000_000, days=1.5), "24h", "1h") for exponent in (0.7, 0.5))
