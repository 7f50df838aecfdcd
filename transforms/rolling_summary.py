"""The public transform."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, Protocol, TypeVar, Unpack, cast

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.pvalue import PCollection
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints.decorators import IOTypeHints

from rollsieve.objectives.base import ObjectiveLike, describe
from rollsieve.operators.config import OperatorConfig, OperatorOptions
from rollsieve.operators.error_policy import ErrorPolicy, Verdict
from rollsieve.operators.outputs import PACKETS, REJECTED, VERDICTS, with_types
from rollsieve.operators.packing.arrow_tables import ColumnNames
from rollsieve.operators.packing.dofns import PackFn, Packing, PackTablesFn
from rollsieve.operators.packing.packer import Fields
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.settings import Settings, Tuning
from rollsieve.summary import Summary
from rollsieve.times import format_duration
from rollsieve.transforms.summarize_packets import SummarizeBounded, SummarizeStream, SummaryOutputs, all_at_once
from rollsieve.windows import Window

Element = TypeVar("Element")


class Frame(Protocol):
    """An Arrow table or record batch, or a pandas or polars DataFrame."""

    @property
    def columns(self) -> Any: ...
    @property
    def shape(self) -> tuple[int, int]: ...


class RollingSummaryOptions(Tuning, OperatorOptions, total=False):
    """The optional settings that all forms of `RollingSummary` share."""

    on_error: Literal["reject", "raise"]


def _configured(
    objective: ObjectiveLike, k: int, window: Window, options: RollingSummaryOptions
) -> tuple[OperatorConfig, str]:
    """The checked config, and `on_error`."""
    given: dict[str, Any] = dict(options)
    on_error = given.pop("on_error", "reject")
    of_operator = {name: given.pop(name) for name in OperatorOptions.__annotations__ if name in given}
    return OperatorConfig.of(Settings.of(objective, k, window, **given), **of_operator), on_error


class _RollingSummary(beam.PTransform[PCollection[Element], PCollection[Summary]]):
    _input_hint: ClassVar[Any] = beam.typehints.Any

    def __init__(self, config: OperatorConfig, on_error: str) -> None:
        super().__init__()
        if on_error not in ("reject", "raise"):
            raise ValueError(f'on_error must be "reject" or "raise", not {on_error!r}')
        self._config, self._on_error = config, on_error
        self._coder: Any = None
        self._all_outputs = False

    def _pack_fn(self, packing: Packing) -> beam.DoFn:
        raise NotImplementedError

    def with_outputs(self) -> beam.PTransform[PCollection[Element], SummaryOutputs]:
        """This transform, but returning `SummaryOutputs`, which has the late and the rejected events as well.

        Without it, those are counted in a warning: at the end of a bounded run, and once a minute in a stream. A
        bounded run that rejects every event then fails with the first cause.
        """
        transform = copy.copy(self)
        transform._all_outputs = True
        return cast("beam.PTransform[PCollection[Element], SummaryOutputs]", transform)

    def default_type_hints(self) -> IOTypeHints:
        """Beam would hold all of `SummaryOutputs` against one hint. Each of them has its own element type."""
        hints = IOTypeHints.empty().with_input_types(self._input_hint)
        return hints if self._all_outputs else hints.with_output_types(Summary)

    def default_label(self) -> str:
        return f"RollingSummary.{type(self).__name__}"

    def display_data(self) -> dict[str, Any]:
        config, settings = self._config, self._config.settings
        shown = settings.arguments() | {"objective": describe(settings.objective)[0], "given": len(settings.given)}
        shown["idle_timeout"] = "none" if config.idle_timeout is None else format_duration(config.idle_timeout)
        shown |= {"lateness": format_duration(config.lateness), "shards": config.shards}
        return {name: value if isinstance(value, int | float) else str(value) for name, value in shown.items()}

    def expand(self, events: PCollection[Element]) -> Any:
        if not isinstance(events.windowing.windowfn, GlobalWindows):
            raise ValueError(
                f"{self.label} keeps its own sliding window, and cannot honour the upstream "
                f"{type(events.windowing.windowfn).__name__}. Put beam.WindowInto(GlobalWindows()) before it."
            )
        bounded = events.is_bounded and not events.pipeline.options.view_as(StandardOptions).streaming
        errors = ErrorPolicy(self.label, raises=self._on_error == "raise", unconsumed=not self._all_outputs)
        summarize = (SummarizeBounded if bounded else SummarizeStream)(self._config, errors, self._coder)
        needs_time, checks = self._config.settings.timed or not bounded, bounded and errors.unconsumed
        packing = Packing(self._config, summarize.shipping(events.pipeline), errors, needs_time, checks)

        # Runners find saved state by these labels: never change them.
        pack = beam.ParDo(self._pack_fn(packing)).with_outputs(REJECTED, *[VERDICTS] * checks, main="packets")
        packed = with_types(events | "Pack" >> pack, {"packets": PACKETS, REJECTED: SkippedEvent})
        results: SummaryOutputs = packed.packets | "Summarize" >> summarize
        if checks:
            packed[VERDICTS].element_type = Any
            verdict = all_at_once(packed[VERDICTS], "Once") | "Verdict" >> beam.CombineGlobally(_combined)
            verdict | "RequireEvents" >> beam.Map(_conclude, errors)
        if not self._all_outputs:
            return results.summaries
        return results._replace(rejected=(packed[REJECTED], results.rejected) | "Rejected" >> beam.Flatten())


# These two have no hints, since Beam takes a named tuple in a hint for a row with a schema.
def _combined(verdicts: Any) -> Any:
    return Verdict.combined(verdicts)


def _conclude(verdict: Any, errors: Any) -> None:
    errors.conclude(verdict)


def _nothing(event: Any) -> None:
    return None


class _OfSingleEvents(_RollingSummary[Element]):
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
        cost: Callable[[Any], float] | None = None,
        group: Callable[[Any], int | str] | None = None,
        coder: beam.coders.Coder | None = None,
        **options: Unpack[RollingSummaryOptions],
    ) -> None:
        super().__init__(*_configured(objective, k, window, options))
        for name, function in (("item", item), ("id", id), ("data", data), ("cost", cost), ("group", group)):
            if function is not None and not callable(function):
                raise TypeError(f"{name} must be a function of an event, such as lambda event: event[{function!r}]")
        self._config.settings.check_charges("cost", cost is not None, "group", group is not None)
        if coder is not None and not isinstance(coder, beam.coders.Coder):
            raise TypeError(f"coder must be a Beam coder, such as beam.coders.ProtoCoder(Click), not {coder!r}")
        self._config.settings.check_ids("id", id is not None)
        if self._config.settings.pools_users and data is None:
            if coder is not None:
                raise ValueError("under Reach nothing of an event is kept unless data= says so, and coder= is for that")
            data = _nothing
        self._fields, self._coder = Fields(item, id, data, self._keyed, coder, cost, group), coder

    def _pack_fn(self, packing: Packing) -> beam.DoFn:
        return PackFn(self._fields, packing)


class SummarizeTables(_RollingSummary[Frame]):
    """`RollingSummary.FromArrow`, for a caller that has the config already."""

    def __init__(self, config: OperatorConfig, on_error: str, names: ColumnNames) -> None:
        super().__init__(config, on_error)
        config.settings.check_charges("cost", names.cost is not None, "group", names.group is not None)
        config.settings.check_ids("id", names.id is not None)
        self._names = replace(names, hides_item=config.settings.pools_users)

    def _pack_fn(self, packing: Packing) -> beam.DoFn:
        return PackTablesFn(self._names, packing)


class RollingSummary:
    """At every slide, the k events that best represent each key's sliding window, as a `Summary`.

    Use one of its three forms, `PerKey`, `Globally` or `FromArrow`, on bounded or unbounded input. The input must be in
    the global window, since the transform keeps its own. In a stream, a key's state is a small sketch and not its
    window.

    Every summary is worth at least (1/3 - epsilon) of the best k events of its window, and says in `upper_bound` what
    those could be worth at most. The algorithms are those of Epasto, Lattanzi, Vassilvitskii and Zadimoghaddam,
    "Submodular Optimization over Sliding Windows" (WWW 2017). `Reach`, `Exemplars` and `FrequentTokens` are estimated
    on a sample instead: see `docs/guarantees.md`. If that is too small for a summary, each worker logs a warning, once.

    An event's time is its Beam timestamp, which only a count window over a bounded input can do without. Events go in
    by time, then id, then content, so summaries do not depend on the order of arrival, the bundles or the runner. Only
    on a sample of events can the counts of repeated items do so, within the sampling error. A time window's summary is
    stamped with the window's end plus the lateness.

    Each event is in all its windows, or else in one of the side outputs of `with_outputs()`. Bad settings, other
    windowing and wrong type hints fail at construction. Beam's `--runtime_type_check` and
    `--performance_runtime_type_check` both pass.

    Args:
        objective: What makes a summary good: `Reach()`, `Exemplars()`, `Coverage()` or another `Objective`, or a
            function of a list of items.
        k: The most items in a summary, up to 10,000.
        window: A `TimeWindow`, a `CountWindow` or a `GrowingWindow`.
        item: A function that gives an event's user, tokens or vector. By default the event is the item.
        id: A function that gives an event's id, a string or an integer. By default it is a digest of the time and data.
            `Reach` needs it.
        data: A function that gives what a summary keeps of an event. By default it keeps all of it, as plain data:
            records become dicts, and Beam's `Timestamp` a UTC datetime. As anywhere in Beam, do not change an event
            once it is emitted. Under `Reach` the default keeps nothing, since an event holds its user.
        cost: A function that gives an event's cost, a finite number from 0. An event that costs more than the budget is
            counted, and never picked. One with an unusable cost or group is rejected.
        group: A function that gives an event's group, a string or an integer.
        coder: A Beam coder for the data, which then comes back as it went in, whatever its type.
        epsilon, algorithm, refine, subwindow, steady, one_per_id, given, themes, rising: As `SlidingSummary` describes
            them. The `given` items are the same for every key.
        budget, per_group: Likewise. They need `cost` and `group`.
        on_error: "reject", the default, sends an unusable event to `with_outputs().rejected`. "raise" fails the bundle
            instead.
        lateness: How long to wait for stragglers after the watermark has passed a slide. It delays every summary by as
            much, and is "0s" by default.
        idle_timeout: For count windows: after this much event time without an event, a key reports its last events and
            frees its state. If it returns it counts from 0 again, and its summaries' ids also depend on the time of its
            return. By default a key is kept until the input ends.
        shards: For time windows: spread each key over this many sketches, and merge their answers. It is for a key that
            is too hot for one worker. It divides the proved ratio by min(shards, k), though it hardly lowers the
            measured one. It goes with neither `steady` nor `key_groups`, and changes nothing on a sample.
        key_groups: For streams with thousands of keys: keep their sketches in this many groups, each of which costs the
            runner as much as one key. Take a few for each worker. It cannot change once state is stored.
        exclude: Up to 100,000 ids that may not be shown, as `SlidingSummary.exclude` describes. It is a collection, or
            the path or URL of a file with one on a line, which must be there now. Each worker rereads that every 10
            seconds. One that cannot do so warns, and keeps its last list.
        forget_after: For how much event time a key that has emptied remembers which windows it has reported, "1d" by
            default. That takes about 100 bytes. Until then a straggler is late. An event that comes later still starts
            the key anew, and can have old windows reported again.

    >>> import apache_beam as beam
    >>> from rollsieve import Coverage, TimeWindow
    >>> posts = [{"url": "/a", "tags": ["rain", "rail"]}, {"url": "/b", "tags": ["rain"]}]
    >>> summarize = RollingSummary.PerKey(Coverage(), k=1, window=TimeWindow("1h"), item=lambda post: post["tags"])
    >>> with beam.Pipeline() as pipeline:
    ...     _ = (
    ...         pipeline
    ...         | beam.Create(posts)
    ...         | beam.Map(lambda post: beam.window.TimestampedValue(("news", post), 1_714_564_800))
    ...         | summarize
    ...         | beam.FlatMap(lambda summary: [(summary.key, item.data["url"]) for item in summary.items])
    ...         | beam.Map(print)
    ...     )
    ('news', '/a')
    """

    class PerKey(_OfSingleEvents[tuple[Any, Any]]):
        """Takes (key, event) pairs, and keeps one window for each key. `RollingSummary` has an example.

        A key is plain data, or a record of it. A record comes back as a dict that can itself be a key, has its fields
        as attributes, and equals the named tuple or frozen dataclass that it was.

        Equal dicts are one key, whatever the order of their fields, at any depth. But a stream's saved state is found
        by the fields as you gave them, so they cannot be sorted. Each worker process keeps to the order in which it
        first met the key, and warns if it meets another. Two workers can differ, so in a stream on a cluster, always
        give a key's fields in one order. A bounded run is right on any number of workers.
        """

        _keyed = True
        _input_hint = beam.typehints.KV[Any, Any]

    class Globally(_OfSingleEvents[Any]):
        """Takes events, and keeps one window over all of them. Its summaries have the key None."""

        _keyed = False

    class FromArrow(SummarizeTables):
        """Takes tables in which each row is an event. It is much the fastest way in.

        A table is an Arrow table or record batch, or a pandas or polars DataFrame. It may hold Arrow's view types and
        run-end encoding, at any depth. A pandas index that has a name counts as a column.

        Args:
            item: The column of users, token lists, vectors, or whatever else the objective reads.
            key: The column of the keys. By default all rows share one window, whose key is None.
            time: A column of timestamps, ISO 8601 texts or seconds. By default a row has its table's Beam timestamp. In
                a stream, a row is late if its time is earlier than the watermark and the lateness allow.
            id: A column of strings or integers. By default an id is a digest of the row's time and data.
            data: What a summary keeps of a row: one column's value, or a dict of several columns. By default it is a
                dict of all, except under `Reach` the users.
            cost: The column of the costs, for a `budget`.
            group: The column of the groups, for `per_group`.

        >>> import apache_beam as beam
        >>> import pyarrow as pa
        >>> from rollsieve import Coverage, TimeWindow
        >>> posts = pa.table({"url": ["/a", "/b"], "at": [60, 90], "tags": [["rain", "rail"], ["rain"]]})
        >>> summarize = RollingSummary.FromArrow(Coverage(), 1, TimeWindow("1h"), item="tags", time="at", id="url")
        >>> with beam.Pipeline() as pipeline:
        ...     summaries = pipeline | beam.Create([posts]) | summarize
        ...     _ = summaries | beam.FlatMap(lambda summary: summary.entered) | beam.Map(print)
        /a
        """

        def __init__(
            self,
            objective: ObjectiveLike,
            k: int,
            window: Window,
            *,
            item: str,
            key: str | None = None,
            time: str | None = None,
            id: str | None = None,
            data: str | Sequence[str] | None = None,
            cost: str | None = None,
            group: str | None = None,
            **options: Unpack[RollingSummaryOptions],
        ) -> None:
            config, on_error = _configured(objective, k, window, options)
            kept = data if isinstance(data, Sequence) and not isinstance(data, str) else [data]
            roles = {"item": item, "key": key, "time": time, "id": id, "cost": cost, "group": group}
            for role, name in [*roles.items(), *(("data", n) for n in kept)]:
                if not isinstance(name, str) and (name is not None or role == "item"):
                    raise TypeError(f"{role} must be the name of a column, not {name!r}")
            names = ColumnNames(item, key, time, id, data if isinstance(data, str | None) else tuple(data), cost, group)
            super().__init__(config, on_error, names)
