"""Google's Pub/Sub test server, on DirectRunner's streaming engine."""

import json
import os
import subprocess
import time
from contextlib import closing

import pytest

from rollsieve.pipelines.cli import main
from rollsieve.times import format_millis, wall_clock
from rollsieve.transforms import ReadPubSub
from rollsieve.transforms.live.messages import Outgoing
from rollsieve.transforms.live.polling import Decoded, InferringDecoder, ReaderSpec
from rollsieve.transforms.pubsub import client
from rollsieve.transforms.pubsub.client import PubSubSink
from rollsieve.transforms.pubsub.poller import PubSubPoller
from support.live import COMMAND, lines_of, start
from support.pubsub import PUBLISHER, SUBSCRIBER, Proxy, Topic, server
from support.registry import schema_registry
from support.services import job_server_flag


@pytest.fixture(autouse=True)
def emulator(tmp_path, monkeypatch):
    with server(tmp_path, monkeypatch):
        yield


@pytest.fixture
def proxy(emulator):
    proxy = Proxy(os.environ["PUBSUB_EMULATOR_HOST"])
    yield proxy
    proxy.stop()


def through(proxy):
    return os.environ | {"PUBSUB_EMULATOR_HOST": proxy.address}


def test_a_backlog_and_then_a_replay_give_the_file_runs_summaries(checkins, tmp_path):
    source, sink, letters = Topic(), Topic(), Topic()
    checkins.replay(0, f"pubsub://{source.path}")
    source.publisher.publish(source.path, b"\xfe not JSON").result()
    urls = {"input": source.subscription, "output": sink.path, "rejects": letters.path}
    with start(tmp_path, *checkins.flags, *(f"--{flag}=pubsub://{path}" for flag, path in urls.items())) as job:
        for part in (1, 2):
            checkins.replay(part, f"pubsub://{source.path}")
            checkins.check(job, sink.summaries, part)
    assert [(letter.data, "JSON" in letter.attributes["cause"]) for letter in letters.read()] == [
        (b"\xfe not JSON", True)
    ]


def test_a_topic_is_read_through_a_subscription_that_is_removed_afterwards(tmp_path):
    source, sink = Topic(), Topic()
    urls = [f"--input=pubsub://{source.path}", f"--output=pubsub://{sink.path}"]
    with start(tmp_path, "sets", *urls, "--window=1", "--patience=1s") as job:
        job.wait_for(lambda: source.subscriptions() == 2, "the subscription")
        message_id = source.publisher.publish(source.path, b'["a", "b"]').result()
        [summary] = job.wait_for(sink.summaries, "a summary")
        job.popen.terminate()
        job.status()
    assert (summary["value"], summary["items"][0]["id"], source.subscriptions()) == (2, message_id, 1)


def test_flink_is_refused_and_a_runner_that_works_is_named():
    flags = [f"--input=pubsub://{Topic().subscription}", "--runner=FlinkRunner", job_server_flag()]
    done = subprocess.run([*COMMAND, "sets", *flags], capture_output=True, text=True)
    assert done.returncode == 1
    assert "Use DirectRunner" in done.stderr


class Reader:
    """A poller of messages that hold their own time, with each time that came behind the watermark."""

    def __init__(self, poller):
        self.poller, self.times, self.late = poller, [], []

    @staticmethod
    def decoder(messages):
        times = [int(message.value) for message in messages]
        return Decoded(list(zip(times, times, strict=True)), times)

    def until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            watermark = self.poller.watermark()
            times = [event for event, _ in self.poller.poll(0.05).events]
            self.times += times
            self.late += [event for event in times if event < watermark]


@pytest.mark.parametrize("trouble", ["unavailable", "silent", "empty", "lost"])
def test_the_watermark_waits_for_what_an_outage_hides(trouble, proxy, monkeypatch, caplog):
    source = Topic(ack_deadline_seconds=10)
    monkeypatch.setenv("PUBSUB_EMULATOR_HOST", proxy.address)
    with closing(PubSubPoller(ReaderSpec(source.subscription, Reader.decoder, None, 1000))) as poller:
        reader, sent = Reader(poller), [wall_clock()] * 3
        source.send(*sent)
        reader.until(lambda: poller.watermark() > sent[-1])
        proxy.trouble, pulls = trouble, proxy.calls.count("Pull")
        reader.until(lambda: proxy.calls.count("Pull") > pulls)
        sent += [wall_clock()] * 3
        source.send(*sent[3:])
        reader.until(lambda: proxy.lost if trouble == "lost" else wall_clock() > sent[-1] + 4000)
        proxy.trouble = None
        reader.until(lambda: len(reader.times) >= len(sent) and poller.watermark() > sent[-1])
    assert (reader.times, reader.late) == (sent, [])
    assert caplog.text.count("cannot be read") == (trouble in ("unavailable", "lost"))


@pytest.mark.parametrize("granted", [None, SUBSCRIBER])
def test_a_deadline_that_passes_is_an_outage_only_if_the_service_answers_nothing(granted, proxy, monkeypatch, caplog):
    source, proxy.trouble, proxy.granted = Topic(), "patient", granted
    monkeypatch.setenv("PUBSUB_EMULATOR_HOST", proxy.address)
    monkeypatch.setattr(client, "PULL_SECONDS", 1.5)
    sent = [wall_clock()] * 3
    source.send(*sent)
    with closing(PubSubPoller(ReaderSpec(source.subscription, Reader.decoder, None, 1000))) as poller:
        reader = Reader(poller)
        reader.until(lambda: poller.watermark() > sent[-1] or "cannot be read" in caplog.text)
        assert (reader.times, poller.obstacle()) == (sent, None)
        monkeypatch.setattr(client, "TIMEOUT_SECONDS", 0.5)
        proxy.trouble = "dead"
        reader.until(poller.obstacle)


