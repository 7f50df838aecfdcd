"""A poll's fast paths, against one message at a time. The broker is librdkafka's mock."""

import contextlib
import json
import random
from datetime import UTC, datetime
from functools import partial

import pytest
from confluent_kafka import Producer

from rollsieve.tables.formats.messages import read_json
from rollsieve.transforms import Json, ReadKafka, ReadOutputs
from rollsieve.transforms.kafka import fetcher
from rollsieve.transforms.kafka.client import KafkaTopic
from rollsieve.transforms.kafka.poller import KafkaPoller, KafkaSpec
from rollsieve.transforms.live.messages import BrokerError, Message
from rollsieve.transforms.live.reading import timed_payloads
from support.engines import streaming_pipeline
from support.services import wait_for

LONG_AGO = 1_000_000_000
BY_FIELD = partial(timed_payloads, format=Json(), time="at")
TIMES = {
    "seconds": int,
    "fractions": lambda second: round(second, 3),
    "milliseconds": lambda second: int(1000 * second),
    "digits": lambda second: str(int(second)),
    "iso": lambda second: datetime.fromtimestamp(second, UTC).isoformat(),
    "local": lambda second: f"{datetime.fromtimestamp(second, UTC):%F %T}",
}
ODD_TIMES = [None, True, "", "soon", "2024-02-30T00:00:00Z", 20240501, -1, 10**30, 1e300, float("nan"), [1], "é"]


@pytest.fixture
def mock():
    producer = Producer({"test.mock.num.brokers": 1, "log_level": 0})
    [broker] = producer.list_topics("posts", 60).brokers.values()
    return producer, KafkaTopic.of(f"{broker.host}:{broker.port}", "posts", {})


@pytest.mark.parametrize("form", TIMES)
def test_times_that_are_read_as_a_column_are_those_of_each_message(form):
    chance = random.Random(form)
    for odd in [*ODD_TIMES, TIMES[form](LONG_AGO)]:
        values = [json.dumps({"at": TIMES[form](LONG_AGO * (1 + chance.random()))}).encode() for _ in range(60)]
        values += [json.dumps({"at": odd}).encode(), None, b"", b"{", b"[]", b'{"when": 1}']
        messages = [Message("", None, value, 0) for value in chance.sample(values, len(values))]
        alone = [BY_FIELD([message]) for message in messages]
        elements, outcomes, *_ = BY_FIELD(messages)
        assert outcomes == [each.outcomes[0] for each in alone]
        assert elements == [element for each in alone for element in each.elements]
        assert len(elements) >= 60


def test_a_message_is_read_as_the_standard_library_reads_it():
    chance, read = random.Random(0), 0
    for _ in range(2000):
        text = "".join(chance.choices(["{}", '{"a": [1]}', " ", "\n", "1", "{", "}", ","], k=chance.randint(1, 3)))
        try:
            expected = json.loads(text)
        except ValueError as error:
            with pytest.raises(ValueError, match=error.msg):
                read_json(text.encode())
        else:
            assert read_json(text.encode()) == expected
            read += 1
    assert read > 300


def test_polls_of_a_limited_size_give_each_message_once_and_whole(mock, monkeypatch):
    monkeypatch.setattr(fetcher, "CHUNK", 7)
    monkeypatch.setattr(fetcher, "POLL_BYTES", 1000)
    (producer, topic), chance, sent, polls = mock, random.Random(0), [], []
    for n in range(500):
        key, value = (chance.choice([None, chance.randbytes(20)]) for _ in "kv")
        producer.produce("posts", value, key, partition=n % 3, timestamp=n + 1)
        sent.append(Message(f"{n % 3}:{n // 3}", key, value, n + 1))
    assert producer.flush(60) == 0
    with contextlib.closing(fetcher.Fetcher(topic)) as reader:
        reader.assign({0: 0, 1: 0, 2: 0})
        wait_for(lambda: polls.append(reader.fetch(0.1)) or len(reader.stalled) == 3, "the ends")
    assert sorted((m for poll in polls for m in poll.messages), key=lambda message: message.published) == sent
    assert reader.stalled == {0: 167, 1: 167, 2: 166}
    for messages, _, behind in polls:
        assert messages.nbytes < 1000 + 7 * 20
        assert behind == (messages.nbytes >= 1000)
        assert [messages[row] for row in range(len(messages))] == list(messages)
        assert messages.ids().to_pylist() == [message.id for message in messages]


@pytest.mark.parametrize("failing", ["the decoder", "the check that follows"])
def test_a_poll_that_fails_leaves_its_messages_for_the_next(failing, mock, monkeypatch):
    (producer, topic), outages, seconds = mock, [BrokerError("the registry does not answer")], []

    def fail_once():
        monkeypatch.undo()
        raise outages.pop()

    def decoder(messages):
        if outages and failing == "the decoder":
            raise outages.pop()
        if outages:
            monkeypatch.setattr(poller, "_next_check", 0)
            monkeypatch.setattr(poller, "_check", fail_once)
        return BY_FIELD(messages)

    def poll():
        with contextlib.suppress(BrokerError):
            seconds.extend(event["at"] - LONG_AGO for event, _ in poller.poll(0.1).events)
            return poller.lag() == 0

    for second in range(20):
        producer.produce("posts", json.dumps({"at": LONG_AGO + second}), partition=0)
    assert producer.flush(60) == 0
    with contextlib.closing(KafkaPoller(KafkaSpec(topic, decoder, None, 500))) as poller:
        wait_for(poll, "the messages")
    assert (seconds, outages) == (list(range(20)), [])


def test_a_source_keeps_the_names_that_it_was_released_with():
    read = ReadKafka("127.0.0.1:9", "posts", time="at")
    assert read.topic_name == "posts"
    assert isinstance(streaming_pipeline() | read.interpreted_by(interpret=BY_FIELD), ReadOutputs)
    resized = read.with_options(consumer_group="lag").taking_over([b"a", b"b"])
    assert (resized.display_data()["readers"], read.display_data()["readers"]) == (2, 1)
