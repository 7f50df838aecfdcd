"""The public Kafka transforms.

Beam's own need a Java worker, take event time from the record and never the payload, and stall on an empty
partition. These run in Python, on confluent-kafka.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import Any, Self

from apache_beam.pvalue import PBegin

from rollsieve.times import Duration, parse_duration
from rollsieve.transforms.engine import Engine
from rollsieve.transforms.kafka.client import KafkaSink, KafkaTopic
from rollsieve.transforms.kafka.poller import DISORDER, KafkaPoller, KafkaSpec
from rollsieve.transforms.kafka.position import backlog_at
from rollsieve.transforms.live.on_direct import PollOnDirect
from rollsieve.transforms.live.on_portable import PollOnPortable
from rollsieve.transforms.live.payloads import Json, PayloadFormat
from rollsieve.transforms.live.polling import Horizon
from rollsieve.transforms.live.publishing import WriteTopic
from rollsieve.transforms.live.reading import EARLIEST, ReadTopic, payload_decoder, start_time
from rollsieve.windows import Grid


class KafkaSource(ReadTopic):
    _spec: KafkaSpec

    def display_data(self) -> dict[str, Any]:
        return {"topic": str(self._spec.topic), "readers": self._spec.readers}

    def _poll(self, start: PBegin, engine: Engine) -> Any:
        spec, open_poller = self._spec, partial(KafkaPoller, self._spec)
        if engine.direct:
            return start | "Read" >> PollOnDirect(open_poller)
        return start | "Read" >> PollOnPortable(open_poller, backlog_at, spec.readers, spec.inherited)


class ReadKafka(KafkaSource):
    """Reads a Kafka topic as a stream of events, each stamped with the time in its own payload.

    An event is a JSON value, or an Avro record as a dict. The watermark follows the events' times and not the clock, so
    replayed history is not late, and an empty partition does not stall it: see `docs/deploying.md`. It runs in Python
    on DirectRunner, Prism, Flink and Dataflow, and needs the `kafka` extra.

    The offsets live in the runner's state, so after a failure on Flink or Dataflow each event still counts once.
    DirectRunner and Prism keep no state, and there every run begins at `start`. A tombstone, or a message that cannot
    be read, becomes a `DeadLetter`. So does the report that retention or compaction has deleted messages unread.
    `with_outputs()` returns those too.

    Applying it changes its pipeline in two ways. It sets the `streaming` option. And if the runner is DirectRunner, the
    default, it picks that runner's streaming engine, `BundleBasedDirectRunner`, since the others fire timers early or
    need a download. It registers an evaluator for its own step with that engine.

    Python's garbage collector is paused while a poll of over 500 messages is decoded, since its payloads would set off
    collections that cost more than the decoding. On DirectRunner the connections close when the pipeline is cancelled,
    or else at exit. On other runners they close after a minute without use. librdkafka logs to
    `rollsieve.transforms.kafka.client`, at most one line a minute.

    Args:
        servers: A broker as "HOST:PORT", or several with commas.
        topic: The name of the topic, which must exist.
        time: The name of the payload's time field, or a function that gives a payload's time. That may be ISO 8601
            text, a datetime, or a count since 1970 whose size tells its unit.
        format: How the payloads are written: `Json()` by default, or `Avro(...)`.
        start: Where a job with no saved state begins: "earliest", "latest", a datetime of publication, or how long ago,
            such as "1h".
        config: librdkafka's settings, as for TLS and SASL. Write a secret as `${NAME}`, `${file:PATH}` or
            `${secretmanager:NAME}`, which each worker resolves, so that it stays out of the job's graph. Callbacks,
            such as `oauth_cb`, are pickled with the pipeline.
        patience: How long a partition must be empty before the watermark goes on without it. Flink calls this idleness.
        readers: How many workers share the partitions. DirectRunner always has one. A restored job keeps the readers
            that it was saved with, so give it as many as you will want workers.
        disorder: The least by which the watermark trails the newest events. Flink calls this out-of-orderness, but here
            it grows if the events prove to need it.
        lateness: If given, an event that is further than this behind the watermark is a dead letter, with its own
            bytes. Pass the `lateness` of your `RollingSummary`. Without it only `RollingSummary` judges, which accepts
            any event of a key that it does not know, so a backfill can open old windows.
        consumer_group: A group to which the offsets that have been read are committed, for lag monitors. They are never
            read back.

    This builds a pipeline that finds each site's typical posts of the last hour. `pipeline.run()` would start it.

    >>> import apache_beam as beam
    >>> from rollsieve import FrequentTokens, TimeWindow
    >>> from rollsieve.transforms import RollingSummary
    >>> pipeline = beam.Pipeline("DirectRunner")
    >>> read = ReadKafka("localhost:9092", "posts", time="created_at", start="1h")
    >>> posts, dead_letters = pipeline | read.with_outputs()
    >>> summaries = (
    ...     posts
    ...     | beam.Map(lambda post: (post["site"], post["tags"]))
    ...     | RollingSummary.PerKey(FrequentTokens(), k=5, window=TimeWindow("1h", slide="1m"))
    ... )
    """

    def __init__(
        self,
        servers: str,
        topic: str,
        *,
        time: str | Callable[[Any], Any],
        format: PayloadFormat | None = None,
        start: datetime | Duration = EARLIEST,
        config: Mapping[str, Any] | None = None,
        patience: Duration = "5s",
        readers: int = 1,
        disorder: Duration = DISORDER,
        lateness: Duration | None = None,
        consumer_group: str | None = None,
    ) -> None:
        horizon = None if lateness is None else Horizon(Grid(1, 1, 0), parse_duration(lateness, "lateness"))
        where = KafkaTopic.of(servers, topic, config), payload_decoder(time, format), start_time(start)
        waits = parse_duration(patience, "patience"), horizon, parse_duration(disorder, "disorder")
        super().__init__(KafkaSpec(*where, *waits, readers=readers, consumer_group=consumer_group))
        self.topic_name = topic

    def taking_over(self, positions: Sequence[bytes]) -> Self:
        return self.with_options(readers=len(positions), inherited=positions)


class WriteKafka(WriteTopic):
    """Publishes each `Summary` or `DeadLetter` to a Kafka topic. It needs the `kafka` extra.

    Delivery is at least once, so a consumer should keep the last summary of each `id`. A summary's key is its message's
    key, so the summaries of one key stay in order. Its `id` and `window_end` are also headers.

    A dead letter keeps its key and bytes, and has `origin` and `cause` as headers. If it has no key and the topic
    insists on one, as a compacted topic does, it gets a hash of itself.

    The transform returns a `DeadLetter` for each summary that is too large for the topic or cannot be encoded. Any
    other failure fails the bundle, which the runner retries.

    Args:
        servers: A broker as "HOST:PORT", or several with commas.
        topic: The name of the topic.
        format: How summaries are written: `Json()` by default, or `Avro(...)`.
        config: librdkafka's settings, as for TLS and SASL. Write a secret as `${NAME}`, `${file:PATH}` or
            `${secretmanager:NAME}`, which each worker resolves, so that it stays out of the job's graph. Callbacks,
            such as `oauth_cb`, are pickled with the pipeline.

    This builds a pipeline from topic to topic, with a third for all that could not be used.

    >>> import apache_beam as beam
    >>> from rollsieve import TimeWindow
    >>> from rollsieve.pipelines import Texts
    >>> pipeline = beam.Pipeline("DirectRunner")
    >>> lines, unreadable = pipeline | ReadKafka("localhost:9092", "logs", time="time").with_outputs()
    >>> refused = lines | Texts(window=TimeWindow("10m")) | "Summaries" >> WriteKafka("localhost:9092", "said")
    >>> _ = (unreadable, refused) | beam.Flatten() | "DeadLetters" >> WriteKafka("localhost:9092", "dead")
    """

    def __init__(
        self, servers: str, topic: str, *, format: PayloadFormat | None = None, config: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(KafkaSink(KafkaTopic.of(servers, topic, config)), format or Json(), topic)
