"""Thousands of live keys, each with an event and a summary every second: do the summaries keep up?

They do if every window is published within `LONGEST_DELAY`, and the last windows wait no longer than the first.
"""

import math
import time
from collections.abc import Sequence
from statistics import median
from typing import Any

from confluent_kafka import TopicPartition

from benchmarks.live_job import LiveJob, broker, event, running
from benchmarks.setting import Setting, table

SECONDS, WARM_UP = 27, 12  # the windows are full after 10
LONGEST_DELAY, GROWTH = 10, 1  # seconds
COMPARED = 5  # windows at each end of the run
CASES = (("FlinkRunner", 1, 2000), ("DirectRunner", 1, 2000), ("FlinkRunner", 2, 3000))  # with workers and keys


def run(setting: Setting) -> None:
    baskets = setting.baskets.lists(100_000)

    def row(runner: str, workers: int, keys: int) -> list[object]:
        parallel = [f"--parallelism={workers}", f"--sdk_worker_parallelism={workers}"] if workers > 1 else []
        with running(setting, kafka, runner, ["--key-groups=8", *parallel]) as job:
            delays = _delays(job, keys, baskets)
        first, last = median(delays[:COMPARED]), median(delays[-COMPARED:])
        keeps_up = max(delays) <= LONGEST_DELAY and last <= first + GROWTH
        return [runner, workers, keys, *map(_shown, (first, last, max(delays))), "Yes" if keeps_up else "No"]

    with broker(setting) as kafka:
        columns = ["Runner", "Workers", "Keys", "Delay at first, s", "At the end", "Longest", "Keeps up"]
        table("Many keys, with `--key-groups 8`", columns, (row(*case) for case in CASES))


def _delays(job: LiveJob, keys: int, baskets: Sequence[list[int]]) -> list[float]:
    """From each window's end to its last summary. It is infinite for a window that was not waited for."""
    per_tick = keys // 10

    def events_of(tick: int) -> list[str]:
        numbers = range(tick * per_tick, (tick + 1) * per_tick)
        return [event(i % keys, time.time(), baskets[i % len(baskets)]) for i in numbers]

    first = job.feed(SECONDS, events_of)
    time.sleep(max(first + SECONDS + LONGEST_DELAY - time.time(), 0))  # reading now would take a core from the job
    _, stored = job.sink.consumer.get_watermark_offsets(TopicPartition(job.sink.name, 0), timeout=60)
    job.process.wait_for(lambda: _has_read(job.sink, stored), "the summaries to be read")
    published, ends = job.arrivals(), range(first + WARM_UP, first + SECONDS + 1)
    return [max(published[end].values()) - end if len(published.get(end, ())) == keys else math.inf for end in ends]


def _has_read(topic: Any, count: int) -> bool:
    """A consumer pauses when its queue has been full, so an empty read does not mean the end."""
    while len(topic.messages) < len(topic.read()) < count:
        pass
    return len(topic.messages) >= count


def _shown(delay: float) -> object:
    return delay if math.isfinite(delay) else f"over {LONGEST_DELAY}"
