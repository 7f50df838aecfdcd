"""The four connectors in someone's own pipeline, on a real Kafka broker and on Google's Pub/Sub test server."""

import gc
import os
import threading
from operator import itemgetter

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions
from apache_beam.runners.direct.direct_runner import BundleBasedDirectRunner
from apache_beam.runners.portability.prism_runner import PrismRunner
from apache_beam.typehints import TypeCheckError

from rollsieve import Coverage, TimeWindow
from rollsieve.transforms import DeadLetter, ReadKafka, ReadPubSub, RollingSummary, WriteKafka, WritePubSub
from rollsieve.transforms.kafka.poller import KafkaPoller
from support import live, pubsub
from support.services import ENGINES, wait_for

LONG_AGO = 1_000_000_000
SEEN, GATE = [], threading.Event()


@pytest.fixture(autouse=True)
def emulator(tmp_path, monkeypatch):
    SEEN.clear()
    GATE.set()
    with pubsub.server(tmp_path, monkeypatch):
        yield


def note(event):
    SEEN.append(event["time"] - LONG_AGO)
    GATE.wait(600)


def pipeline_with(*flags):
    return beam.Pipeline(BundleBasedDirectRunner(), PipelineOptions(list(flags)))


def test_a_cancelled_pipeline_closes_its_kafka_connections(kafka, monkeypatch):
    source, closed, close = live.Topic(kafka), [], KafkaPoller.close
    monkeypatch.setattr(KafkaPoller, "close", lambda poller: (close(poller), closed.append(poller)))
    source.send({"time": LONG_AGO})
    pipeline = pipeline_with()
    pipeline | ReadKafka(kafka.servers, source.name, time="time") | beam.Map(note)
    result = pipeline.run()
    wait_for(lambda: SEEN, "the event")
    result.cancel()
    wait_for(lambda: closed, "the connections to close")
    assert (len(closed), gc.isenabled()) == (1, True)


def test_a_cancelled_pipeline_leaves_in_the_subscription_all_that_it_has_not_taken(monkeypatch, request):
    source, pipeline = pubsub.Topic(ack_deadline_seconds=600), pipeline_with()
    proxy = pubsub.Proxy(os.environ["PUBSUB_EMULATOR_HOST"])
    request.addfinalizer(proxy.stop)
    monkeypatch.setenv("PUBSUB_EMULATOR_HOST", proxy.address)
    pipeline | ReadPubSub(source.subscription, time="time") | beam.Map(note)
    GATE.clear()
    result = pipeline.run()
    source.send({"time": LONG_AGO})
    wait_for(lambda: SEEN, "the first event")
    source.send({"time": LONG_AGO + 1})  # while the pipeline is busy
    wait_for(lambda: proxy.delivered == 2, "the second event to be pulled")
    cancelling = threading.Thread(target=result.cancel)
    cancelling.start()
    wait_for(lambda: result._executor._executor.executor_service.workers[0].shutdown_requested, "the request")
    GATE.set()
    cancelling.join()
    source.send({"time": LONG_AGO + 2})
    wait_for(lambda: len(source.read()) >= 2, "the two later events")
    assert (SEEN, sorted(event["time"] - LONG_AGO for event in source.summaries())) == ([0], [1, 2])
    assert proxy.calls.count("Acknowledge") == 1


def test_a_cancelled_pipeline_removes_the_subscription_that_it_made():
    source, pipeline = pubsub.Topic(), pipeline_with()
    pipeline | ReadPubSub(source.path, time="time")
    result = pipeline.run()
    wait_for(lambda: source.subscriptions() == 2, "the subscription")
    result.cancel()
    wait_for(lambda: source.subscriptions() == 1, "its removal")


@pytest.mark.parametrize("check", ["--runtime_type_check", "--performance_runtime_type_check"])
@pytest.mark.parametrize("service", ["kafka", "pubsub"])
def test_events_summaries_and_dead_letters_pass_beams_type_checks(service, check, kafka):
    if service == "kafka":
        source, sink, rejects = (live.Topic(kafka) for _ in range(3))
        read = ReadKafka(kafka.servers, source.name, time="time", patience="1s")
        write, reject = (WriteKafka(kafka.servers, topic.name) for topic in (sink, rejects))
    else:
        source, sink, rejects = (pubsub.Topic() for _ in range(3))
        read = ReadPubSub(source.subscription, time="time", patience="1s")
        write, reject = (WritePubSub(topic.path) for topic in (sink, rejects))
    source.send({"time": LONG_AGO, "tags": ["a", "b"]}, {"tags": []}, *[{"time": LONG_AGO + 15, "tags": ["c"]}] * 3)
    pipeline = pipeline_with(check)
    events, letters = pipeline | read.with_outputs()
    events |= beam.Map(lambda event: event).with_input_types(dict)
    refused = events | RollingSummary.Globally(Coverage(), 2, TimeWindow("10s"), item=itemgetter("tags")) | write
    assert (letters.element_type, refused.element_type) == (DeadLetter, DeadLetter)
    (letters, refused) | beam.Flatten() | "Reject" >> reject
    result = pipeline.run()
    failures = result._executor._executor.visible_updates._queue.queue
    try:
        wait_for(lambda: failures or (sink.read() and rejects.read()), "a summary and a dead letter")
        assert [failure.exception for failure in failures] == []
    finally:
        result.cancel()
    assert ([summary["value"] for summary in sink.summaries()], rejects.summaries()) == ([2], [{"tags": []}])


@pytest.mark.parametrize("check", ["--runtime_type_check", "--performance_runtime_type_check"])
def test_a_portable_runners_reader_passes_them_too(check, kafka):
    source, rejects = live.Topic(kafka), live.Topic(kafka)
    source.send({"time": LONG_AGO}, {"tags": []})
    pipeline = beam.Pipeline(PrismRunner(), PipelineOptions([check, f"--prism_location={ENGINES / 'prism'}"]))
    events, letters = pipeline | ReadKafka(kafka.servers, source.name, time="time").with_outputs()
    events | beam.Map(note).with_input_types(dict)
    letters | WriteKafka(kafka.servers, rejects.name)
    result = pipeline.run()
    try:
        wait_for(lambda: result.state == "FAILED" or (SEEN and rejects.read()), "an event and a dead letter")
        assert (result.state, SEEN) == ("RUNNING", [0])
    finally:
        result.cancel()


@pytest.mark.parametrize(
    "write", [lambda: WriteKafka("127.0.0.1:9", "top"), lambda: WritePubSub("projects/p/topics/t")]
)
def test_a_writer_refuses_other_types_when_the_pipeline_is_built(write):
    with pytest.raises(TypeCheckError, match="Summary"):
        pipeline_with() | beam.Create(["text"]) | write()


def test_a_reader_changes_the_default_pipeline_as_its_docstring_says():
    pipeline = beam.Pipeline("DirectRunner", PipelineOptions([]))  # it is never run
    pipeline | ReadKafka("127.0.0.1:9", "posts", time="time")
    assert (type(pipeline.runner), pipeline.options.view_as(StandardOptions).streaming) == (
        BundleBasedDirectRunner,
        True,
    )
