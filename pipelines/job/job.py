"""What every run is made of: a pipeline, its input, its plan and the operator's config. It knows no Beam."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rollsieve.operators.config import OperatorConfig, OperatorOptions
from rollsieve.pipelines.inputs.files import Input
from rollsieve.pipelines.job.options import JobOptions, as_option_errors, is_topic
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.plan import Plan
from rollsieve.pipelines.shared_options import SketchOptions
from rollsieve.runners.errors import OptionError
from rollsieve.settings import Settings
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import is_stream
from rollsieve.tables.infer.sample import Sample

Report = Callable[[str], object]
_SUFFIX = re.compile(r"(\.(jsonl|ndjson|json|avro))?(\.gz)?$")


def config_of(pipeline: Pipeline, plan: Plan) -> OperatorConfig:
    settings = Settings.of(plan.objective, pipeline.k, pipeline.window, **pipeline.arguments(plan, SketchOptions))
    return OperatorConfig.of(settings, **{name: getattr(pipeline, name) for name in OperatorOptions.__annotations__})


def notes_of(sample: Sample) -> list[str]:
    columns = ", ".join(f"{role}={sample.taken[role]}" for role in sample.roles if role in sample.taken)
    return [*([f"columns: {columns}"] if columns else []), *sample.notes]


@dataclass(frozen=True)
class Job:
    """`input` is None for a topic."""

    options: JobOptions
    pipeline: Pipeline
    input: Input | None
    plan: Plan
    config: OperatorConfig

    @classmethod
    def of(cls, pipeline: Pipeline, options: JobOptions, scratch: str) -> "Job":
        with as_option_errors():
            input = None if is_topic(options.input) else pipeline.open(options.input, scratch)
            pipeline.given_schema()  # which refuses one that does not fit
            plan = pipeline.plan(input, scratch)
            config = config_of(pipeline, plan)
        if input and config.idle_timeout and not input.schema.time:
            raise OptionError("--idle-timeout needs the events' times. Name their column with --time.")
        return cls(options, pipeline, input, plan, config)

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
        refuse_to_overwrite([*inputs, *(self.input.paths if self.input else ())], outputs)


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
