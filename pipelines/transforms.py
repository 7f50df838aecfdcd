"""The pipelines as Beam transforms."""

import copy
import inspect
import pickle
import tempfile
import textwrap
from typing import Any, TypeVar, cast

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.pvalue import AsSingleton, PCollection
from apache_beam.typehints.decorators import IOTypeHints

from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.arrow_tables import ColumnNames, Traced
from rollsieve.pipelines.checkins import CheckinPipeline
from rollsieve.pipelines.clicks import ClickPipeline
from rollsieve.pipelines.inputs.collections import InferSchema
from rollsieve.pipelines.inputs.elements import GatherFn
from rollsieve.pipelines.inputs.names import labelled
from rollsieve.pipelines.job.job import config_of
from rollsieve.pipelines.options import flags_of
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.plan import Plan
from rollsieve.pipelines.sets import SetPipeline
from rollsieve.pipelines.texts import TextPipeline
from rollsieve.summary import Summary
from rollsieve.transforms import SummaryOutputs
from rollsieve.transforms.rolling_summary import SummarizeTables


class Summarize(beam.PTransform[PCollection[Traced], Any]):
    """From decoded tables to `SummaryOutputs`. A job puts it behind its own source."""

    def __init__(self, pipeline: Pipeline, plan: Plan, config: OperatorConfig, all_outputs: bool = True) -> None:
        super().__init__()
        self._options, self._plan, self._config, self._all_outputs = pipeline, plan, config, all_outputs

    def expand(self, tables: PCollection[Traced]) -> Any:
        options, plan = self._options, self._plan
        summarize = SummarizeTables(self._config, options.on_error, ColumnNames(**options.columns()))
        results = tables | "RollingSummary" >> (summarize.with_outputs() if self._all_outputs else summarize)
        if not plan.names and not plan.areas:
            return results
        name = "Name" >> beam.Map(_named, plan.names, plan.areas)
        return results._replace(summaries=results.summaries | name) if self._all_outputs else results | name


def _named(summary: Summary, names: Any, areas: bool) -> Summary:
    """Beam's run-time type check cannot inspect a partial, and Beam 2.60 does not take a dict for a `Mapping`."""
    return labelled(summary, names, areas)


class _Transform(Pipeline, beam.PTransform[PCollection[Any], PCollection[Summary]]):
    def __post_init__(self) -> None:
        super().__post_init__()
        beam.PTransform.__init__(self)
        self._all_outputs = False

    def with_outputs(self) -> beam.PTransform[PCollection[Any], SummaryOutputs]:
        """This transform, but returning `SummaryOutputs`, which has the late and the rejected rows as well.

        Without it, those are counted in a warning, and a bounded run with no usable row fails.
        """
        transform = copy.copy(self)
        transform._all_outputs = True
        return cast("beam.PTransform[PCollection[Any], SummaryOutputs]", transform)

    def default_type_hints(self) -> IOTypeHints:
        """Each of `SummaryOutputs` has its own element type, and no hint fits them all."""
        return IOTypeHints.empty() if self._all_outputs else IOTypeHints.empty().with_output_types(Summary)

    def expand(self, rows: PCollection[Any]) -> Any:
        with tempfile.TemporaryDirectory(prefix="rollsieve-") as scratch:
            plan = self.plan(None, scratch)
        if plan.rejects:  # which no output could carry
            raise ValueError(f"the history has unusable rows. The first: {plan.rejects[0]}")
        bounded = rows.is_bounded and not rows.pipeline.options.view_as(StandardOptions).streaming
        inferred = None
        if bounded and self.schema is None:
            rows, schema = rows | "Schema" >> InferSchema(self)
            inferred = AsSingleton(schema)
        # Runners find saved state by these labels, and by how the steps are nested: never change them.
        gather = beam.ParDo(GatherFn(self, plan.tabulator), inferred).with_output_types(Traced)
        tables = (rows | "Read" >> gather.with_outputs(main="tables")).tables
        return Summarize(self, plan, config_of(self, plan), self._all_outputs).expand(tables)


_HOW_ROWS_ARE_READ = """\
It takes Arrow tables and record batches, pandas and polars frames, dicts and Beam's rows, bounded or not, and has the
guarantees of `RollingSummary`. `docs/library.md` says how the rows are read. The arguments are the flags of
`rollsieve {name}`, whose `--help-all` says more of each. Where a flag has commas, the argument is a list. What needs
files as the input is refused."""
_WITHOUT_FLAGS = {
    "window": "A `TimeWindow`, a `CountWindow` or a `GrowingWindow`.",
    "objective": 'Only "exemplars".',  # where a pipeline offers no choice
    "schema": "A `Schema`, which says how the rows are read. By default it is inferred from them.",
    "on_error": '"reject" sends an unusable row to `with_outputs().rejected`. "raise" fails the bundle instead.',
}
Kind = TypeVar("Kind", bound=type[Pipeline])


def _with_arguments(kind: Kind) -> Kind:
    """Puts the options' help into the docstring, before its example."""
    helps = _WITHOUT_FLAGS | {name: flag.help for name, flag in flags_of(kind).items()}
    own_first = [name for base in kind.__mro__ for name in inspect.get_annotations(base) if name in helps]
    wrapper = textwrap.TextWrapper(116, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)
    arguments = (wrapper.fill(f"{name}: {helps[name]}") for name in dict.fromkeys(["window", "k", *own_first]))
    section = "\n".join([_HOW_ROWS_ARE_READ.format(name=kind.NAME), "", "Args:", *arguments, "", ">>>"])
    kind.__doc__ = inspect.cleandoc(kind.__doc__ or "").replace(">>>", section, 1)
    return kind


