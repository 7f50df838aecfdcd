"""The public Pub/Sub transforms."""

import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, Self

import apache_beam as beam
from apache_beam.io.gcp.pubsub import ReadFromPubSub
from apache_beam.pvalue import PBegin, PCollection
from apache_beam.transforms import trigger
from apache_beam.transforms.window import GlobalWindows, TimestampCombiner

from rollsieve.times import Duration, from_datetime, parse_duration
from rollsieve.transforms.engine import Engine
from rollsieve.transforms.live.messages import Message
from rollsieve.transforms.live.on_direct import PollOnDirect
from rollsieve.transforms.live.payloads import Json, PayloadFormat
from rollsieve.transforms.live.polling import Delivery, Horizon, MessageDecoder, ReaderSpec, deliver
from rollsieve.transforms.live.publishing import WriteTopic
from rollsieve.transforms.live.reading import EARLIEST, ReadTopic, payload_decoder, start_time
from rollsieve.transforms.pubsub.client import PULL_MESSAGES, PubSubSink, checked_path, is_topic_path
from rollsieve.transforms.pubsub.poller import PubSubPoller

POOLS = 16  # so many threads can work on what comes out
POOL_SECONDS = 1


@dataclass(frozen=True)
class PubSubSpec(ReaderSpec[str]):
    time_attribute: str | None = None


class PubSubSource(ReadTopic):
    _spec: PubSubSpec

    def display_data(self) -> dict[str, Any]:
        return {"path": self._spec.topic}

    def _poll(self, start: PBegin, engine: Engine) -> Any:
        spec = self._spec
        if engine.direct:
            # Beam's own source takes the wall clock for the watermark here, which makes all history late.
            return start | "Read" >> PollOnDirect(partial(PubSubPoller, spec))
        if not engine.on_dataflow:
            raise ValueError(
                f"{engine.name} cannot read Pub/Sub without losing or repeating events. "
                "Use DirectRunner or DataflowRunner, or Kafka."
            )
        if spec.time_attribute is None or spec.start is not None:
            raise ValueError(
                "on Dataflow, Pub/Sub needs a time attribute (--time-attribute), or the watermark would make old "
                "events late; and it starts at the subscription's backlog. DirectRunner needs neither."
            )
        where = {"topic" if is_topic_path(spec.topic) else "subscription": spec.topic}
        read = ReadFromPubSub(with_attributes=True, timestamp_attribute=spec.time_attribute, **where)
        # An update finds a running job's steps by these names.
        pooled = start | "Read" >> read | "Pool" >> Pool(PULL_MESSAGES)
        polls = pooled | "Gather" >> beam.BatchElements(PULL_MESSAGES, PULL_MESSAGES)
        return polls | "Interpret" >> beam.Map(_delivered, spec.decoder, spec.topic)


class ReadPubSub(PubSubSource):
    """Reads a Pub/Sub subscription or topic as a stream of events, each stamped with the time in its own payload.

    An event is a JSON value, or an Avro record as a dict. A message that cannot be read becomes a `DeadLetter`, which
    `with_outputs()` returns too. It runs on DirectRunner and Dataflow, and needs the `gcp` extra. Other runners are
    refused, since they would lose or repeat events. `docs/services.md` has the permissions, and the rules of the
    watermark.

    On DirectRunner a message is acknowledged when the pipeline takes it, so what its windows hold is lost with the
    process. When the pipeline is cancelled, reading stops, and the messages that were pulled but not taken go back to
    the subscription.

    Dataflow reads with its own connector. A bundle from it often holds one message, and reading messages one at a time
    takes over 100 times the CPU of reading a thousand together (synthetic posts, on one core). So there they are first
    pooled for up to a second, in 16 groups.

    Applying it changes its pipeline in two ways. It sets the `streaming` option. And if the runner is DirectRunner, the
    default, it picks that runner's streaming engine, `BundleBasedDirectRunner`, since the others fire timers early or
    need a download. It registers an evaluator for its own step with that engine. Python's garbage collector is paused
    while a poll of over 500 messages is decoded.

    Args:
        path: "projects/P/subscriptions/S", or "projects/P/topics/T". A topic is read through a subscription of the
            job's own.
        time: The name of the payload's time field, or a function that gives a payload's time. That may be ISO 8601
            text, a datetime, or a count since 1970 whose size tells its unit.
        format: How the payloads are written: `Json()` by default, or `Avro(...)`.
        start: "earliest" takes the subscription's backlog as it is. On DirectRunner it may also be "latest", a datetime
            of publication, or how long ago, such as "1h". The subscription is then first moved to that time. That
            discards any older backlog, and brings back acknowledged messages if it retains them.
        patience: On DirectRunner, how long replies must show no backlog before the watermark moves.
        time_attribute: The attribute in which publishers repeat the event's time, as RFC 3339 or milliseconds. Dataflow
            needs it, since its watermark cannot look into payloads. It tracks the attribute in a second subscription,
            which the workers must be allowed to create.

    This builds a pipeline that finds what the last hour's tickets are saying. `pipeline.run()` would start it.

    >>> import apache_beam as beam
    >>> from rollsieve import TimeWindow
    >>> from rollsieve.pipelines import Texts
    >>> pipeline = beam.Pipeline("DirectRunner")
    >>> tickets = pipeline | ReadPubSub("projects/my-project/subscriptions/tickets", time="created_at")
    >>> summaries = tickets | Texts(window=TimeWindow("1h", slide="5m"), text="subject", time="created_at")
    """

    def __init__(
        self,
        path: str,
        *,
        time: str | Callable[[Any], Any],
        format: PayloadFormat | None = None,
        start: datetime | Duration = EARLIEST,
        patience: Duration = "5s",
        time_attribute: str | None = None,
    ) -> None:
        self.topic_name = checked_path(path, "subscriptions|topics")
        where = self.topic_name, payload_decoder(time, format), start_time(start)
        super().__init__(PubSubSpec(*where, parse_duration(patience, "patience"), time_attribute=time_attribute))

    def with_horizon(self, horizon: Horizon | None) -> Self:
        return self.with_options(horizon=horizon)


