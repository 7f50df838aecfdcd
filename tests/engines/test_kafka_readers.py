"""`ReadKafka` and its poller on a real broker, without the command line."""

import base64
import contextlib
import json
import sys
import time
from dataclasses import replace

import pytest
from apache_beam.internal import pickler

from rollsieve.transforms import ReadKafka
from rollsieve.transforms.kafka.client import KafkaSink
from rollsieve.transforms.kafka.poller import KafkaPoller
from rollsieve.transforms.kafka.position import backlog_at
from rollsieve.transforms.live.messages import BrokerError, Outgoing
from rollsieve.transforms.live.polling import Horizon
from rollsieve.windows import Grid
from support.live import Topic
from support.services import Process, wait_for

LONG_AGO = 1_000_000_000


def poller_of(kafka, source, position=None, **options):
    spec = ReadKafka(kafka.servers, source.name, time="time", patience="1s")._spec
    return contextlib.closing(KafkaPoller(replace(spec, **options), 0, 1, position))


def test_an_empty_partition_is_waited_out_when_each_turn_is_another_process(kafka):
    source, position, times = Topic(kafka, 2), None, []
    source.send(*({"time": LONG_AGO + second} for second in range(50)), partition=0)

    def turn():
        nonlocal position
        with poller_of(kafka, source, position) as poller:
            times.extend(time for _ in range(2) for _, time in poller.poll(0.1).events)
            position = poller.position()
            return poller.watermark()

    wait_for(lambda: turn() == 1000 * (LONG_AGO + 47), "the watermark")
    assert times == [1000 * (LONG_AGO + second) for second in range(50)]


def test_a_position_tells_the_size_of_its_backlog(kafka):
    source = Topic(kafka, 2)
    source.send(*[{"time": LONG_AGO, "text": "x" * 68}] * 1000)  # 100 bytes each
    with poller_of(kafka, source) as poller:
        wait_for(lambda: poller.poll(0.1) and poller.lag(), "the broker")
        assert (poller.lag(), backlog_at(poller.position())) == (1000, 100_000)
        wait_for(lambda: poller.poll(0.1) and not backlog_at(poller.position()), "the backlog")


def test_a_reader_that_cannot_tell_other_workers_of_a_gap_stops_at_it(kafka):
    source = Topic(kafka)
    source.send(*[{"time": LONG_AGO}] * 10)
    with poller_of(kafka, source) as poller:
        wait_for(lambda: poller.poll(0.1) and poller.lag() == 0, "the messages")
        position = poller.position()
    source.send(*[{"time": LONG_AGO}] * 10)
    source.delete_before(15)
    with (
        poller_of(kafka, source, position, stops_at_gaps=True) as poller,
        pytest.raises(BrokerError, match=r"10 to 14 of partition 0.*--accept-gaps"),
    ):
        wait_for(lambda: poller.poll(0.1).dead_letters, "the gap")


def test_a_saved_gap_that_the_launcher_could_not_read_stops_the_reader_while_a_window_may_lack_it(kafka):
    def saved_at(second):
        source.send(*[{"time": LONG_AGO + second}] * 10)
        with poller_of(kafka, source, disorder=0) as poller:
            wait_for(lambda: poller.poll(0.1) and poller.watermark() >= 1000 * (LONG_AGO + second) - 1, "the messages")
            return poller.position(), poller.gaps()

    source, options = Topic(kafka), {"stops_at_gaps": True, "horizon": Horizon(Grid(60_000, 10_000, 0), 0)}
    source.send(*[{"time": LONG_AGO}] * 20)
    source.delete_before(15)
    (soon, gaps), (long_after, _) = saved_at(30), saved_at(200)
    with pytest.raises(BrokerError, match=r"never read offsets 0 to 14 .*--accept-gaps"):
        poller_of(kafka, source, soon, known_gaps=[], **options)
    for position, known in [(soon, gaps), (long_after, [])]:
        with poller_of(kafka, source, position, known_gaps=known, **options) as poller:
            assert len(poller.gaps()) == 1


def test_a_callback_signs_in_with_a_token(kafka):
    def token(_):
        parts = [{"alg": "none"}, {"sub": "writer", "iat": int(time.time()) - 5, "exp": int(time.time()) + 600}]
        encoded = [base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") for part in parts]
        return ".".join([*encoded, ""]), time.time() + 600

    source = Topic(kafka)
    config = {"security.protocol": "SASL_SSL", "sasl.mechanism": "OAUTHBEARER", "ssl.ca.location": kafka.certificate}
    read = ReadKafka(kafka.secure_servers, source.name, time="time", config=config | {"oauth_cb": token})
    topic = pickler.loads(pickler.dumps(read._spec.topic))
    assert topic == read._spec.topic  # or each bundle would make a producer of its own
    KafkaSink(topic).write([Outgoing(None, b'{"time": 1000000000}', {})])
    with contextlib.closing(KafkaPoller(replace(read._spec, topic=topic, patience=1000))) as poller:
        assert wait_for(lambda: poller.poll(0.1).events, "the message") == [({"time": LONG_AGO}, 1000 * LONG_AGO)]


PIPELINE = """
import sys, time
import apache_beam as beam
from apache_beam.runners.direct.direct_runner import BundleBasedDirectRunner
from rollsieve.transforms import ReadKafka

pipeline = beam.Pipeline(BundleBasedDirectRunner())
read = pipeline | ReadKafka(*sys.argv[1:], time="time", patience="1s", lateness="10s").with_outputs()
read.events | "Events" >> beam.Map(lambda event: print("event", event["time"], flush=True))
read.dead_letters | "Letters" >> beam.Map(lambda letter: print(letter.cause, letter.value, flush=True))
result = pipeline.run()
while True:
    time.sleep(0.5)
    gauges = {gauge.key.metric.name: gauge.attempted.value for gauge in result.metrics().query()["gauges"]}
    if gauges.get("lag") == 0 and "watermark_delay_ms" in gauges:
        print("watermark about", round(time.time() - gauges["watermark_delay_ms"] / 1000, -2), flush=True)
"""


def test_lag_and_delay_are_metrics_and_an_event_behind_the_lateness_is_a_dead_letter(kafka, tmp_path):
    source = Topic(kafka)
    source.send(*[{"time": LONG_AGO}] * 3)
    with Process([sys.executable, "-c", PIPELINE, kafka.servers, source.name], tmp_path / "log") as job:
        job.wait_for(lambda: f"watermark about {LONG_AGO}.0" in job.text(), "the metrics")
        source.send({"time": LONG_AGO - 11}, {"time": LONG_AGO - 9})
        job.wait_for(lambda: f"event {LONG_AGO - 9}" in job.text() and "late: " in job.text(), "both")
    assert f"""b'{{"time": {LONG_AGO - 11}}}'""" in job.text()
    assert f"event {LONG_AGO - 11}" not in job.text()
