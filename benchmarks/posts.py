"""One day of posts: the baskets as tags, with synthetic times and sites."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

from benchmarks.setting import Setting

POSTS, SITES = 3_000_000, 16
FLAGS = ("sets", "--key=site", "--window=6h", "--slide=1h")
DAY_MS, ROWS_AT_ONCE = 86_400_000, 1_000_000


@cache
def posts_file(setting: Setting, suffix: str, count: int = POSTS, sites: int = SITES) -> Path:
    """Up to 1,000 sites take turns. Beyond that each post has a random one."""
    path = setting.scratch / f"posts-{count}-{sites}.{suffix}"
    baskets = pa.array([[f"t{token}" for token in row] for row in setting.baskets.lists(len(setting.baskets))])
    parts = (
        _posts(baskets, np.arange(first, min(first + ROWS_AT_ONCE, count)), count, sites)
        for first in range(0, count, ROWS_AT_ONCE)
    )
    posts = pa.concat_tables(parts)
    if suffix == "parquet":
        parquet.write_table(posts, path)
    elif suffix == "csv":
        posts = posts.set_column(3, "tags", pc.binary_join(posts["tags"], "|"))
        csv.write_csv(posts, path, csv.WriteOptions(quoting_style="none"))
    else:
        with path.open("w") as file:
            file.writelines(json.dumps(row) + "\n" for batch in posts.to_batches(10_000) for row in batch.to_pylist())
    return path


def _posts(baskets: pa.Array, rows: np.ndarray, count: int, sites: int) -> pa.Table:
    site = rows % sites if sites <= 1000 else np.random.default_rng(rows[0]).integers(sites, size=len(rows))
    times = np.datetime64("2024-05-01", "ms") + rows * DAY_MS // count
    return pa.table(
        {
            "id": _named("p", rows),
            "site": _named("s", site),
            "time": np.datetime_as_string(times, timezone="UTC"),
            "tags": baskets.take(rows % len(baskets)),
        }
    )


def _named(prefix: str, numbers: np.ndarray) -> pa.Array:
    return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")
