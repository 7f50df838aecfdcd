"""What every run is made of: a pipeline, its input, its plan and the operator's config. It knows no Beam."""

import hashlib
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from rollsieve.operators.config import OperatorConfig, OperatorOptions
from rollsieve.pipelines.inputs.files import Input
from rollsieve.pipelines.job.options import JobOptions, as_option_errors, is_topic
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.plan import Plan
from rollsieve.pipelines.shared_options import SketchOptions
from rollsieve.runners.errors import OptionError
from rollsieve.settings import Settings
from rollsieve.tables.decode.branches import Branch
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import is_stream
from rollsieve.tables.infer.sample import Sample
from rollsieve.windows import TimeWindow

Report = Callable[[str], object]
_SUFFIX = re.compile(r"(\.(jsonl|ndjson|json|avro))?(\.gz)?$")


def config_of(pipeline: Pipeline, plan: Plan) -> OperatorConfig:
    settings = Settings.of(plan.objective, pipeline.k, pipeline.window, **pipeline.arguments(plan, SketchOptions))
    return OperatorConfig.of(settings, **{name: getattr(pipeline, name) for name in OperatorOptions.__annotations__})


def notes_of(sample: Sample) -> list[str]:
    columns = ", ".join(f"{role}={sample.taken[role]}" for role in sample.roles if role in sample.taken)
    return [*([f"columns: {columns}"] if columns else []), *sample.notes]


class View(NamedTuple):
    """A job without views has one, with no name."""

    name: str | None
    pipeline: Pipeline
    config: OperatorConfig

    @property
    def branch(self) -> Branch:
        return _branch(self.name, self.pipeline)


@dataclass(frozen=True)
class Job:
    """`pipeline` reads the rows for all views. `input` is None for a topic."""

    options: JobOptions
    pipeline: Pipeline
    input: Input | None
    plan: Plan
    views: Sequence[View]

    @classmethod
    def of(cls, pipeline: Pipeline, options: JobOptions, scratch: str) -> "Job":
        with as_option_errors():
            pipeline, by_view = _with_views(pipeline, options.views) if options.views else (pipeline, {None: pipeline})
            input = None if is_topic(options.input) else pipeline.open(options.input, scratch)
            pipeline.given_schema()  # which refuses one that does not fit
            plan = pipeline.plan(input, scratch)
            if options.views:
                pipeline.check_views()
            views = [_view(name, own, plan) for name, own in by_view.items()]
        if input and views[0].config.idle_timeout and not input.schema.time:
            raise OptionError("--idle-timeout needs the events' times. Name their column with --time.")
        return cls(options, pipeline, input, plan, views)

    @property
    def config(self) -> OperatorConfig:
        """For what all views share: the operator's options, and whether their windows are timed."""
        return self.views[0].config

    @cached_property
    def digest(self) -> str:
        """Of all that the state of the views depends on. It is empty for a job without views."""
        views = sorted(repr((view.branch, view.config.fingerprint)) for view in self.views if view.name)
        return hashlib.blake2b(repr(views).encode(), digest_size=4).hexdigest() if views else ""

    @property
    def identity(self) -> list[object]:
        """The same for jobs that would make the same summaries of the same events."""
        settings = self.digest or self.config.settings.fingerprint
        filters = self.pipeline.branches if self.pipeline.where else []
        return [settings, sorted(self.pipeline.named_columns().items()), *filters]

    def notes(self) -> list[str]:
        return list(dict.fromkeys([*(notes_of(self.input.sample) if self.input else ()), *self.plan.notes]))

    @property
    def rejects(self) -> str:
        """Where they go."""
        output = self.options.output
        stem = "rollsieve" if is_stream(output) or is_topic(output) else _SUFFIX.sub("", output, count=1)
        return self.options.rejects or f"{stem}.rejects.jsonl"

    def refuse_to_overwrite(self, outputs: Sequence[str]) -> None:
        options = self.options
        inputs = [options.input, options.avro_schema, options.kafka_config, *self.plan.inputs]
        inputs += [self.config.exclusion.path] if self.config.exclusion else []
        refuse_to_overwrite([*inputs, *(self.input.paths if self.input else ())], outputs)


def _with_views(
    pipeline: Pipeline, views: Mapping[str, Mapping[str, Any]]
) -> tuple[Pipeline, dict[str | None, Pipeline]]:
    """The pipeline that reads for all views, and each view's own."""
    pipeline = replace(pipeline, schema=pipeline.schema and replace(pipeline.schema, key=None))
    by_view: dict[str | None, Pipeline] = {name: replace(pipeline, **own) for name, own in views.items()}
    windows = [own.window for own in by_view.values()]
    if len({isinstance(window, TimeWindow) for window in windows}) > 1:
        raise ValueError("the views of a job must all have time windows, or all count events")
    reading = replace(pipeline, window=windows[0], key=None, where=())
    reading.branches = [_branch(name, own) for name, own in by_view.items()]
    return reading, by_view


def _branch(name: str | None, pipeline: Pipeline) -> Branch:
    return Branch(pipeline.branches[0].conditions if pipeline.branches else [], name, pipeline.key or None)


def _view(name: str | None, pipeline: Pipeline, plan: Plan) -> View:
    try:
        return View(name, pipeline, config_of(pipeline, plan))
    except ValueError as error:
        raise ValueError(f"the view {name}: {error}" if name else error) from None


def refuse_to_overwrite(inputs: Sequence[str | None], outputs: Sequence[str]) -> None:
    taken = {_identity(path): "an input" for path in inputs if path}
    for name in outputs:
        if not is_stream(name):
            if role := taken.get(_identity(name)):
                raise FileError(f"{name} is {role} of this run, and would be overwritten")
            taken[_identity(name)] = "another output"


def _identity(path: str) -> object:
    """The same for two names of one file, links included."""
    return (os.stat(path).st_dev, os.stat(path).st_ino) if os.path.exists(path) else os.path.realpath(path)
