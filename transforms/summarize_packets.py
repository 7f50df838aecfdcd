"""The stateful half of `RollingSummary`, which the pipelines feed with packets straight from their readers."""

import dataclasses
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.pvalue import PCollection
from apache_beam.runners.direct.direct_runner import BundleBasedDirectRunner, SwitchingDirectRunner
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.transforms.util import ReshufflePerKey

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
        schedule = self._schedule
        if schedule.shards == 1:
            summaries, late, rejected = _stage(packets, "Sketch", schedule, Summary)
        else:
            runner = packets.pipeline.runner
            if not schedule.bounded and isinstance(runner, BundleBasedDirectRunner | SwitchingDirectRunner):
                raise ValueError(
                    "DirectRunner's streaming engine would merge shards before all have reported, and has only one "
                    "thread for them anyway. Leave out shards, or use FlinkRunner or DataflowRunner."
                )
            answers, late_events, rejected = _stage(packets, "Sketch", schedule, PACKETS)
            summaries, late_answers, _ = _stage(answers, "Merge", dataclasses.replace(schedule, merging=True), Summary)
            late = (late_events, late_answers) | "Late" >> beam.Flatten()
        return SummaryOutputs(_hold_watermark(summaries, until=late) if schedule.bounded else summaries, late, rejected)


def _stage(packets: PCollection[Any], label: str, schedule: Schedule, output_type: Any) -> tuple[Any, Any, Any]:
    packets.element_type = PACKETS
    if packets.is_bounded and isinstance(packets.pipeline.runner, FnApiRunner | SwitchingDirectRunner):
        # FnApiRunner fuses stateful steps. It then mixes up their timers, and fires them before all input is in.
        packets = packets | f"Before{label}" >> ReshufflePerKey()
    summarize = beam.ParDo(SummarizeFn(schedule)).with_output_types(output_type)
    results = packets | label >> summarize.with_outputs(LATE, REJECTED, main="main")
    results[LATE].element_type = results[REJECTED].element_type = SkippedEvent
    return results.main, results[LATE], results[REJECTED]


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
