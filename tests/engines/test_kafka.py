"""A real broker, on DirectRunner's streaming engine."""

import base64
import io
import json
import os
import random
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import fastavro
import pytest

from rollsieve.transforms.records import avro_schema
from support.live import COMMAND, Topic, check_whole, lines_of, rollsieve, seconds_of, start
from support.registry import single_object_header
from support.services import Process, wait_for

QUICK = ["--patience=1s", "--output=out.jsonl"]
LONG_AGO = 1_000_000_000
PASSING_OVER = re.compile(r"passing over (?P<count>\d+) messages from before (?P<time>\S+Z)\.")


def post(second, tag="a"):
    return {"id": f"{tag}{second}", "time": second, "tags": [tag]}


def counts(folder):
    return [summary["events"] for summary in lines_of(folder / "out.jsonl")]


def test_a_replay_gives_the_file_runs_summaries_as_it_goes_and_through_a_broker_restart(kafka, checkins, tmp_path):
    source, sink = Topic(kafka, 3), Topic(kafka)
    with start(tmp_path, *checkins.flags, f"--input={source.url}", f"--output={sink.url}") as job:
        for part in range(3):
            checkins.replay(part, source.url)
            if part == 1:
                kafka.stop()
                time.sleep(7)  # longer than the patience
                kafka.start()
            checkins.check(job, sink.summaries, part)
        if "cannot be read" not in job.text():  # the engine's one thread spent that outage waiting to publish
            kafka.stop()
            job.wait_for(lambda: "cannot be read" in job.text(), "the reader to notice an outage")
            kafka.start()
        job.wait_for(lambda: "can be read again" in job.text(), "the reader to recover")
    assert {message.partition() for message in source.read()} == {0, 1, 2}
    assert job.text().lower().count("warning") < 15
    assert not (tmp_path / "rollsieve.rejects.jsonl").exists()


def test_exemplars_from_a_topic_are_those_of_the_file(kafka, tmp_path):
    chance, source = random.Random(0), Topic(kafka, 3)
    posts = [
        {"id": f"p{n}", "time": 1000 * LONG_AGO + 10 * n, "features": [chance.gauss(n % 3, 1) for _ in range(4)]}
        for n in range(6500)
    ]
    (tmp_path / "posts.jsonl").write_text("".join(json.dumps(each) + "\n" for each in posts))
    flags = ["clicks", "--objective=exemplars", "--sample=64", "--k=3", "--window=30s", "--slide=10s"]
    expected = list(map(json.loads, rollsieve(*flags, f"--input={tmp_path}/posts.jsonl").splitlines()))[:6]
    source.send(*posts)
    with start(tmp_path, *flags, f"--input={source.url}", "--start=earliest", *QUICK) as job:
        job.wait_for(lambda: len(counts(tmp_path)) == 6, "six windows")
    assert lines_of(tmp_path / "out.jsonl") == expected
    assert counts(tmp_path) == [1000, 2000, 3000, 3000, 3000, 3000]


def test_bad_messages_wild_dates_and_empty_partitions_stop_nothing(kafka, tmp_path):
    source, letters = Topic(kafka, 3), Topic(kafka)
    bad = [None, b"\xff\x00", b"[1", json.dumps({"time": "soon", "tags": []}).encode(), b'{"tags": ["a"]}']
    flags = ["--window=10s", "--start=earliest", f"--rejects={letters.url}", *QUICK]
    with start(tmp_path, "sets", f"--input={source.url}", *flags) as job:
        source.send(post(LONG_AGO), *bad, post(LONG_AGO + 200_000_000), post(5_000_000_000), partition=0, key=b"k")
        time.sleep(4)
        source.send(b'{"time": 1000000001}', partition=0)  # an event with no tags, as it is in a file
        source.send(*(post(LONG_AGO + second) for second in range(1, 33)), partition=0)
        job.wait_for(lambda: len(counts(tmp_path)) == 3, "three windows")
        source.send(post(LONG_AGO + 5, "late"), partition=2)
        job.wait_for(lambda: len(letters.read()) == 6, "the dead letters")
        job.popen.send_signal(signal.SIGINT)
        assert (job.status(), "Traceback" in job.text()) == (130, False)
    assert counts(tmp_path) == [11, 10, 10]
    assert [(letter.key(), letter.value()) for letter in letters.messages[:5]] == [(b"k", value) for value in bad]
    causes = [dict(letter.headers())["cause"].decode() for letter in letters.messages]
    for cause, part in zip(causes, ["tombstone", "JSON", "JSON", "'soon'", "time is missing", "late"], strict=True):
        assert part in cause


def test_a_cold_start_rereads_one_window_and_silence_empties_it(kafka, tmp_path):
    source, sent = Topic(kafka, 2), []

    def post_until_now():
        for second in range(sent[-1] + 1 if sent else int(time.time()) - 60, int(time.time())):
            source.send(post(second), partition=second % 2, timestamp=1000 * second)
            sent.append(second)

    post_until_now()
    with start(tmp_path, "sets", f"--input={source.url}", "--window=12s", "--slide=2s", *QUICK) as job:
        # The posts go on until the job has chosen where to begin, however slow it is to start.
        notice = job.wait_for(lambda: PASSING_OVER.search(job.text()) or post_until_now(), "its starting point")
        job.wait_for(lambda: 0 in counts(tmp_path), "the window to empty")
    passed_over, began = int(notice["count"]), int(seconds_of(notice["time"]))
    assert passed_over == sum(second < began for second in sent)
    assert sent[0] + 60 - 14 < began <= sent[-1]
    summaries = lines_of(tmp_path / "out.jsonl")
    assert [seconds_of(summary["window_start"]) for summary in summaries] == list(range(began, sent[-1] + 3, 2))
    check_whole(summaries, sent)


