"""The part of reading that Kafka and Pub/Sub share."""

import copy
import dataclasses
import functools
import logging
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from operator import itemgetter
from typing import Any, NamedTuple, Self, cast

import apache_beam as beam
import numpy as np
from apache_beam.metrics import Metrics
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.pvalue import PBegin, PCollection, TaggedOutput
from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils import windowed_value

from rollsieve.operators.outputs import NAMESPACE, MultiOutputFn
from rollsieve.tables.decode.dates import TimeFormat
from rollsieve.tables.decode.time_arrays import DOUBTFUL, column_of, millis_of
from rollsieve.tables.formats.messages import filled
from rollsieve.times import Duration, parse_duration, to_millis, wall_clock
from rollsieve.transforms import beam_internals
from rollsieve.transforms.engine import Engine
from rollsieve.transforms.live.messages import BrokerError, DeadLetter, Message, Messages
from rollsieve.transforms.live.payloads import Avro, Json, PayloadFormat
from rollsieve.transforms.live.polling import Decoded, Delivery, MessageDecoder, ReaderSpec

DEAD_LETTERS = "dead_letters"
EARLIEST, LATEST = "earliest", "latest"

_LOGGER = logging.getLogger(__name__)

FEWEST_AT_ONCE = 50  # times, from which on it pays to read them as a column
_TIMES = TimeFormat()


class ReadOutputs(NamedTuple):
    """What `with_outputs()` of `ReadKafka` and `ReadPubSub` gives.

    Attributes:
        events: The decoded payloads, each stamped with its own time.
        dead_letters: A `DeadLetter` for each message that could not be used.
    """

    events: PCollection[Any]
    dead_letters: PCollection[DeadLetter]


def start_time(start: datetime | Duration) -> int | None:
    """The time of publication to read from; None for all that there is."""
    if isinstance(start, datetime):
        return to_millis(start)
    if start == EARLIEST:
        return None
    return wall_clock() - (0 if start == LATEST else parse_duration(start, "start, if not earliest or latest,"))


def payload_decoder(time: str | Callable[[Any], Any], format: PayloadFormat | None) -> MessageDecoder:
    if not (isinstance(time, str) or callable(time)):
        raise TypeError("time must be the name of a field, or a function of the payload")
    if not isinstance(format, Json | Avro | None):
        raise TypeError(f"format must be Json() or Avro(...), not {format!r}")
    return functools.partial(timed_payloads, format=format or Json(), time=time)


class ReadTopic(beam.PTransform[PBegin, PCollection[Any]]):
    def __init__(self, spec: ReaderSpec[Any]) -> None:
        super().__init__()
        self._spec, self._all_outputs = spec, False

    def with_outputs(self) -> beam.PTransform[PBegin, ReadOutputs]:
        """This transform, but returning `ReadOutputs`: the dead letters as well."""
        transform = copy.copy(self)
        transform._all_outputs = True
        return cast(beam.PTransform[PBegin, ReadOutputs], transform)

    # These two, `taking_over` and `with_horizon` were released. Nothing here calls them: change the spec instead.
    def with_options(self, **changes: Any) -> Self:
        transform = copy.copy(self)
        transform._spec = dataclasses.replace(self._spec, **changes)
        return transform

    def interpreted_by(self, interpret: MessageDecoder) -> beam.PTransform[PBegin, ReadOutputs]:
        return self.with_options(decoder=interpret).with_outputs()

    def _poll(self, start: PBegin, engine: Engine) -> PCollection[Delivery]:
        raise NotImplementedError

    def expand(self, start: PBegin) -> Any:
        beam_internals.warn_if_untested(beam.__version__)
        pipeline, engine = start.pipeline, Engine.of(start.pipeline)
        if engine.only_batch:
            raise ValueError(
                "FnApiRunner fires timers early behind a live source, which would make good events late. "
                "Use DirectRunner."
            )
        if engine.batch:
            pipeline.runner = beam_internals.direct_engine(streaming=True)
            _LOGGER.info("%s has chosen DirectRunner's streaming engine for this pipeline", self.label)
        pipeline.options.view_as(StandardOptions).streaming = True
        deliveries = self._poll(start, engine)
        outputs = deliveries | "Events" >> beam.ParDo(_UnpackFn()).with_outputs(DEAD_LETTERS, main="events")
        outputs[DEAD_LETTERS].element_type = DeadLetter
        return ReadOutputs(outputs.events, outputs[DEAD_LETTERS]) if self._all_outputs else outputs.events


class _UnpackFn(MultiOutputFn):
    def __init__(self) -> None:
        self._dead_letters = Metrics.counter(NAMESPACE, DEAD_LETTERS)

    def process(self, delivery: Any) -> Iterator[Any]:
        windows = (GlobalWindow(),)
        for event, time in delivery.events:
            yield windowed_value.create(event, 1000 * time, windows)  # several times faster than making a Timestamp
        if delivery.dead_letters:
            self._dead_letters.inc(len(delivery.dead_letters))
            warn_once("Some messages cannot be read. Take them from with_outputs().dead_letters.")
        for letter in delivery.dead_letters:
            yield TaggedOutput(DEAD_LETTERS, letter)


@functools.cache
def warn_once(message: str) -> None:
    _LOGGER.warning(message)


def timed_payloads(messages: Sequence[Message], format: PayloadFormat, time: str | Callable[[Any], Any]) -> Decoded:
    """For a user's own pipeline. `time` is a field of the payload, or a function of it."""
    time_of, causes = itemgetter(time) if isinstance(time, str) else time, {}
    payloads, cells = [], []
    for row, value in enumerate(Messages.of(messages).values()):
        try:
            cells.append(time_of(payload := format._decode(filled(value))))
            payloads.append(payload)
        except BrokerError:
            raise
        except Exception as error:  # the user's own function may raise anything
            causes[row] = _cause(error)
    outcomes = _times(cells)
    elements = [(payload, at) for payload, at in zip(payloads, outcomes, strict=True) if not isinstance(at, str)]
    if causes:
        others = iter(outcomes)
        outcomes = [causes[row] if row in causes else next(others) for row in range(len(messages))]
    return Decoded(elements, outcomes)


def _times(cells: list[Any]) -> list[int | str]:
    """Each in milliseconds, or why it is no time."""
    column = column_of(cells) if len(cells) >= FEWEST_AT_ONCE else None
    if column is None or (millis := millis_of(column, _TIMES)) is None:
        return list(map(_time, cells))
    times: list[int | str] = millis.tolist()
    for row in np.flatnonzero(millis == DOUBTFUL).tolist():
        times[row] = _time(cells[row])
    return times


def _time(cell: Any) -> int | str:
    try:
        return _TIMES.millis(cell)
    except Exception as error:  # the user's own function may give anything
        return _cause(error)


def _cause(error: Exception) -> str:
    return str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
