"""Flink, embedded and as a cluster."""

import json
import random
import re
import subprocess
import sys
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from support.feeds import Feed
from support.live import COMMAND, Checkins, Topic, check_whole, distinct, lines_of, rollsieve, start
from support.services import Process, job_server_flag


def on_flink(*flags):
    return ["--runner=FlinkRunner", job_server_flag(), "--parallelism=2", *flags]


def in_process_on(flink, *flags):
    return [*flink.flags(), "--environment_type=LOOPBACK", "--parallelism=2", *flags]


def test_a_file_run_equals_the_local_one(checkins, tmp_path):
    rollsieve(
        *checkins.flags, f"--input={checkins.parts[0].parent}/part-*.csv", f"--output={tmp_path}/out", *on_flink()
    )
    assert lines_of(tmp_path / "out") == checkins.of_file


def test_a_file_run_on_a_cluster_is_waited_for(flink, checkins, tmp_path):
    files = [f"--input={checkins.parts[0].parent}/part-*.csv", f"--output={tmp_path}/out"]
    rollsieve(*checkins.flags, *files, *in_process_on(flink))
    assert lines_of(tmp_path / "out") == checkins.of_file


def test_an_embedded_cluster_gives_the_file_runs_summaries_as_it_goes(kafka, checkins, tmp_path):
    source, sink = Topic(kafka, 3), Topic(kafka)
    with start(tmp_path, *checkins.flags, f"--input={source.url}", f"--output={sink.url}", *on_flink()) as job:
        for part in range(3):
            checkins.replay(part, source.url)
            checkins.check(job, sink.summaries, part)


def test_shards_and_a_reader_with_nothing_to_read_give_the_file_runs_summaries(kafka, tmp_path):
    checkins, source = Checkins.synthetic(tmp_path, "--shards=3"), Topic(kafka, 1)
    with start(tmp_path, *checkins.flags, f"--input={source.url}", "--output=out.jsonl", *on_flink()) as job:
        for part in range(3):
            checkins.replay(part, source.url)
        checkins.check(job, lambda: lines_of(tmp_path / "out.jsonl"), 2)


def test_a_window_comes_while_the_watermark_rests_even_if_a_checkpoint_ends_its_bundle(kafka, tmp_path):
    """With checkpoints this frequent, one rest in four follows a bundle of shards that a checkpoint has ended."""
    source, output, times = Topic(kafka), tmp_path / "out.jsonl", []
    flags = ["--key=k", "--window=3m", "--slide=1m", "--shards=3", "--start=earliest", "--patience=1s"]
    flags += [f"--input={source.url}", f"--output={output}", *on_flink("--checkpointing_interval=100")]
    with start(tmp_path, "sets", *flags) as job:
        for minute in range(10):
            times += (seconds := [60 * (10**7 + minute) + second for second in range(20, 40)])
            source.send(*({"k": key, "time": second, "tags": [second]} for second in seconds for key in "abcd"))
            job.wait_for(lambda: len(lines_of(output)) == 4 * minute, "the window of every key")  # noqa: B023
    check_whole(lines_of(output), times)


def test_two_thousand_keys_in_groups_slide_each_second(kafka, tmp_path):
    source, times = Topic(kafka, 2), range(10**9, 10**9 + 5)  # Flink needs the watermark past an end
    source.send(*({"k": key, "time": second, "tags": ["a"]} for second in times for key in range(2000)))
    flags = ["--key=k", "--window=2s", "--slide=1s", "--key-groups=8", "--patience=1s", "--output=out.jsonl"]
    with start(tmp_path, "sets", f"--input={source.url}", "--start=earliest", *flags, *on_flink()) as job:
        job.wait_for(lambda: len(lines_of(tmp_path / "out.jsonl")) >= 6000, "three slides")
    assert len(distinct(lines_of(tmp_path / "out.jsonl"))) == 6000
    check_whole(lines_of(tmp_path / "out.jsonl"), times)


def test_an_embedded_cluster_refuses_a_savepoint(tmp_path):
    command = [*COMMAND, "sets", "--input=kafka://127.0.0.1:9/posts", *on_flink(f"--savepoint_path={tmp_path}")]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "--flink_master" in done.stderr


def test_an_embedded_source_keeps_publishing_under_beams_own_bundle_time(kafka, flink, tmp_path):
    """Flink hands on a watermark only between bundles, and checkpoints, which also end one, are left far apart."""
    source, sink = Topic(kafka), Topic(kafka)
    example = Path(__file__).parents[2] / "examples" / "live_topics.py"
    flags = in_process_on(flink, "--flink_version=1.20", "--parallelism=1", "--checkpointing_interval=3600000")
    with Process([sys.executable, example, kafka.servers, source.name, sink.name, *flags], tmp_path / "log") as job:
        for minute in range(1, 5):
            source.send(*({"site": "a", "url": n, "at": 60 * (10**7 + minute) + 30, "tags": [n]} for n in range(200)))
            job.wait_for(lambda: len(distinct(sink.summaries())) == minute - 1, "the next summary")  # noqa: B023
    assert [summary["events"] for summary in distinct(sink.summaries())] == [200, 400, 600]


