"""Kafka to Flink to Kafka, with the broker, the cluster, the workers and the producer all on this machine."""

import json
import os
import sys
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from statistics import median, quantiles
from typing import Any

from benchmarks.setting import Setting, table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import live, services

BACKLOG, PER_SLIDE, KEYS = 2_000_000, 50_000, 16
LIVE_RATE, LIVE_SECONDS = 2000, 20


def run(setting: Setting) -> None:
    os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"  # the worker pool starts `python`
    kafka = services.Kafka(setting.scratch)
    try:
        columns = ["Parallelism", "Events/s from a backlog", "Median delay, s", "95th percentile"]
        table("Kafka to Flink to Kafka", columns, _rows(setting, kafka))
    finally:
        kafka.stop()


def _rows(setting: Setting, kafka: Any) -> Iterator[list[object]]:
    rows, backlog = setting.baskets.lists(100_000), live.Topic(kafka, 4)
    for partition in range(4):
        backlog.send(b"start", partition=partition)  # the first dead letter shows when reading began
    for start in range(0, BACKLOG, PER_SLIDE):
        _send(backlog, rows, range(start, start + PER_SLIDE), 10**9 + start / PER_SLIDE)
    for parallelism in (1, 2):
        letters = live.Topic(kafka)
        arrivals = _arrivals(setting, kafka, backlog, letters, parallelism, None)
        rate = (max(arrivals) - 10**9) * PER_SLIDE / (arrivals[max(arrivals)] - letters.read()[0].timestamp()[1] / 1000)
        arrivals = _arrivals(setting, kafka, live.Topic(kafka, 4), letters, parallelism, rows)
        delays = [arrivals[end] - end for end in sorted(arrivals)[-LIVE_SECONDS:]]
        yield [parallelism, rate, median(delays), quantiles(delays, n=20)[-1]]


def _send(topic: Any, rows: list[list[int]], numbers: range, second: float) -> None:
    for i in numbers:
        event = {"site": i % KEYS, "time": round(second * 1000), "tokens": rows[i % len(rows)]}
        topic.producer.produce(topic.name, json.dumps(event), partition=i % 4)
    topic.send()


def _arrivals(
    setting: Setting, kafka: Any, source: Any, letters: Any, parallelism: int, rows: list[list[int]] | None
) -> dict[float, float]:
    """When each window's last summary was published. Given `rows`, it feeds them meanwhile at a steady rate."""
    sink, port = live.Topic(kafka), services.free_port()
    pool = [sys.executable, "-m", "apache_beam.runners.worker.worker_pool_main", f"--service_port={port}"]
    flags = [
        *("sets", "--key=site", "--window=10s", "--slide=1s", "--start=earliest"),
        *(f"--input={source.url}", f"--output={sink.url}", f"--rejects={letters.url}"),
        *("--runner=FlinkRunner", services.job_server_flag(), f"--parallelism={parallelism}"),
        *(
            "--environment_type=EXTERNAL",
            f"--environment_config=127.0.0.1:{port}",
            f"--sdk_worker_parallelism={parallelism}",
        ),
    ]
    slides = 2 * LIVE_SECONDS if rows else BACKLOG // PER_SLIDE - 2
    deadline, sent = time.time() + 300, 0
    with services.Process(pool, setting.scratch / "pool.log"), live.start(setting.scratch, *flags) as job:
        while len(sink.read()) < KEYS * slides:
            if time.time() > deadline:
                raise TimeoutError(job.text())
            if rows:
                _send(source, rows, range(sent, sent := sent + LIVE_RATE // 10), time.time())
    return {
        datetime.fromisoformat(dict(message.headers())["window_end"].decode()).timestamp(): message.timestamp()[1]
        / 1000
        for message in sorted(sink.messages, key=lambda message: message.timestamp()[1])
    }
