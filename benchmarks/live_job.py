"""A job from Kafka to Kafka, with the broker, the runner, its workers and the producer all on this machine."""

import contextlib
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from confluent_kafka import Producer

from benchmarks.processes import environment_for
from benchmarks.setting import Setting
from rollsieve.transforms.live.polling import SAMPLE_FEWEST

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import flink, live, services  # noqa: F401 - for the sections that need a cluster

PARTITIONS = 4
SETS = ("sets", "--window=10s", "--slide=1s")


@dataclass(frozen=True)
class LiveJob:
    """A pipeline whose key is the site."""

    process: Any
    source: Any
    sink: Any

    def feed(self, seconds: int, events_of: Callable[[int], Iterable[str]]) -> int:
        """Sends a tick's events ten times a second, and returns the second in which it began.

        It goes on for 6 s more, so that the watermark passes the last window.
        """
        first = int(time.time()) + 1
        for tick in range(10 * (seconds + 6)):
            time.sleep(max(first + tick / 10 - time.time(), 0))
            self.source.send(*events_of(tick))
        return first

    def load(self, backlog: Iterable[str | bytes]) -> float:
        """Writes the messages in one transaction, so that the job gets all at once. Returns when that was."""
        topic = self.source
        producer = Producer(topic.client | {"transactional.id": topic.name, "transaction.timeout.ms": 600_000})
        producer.init_transactions(60)
        producer.begin_transaction()
        produce(producer, topic.name, backlog)
        committed = time.time()
        producer.commit_transaction(60)
        return committed

    def arrivals(self) -> dict[float, dict[int, float]]:
        """For each window's end and each site, when its summary was published."""
        while len(self.sink.messages) < len(self.sink.read()):
            pass
        published: dict[float, dict[int, float]] = {}
        for message in self.sink.messages:
            end = live.seconds_of(dict(message.headers())["window_end"].decode())
            published.setdefault(end, {})[int(message.key())] = message.timestamp()[1] / 1000
        return published

    def last_arrival(self, end: int, sites: int) -> float:
        """Waits for the window of each of the first so many sites."""
        self.process.wait_for(lambda: self.arrivals().get(end, {}).keys() >= set(range(sites)), "a window", 600)
        return max(map(self.arrivals()[end].__getitem__, range(sites)))


def event(site: int, second: float, tokens: list[int]) -> str:
    return json.dumps({"site": site, "time": int(second * 1000), "tokens": tokens})


def produce(producer: Any, topic: str, messages: Iterable[str | bytes]) -> None:
    for number, message in enumerate(messages):
        producer.produce(topic, message, partition=number % PARTITIONS)
        if number % 20_000 == 0:
            producer.flush()
    producer.flush()


@contextlib.contextmanager
def broker(setting: Setting) -> Iterator[Any]:
    kafka = services.Kafka(Path(tempfile.mkdtemp(dir=setting.scratch)))
    try:
        yield kafka
    finally:
        kafka.stop()


@contextlib.contextmanager
def running(
    setting: Setting,
    kafka: Any,
    runner: str,
    more_flags: Sequence[str] = (),
    code: Path | None = None,
    pipeline: Sequence[str] = SETS,
) -> Iterator[LiveJob]:
    """The job, once it has shown by a dead letter that it reads. `code` is another release to run."""
    source, sink, letters = live.Topic(kafka, PARTITIONS), live.Topic(kafka), live.Topic(kafka)
    # The worker pool starts `python`.
    environment = environment_for(code) | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    flags = [*pipeline, "--key=site", "--start=earliest", f"--runner={runner}", *more_flags]
    flags += [f"--input={source.url}", f"--output={sink.url}", f"--rejects={letters.url}"]
    with contextlib.ExitStack() as processes:
        if runner == "FlinkRunner":
            port, log = services.free_port(), setting.scratch / "pool.log"
            pool = [sys.executable, "-m", "apache_beam.runners.worker.worker_pool_main", f"--service_port={port}"]
            processes.enter_context(services.Process(pool, log, cwd=setting.scratch, env=environment))
            flags += [services.job_server_flag(), "--environment_type=EXTERNAL"]
            flags += [f"--environment_config=127.0.0.1:{port}"]
        process = processes.enter_context(live.start(setting.scratch, *flags, env=environment))
        source.send(*[b"ready?"] * SAMPLE_FEWEST)  # with fewer, it would wait a minute for a better sample
        process.wait_for(letters.read, "the job to read", 300)
        yield LiveJob(process, source, sink)