def test_windows_are_withheld_if_retention_has_passed_a_savepoint(kafka, flink, tmp_path):
    source, sink, times = Topic(kafka), Topic(kafka), range(10**9, 10**9 + 250)
    flags = ["sets", f"--input={source.url}", f"--output={sink.url}", "--window=20s", "--slide=10s", "--patience=1s"]
    flags += in_process_on(flink)
    source.send(*({"time": second, "tags": ["a"]} for second in times[:100]))
    with start(tmp_path, *flags, "--start=earliest") as job:
        job.wait_for(lambda: len(distinct(sink.summaries())) == 9, "the first windows")
        savepoint = flink.save_and_cancel(flink.running_job(), tmp_path)
    source.send(*({"time": second, "tags": ["a"]} for second in times[100:]))
    source.delete_before(135)
    with start(tmp_path, *flags, f"--savepoint_path={savepoint}") as job:
        job.wait_for(lambda: len(distinct(sink.summaries())) >= 18, "the windows after the gap")
    check_whole(sink.summaries(), times)
    assert "100 to 134 of partition 0" in lines_of(tmp_path / "rollsieve.rejects.jsonl")[0]["cause"]


def test_a_killed_worker_loses_nothing_and_a_signal_leaves_the_job_running(kafka, flink, checkins, tmp_path):
    source, sink, letters = Topic(kafka, 3), Topic(kafka), Topic(kafka)
    flags = [*flink.flags(), *flink.external_workers(), "--parallelism=2", "--checkpointing_interval=2000"]
    urls = [f"--input={source.url}", f"--output={sink.url}", f"--rejects={letters.url}"]
    with start(tmp_path, *checkins.flags, *urls, *flags) as job:
        checkins.replay(0, source.url)
        checkins.check(job, sink.summaries, 0)
        name = flink.running_job()
        flink.next_checkpoint(name)
        checkins.replay(1, source.url)
        flink.pools[0].stop()
        flink.start_pool(0)
        checkins.replay(2, source.url)
        checkins.check(job, sink.summaries, 2)
        assert flink.checkpoints(name)["restored"] >= 1
        job.wait_for_text("Flink restarts the job, which has failed")
        job.popen.terminate()
        assert job.status() == 130
    assert f"Flink job {name} goes on running. To stop it: flink stop" in job.text()
    assert name in flink.live_jobs()
    assert letters.read() == []


def test_a_job_restored_from_a_savepoint_carries_on(kafka, flink, checkins, tmp_path):
    source, before, after = Topic(kafka, 3), Topic(kafka), Topic(kafka)
    flags = [
        *checkins.flags,
        f"--input={source.url}",
        *in_process_on(flink),
    ]
    with start(tmp_path, *flags, f"--output={before.url}") as job:
        checkins.replay(0, source.url)
        checkins.check(job, before.summaries, 0)
        checkins.replay(1, source.url)
        savepoint = flink.save_and_cancel(flink.running_job(), tmp_path)
    checkins.replay(2, source.url)
    # Were the state not restored, "latest" would leave nothing to read.
    with start(tmp_path, *flags, f"--output={after.url}", f"--savepoint_path={savepoint}", "--start=latest") as job:
        checkins.check(job, lambda: before.summaries() + after.summaries(), 2)
        flink.next_checkpoint(flink.running_job())
        job.interrupt()
        assert job.status() == 130
    # Its workers were in the launcher, so it is cancelled. Its checkpoint outlives it.
    assert not flink.live_jobs()
    assert "Traceback" not in job.text()
    assert Path(re.search(r"is cancelled.* --savepoint_path file:(\S+)", job.text())[1], "_metadata").exists()
    assert checkins.expected(0)[0] not in after.summaries()


def test_checkpoints_shrink_again_when_keys_have_come_and_gone(kafka, flink, tmp_path):
    source, sink = Topic(kafka, 2), Topic(kafka)
    flags = in_process_on(flink, "--checkpointing_interval=1000")

    def send(second, keys):
        source.send(*(json.dumps({"k": key, "time": 10**9 + second, "tags": ["a"]}) for key in keys))

    def size_if_under(limit):
        size = flink.next_checkpoint(name)["state_size"]
        return size if size < limit else None

    urls = [f"--input={source.url}", f"--output={sink.url}"]
    settings = ["--key=k", "--window=10s", "--start=earliest", "--patience=1s", "--forget-after=10s"]
    with start(tmp_path, "sets", *urls, *settings, *flags) as job:
        name, sizes = job.wait_for(flink.running_job, "the job"), []
        for lap in range(2):
            send(100 * lap, [f"{lap}-{key}" for key in range(500)])
            send(100 * lap + 11, ["clock"] * 9)
            job.wait_for(lambda: sum(s["key"] != "clock" for s in sink.summaries()) == 1000 * lap + 500, "summaries")  # noqa: B023
            sizes.append(flink.next_checkpoint(name)["state_size"])
            send(100 * lap + 50, ["clock"] * 9)
            job.wait_for(lambda: sum(s["key"] != "clock" for s in sink.summaries()) == 1000 * lap + 1000, "expiry")  # noqa: B023
            # The keys are forgotten by a later timer, which publishes nothing.
            small = min(sizes[::2]) / 5 if lap == 0 else min(min(sizes[::2]) / 5, sizes[1] + 2000)
            shrunk = job.wait_for(partial(size_if_under, small), f"a checkpoint of under {small} bytes")
            sizes.append(min(shrunk, flink.next_checkpoint(name)["state_size"]))
    assert max(sizes[1], sizes[3]) < min(sizes[0], sizes[2]) / 5
    assert sizes[3] < sizes[1] + 2000


