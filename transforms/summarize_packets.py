"""The half of `RollingSummary` that follows the shuffle, for streams and for bounded runs."""

import weakref
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, ClassVar, NamedTuple

import apache_beam as beam
from apache_beam.options.pipeline_options import TypeOptions
from apache_beam.pvalue import PCollection
from apache_beam.transforms.window import GlobalWindows

from rollsieve.operators.bounded.disk import Disk, release
from rollsieve.operators.bounded.groups import JoinGroupsFn, SummarizeGroupFn, as_group_packets
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.error_policy import ErrorPolicy
from rollsieve.operators.feeder import Feeder
from rollsieve.operators.key_group import KeyGroup, in_groups
from rollsieve.operators.key_order import in_one_spelling
from rollsieve.operators.outputs import LATE, LEASES, PACKETS, REJECTED, with_types
from rollsieve.operators.packets import Stamped, as_packets
from rollsieve.operators.packing.buffer import KeyedBatch
from rollsieve.operators.packing.dofns import Ship
from rollsieve.operators.shard import Merger, Shard, with_markers
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.operators.stage import Stage
from rollsieve.operators.stateful_dofn import SummarizeFn, TypeCheckedSummarizeFn
from rollsieve.summary import Summary
from rollsieve.transforms import beam_internals
from rollsieve.transforms.engine import Engine


class SummaryOutputs(NamedTuple):
    """What `with_outputs()` gives. Every event is in all its windows, or else in exactly one of `late` and `rejected`.

    Attributes:
        summaries: The `Summary` of each key and window.
        late: A `SkippedEvent` for each event that came after its key had closed its slide or, in a count window, had
            taken a later event. A busy key, whose events go in before their slide ends, has closed all earlier slides.
            A bounded run has no late events.
        rejected: A `SkippedEvent` for each event on which one of your functions raised, or which the objective cannot
            take.
    """

    summaries: PCollection[Summary]
    late: PCollection[SkippedEvent]
    rejected: PCollection[SkippedEvent]


class _Summarize(beam.PTransform[Any, Any]):
    """Runners find saved state by the labels in here: never change them."""

    _bounded: ClassVar[bool]

    def __init__(self, config: OperatorConfig, errors: ErrorPolicy, coder: Any) -> None:
        super().__init__()
        self._config, self._errors, self._coder = config, errors, coder

    def shipping(self, pipeline: beam.Pipeline) -> Ship:
        """What makes the elements that this transform takes."""
        raise NotImplementedError

    def _stage(self, packets: Any, label: str, stage: type[Stage], output_type: Any) -> Any:
        """Its outputs by tag."""
        raise NotImplementedError

    def _stages(self, packets: PCollection[Any]) -> tuple[Any, SummaryOutputs]:
        """The outputs of the first stage, and those of the whole."""
        sharded = self._config.shards > 1
        stage = first_stage(self._config, self._bounded)
        first = self._stage(packets, "Sketch", stage, PACKETS if sharded else Summary)
        if not sharded:
            return first, SummaryOutputs(first.main, first[LATE], first[REJECTED])
        merged = self._stage(first.main, "Merge", Merger, Summary)
        late = (first[LATE], merged[LATE]) | "Late" >> beam.Flatten()
        return first, SummaryOutputs(merged.main, late, first[REJECTED])


class SummarizeStream(_Summarize):
    _bounded = False

    def shipping(self, pipeline: beam.Pipeline) -> Ship:
        return partial(_route, self._config, self._errors)

    def expand(self, packets: PCollection[Any]) -> Any:
        beam_internals.warn_if_untested(beam.__version__)
        engine = Engine.of(packets.pipeline)
        if engine.on_flink:
            # Otherwise Flink holds back the outputs of a bundle that a checkpoint has ended, until the next bundle or
            # watermark comes. While the watermark rests, that is never.
            beam_internals.add_flag(packets.pipeline.options, "--finish_bundle_before_checkpointing")
        if self._config.shards > 1 and engine.streaming:
            raise ValueError(
                "DirectRunner's streaming engine would merge shards before all have reported, and has only one "
                "thread for them anyway. Leave out shards, or use FlinkRunner or DataflowRunner."
            )
        return self._stages(packets)[1]

    def _stage(self, packets: Any, label: str, stage: type[Stage], output_type: Any) -> Any:
        if packets.is_bounded and Engine.of(packets.pipeline).batch:
            # FnApiRunner fuses stateful steps. It then mixes up their timers, and fires them before all input is in.
            packets = packets | f"Before{label}" >> beam_internals.reshuffle_per_key()
        checked = packets.pipeline.options.view_as(TypeOptions).runtime_type_check
        kind = TypeCheckedSummarizeFn if checked else SummarizeFn
        summarize = kind(self._config, stage, partial(as_packets, self._config), self._errors, self._coder)
        return _apply(packets, label, summarize, {"main": output_type})


