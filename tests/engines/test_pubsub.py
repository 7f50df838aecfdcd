"""Google's Pub/Sub test server, on DirectRunner's streaming engine."""

import json
import subprocess
import uuid

import pytest
from google.cloud import pubsub_v1

from support.live import COMMAND, start
from support.services import ENGINES, Process, free_port, job_server_flag


@pytest.fixture(autouse=True)
def emulator(tmp_path, monkeypatch):
    port = free_port()
    monkeypatch.setenv("PUBSUB_EMULATOR_HOST", f"127.0.0.1:{port}")
    with Process([ENGINES / "pubsub", port], tmp_path / "pubsub.log") as server:
        yield server.wait_for_port(port)


class Topic:
    def __init__(self, **settings):
        name, self.messages = f"t{uuid.uuid4().hex[:8]}", []
        self.path, self.subscription = (
            f"projects/test-project/topics/{name}",
            f"projects/test-project/subscriptions/{name}",
        )
        self.publisher, self.subscriber = pubsub_v1.PublisherClient(), pubsub_v1.SubscriberClient()
        self.publisher.create_topic(name=self.path)
        self.subscriber.create_subscription({"name": self.subscription, "topic": self.path, **settings})

    def read(self):
        if received := self.subscriber.pull(subscription=self.subscription, max_messages=1000).received_messages:
            self.subscriber.acknowledge(subscription=self.subscription, ack_ids=[each.ack_id for each in received])
        self.messages += [each.message for each in received]
        return self.messages

    def summaries(self):
        return [json.loads(message.data) for message in self.read()]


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

    def subscriptions():
        return len(list(source.publisher.list_topic_subscriptions(topic=source.path)))

    urls = [f"--input=pubsub://{source.path}", f"--output=pubsub://{sink.path}"]
    with start(tmp_path, "sets", *urls, "--window=1", "--patience=1s") as job:
        job.wait_for(lambda: subscriptions() == 2, "the subscription")
        message_id = source.publisher.publish(source.path, b'["a", "b"]').result()
        [summary] = job.wait_for(sink.summaries, "a summary")
        job.popen.terminate()
        job.popen.wait(30)
    assert (summary["value"], summary["items"][0]["id"], subscriptions()) == (2, message_id, 1)


def test_flink_is_refused_and_a_runner_that_works_is_named():
    flags = [f"--input=pubsub://{Topic().subscription}", "--runner=FlinkRunner", job_server_flag()]
    done = subprocess.run([*COMMAND, "sets", *flags], capture_output=True, text=True)
    assert done.returncode == 1
    assert "Use DirectRunner" in done.stderr