def test_an_inferring_decoder_sees_a_sample_before_any_message_is_read():
    class FromSample(InferringDecoder):
        def infer(self, sample, last_chance):
            self.schema = len(sample) if len(sample) > 1 else None

        def __call__(self, messages):
            return Decoded([(self.schema, 0)] * len(messages), [wall_clock()] * len(messages))

    source = Topic()
    with closing(PubSubPoller(ReaderSpec(source.subscription, FromSample(), None, 200))) as poller:
        reader = Reader(poller)
        source.send(1)
        reader.until(poller.obstacle)
        source.send(2)
        reader.until(lambda: len(reader.times) == 2)
    assert reader.times == [2, 2]


def post(tag):
    return {"time": wall_clock(), "tags": [tag]}


def tags_in(path):
    return {tag for summary in lines_of(path) for item in summary["items"] for tag in item["data"]["tokens"]}


def test_a_backlog_older_than_the_window_is_not_discarded_unasked(proxy, tmp_path):
    source = Topic(retain_acked_messages=True)
    source.send(post("a"), post("b"))
    source.publisher.publish(source.path, b"\0\0\0\0\7" + json.dumps(post("c")).encode()).result()  # JSON Schema's
    time.sleep(3)
    flags = [f"--input=pubsub://{source.subscription}", "--output=out.jsonl", "--window=1s", "--patience=1s"]
    with start(tmp_path, "sets", *flags, env=through(proxy)) as job:
        job.wait_for(lambda: "Pull" in proxy.calls, "a pull")
        assert "Seek" not in proxy.calls
        job.wait_for(lambda: tags_in(tmp_path / "out.jsonl") == {"a", "b", "c"}, "the backlog's summaries")
        assert "--start 1s" in job.text()


def test_a_start_rereads_what_was_acknowledged_since_then_with_only_the_standard_roles(proxy, tmp_path):
    source, sink = Topic(retain_acked_messages=True), Topic()
    source.send(post("old"))
    since = wall_clock() + 1
    time.sleep(0.01)
    source.send(post("a"), post("b"), post("c"))
    proxy.retained, proxy.granted = source.read(), SUBSCRIBER | PUBLISHER
    assert len(proxy.retained) == 4
    flags = [f"--input=pubsub://{source.subscription}", f"--output=pubsub://{sink.path}", "--patience=1s"]
    moment = format_millis(since)
    with start(tmp_path, "sets", *flags, "--window=3", f"--start={moment}", env=through(proxy)) as job:
        [summary] = job.wait_for(sink.summaries, "a summary")
        assert "discards" in job.text()
    assert sorted(item["data"]["tokens"] for item in summary["items"]) == [["a"], ["b"], ["c"]]


@pytest.mark.parametrize(("granted", "role"), [(PUBLISHER, "subscriber"), (SUBSCRIBER, "publisher")])
def test_an_account_without_a_role_is_told_which(granted, role, proxy, monkeypatch, capsys, tmp_path):
    source, proxy.granted = Topic(), granted
    monkeypatch.setenv("PUBSUB_EMULATOR_HOST", proxy.address)
    monkeypatch.chdir(tmp_path)
    assert main(["sets", f"--input=pubsub://{source.subscription}", f"--output=pubsub://{source.path}"]) == 1
    assert f"Grant roles/pubsub.{role}" in capsys.readouterr().err


def test_long_attributes_are_shortened_and_stay_distinct(proxy, monkeypatch):
    topic, ids = Topic(), ["é" * 512, "é" * 600 + "a", "é" * 600 + "b", "\ud800"]
    monkeypatch.setenv("PUBSUB_EMULATOR_HOST", proxy.address)
    assert PubSubSink(topic.path).write([Outgoing(None, b"1", {"id": id, "origin": 3 * id}) for id in ids]) == []
    sent = {message.attributes["id"] for message in topic.read()}
    assert (len(sent), ids[0] in sent, sum(id.startswith("é" * 400) for id in sent)) == (4, True, 3)


def test_the_command_reads_through_a_registry_with_its_clients_settings(tmp_path):
    source = Topic()
    source.publisher.publish(source.path, b"\0\0\0\0\7" + b"\2\2a\0").result()
    (tmp_path / "secret").write_text("ho/rse\n")
    with schema_registry({7: {"type": "array", "items": "string"}}, "Basic bWU6aG8vcnNl") as address:
        (tmp_path / "registry").write_text(f"url=http://{address}\nbasic.auth.user.info=me:${{file:secret}}")
        flags = [f"--input=pubsub://{source.subscription}", "--output=out.jsonl", "--registry-config=registry"]
        with start(tmp_path, "sets", *flags, "--window=1", "--patience=1s") as job:
            assert job.wait_for(lambda: tags_in(tmp_path / "out.jsonl"), "a summary") == {"a"}


def test_a_source_keeps_the_names_that_it_was_released_with():
    read = ReadPubSub("projects/p/subscriptions/posts", time="at")
    assert read.with_horizon(None).topic_name == read.display_data()["path"] == "projects/p/subscriptions/posts"