def test_the_checkpoint_of_a_busy_open_hour_is_small_and_stays_so(kafka, flink, tmp_path):
    source, sink, chance, hour = Topic(kafka, 2), Topic(kafka), random.Random(0), 3_600_000 * 300_000
    tags = [json.dumps([f"t{chance.randrange(50_000)}" for _ in range(8)]) for _ in range(100_000)]
    flags = in_process_on(flink, "--checkpointing_interval=1000")
    flags += [f"--input={source.url}", f"--output={sink.url}", "--window=1h", "--start=earliest", "--status-every=1s"]
    with start(tmp_path, "sets", *flags) as job:
        name, sent = job.wait_for(flink.running_job, "the job"), 0
        for total in (400_000, 4_000_000):
            for first in range(sent, total, 50_000):  # 1,250 a second, by their own times
                numbers = range(first, first + 50_000)
                source.send(*(f'{{"time": {hour + n * 4 // 5}, "tags": {tags[n % len(tags)]}}}' for n in numbers))
            sent, watermark = total, datetime.fromtimestamp((hour + total * 4 // 5) / 1000 - 1, UTC)
            job.wait_for(lambda: f"lag 0, watermark {watermark:%FT%T}" in job.text(), "all to be read", 600)  # noqa: B023
            # The operator works off its inbox after the readers have finished. The hour stays open meanwhile.
            job.wait_for(lambda: flink.next_checkpoint(name)["state_size"] < 2_000_000, "a checkpoint of under 2 MB")
            assert not sink.read()
        source.send(*({"time": hour + 3_610_000, "tags": ["next"]} for _ in range(200)))
        job.wait_for(sink.summaries, "the hour's summary")
    assert sink.summaries()[0]["events"] == sent


def test_a_large_sample_that_new_workers_restore_gives_the_file_runs_summaries(kafka, flink, tmp_path):
    source, sink, chance, history = Topic(kafka), Topic(kafka), random.Random(0), tmp_path / "visits.jsonl"
    vectors = ([round(chance.gauss(n % 3, 1), 3) for _ in range(128)] for n in range(2200))
    visits = [{"id": n, "time": 1_700_000_000 + n, "vector": vector} for n, vector in enumerate(vectors)]
    history.write_text("".join(json.dumps(visit) + "\n" for visit in visits))
    flags = ["clicks", "--objective=exemplars", "--themes", "--rising=100s", "--window=1000s", "--slide=50s", "--k=3"]
    expected = list(map(json.loads, rollsieve(*flags, f"--input={history}").splitlines()))
    flags += [f"--input={source.url}", f"--output={sink.url}", *in_process_on(flink)]

    def send(job, first, stop, step):
        for end in range(first + step, stop + 1, step):
            source.send(*visits[end - step : end])
            job.wait_for(lambda: len(distinct(sink.summaries())) >= end // 50 - 1, "a summary")  # noqa: B023

    with start(tmp_path, *flags, "--start=earliest", "--patience=1s") as job:
        send(job, 0, 1000, 1000)
        send(job, 1000, 1150, 50)  # single slides, which go into the journal
        savepoint = flink.save_and_cancel(flink.running_job(), tmp_path)
    with start(tmp_path, *flags, f"--savepoint_path={savepoint}", "--start=latest") as job:
        send(job, 1150, 2200, 1050)
    assert distinct(sink.summaries()) == expected[: 2200 // 50 - 1]


def test_a_sample_of_users_that_is_restored_within_a_slide_gives_the_file_runs_summaries(kafka, flink, tmp_path):
    feed = Feed(tmp_path, "clicks", 2, "--user=user", "--id=url", "--sample=32", fields="reach")
    source, sink = Topic(kafka, 4), Topic(kafka)
    flags = [*feed.flags, f"--input={source.url}", f"--output={sink.url}", *in_process_on(flink)]
    assert max(summary["audience"] for summary in feed.of_file) > 2 * 32
    feed.send(0, source)
    with start(tmp_path, *flags, "--start=earliest") as job:
        feed.check(job, sink.summaries, 0)
        savepoint = flink.save_and_cancel(flink.running_job(), tmp_path)
    feed.send(1, source)
    # Were the state not restored, "latest" would leave nothing to read.
    with start(tmp_path, *flags, f"--savepoint_path={savepoint}", "--start=latest") as job:
        feed.check(job, sink.summaries, 1)
