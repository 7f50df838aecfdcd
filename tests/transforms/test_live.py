"""Payloads, sinks and refusals: what needs no broker."""

import io
import json
import random
import subprocess
import sys

import apache_beam as beam
import fastavro
import pytest
from apache_beam.testing import test_stream
from apache_beam.transforms.window import TimestampedValue

from rollsieve import CountWindow, Coverage, SlidingSummary, TimeWindow
from rollsieve.transforms import Avro, Json, ReadKafka, RollingSummary
from rollsieve.transforms.files.growing import AppendedFile, FileSeries
from rollsieve.transforms.files.writing import summary_writer
from rollsieve.transforms.live.messages import BrokerError, Outgoing
from rollsieve.transforms.pubsub.connectors import POOLS, Pool
from rollsieve.transforms.records import to_json
from support.engines import batch_pipeline, collect, streaming_pipeline
from support.registry import schema_registry, single_object_header

SCHEMA = {"type": "record", "name": "Post", "fields": [{"name": "tags", "type": {"type": "array", "items": "string"}}]}
POST = {"tags": ["a", "b"]}
SUMMARIES = SlidingSummary(Coverage(), 2, CountWindow(1)).extend([{"a", 7}, ["b"]])


def bare(record=POST, schema=SCHEMA):
    body = io.BytesIO()
    fastavro.schemaless_writer(body, schema, record)
    return body.getvalue()


def test_avro_is_read_bare_and_as_a_single_object():
    assert Avro(SCHEMA)._decode(bare()) == Avro(SCHEMA)._decode(single_object_header(SCHEMA) + bare()) == POST
    with pytest.raises(ValueError, match="another Avro schema"):
        Avro(SCHEMA)._decode(single_object_header({"type": "string"}) + bare())


def test_a_registry_gives_schemas_and_its_outage_is_not_the_messages_fault():
    with schema_registry({7: SCHEMA, 9: None}) as address:
        avro = Avro(registry=f"http://reader:horse@{address}")
        assert avro._decode(b"\0\0\0\0\7" + bare()) == POST
        with pytest.raises(ValueError, match="no schema 8"):
            avro._decode(b"\0\0\0\0\x08" + bare())
        with pytest.raises(BrokerError, match="registry http://127") as outage:
            avro._decode(b"\0\0\0\0\x09" + bare())
        assert "horse" not in str(outage.value)

        framed = avro._encode(SUMMARIES[0], "top")
        assert framed[:5] == b"\0\0\0\0\x0a"
        assert avro._decode(framed)["items"][0]["data"] == {"value": ["a", 7]}


@pytest.mark.parametrize("format", [Json(), Avro(SCHEMA)])
def test_any_bytes_give_a_payload_or_a_cause(format):
    chance, refused = random.Random(0), 0
    for _ in range(2000):
        try:
            format._decode(
                chance.choice([b"", b"\xc3\x01", b"\0", b"[" * 5000]) + chance.randbytes(chance.randrange(12))
            )
        except ValueError:
            refused += 1
    assert refused > 1900


@pytest.mark.parametrize("sink", [AppendedFile, FileSeries])
@pytest.mark.parametrize("name", ["out.jsonl", "out.avro"])
def test_files_take_a_stream_in_several_writes(sink, name, tmp_path):
    for summary in SUMMARIES:
        sink(str(tmp_path / name), summary_writer(name, False, None)).write([Outgoing(None, to_json(summary), {})])
    read = fastavro.reader if name.endswith("avro") else lambda file: map(json.loads, file)
    ids = [record["id"] for path in tmp_path.glob(f"out*{name[3:]}") for record in read(io.BytesIO(path.read_bytes()))]
    assert sorted(ids) == sorted(summary.id for summary in SUMMARIES)
    assert len(list(tmp_path.iterdir())) == (1 if sink is AppendedFile else 2)


def test_an_engine_that_fires_timers_early_is_refused():
    with pytest.raises(ValueError, match="Use DirectRunner"):
        batch_pipeline() | ReadKafka("127.0.0.1:9", "posts", time="at")


def test_live_shards_on_direct_runner_are_refused():
    posts = streaming_pipeline() | ReadKafka("127.0.0.1:9", "posts", time="at")
    with pytest.raises(ValueError, match="use FlinkRunner"):
        posts | RollingSummary.Globally(Coverage(), 3, TimeWindow("1h"), shards=2)


def test_a_beam_release_without_the_engines_private_names_loses_only_live_sources_on_it():
    program = """
import apache_beam as beam
from apache_beam.runners.direct import direct_runner, transform_evaluator
runner = direct_runner.BundleBasedDirectRunner()
del transform_evaluator._TransformEvaluator, direct_runner.BundleBasedDirectRunner, direct_runner.SwitchingDirectRunner
del beam.transforms.util.ReshufflePerKey
from rollsieve.transforms import ReadKafka, RollingSummary
print("imported")
beam.Pipeline(runner) | ReadKafka("127.0.0.1:9", "posts", time="at")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "imported\n"
    assert f"ValueError: rollsieve cannot read a topic on the DirectRunner of Beam {beam.__version__}" in done.stderr


def test_a_kafka_source_shows_no_secret():
    read = ReadKafka("127.0.0.1:9", "posts", time="at", config={"sasl.password": "horse"})
    assert "horse" not in repr([vars(read), beam.transforms.display.DisplayData.create_from(read).items])


def test_pooled_elements_share_bundles_and_keep_the_time_of_the_earliest():
    stream = test_stream.TestStream()
    for second in range(100, 300):
        stream.add_elements([TimestampedValue(second ^ 3, second ^ 3)])  # each a bundle, and out of order
    stream.advance_processing_time(2).advance_watermark_to(400).advance_watermark_to_infinity()
    with streaming_pipeline() as pipeline:
        pooled = pipeline | stream | Pool(1000)
        stamps = collect(pooled | beam.Map(lambda second, stamp=beam.DoFn.TimestampParam: (second, stamp)))
        batches = collect(pooled | beam.BatchElements(1000, 1000))
    assert sorted(second for second, _ in stamps) == list(range(100, 300))
    assert all(stamp <= second for second, stamp in stamps)
    assert len(batches) <= POOLS
