"""Coverage and log-det as whole processes, from file to file."""

import filecmp
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.posts import FLAGS, POSTS, posts_file
from benchmarks.processes import RUNS, Program, race
from benchmarks.setting import Setting, table
from rollsieve.pipelines.cli.demo import synthetic_checkins

MANY_KEYS, VECTORS = 20_000, 100_000


def run(setting: Setting) -> None:
    columns = ["Input", "Events", "Seconds", "Events/s", "Peak MB", "Baseline, s", "times", "Same output"]
    table(f"File to file, the best of {RUNS} runs each", columns, (_row(setting, *case) for case in _cases(setting)))


def _cases(setting: Setting) -> Iterator[tuple[str, Path, int, Sequence[str]]]:
    yield from ((f"Posts, {kind}", posts_file(setting, kind), POSTS, FLAGS) for kind in ("csv", "jsonl", "parquet"))
    yield f"Posts under {MANY_KEYS:,} keys", posts_file(setting, "jsonl", POSTS // 15, MANY_KEYS), POSTS // 15, FLAGS
    if setting.events:
        yield "Gowalla", setting.events / "gowalla-nyc.csv.gz", 138_957, ["checkins"]
    yield "Synthetic check-ins", *write_checkins(setting, days=500), ["checkins"]
    vectors = np.random.default_rng(0).standard_normal(VECTORS * 384, np.float32)
    clicks = setting.scratch / "clicks.parquet"
    parquet.write_table(pa.table({"embedding": pa.FixedSizeListArray.from_arrays(vectors, 384)}), clicks)
    yield "Synthetic clicks of 384 dimensions", clicks, VECTORS, ["clicks"]


def write_checkins(setting: Setting, days: int) -> tuple[Path, int]:
    """The demo's town, and its number of check-ins."""
    path, rows = setting.scratch / "checkins.csv", list(synthetic_checkins(range(days)))
    csv.write_csv(pa.table(list(map(list, zip(*rows, strict=True))), ["user", "time", "lat", "lon", "place"]), path)
    return path, len(rows)


def _row(setting: Setting, name: str, path: Path, events: int, flags: Sequence[str]) -> list[object]:
    programs = [Program.rollsieve(flags, path, setting.scratch / "now.jsonl")]
    if setting.released:
        programs.append(Program.rollsieve(flags, path, setting.scratch / "then.jsonl", setting.released))
    now, *baseline = race(programs)
    row = [name, events, now.seconds, events / now.seconds, now.megabytes]
    if not baseline:
        return [*row, "not run", "", ""]
    same = filecmp.cmp(*(program.output for program in programs), shallow=False)
    return [*row, baseline[0].seconds, baseline[0].seconds / now.seconds, "yes" if same else "NO"]