@_with_arguments
class Checkins(CheckinPipeline, _Transform):
    """At every slide, the k places that best represent the window's check-ins, as a `Summary`.

    With a `history` file the default objective is "coverage". Without one it is "reach": the places that together have
    the most users. "exemplars" and "logdet" need no users. An item's id is the place, and its data has `lat` and `lon`.

    >>> import apache_beam as beam
    >>> from rollsieve import TimeWindow
    >>> rows = [
    ...     {"time": "2024-05-01T09:05Z", "place": "pier", "lat": 51.5, "lon": -0.1},
    ...     {"time": "2024-05-01T09:20Z", "place": "pier", "lat": 51.5, "lon": -0.1},
    ...     {"time": "2024-05-01T09:40Z", "place": "mill", "lat": 52.2, "lon": 0.1},
    ... ]
    >>> with beam.Pipeline() as pipeline:
    ...     summaries = pipeline | beam.Create(rows) | Checkins(window=TimeWindow("1h"), k=1, objective="exemplars")
    ...     picks = summaries | beam.FlatMap(lambda summary: summary.items)
    ...     _ = picks | beam.Map(lambda item: print(item.id, item.stands_for))
    pier 2
    """


@_with_arguments
class Clicks(ClickPipeline, _Transform):
    """At every slide, the window's k most different or most typical vectors of features, as a `Summary`.

    Each vector is scaled to unit length. An item's data has its `features`, and any `categories`. Given a `user`, it
    reads no features, and picks the k ids, such as pages, that together reach the most users.

    >>> import apache_beam as beam
    >>> from rollsieve import TimeWindow
    >>> rows = [
    ...     {"time": "2024-05-01T09:05Z", "id": "a", "features": [1.0, 0.0]},
    ...     {"time": "2024-05-01T09:20Z", "id": "b", "features": [1.0, 1.0]},
    ...     {"time": "2024-05-01T09:40Z", "id": "c", "features": [0.0, 1.0]},
    ... ]
    >>> with beam.Pipeline() as pipeline:
    ...     summaries = pipeline | beam.Create(rows) | Clicks(window=TimeWindow("1h"), k=1, objective="exemplars")
    ...     picks = summaries | beam.FlatMap(lambda summary: summary.items)
    ...     _ = picks | beam.Map(lambda item: print(item.id, item.stands_for))
    b 3
    """


@_with_arguments
class Sets(SetPipeline, _Transform):
    """At every slide, the window's k events that hold the most, or the most frequent, tokens, as a `Summary`.

    An item's data has its `tokens`. Under "reach" the tokens are users, which the events of one id pool and no item
    shows.

    >>> import apache_beam as beam
    >>> from rollsieve import TimeWindow
    >>> rows = [
    ...     {"time": "2024-05-01T09:05Z", "id": "a", "tags": ["rain", "rail"]},
    ...     {"time": "2024-05-01T09:20Z", "id": "b", "tags": ["rain"]},
    ...     {"time": "2024-05-01T09:40Z", "id": "c", "tags": ["jazz"]},
    ... ]
    >>> with beam.Pipeline() as pipeline:
    ...     summaries = pipeline | beam.Create(rows) | Sets(window=TimeWindow("1h"), k=2)
    ...     picks = summaries | beam.FlatMap(lambda summary: summary.items)
    ...     _ = picks | beam.Map(lambda item: print(item.id, item.gain))
    a 2.0
    c 1.0
    """


@_with_arguments
class Texts(TextPipeline, _Transform):
    """At every slide, the k texts that best say what the window's texts are saying, as a `Summary`.

    An item's data has its `text` and its `words`, and `stands_for` counts the events that are like it. A plain string
    is taken as a line of a log, which may begin with its time.

    >>> import apache_beam as beam
    >>> from rollsieve import TimeWindow
    >>> rows = [f"2024-03-05 10:00:0{n} ERROR disk {n} is full" for n in range(9)]
    >>> with beam.Pipeline() as pipeline:
    ...     summaries = pipeline | beam.Create(rows) | Texts(window=TimeWindow("1m"))
    ...     picks = summaries | beam.FlatMap(lambda summary: summary.items)
    ...     _ = picks | beam.Map(lambda item: print(item.stands_for, item.data["words"]))
    9 ['error', 'disk', 'full']
    """


class _TracedCoder(beam.coders.Coder):
    """Tables pass between fused steps, and so are hardly ever encoded."""

    def encode(self, value: Traced) -> bytes:
        return pickle.dumps(tuple(value))

    def decode(self, encoded: bytes) -> Traced:
        return Traced(*pickle.loads(encoded))

    def estimate_size(self, value: Traced) -> int:
        """Beam samples the sizes of elements for its metrics, and by default encodes them to find out."""
        return 0 if value.table is None else int(value.table.nbytes)

    def to_type_hint(self) -> type[Traced]:
        return Traced


beam.coders.registry.register_coder(Traced, _TracedCoder)
