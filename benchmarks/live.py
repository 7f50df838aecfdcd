"""A backlog of posts in Kafka, on DirectRunner, against a consumer that only parses them. All are whole processes."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks.live_job import PARTITIONS, broker, live, produce
from benchmarks.setting import Setting, seconds, table

POSTS, KEYS, HOURS, WINDOW_HOURS = 2_000_000, 16, 16, 6
CLOSING = 2000  # further posts, which take the watermark past the last window's end
START = datetime(2024, 5, 1, tzinfo=UTC)
RUNS = 2


def run(setting: Setting) -> None:
    with broker(setting) as kafka:
        topic = live.Topic(kafka, PARTITIONS)
        produce(topic.producer, topic.name, _posts(setting))
        script = Path(__file__).with_name("bare_consumer.py")
        consume = [sys.executable, "-P", str(script), kafka.servers, topic.name, str(POSTS + CLOSING)]
        bare = seconds(partial(subprocess.check_call, consume), RUNS)
        columns = ["Objective", "Seconds", "Bare consumer", "times", "Baseline", "Value, of the baseline's"]
        rows = (_row(setting, topic, objective, bare) for objective in ("coverage", "exemplars"))
        table(f"A Kafka backlog of {POSTS:,} posts under {KEYS} keys, best of {RUNS}", columns, rows)


def _posts(setting: Setting) -> Iterator[str]:
    baskets = [json.dumps([f"t{token}" for token in basket]) for basket in setting.baskets.lists(100_000)]
    for i in range(POSTS + CLOSING):
        at = (START + timedelta(hours=HOURS * i / POSTS)).isoformat(timespec="milliseconds").removesuffix("+00:00")
        yield f'{{"id": "p{i}", "site": "s{i % KEYS}", "time": "{at}Z", "tags": {baskets[i % len(baskets)]}}}'


def _row(setting: Setting, topic: Any, objective: str, bare: float) -> list[object]:
    took, value = min(_summarize(setting, topic, objective, None) for _ in range(RUNS))
    if setting.released is None:
        return [objective, took, bare, took / bare, "not run", ""]
    old_took, old_value = min(_summarize(setting, topic, objective, setting.released) for _ in range(RUNS))
    share = f"{value / old_value:.2%}" + ", OVER 1% APART" * (abs(value / old_value - 1) > 0.01)
    return [
        objective,
        took,
        bare,
        took / bare,
        old_took,
        share,
    ]


def _summarize(setting: Setting, topic: Any, objective: str, code: Path | None) -> tuple[float, float]:
    """The seconds until the last window is written, and the summaries' mean value. `code` is another release."""
    output = setting.scratch / "backlog.jsonl"
    output.unlink(missing_ok=True)
    flags = ["sets", "--key=site", f"--window={WINDOW_HOURS}h", "--slide=1h", f"--objective={objective}"]
    flags += [f"--input={topic.url}", "--start=earliest", f"--output={output}"]
    began = time.perf_counter()
    with live.start(setting.scratch, *flags, env=os.environ | ({"PYTHONPATH": str(code)} if code else {})) as job:
        while not output.exists() or output.read_bytes().count(b"\n") < KEYS * HOURS:
            if job.popen.poll() is not None or time.perf_counter() > began + 600:
                raise RuntimeError(f"the job has not written every window:\n{job.text()}")
            time.sleep(0.05)
        took = time.perf_counter() - began
    summaries = live.lines_of(output)
    counted = POSTS // HOURS * sum(min(hour, WINDOW_HOURS) for hour in range(1, HOURS + 1))
    assert sum(summary["events"] for summary in summaries) == counted, "the windows do not hold every post"
    return took, fmean(summary["value"] for summary in summaries)
