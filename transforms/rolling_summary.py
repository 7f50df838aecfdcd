"""The public transform."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, Self

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.pvalue import PCollection
from apache_beam.transforms.window import GlobalWindows

from rollsieve.objectives.base import ObjectiveLike, describe
from rollsieve.operators.dofns import REJECTED, PackFn
from rollsieve.operators.packer import Fields
from rollsieve.operators.schedule import Schedule
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.settings import Settings
from rollsieve.times import Duration, format_duration
from rollsieve.transforms.summarize_packets import PACKETS, SummarizePackets, SummaryOutputs
from rollsieve.windows import Window


class _RollingSummary(beam.PTransform[Any, Any]):
    _keyed: ClassVar[bool]

    def __init__(
        self,
        objective: ObjectiveLike,
        k: int,
        window: Window,
        *,
        item: Callable[[Any], Any] | None = None,
        id: Callable[[Any], int | str] | None = None,
        data: Callable[[Any], Any] | None = None,
        epsilon: float = 0.1,
        algorithm: str = "smooth",
        refine: bool = True,
        subwindow: int | Duration | None = None,
        steady: float | None = None,
        lateness: Duration = "0s",
        idle_timeout: Duration | None = None,
        shards: int = 1,
    ) -> None:
        super().__init__()
        self._settings = Settings.of(objective, k, window, epsilon, algorithm, refine, subwindow, steady)
        for name, function in (("item", item), ("id", id), ("data", data)):
            if function is not None and not callable(function):
                raise TypeError(f"{name} must be a function of an event, such as lambda event: event[{function!r}]")
        self._fields = Fields(item, id, data)
        self._schedule = Schedule.of(self._settings, lateness, idle_timeout, shards)
        self._all_outputs = False

    def with_outputs(self) -> Self:
        """This transform, but returning `SummaryOutputs`: the late and rejected events as well."""
        transform = copy.copy(self)
        transform._all_outputs = True
        return transform

    def default_label(self) -> str:
        return f"RollingSummary.{type(self).__name__}"

    def display_data(self) -> dict[str, Any]:
        settings, idle_timeout = self._settings, self._schedule.idle_timeout
        return {
            "objective": describe(settings.objective)[0],
            "k": settings.k,
            "window": str(settings.window),
            "epsilon": settings.epsilon,
            "algorithm": settings.algorithm,
            "refine": settings.refine,
            "steady": str(settings.steady),
            "lateness": format_duration(self._schedule.lateness),
            "idle_timeout": "none" if idle_timeout is None else format_duration(idle_timeout),
            "shards": self._schedule.shards,
        }

    def expand(self, events: PCollection[Any]) -> Any:
        if not isinstance(events.windowing.windowfn, GlobalWindows):
            raise ValueError(
                f"{self.label} keeps its own sliding window, and cannot honour the upstream "
                f"{type(events.windowing.windowfn).__name__}. Put beam.WindowInto(GlobalWindows()) before it."
            )
        bounded = events.is_bounded and not events.pipeline.options.view_as(StandardOptions).streaming
        schedule = dataclasses.replace(self._schedule, bounded=bounded)

        # Runners find saved state by these labels: never change them.
        pack = beam.ParDo(PackFn(schedule, self._fields, self._keyed)).with_output_types(PACKETS)
        packed = events | "Pack" >> pack.with_outputs(REJECTED, main="packets")
        results: SummaryOutputs = packed.packets | "Summarize" >> SummarizePackets(schedule)
        if not self._all_outputs:
            return results.summaries
        packed[REJECTED].element_type = SkippedEvent
        return results._replace(rejected=(packed[REJECTED], results.rejected) | "Rejected" >> beam.Flatten())


class RollingSummary:
    """At every slide, the k events that best represent the sliding window, as a `Summary`.

    The guarantee is `SlidingSummary`'s. Events are ordered by their Beam timestamps, then id, then content, so the
    summaries do not depend on arrival order, bundles or runner. The input must be in the global window.

    Args:
        objective, k, window, epsilon, algorithm, refine, subwindow, steady: As for `SlidingSummary`.
        item: Gives an event's tokens or vector. By default the event is the item.
        id: Gives an event's id, a string or an integer. By default a digest of its time and data.
        data: Gives what a summary keeps of an event. By default all of it; records become dicts.
        lateness: How long after the watermark has passed a slide to wait for its stragglers.
        idle_timeout: For count windows: after this much event time without an event, a key reports its tail, frees
            its state and counts from 0 again. By default a key is kept until the input ends.
        shards: For time windows: spread each key over this many sketches, and merge their answers. It is for a key
            too hot for one worker, and divides the proved ratio, though hardly the real one, by min(shards, k).
    """

    @beam.typehints.with_input_types(tuple[Any, Any])
    class PerKey(_RollingSummary):
        """Takes (key, event) pairs, and keeps one window per key. Keys must be plain data."""

        _keyed = True

    class Globally(_RollingSummary):
        """Takes events, and keeps one window over all of them. Summaries have the key None."""

        _keyed = False