def _delivered(received: list[Any], decoder: MessageDecoder, path: str) -> Delivery:
    messages = [Message(each.message_id, None, each.data, from_datetime(each.publish_time)) for each in received]
    return deliver(messages, decoder, path)[0]


class Pool(beam.PTransform[Any, Any]):
    """Joins small bundles within a second, up to about `size` elements, and stamps those as the earliest of them.

    The runner does the buffering, so Python makes no trip to state. `GroupIntoBatches` makes some for every element,
    and holds the watermark only at a batch's first element, which would leave earlier ones behind it late.
    """

    def __init__(self, size: int) -> None:
        super().__init__()
        self._size = size

    def expand(self, elements: PCollection[Any]) -> Any:
        kind: Any = elements.element_type
        full_or_old = trigger.AfterAny(trigger.AfterCount(self._size), trigger.AfterProcessingTime(POOL_SECONDS))
        buffering = beam.WindowInto(
            GlobalWindows(),
            trigger=trigger.Repeatedly(full_or_old),
            accumulation_mode=trigger.AccumulationMode.DISCARDING,
            timestamp_combiner=TimestampCombiner.OUTPUT_AT_EARLIEST,
        )
        return (
            elements
            | "Spread" >> beam.Map(_in_any_pool).with_output_types(tuple[int, kind])
            | "Buffer" >> buffering
            | "Group" >> beam.GroupByKey()
            | "Untrigger" >> beam.WindowInto(GlobalWindows())
            | "Release" >> beam.FlatMapTuple(_elements).with_output_types(kind)
        )


def _in_any_pool(element: Any) -> tuple[int, Any]:
    return random.randrange(POOLS), element


def _elements(pool: int, elements: Iterable[Any]) -> Iterable[Any]:
    return elements


class WritePubSub(WriteTopic):
    """Publishes each `Summary` or `DeadLetter` to a Pub/Sub topic. It needs the `gcp` extra.

    Delivery is at least once and in no order, so a consumer should keep one summary of each `id`, and sort by
    `window_end`. Both are also attributes of the message. A dead letter keeps its bytes, and has `origin` and `cause`
    as attributes. An attribute of more than 1,024 bytes is cut short, and ends in a hash of the whole. A summary's full
    `id` is in its body.

    The transform returns a `DeadLetter` for each summary that is too large for Pub/Sub or cannot be encoded. Any other
    failure fails the bundle, which the runner retries.

    Args:
        topic: "projects/P/topics/T", which must exist.
        format: How summaries are written: `Json()` by default, or `Avro(...)`.

    This builds a pipeline from a subscription to a topic, and prints the summaries that could not be published.

    >>> import apache_beam as beam
    >>> from rollsieve import TimeWindow
    >>> from rollsieve.pipelines import Texts
    >>> pipeline = beam.Pipeline("DirectRunner")
    >>> lines = pipeline | ReadPubSub("projects/my-project/subscriptions/logs", time="time")
    >>> refused = lines | Texts(window=TimeWindow("10m")) | WritePubSub("projects/my-project/topics/said")
    >>> _ = refused | beam.Map(print)
    """

    def __init__(self, topic: str, *, format: PayloadFormat | None = None) -> None:
        super().__init__(PubSubSink(checked_path(topic, "topics")), format or Json(), topic.rpartition("/")[2])