def first_stage(config: OperatorConfig, bounded: bool) -> type[Stage]:
    """A bounded run groups its keys anyway."""
    if config.shards > 1:
        return Shard
    return KeyGroup if config.key_groups and not bounded else Feeder


def route(config: OperatorConfig, batches: Iterable[KeyedBatch]) -> Iterator[Stamped]:
    """The packets for a stream's first stage."""
    if config.shards > 1:
        batches = with_markers(config, batches)
    elif config.key_groups:
        batches = in_groups(config, batches)
    return as_packets(config, batches)


def _route(config: OperatorConfig, errors: ErrorPolicy, batches: Iterable[KeyedBatch]) -> Iterator[Stamped]:
    return route(config, in_one_spelling(config, errors, batches))


class SummarizeBounded(_Summarize):
    _bounded = True

    def shipping(self, pipeline: beam.Pipeline) -> Ship:
        """Local runners hold a shuffle in memory, so there the batches go by disk."""
        engine = Engine.of(pipeline)
        if not engine.shares_disk:
            return partial(as_group_packets, None)
        disk = Disk()
        if engine.only_batch:
            weakref.finalize(pipeline, disk.clear)
        return partial(as_group_packets, disk)

    def expand(self, packets: PCollection[Any]) -> Any:
        first, results = self._stages(packets)
        engine = Engine.of(packets.pipeline)
        if engine.shares_disk:
            # Grouping waits until the step before it has finished for good, so no retry can need the files any more.
            first[LEASES] | "Leases" >> beam.GroupByKey() | "Release" >> beam.Map(_release)
        if engine.only_batch:
            return results
        return results._replace(summaries=_hold_watermark(results.summaries, until=results.late))

    def _stage(self, packets: Any, label: str, stage: type[Stage], output_type: Any) -> Any:
        groups = all_at_once(packets, f"Once{label}") | f"Group{label}" >> beam.GroupByKey()
        engine = Engine.of(packets.pipeline)
        if engine.shares_disk and engine.batch:
            groups = groups | f"Join{label}" >> beam.ParDo(JoinGroupsFn()).with_output_types(groups.element_type)
        summarize = SummarizeGroupFn(self._config, stage, partial(as_group_packets, None), self._errors, self._coder)
        return _apply(groups, label, summarize, {"main": output_type, LEASES: beam.typehints.KV[bytes, str]})


def all_at_once(elements: Any, label: str) -> Any:
    """Without the input's own trigger, which might fire before a group is complete."""
    return elements if elements.windowing.is_default() else elements | label >> beam.WindowInto(GlobalWindows())


def _apply(elements: Any, label: str, summarize: beam.DoFn, types: dict[str, Any]) -> Any:
    types |= {LATE: SkippedEvent, REJECTED: SkippedEvent}
    step = beam.ParDo(summarize).with_outputs(*(tag for tag in types if tag != "main"), main="main")
    return with_types(elements | label >> step, types)


def _release(leases: tuple[bytes, Iterable[str]]) -> None:
    release(leases[1])


def _hold_watermark(summaries: PCollection[Summary], until: PCollection[Any]) -> Any:
    """Keeps the watermark from passing the summaries before `until` is complete.

    A bounded run makes all summaries at the end of time, and stamps them with their own, earlier times. Without this,
    Prism would drop them all as late in the next windowed step.
    """
    start = summaries.pipeline | "HoldStart" >> beam.Impulse()
    hold = start | "Hold" >> beam.FlatMap(_nothing, beam.pvalue.AsIter(until)).with_output_types(Summary)
    return (summaries, hold) | "Held" >> beam.Flatten()


def _nothing(*_: object) -> list[Summary]:
    return []