def test_avro_goes_in_and_out_and_a_dead_letter_keeps_its_bytes(kafka, tmp_path):
    fields = [{"name": "time", "type": "long"}, {"name": "features", "type": {"type": "array", "items": "double"}}]
    schema = {"type": "record", "name": "Click", "fields": fields}
    (tmp_path / "click.avsc").write_text(json.dumps(schema))
    source, sink = Topic(kafka), Topic(kafka)
    for second in range(5):
        body = io.BytesIO()
        fastavro.schemaless_writer(body, schema, {"time": LONG_AGO + second, "features": [second, 1]})
        source.send(single_object_header(schema) + body.getvalue(), b"\xff" * second or b"\x01")
    flags = ["--avro-schema=click.avsc", "--output-format=avro", "--window=2", "--patience=1s", "--rejects=bad.jsonl"]
    with start(tmp_path, "clicks", f"--input={source.url}", f"--output={sink.url}", *flags) as job:
        job.wait_for(lambda: sink.read() and len(lines_of(tmp_path / "bad.jsonl")) == 5, "a summary")
    value = sink.messages[0].value()
    assert value[:10] == single_object_header(avro_schema(timed=False))
    summary = fastavro.schemaless_reader(io.BytesIO(value[10:]), avro_schema(timed=False))
    assert sorted(item["id"] for item in summary["items"]) == ["0:0", "0:2"]
    assert base64.b64decode(lines_of(tmp_path / "bad.jsonl")[-1]["value_base64"]) == b"\xff" * 4


def test_a_summary_too_large_for_its_topic_is_rejected_and_the_others_go_out(kafka, tmp_path):
    sink = Topic(kafka, **{"max.message.bytes": "2000"})
    (tmp_path / "in.txt").write_text(f"a\n{os.urandom(4000).hex()}\nb\n")
    with start(tmp_path, "sets", "--input=in.txt", "--window=1", f"--output={sink.url}") as job:
        assert job.status() == 0
    wait_for(lambda: len(sink.read()) == 2, "two summaries")
    assert sorted(summary["window_end"] for summary in sink.summaries()) == [1, 3]
    assert "too many for" in lines_of(tmp_path / "rollsieve.rejects.jsonl")[0]["cause"]


@pytest.mark.parametrize("right", [True, False])
def test_tls_and_sasl_settings_pass_through_and_are_not_logged(kafka, tmp_path, right):
    source, password = Topic(kafka), kafka.PASSWORD if right else "wrong-horse-battery"
    source.send(*(post(LONG_AGO + second) for second in range(5)))
    (tmp_path / "kafka.properties").write_text(
        "# a comment\nsecurity.protocol=SASL_SSL\nsasl.mechanism=PLAIN\nsasl.username=reader\n"
        f"sasl.password=${{KAFKA_PASSWORD}}\nssl.ca.location={kafka.certificate}\n"
    )
    flags = [f"--input=kafka://{kafka.secure_servers}/{source.name}", "--kafka-config=kafka.properties", "--window=2"]
    with start(tmp_path, "sets", *flags, *QUICK, env=os.environ | {"KAFKA_PASSWORD": password}) as job:
        if right:
            job.wait_for(lambda: counts(tmp_path), "a summary")
        else:
            assert (job.status(), job.text().count("\n")) == (1, 1)
            assert "uthentication" in job.text()
    assert "horse" not in job.text()


def test_a_closed_pipe_ends_a_live_run_quietly(kafka, tmp_path):
    source = Topic(kafka)
    source.send(*(post(LONG_AGO + second) for second in range(3000)))
    command = [*COMMAND, "sets", f"--input={source.url}", "--window=1"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert json.loads(process.stdout.readline())["events"] == 1
            process.stdout.close()
            assert (process.wait(60), b"Traceback" in process.stderr.read()) == (130, False)
        finally:
            process.kill()


def test_a_missing_topic_is_one_line(kafka):
    done = subprocess.run([*COMMAND, "sets", f"--input=kafka://{kafka.servers}/none"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "Unknown topic" in done.stderr


def test_the_kafka_example_runs_on_plain_direct_runner(kafka, tmp_path):

    source, sink = Topic(kafka), Topic(kafka)
    source.send(*({"site": "a", "url": f"u{i}", "at": LONG_AGO + 30 * i, "tags": [f"t{i}"]} for i in range(9)))
    example = Path(__file__).parents[2] / "examples" / "live_topics.py"
    with Process([sys.executable, example, kafka.servers, source.name, sink.name], tmp_path / "log") as job:
        job.wait_for(lambda: len(sink.summaries()) == 3, "three summaries")
    assert [(summary["key"], summary["value"]) for summary in sink.summaries()] == [("a", 1), ("a", 3), ("a", 5)]
