"""A backlog of posts in Kafka, on DirectRunner, against a consumer that only parses them. All are whole processes."""

import sys
import time
from itertools import islice
from pathlib import Path
from statistics import fmean
from subprocess import check_call
from typing import Any, NamedTuple

from benchmarks import posts
from benchmarks.live_job import PARTITIONS, broker, live, produce
from benchmarks.processes import RUNS, environment_for
from benchmarks.setting import Setting, table

HOURS, WINDOW_HOURS = 16, 6
BACKLOG = posts.POSTS * HOURS // 24
CLOSING = 2000  # further posts, which take the watermark past the last window's end
OBJECTIVES = ("coverage", "exemplars")


class Result(NamedTuple):
    """The seconds until the last window was written, and the summaries' mean value."""

    seconds: float
    value: float


def run(setting: Setting) -> None:
    releases = [None] if setting.released is None else [None, setting.released]
    bare, results = [], {(objective, code): [] for objective in OBJECTIVES for code in releases}
    with broker(setting) as kafka, posts.posts_file(setting, "jsonl").open("rb") as lines:
        topic = live.Topic(kafka, PARTITIONS)
        produce(topic.producer, topic.name, map(bytes.rstrip, islice(lines, BACKLOG + CLOSING)))
        for _ in range(RUNS):  # in turn, so that a slow minute of the machine falls on all
            bare.append(_consume(kafka, topic))
            for (objective, code), runs in results.items():
                runs.append(_summarize(setting, topic, objective, code))
    columns = ["Objective", "Seconds", "Bare consumer", "times", "Baseline", "Value, of the baseline's"]
    rows = (_row(each, min(bare), *(min(results[each, code]) for code in releases)) for each in OBJECTIVES)
    table(f"A Kafka backlog of {BACKLOG:,} posts under {posts.SITES} keys", columns, rows)


def _row(objective: str, bare: float, own: Result, baseline: Result | None = None) -> list[object]:
    row = [objective, own.seconds, bare, own.seconds / bare]
    if baseline is None:
        return [*row, "not run", ""]
    share = own.value / baseline.value
    return [*row, baseline.seconds, f"{share:.2%}" + ", OVER 1% APART" * (abs(share - 1) > 0.01)]


def _consume(kafka: Any, topic: Any) -> float:
    script, began = Path(__file__).with_name("bare_consumer.py"), time.perf_counter()
    check_call([sys.executable, "-P", script, kafka.servers, topic.name, str(BACKLOG + CLOSING)])
    return time.perf_counter() - began


def _summarize(setting: Setting, topic: Any, objective: str, code: Path | None) -> Result:
    """`code` is another release to run."""
    output = setting.scratch / "backlog.jsonl"
    output.unlink(missing_ok=True)
    flags = [*posts.FLAGS, f"--objective={objective}", f"--input={topic.url}", "--start=earliest", f"--output={output}"]
    began = time.perf_counter()
    with live.start(setting.scratch, *flags, env=environment_for(code)) as job:
        while not output.exists() or output.read_bytes().count(b"\n") < posts.SITES * HOURS:
            if job.popen.poll() is not None or time.perf_counter() > began + 600:
                raise RuntimeError(f"the job has not written every window:\n{job.text()}")
            time.sleep(0.05)
        seconds = time.perf_counter() - began
    summaries = live.lines_of(output)
    expected = BACKLOG // HOURS * sum(min(hour, WINDOW_HOURS) for hour in range(1, HOURS + 1))
    if (counted := sum(summary["events"] for summary in summaries)) != expected:
        raise RuntimeError(f"the windows hold {counted:,} events, and not {expected:,}")
    return Result(seconds, fmean(summary["value"] for summary in summaries))
