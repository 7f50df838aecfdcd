"""Where a job reads and writes, and how it runs. What it summarizes is among its pipeline's options."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from rollsieve.pipelines.options import count, moment, option
from rollsieve.runners.errors import OptionError

KAFKA, PUBSUB = "kafka://", "pubsub://"
_FORMATS = ("json", "avro")


def is_topic(name: str | None) -> bool:
    return (name or "").startswith((KAFKA, PUBSUB))


@contextmanager
def as_option_errors() -> Iterator[None]:
    """The library refuses a setting with `ValueError`, which the command must not take for a bug."""
    try:
        yield
    except ValueError as error:
        raise OptionError(str(error)) from error


@dataclass(frozen=True, kw_only=True)
class Connections:
    """What it takes to reach a broker and a schema registry."""

    kafka_config: str | None = option(
        "kafka",
        "A file of librdkafka settings, as for TLS and SASL, with one `name=value` on a line.",
        "FILE",
        more="It may be a URL. Write a secret as `${NAME}`, `${file:PATH}` or `${secretmanager:NAME}`, which each "
        "worker resolves, so that it stays out of the job's graph.",
    )
    schema_registry: str | None = option(
        "registry",
        "The schema registry, for messages in Confluent's framing.",
        "URL",
        more="Avro, Protobuf and JSON Schema are read, and an Avro output registers its schema there. A login may "
        "stand in the URL. It is percent-decoded, unless it holds `/`, `?` or `#`.",
    )
    registry_config: str | None = option(
        "registry",
        "A file of settings for Confluent's `SchemaRegistryClient`, written like that of --kafka-config.",
        "FILE",
        more="It may hold the `url` too.",
    )


@dataclass(frozen=True, kw_only=True)
class JobOptions(Connections):
    """`views` has, by each view's name, the options of the pipeline that it sets."""

    views: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    input: str = option(
        "input",
        "A file, a folder, a quoted glob, `-` for standard input, or a topic such as `kafka://HOST:PORT/TOPIC`.",
        "SRC",
        more="Pub/Sub is `pubsub://projects/P/subscriptions/S` or `pubsub://projects/P/topics/T`. A folder stands for "
        "its files at any depth, without those whose names begin with `.` or `_`. A folder such as "
        "`region=north` gives a column, if a flag names it. Delta, Hudi and Iceberg tables are refused, since "
        "their files hold deleted rows too.",
    )
    output: str = option(
        "output",
        "Where the summaries go: a file, a topic, or `-` for standard output.",
        "DST",
        default="-",
        more="After a run over files, the file appears only if the run has succeeded, and it may not be one of the "
        "inputs. A live job appends to a local file, and makes a series of files of a URL such as "
        "`gs://bucket/out.jsonl`.",
    )
    output_format: str | None = option(
        "output",
        "The format of the summaries. Default: Avro if the output's name ends in .avro, and otherwise JSON.",
        choices=_FORMATS,
        more="On a topic, Avro is written in Confluent's framing if there is a schema registry, and otherwise as "
        "single objects.",
    )
    rejects: str | None = option(
        "output",
        "Where bad rows, and bad or late messages, go. Default: NAME.rejects.jsonl beside the output.",
        "DST",
        more="A live job's dead letters are tombstones, unusable messages, late events, and summaries that are too "
        "large for their topic. On a topic they keep their bytes, with the cause as a header, and compaction "
        "keeps only the last of those that share a key. In a file the bytes are Base64. An event that only the "
        "operator finds late has been packed already, so its letter holds its key, id, time and data or, if a "
        "sample had no need of it, how many such events there were.",
    )

    start: datetime | str | None = option(
        "topics",
        "Where a job with no saved state begins: earliest, latest, a time, or how long ago, such as 1h.",
        "WHEN",
        parse=moment,
        more="By default a time window on Kafka begins one window ago, and a count window at the first message. A "
        "Pub/Sub subscription is read from its backlog unless this is given, which seeks it, and discards any "
        "older backlog.",
    )
    patience: str = option(
        "topics",
        "How long an empty partition or a silent pipe may hold summaries back. Flink calls this idleness.",
        "TIME",
        default="5s",
    )
    disorder: str = option(
        "topics",
        "The least by which the watermark of Kafka or a pipe trails the newest events. Flink calls this "
        "out-of-orderness.",
        "TIME",
        default="3s",
        more="The bound grows by itself if the events prove to need it.",
    )
    accept_gaps: bool = option(
        "topics",
        "Publish windows that lack messages which Kafka has deleted. By default they are withheld.",
        default=False,
    )
    consumer_group: str | None = option(
        "topics",
        "Commit the offsets that have been read to this Kafka group, for lag monitors.",
        "NAME",
        more="They are never read back.",
    )
    status_every: str = option("topics", "The time between two status lines, or 0s for none.", "TIME", default="10s")
    readers: int | None = option(
        "topics",
        "How many workers share the Kafka partitions. Default: Beam's --parallelism.",
        "N",
        parse=count,
        more="On Dataflow a job keeps the readers with which it first started.",
    )
    input_format: str | None = option(
        "topics",
        "The format of the messages. Default: Avro if a schema or a registry is given, and otherwise JSON.",
        choices=_FORMATS,
    )
    avro_schema: str | None = option(
        "topics", "The path or URL of the messages' Avro schema, for bare records and single-object encoding.", "FILE"
    )
    time_attribute: str | None = option(
        "topics",
        "The Pub/Sub attribute in which publishers repeat the event's time.",
        "NAME",
        more="Dataflow needs it, since its watermark cannot look into payloads.",
    )

    savepoint_dir: str | None = option(
        "flink",
        "The folder of the job's savepoints and checkpoints on Flink.",
        "URL",
        more="The job carries on from the newest, and takes a savepoint when it is stopped by Ctrl-C or SIGTERM. The "
        "folder belongs to one job, and both the cluster and the launcher must be able to read and write it. "
        "Beam's --savepoint_path overrules the newest, so pass that only once.",
    )
    detach: bool = option(
        "flink",
        "Return as soon as Flink has the job, and leave it running.",
        default=False,
        more="It prints the `flink stop` command for the job.",
    )
