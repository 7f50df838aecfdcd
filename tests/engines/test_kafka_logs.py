"""Partitions that lose messages to truncation or compaction, on a real broker."""

import contextlib
import json
import time
from dataclasses import replace

import pytest
from confluent_kafka import Producer

from rollsieve.transforms import DeadLetter, ReadKafka
from rollsieve.transforms.kafka.client import KafkaSink, KafkaTopic
from rollsieve.transforms.kafka.poller import KafkaPoller, gaps_at_start
from rollsieve.transforms.live.messages import BrokerError
from support.live import COMPACTED, Topic
from support.services import wait_for

LONG_AGO = 1_000_000_000


class Reader(contextlib.AbstractContextManager):
    """A poller, with the seconds of the events that it has given, and the causes of its dead letters."""

    def __init__(self, kafka, source, position=None, **options):
        read = ReadKafka(kafka.servers, source.name, time="time")
        self.poller = KafkaPoller(replace(read._spec, patience=1000, **options), 0, 1, position)
        self.seconds, self.causes = [], []

    def until(self, condition):
        def holds():
            events, letters = self.poller.poll(0.1)
            self.seconds += [time // 1000 - LONG_AGO for _, time in events]
            self.causes += [letter.cause for letter in letters]
            return condition()

        wait_for(holds, "the reader")
        return self

    def through(self, second):
        return self.until(lambda: second in self.seconds)

    def __exit__(self, *_):
        self.poller.close()


def send(source, seconds, began):
    for second in seconds:
        source.producer.produce(source.name, json.dumps({"time": LONG_AGO + second}), timestamp=began + second)
    source.send()


@pytest.mark.parametrize(
    ("kept", "new"), [(40, 0), (40, 20), (0, 20)], ids=["truncated", "truncated and written to", "made anew"]
)
def test_an_offset_past_the_end_repeats_no_message_and_passes_over_none(kafka, kept, new):
    source, began = Topic(kafka), int(1000 * time.time())
    send(source, range(100), began)
    with Reader(kafka, source) as reader:
        position = reader.through(99).poller.position()
    source.recreate()
    send(source, [*range(kept), *range(100, 100 + new)], began)
    with Reader(kafka, source, position) as reader:
        reader.until(lambda: reader.causes)
        send(source, [200], began)
        assert reader.through(200).seconds == [*range(100, 100 + new), 200]
    [cause] = reader.causes
    assert "partition 0 was truncated" in cause
    assert cause.endswith(f"goes on at {kept}")


def test_the_holes_of_compaction_are_gaps_that_cover_the_missing_events_and_little_else(kafka):
    source, gone = Topic(kafka, **COMPACTED), [*range(60), 100, *range(150, 160), 200]
    source.compact([{"time": LONG_AGO + second} for second in range(300)], gone)
    with Reader(kafka, source) as reader:
        gaps = reader.through(299).poller.gaps()
    assert reader.seconds[: 300 - len(gone)] == [second for second in range(300) if second not in gone]
    assert any("the topic is compacted" in cause for cause in reader.causes)
    for second in range(300):
        touched = any(gap.touches(1000 * (LONG_AGO + second), 1000 * (LONG_AGO + second + 1)) for gap in gaps)
        assert touched if second in gone else not touched or min(abs(second - each) for each in gone) <= 4

    # Workers in other processes must all have been told.
    read = ReadKafka(kafka.servers, source.name, time="time")
    known = gaps_at_start(read._spec, to_end=True)
    with Reader(kafka, source, stops_at_gaps=True, known_gaps=known) as reader:
        reader.through(299)
    with (
        Reader(kafka, source, stops_at_gaps=True, known_gaps=known[:-1]) as reader,
        pytest.raises(BrokerError, match=r"compacted.*--accept-gaps"),
    ):
        reader.through(299)


@pytest.mark.parametrize(
    ("config", "aborts", "live"),
    [
        ({}, True, False),
        ({"cleanup.policy": "compact"}, False, False),
        ({"cleanup.policy": "compact"}, True, True),
        ({"cleanup.policy": "compact", "min.compaction.lag.ms": 3_600_000}, True, False),
    ],
    ids=["not compacted", "only markers", "read as they are written", "too young to be compacted"],
)
def test_the_holes_of_transactions_are_no_gaps(kafka, config, aborts, live):
    source = Topic(kafka, **config)
    producer = Producer(source.client | {"transactional.id": source.name, "transaction.timeout.ms": 300_000})
    producer.init_transactions(120)
    with Reader(kafka, source) as reader:
        if live:
            reader.until(lambda: reader.poller.lag() == 0)
        for second in range(5):
            producer.begin_transaction()
            producer.produce(source.name, json.dumps({"time": LONG_AGO + second}), str(second))
            producer.flush()
            time.sleep(0.002)  # a marker of the same millisecond as a message cannot be found
            (producer.abort_transaction if aborts and second == 2 else producer.commit_transaction)(120)
            if live:
                reader.until(lambda: reader.poller.lag() == 0)
        reader.through(4)
        assert (len(reader.seconds), reader.causes, reader.poller.gaps()) == (5 - aborts, [], [])


def test_a_compacted_topic_takes_dead_letters_that_have_no_key(kafka):
    sink = Topic(kafka, **{"cleanup.policy": "compact"})
    letters = [DeadLetter("posts", "unusable", key, b"%d" % number) for number, key in enumerate([b"a", None, None])]
    assert KafkaSink(KafkaTopic.of(kafka.servers, sink.name, {})).write([each.to_message() for each in letters]) == []
    wait_for(lambda: len(sink.read()) >= 3, "the letters")
    keys = {message.value(): message.key() for message in sink.messages}
    assert (len(sink.messages), keys[b"0"], len(set(keys.values()))) == (3, b"a", 3)
