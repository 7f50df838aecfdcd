"""Reach against Flink SQL's window top-N by distinct users, in turn on one cluster and the same messages.

The jobs differ: SQL counts exactly and ranks each item alone, and reach estimates and chooses the items together. Each
is running before its topic gets the clicks, in one transaction. The window is 24 hours, and slides by one.
"""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from benchmarks.audiences import Visits, news_clicks
from benchmarks.live_job import PARTITIONS, LiveJob, broker, flink, live, services
from benchmarks.processes import RUNS
from benchmarks.setting import Setting, table

HERE, HOUR, CHECKPOINT_MILLIS = Path(__file__).parent, 3_600_000, 5000


def run(setting: Setting) -> None:
    clicks, jars = news_clicks(setting), _fetch_jars()
    cluster = flink.Flink(Path(tempfile.mkdtemp(dir=setting.scratch)))
    try:
        with broker(setting) as kafka:
            jobs = {"rollsieve's reach": _reach, "Flink SQL's top ten": _top_ten}
            runs: dict[str, list[tuple[float, float]]] = {name: [] for name in jobs}
            for _ in range(RUNS):
                for name, start in jobs.items():
                    source, sink = live.Topic(kafka, PARTITIONS), live.Topic(kafka)
                    with start(setting, cluster, kafka, source, sink, jars):
                        runs[name].append(_measure(cluster, LiveJob(None, source, sink), clicks))
                    cluster.cancel_all()
    finally:
        cluster.stop()
    rows = ([name, *max(results)] for name, results in runs.items())
    table(f"{len(clicks.users):,} of {clicks.name}, on one slot of Flink", ["Job", "Events/s", "Checkpoint, MB"], rows)


def _fetch_jars() -> list[Path]:
    """Those that the cluster lacks."""
    [core] = services.ENGINES.glob("flink/flink-core-1*.jar")
    folder, version = services.ENGINES / "flink-sql", core.stem.rpartition("-")[2]
    if not folder.exists():
        maven = ["mvn", "--batch-mode", "--quiet", f"--file={HERE / 'pom.xml'}", "dependency:copy-dependencies"]
        subprocess.check_call([*maven, f"-Dflink.version={version}", f"-DoutputDirectory={folder}"])
    return [jar for jar in sorted(folder.glob("*.jar")) if not (core.parent / jar.name).exists()]


@contextmanager
def _reach(setting: Setting, cluster: Any, kafka: Any, source: Any, sink: Any, jars: list[Path]) -> Iterator[None]:
    letters = live.Topic(kafka)
    flags = ["clicks", "--user=user_id", "--id=item_id", "--window=24h", "--slide=1h", "--start=earliest"]
    flags += [f"--input={source.url}", f"--output={sink.url}", f"--rejects={letters.url}", "--parallelism=1"]
    flags += [f"--checkpointing_interval={CHECKPOINT_MILLIS}", *cluster.flags(), *cluster.external_workers()]
    with live.start(setting.scratch, *flags) as process:
        source.send(*[b"ready?"] * 100)
        process.wait_for(letters.read, "the job to read", 300)
        yield
        cluster.cancel_all()


@contextmanager
def _top_ten(setting: Setting, cluster: Any, kafka: Any, source: Any, sink: Any, jars: list[Path]) -> Iterator[None]:
    statements = (
        (HERE / "top_readers.sql").read_text().format(source=source.name, sink=sink.name, servers=kafka.servers)
    )
    host, port = cluster.address.split(":")
    settings = {
        "execution.target": "remote",
        "rest.address": host,
        "rest.port": port,
        "pipeline.jars": ";".join(jar.as_uri() for jar in jars if "planner" not in jar.name),
        "parallelism.default": 1,
        "pipeline.object-reuse": "true",
        "execution.checkpointing.interval": f"{CHECKPOINT_MILLIS}ms",
        "table.local-time-zone": "UTC",
    }
    java = ["java", *flink.OPENS, "-cp", ":".join([f"{services.ENGINES}/flink/*", *map(str, jars)])]
    arguments = [HERE / "Submit.java", statements, *(f"{name}={value}" for name, value in settings.items())]
    done = subprocess.run([*java, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"Flink SQL refused the job:\n{done.stderr[-4000:]}")
    cluster.next_checkpoint(services.wait_for(cluster.running_job, "the job to run"))
    yield


def _measure(cluster: Any, job: LiveJob, clicks: Visits) -> tuple[float, float]:
    """The events a second until the last whole window was published, and then the size of a checkpoint."""
    rows = zip(clicks.users.tolist(), clicks.ids.tolist(), clicks.millis.tolist(), strict=True)
    committed = job.load(f'{{"user_id": {user}, "item_id": {id}, "time": {time}}}' for user, id, time in rows)
    end = (int(clicks.millis[-PARTITIONS]) - 60_000) // HOUR * HOUR
    last_hour = datetime.fromtimestamp(end / 1000, UTC).strftime("%Y-%m-%d %H")

    def published() -> int | None:
        job.sink.read()
        ends = ((json.loads(each.value())["window_end"].replace("T", " "), each) for each in job.sink.messages)
        return next((each.timestamp()[1] for window_end, each in ends if window_end.startswith(last_hour)), None)

    seconds = services.wait_for(published, "the last window", 1200) / 1000 - committed
    checkpoint = cluster.next_checkpoint(cluster.running_job())
    return int(clicks.millis.searchsorted(end)) / seconds, checkpoint["state_size"] / 1e6
