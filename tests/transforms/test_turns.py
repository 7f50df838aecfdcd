"""A Kafka reader's turns, as a portable runner gives them. The broker is librdkafka's mock, which can be slow."""

import itertools
import json
import threading
import time
from functools import partial

import pytest
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from confluent_kafka import Producer

from rollsieve.transforms import ReadKafka
from rollsieve.transforms.kafka.poller import KafkaPoller
from rollsieve.transforms.kafka.position import backlog_at
from rollsieve.transforms.live import on_portable

LONG_AGO = 1_000_000_000


class Tracker:
    def __init__(self, position):
        self.position = position

    def current_restriction(self):
        return self.position

    def try_claim(self, position):
        self.position = position
        return True

    def defer_remainder(self, pause):
        pass


class Job:
    """Each `_PollFn` has connections of its own, as each process has."""

    def __init__(self, round_trip):
        self.producer = Producer({"test.mock.num.brokers": 1, "test.mock.broker.rtt": round_trip, "log_level": 0})
        [broker] = self.producer.list_topics("posts", 60).brokers.values()
        self.read = ReadKafka(f"{broker.host}:{broker.port}", "posts", time="time", patience="500ms")
        self.opened, self.closed = 0, threading.Semaphore(0)
        self.tracker, self.watermark, self.seconds = Tracker(on_portable.START), ManualWatermarkEstimator(None), []
        self.processes = itertools.cycle([on_portable._PollFn(self.open, backlog_at, False) for _ in range(2)])

    def open(self, *share):
        poller = KafkaPoller(self.read._spec, *share)
        self.opened += 1
        poller.close = partial(lambda close: (close(), self.closed.release()), poller.close)
        return poller

    def send(self, seconds):
        for second in seconds:
            self.producer.produce("posts", json.dumps({"time": LONG_AGO + second}), partition=second % 2)
        assert self.producer.flush(60) == 0

    def take_turns(self, until):
        deadline = time.monotonic() + 300
        while not until():
            assert time.monotonic() < deadline
            for delivery in next(self.processes).process((0, 1), self.tracker, self.watermark):
                self.seconds += [event["time"] - LONG_AGO for event, _ in delivery.value.events]


@pytest.fixture
def kept(monkeypatch):
    monkeypatch.setattr(on_portable, "_KEPT", connections := on_portable._KeptReaders(600))
    yield connections
    for _, reader in connections._kept.values():
        reader.poller.close()


@pytest.mark.parametrize("round_trip", [20, 150])
def test_turns_that_alternate_between_two_processes_read_each_message_once(round_trip, kept):
    job = Job(round_trip)
    for end in (100, 200, 300):
        job.send(range(end - 100, end))
        job.take_turns(until=lambda: len(job.seconds) >= end)  # noqa: B023
    job.take_turns(until=lambda: job.watermark.current_watermark() >= LONG_AGO + 294)
    assert (sorted(job.seconds), job.opened) == (list(range(300)), 2)


def test_a_reader_that_goes_back_to_a_checkpoint_reads_on_from_there(kept):
    job = Job(0)
    job.send(range(10))
    job.take_turns(until=lambda: len(job.seconds) >= 10)
    checkpoint = job.tracker.position
    job.send(range(10, 20))
    job.take_turns(until=lambda: len(job.seconds) >= 20)
    for position, first in ((checkpoint, 10), (on_portable.START, 0)):
        job.tracker.position, job.seconds = position, []
        job.take_turns(until=lambda: len(job.seconds) >= 20 - first)  # noqa: B023
        assert sorted(job.seconds) == list(range(first, 20))


def test_a_reader_that_gets_no_more_turns_is_closed(kept):
    job, kept.seconds = Job(0), 0.2
    job.take_turns(until=lambda: job.opened)
    assert job.closed.acquire(timeout=300)
