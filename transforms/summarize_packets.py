"""The stateful half of `RollingSummary`, which the pipelines feed with packets straight from their readers."""

from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.pvalue import PCollection

import rollsieve.operators.coders  # noqa: F401 (registers the coder for Summary)
from rollsieve.operators.dofns import LATE, REJECTED, SummarizeFn
from rollsieve.operators.schedule import Schedule
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.summary import Summary

PACKETS = beam.typehints.KV[bytes, bytes]


class SummaryOutputs(NamedTuple):
    summaries: PCollection[Summary]
    late: PCollection[SkippedEvent]
    rejected: PCollection[SkippedEvent]


class SummarizePackets(beam.PTransform[Any, Any]):
    """Runners find saved state by the labels in here: never change them."""

    def __init__(self, schedule: Schedule) -> None:
        super().__init__()
        self._schedule = schedule

    def expand(self, packets: PCollection[Any]) -> Any:
        packets.element_type = PACKETS
        summarize = beam.ParDo(SummarizeFn(self._schedule)).with_output_types(Summary)
        results = packets | "Sketch" >> summarize.with_outputs(LATE, REJECTED, main="summaries")
        summaries, late, rejected = results.summaries, results[LATE], results[REJECTED]
        late.element_type = rejected.element_type = SkippedEvent
        if self._schedule.bounded:
            summaries = _hold_watermark(summaries, until=late)
        return SummaryOutputs(summaries, late, rejected)


def _hold_watermark(summaries: PCollection[Summary], until: PCollection[Any]) -> Any:
    """Keeps the watermark from passing the summaries before `until` is complete.

    A bounded run makes all summaries in one timer at the end of time, and stamps them with their own, earlier times.
    Without this, Prism would drop them all as late in the next windowed step.
    """
    start = summaries.pipeline | "HoldStart" >> beam.Impulse()
    hold = start | "Hold" >> beam.FlatMap(_nothing, beam.pvalue.AsIter(until)).with_output_types(Summary)
    return (summaries, hold) | "Held" >> beam.Flatten()


def _nothing(*_: object) -> list[Summary]:
    return []
