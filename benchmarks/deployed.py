"""Kafka to Kafka on Flink, with one worker and with two: the rate, the delay, and the size of a checkpoint.

Each job first gets its history at once, and then live events. The delay and the checkpoint are taken once those
have filled the window. It runs once. The events are synthetic.
"""

import json
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.live_job import LiveJob, broker, running
from benchmarks.setting import Setting, table

WINDOW, SLIDE, PAST_SECONDS, LIVE_SECONDS = 12, 2, 48, 18
LONG_AGO = 10**9
EXEMPLARS = ("--objective=exemplars", "--themes", "--rising=6s")


@dataclass(frozen=True)
class Case:
    """`fields` are those of one event after another, as JSON. The rates are events a second, of all keys together."""

    name: str
    pipeline: tuple[str, ...]
    fields: list[str]
    keys: int
    past_rate: int
    live_rate: int

    def events(self, first: int, count: int, start: float, seconds: float) -> Iterator[str]:
        for i in range(first, first + count):
            site, millis = i // 4 % self.keys, int(1000 * (start + seconds * (i - first) / count))
            yield f'{{"id": {i}, "site": {site}, "time": {millis}, {self.fields[i % len(self.fields)]}}}'


def run(setting: Setting) -> None:
    columns = [
        "Job",
        "Keys",
        "Workers",
        "Events/s, backlog",
        "Live",
        "Median delay, s",
        "Checkpoint, MB",
    ]
    with broker(setting) as kafka:
        rows = (_row(setting, kafka, case, workers) for case in _cases(setting) for workers in (1, 2))
        table(f"On Flink, with a window of {WINDOW} s that slides by {SLIDE} s", columns, rows)


def _cases(setting: Setting) -> Iterator[Case]:
    chance = np.random.default_rng(0)
    yield Case("Exemplars of embeddings", ("clicks", *EXEMPLARS), _embeddings(chance, 30_011), 4, 1000, 1000)
    yield Case("Exemplars of check-ins", ("checkins", *EXEMPLARS), _checkins(chance, 200_003), 4, 4000, 4000)
    baskets = [f'"tokens": {json.dumps(basket)}' for basket in setting.baskets.lists(100_003)]
    yield Case("Coverage of baskets", ("sets",), baskets, 16, 40_000, 2000)


def _embeddings(chance: np.random.Generator, count: int, dimensions: int = 384) -> list[str]:
    """Around 50 topics, with the digits of single precision."""
    topics = chance.normal(size=(50, dimensions))
    vectors = (topics[chance.zipf(1.5, count) % 50] + chance.normal(size=(count, dimensions))) / 28
    digits = pa.array(vectors.astype(np.float32).ravel()).cast(pa.string())
    lists = pa.ListArray.from_arrays(np.arange(count + 1) * dimensions, digits)
    return [f'"embedding": [{numbers}]' for numbers in pc.binary_join(lists, ",").to_pylist()]


def _checkins(chance: np.random.Generator, count: int) -> list[str]:
    """At 20,000 places in 40 neighbourhoods of one city."""
    neighbourhoods = chance.normal((40.7, -74), 0.08, (40, 2))
    places = neighbourhoods[chance.zipf(1.3, 20_000) % 40] + chance.normal(0, 0.01, (20_000, 2))
    visits = zip(chance.integers(50_000, size=count), places[chance.zipf(1.1, count) % 20_000], strict=True)
    return [f'"user": {user}, "lat": {lat:.6f}, "lon": {lon:.6f}' for user, (lat, lon) in visits]


def _row(setting: Setting, kafka: Any, case: Case, workers: int) -> list[object]:
    checkpoints = Path(tempfile.mkdtemp(dir=setting.scratch))
    flags = [f"--window={WINDOW}s", f"--slide={SLIDE}s", f"--parallelism={workers}"]
    flags += [f"--sdk_worker_parallelism={workers}", "--state_backend=filesystem"]
    flags += [f"--state_backend_storage_path={checkpoints.as_uri()}"]
    with running(setting, kafka, "FlinkRunner", flags, pipeline=case.pipeline) as job:
        rate, delay = _rate(job, case), _delay(job, case)
        size = job.process.wait_for(lambda: _newest_size(checkpoints), "a checkpoint")
    return [case.name, case.keys, workers, rate, case.live_rate, delay, size / 1e6]


def _rate(job: LiveJob, case: Case) -> float:
    seconds = PAST_SECONDS + 4  # which takes the watermark past the last window's end
    committed = job.load(case.events(0, case.past_rate * seconds, LONG_AGO, seconds))
    return case.past_rate * PAST_SECONDS / (job.last_arrival(LONG_AGO + PAST_SECONDS, case.keys) - committed)


def _delay(job: LiveJob, case: Case) -> float:
    """From a window's end to its last summary."""
    before, per_tick = case.past_rate * (PAST_SECONDS + 4), case.live_rate // 10
    first = job.feed(LIVE_SECONDS, lambda tick: case.events(before + tick * per_tick, per_tick, time.time(), 0))
    ends = [end for end in range(first + WINDOW, first + LIVE_SECONDS + 1) if end % SLIDE == 0]
    return median(job.last_arrival(end, case.keys) - end for end in ends)


def _newest_size(checkpoints: Path) -> int:
    """Of the last complete checkpoint, or 0 if Flink has just replaced it."""
    try:
        newest = max(checkpoints.glob("*/chk-*/_metadata"), key=lambda path: path.stat().st_mtime)
        return sum(path.stat().st_size for path in newest.parent.iterdir())
    except (ValueError, FileNotFoundError):
        return 0
