"""A job that an earlier release has saved carries on under today's code."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.feeds import Feed
from support.live import Checkins, Topic, start

FIRST, SECOND, THIRD = "39130fe", "e6f182d", "6fac84a"
RELEASES = Path(__file__).parents[2] / "build" / "releases"  # the Makefile builds them


def released(release):
    """The environment in which the command line is that of the release."""
    environment = os.environ | {"PYTHONPATH": str(RELEASES / release)}
    where = [sys.executable, "-P", "-c", "import rollsieve; print(rollsieve.__file__)"]
    assert subprocess.check_output(where, env=environment, text=True).startswith(str(RELEASES / release))
    return environment


@pytest.mark.parametrize(
    ("release", "shards", "parallelism"), [(FIRST, 1, 2), (FIRST, 3, 2), (SECOND, 3, 1), (THIRD, 3, 2)]
)
def test_a_savepoint_restores_in_the_middle_of_a_slide(kafka, flink, tmp_path, release, shards, parallelism):
    (tmp_path / "names.csv").write_text("id,name\n1,First Place\n")
    checkins = Checkins.synthetic(tmp_path, f"--shards={shards}", f"--names={tmp_path / 'names.csv'}")
    source, before, after, letters = Topic(kafka, 3), Topic(kafka), Topic(kafka), Topic(kafka)
    flags = [
        *checkins.flags,
        f"--input={source.url}",
        f"--rejects={letters.url}",
        *flink.flags(),
        f"--parallelism={parallelism}",
        "--environment_type=LOOPBACK",
    ]
    # The first part ends within a day, so the savepoint holds sketches and also events that still wait for their slide.
    last_days = [
        part.read_text().splitlines()[row].split(",")[1][:10]
        for part, row in zip(checkins.parts, (-20, 1), strict=False)
    ]
    assert last_days[0] == last_days[1]
    with start(tmp_path, *flags, f"--output={before.url}", env=released(release)) as job:
        checkins.replay(0, source.url)
        checkins.check(job, before.summaries, 0)
        savepoint = flink.save_and_cancel(flink.running_job(), tmp_path)
    checkins.replay(1, source.url)
    checkins.replay(2, source.url)
    # Were the state not restored, "latest" would leave nothing to read.
    with start(tmp_path, *flags, f"--output={after.url}", f"--savepoint_path={savepoint}", "--start=latest") as job:
        checkins.check(job, lambda: before.summaries() + after.summaries(), 2)
    assert checkins.expected(0)[0] not in after.summaries()
    assert letters.read() == []


@pytest.mark.parametrize(
    ("release", "pipeline", "settings", "before", "after"),
    [
        (FIRST, "sets", ["--objective=coverage"], 1, 2),
        (SECOND, "sets", ["--key-groups=4"], 1, 2),
        (SECOND, "clicks", [], 2, 1),
        (THIRD, "sets", ["--key-groups=4", "--one-per-id"], 2, 1),
    ],
)
def test_an_upgrade_can_resize_the_job(kafka, flink, tmp_path, release, pipeline, settings, before, after):
    feed, source, sink, letters = Feed(tmp_path, pipeline, 2, *settings), Topic(kafka, 4), Topic(kafka), Topic(kafka)
    flags = [*feed.flags, f"--input={source.url}", f"--output={sink.url}", f"--rejects={letters.url}"]
    flags += [*flink.flags(), "--environment_type=LOOPBACK"]
    feed.send(0, source)
    with start(tmp_path, *flags, f"--parallelism={before}", "--start=earliest", env=released(release)) as job:
        feed.check(job, sink.summaries, 0)
        flink.save_and_cancel(flink.running_job(), tmp_path / "saved")
    feed.send(1, source)
    with start(tmp_path, *flags, f"--parallelism={after}", "--savepoint-dir=saved", "--start=latest") as job:
        feed.check(job, sink.summaries, 1)
        job.wait_for(lambda: flink.workers_that_read(flink.running_job()) == after, "every worker to read")
    assert f"resizing from {before} to {after} readers" in job.text()
    assert letters.read() == []
