"""A pipeline from Beam's own command-line flags."""

import argparse
from collections.abc import Sequence

import apache_beam as beam
from apache_beam.options import pipeline_options
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner


class OptionError(Exception):
    """Beam's flags are wrong. The message is one line."""


def parse_options(flags: Sequence[str]) -> PipelineOptions:
    """Beam itself ignores a flag that it does not know, so a misspelt one would pass for the default."""
    parser = pipeline_options._BeamArgumentParser(
        add_help=False, allow_abbrev=False, conflict_handler="resolve", exit_on_error=False
    )
    for group in PipelineOptions.__subclasses__():
        group._add_argparse_args(parser)
    try:
        _, unknown = parser.parse_known_args(flags)
    except argparse.ArgumentError as error:
        raise OptionError(str(error)) from error
    if unknown:
        # Only the name: the value of a misspelt flag may be a secret.
        raise OptionError(f"neither rollsieve nor Beam knows {unknown[0].partition('=')[0]}. See --help.")
    return PipelineOptions(list(flags))


def new_pipeline(options: PipelineOptions) -> beam.Pipeline:
    """DirectRunner would first try to download Prism, so it is given the engine that it falls back to."""
    runner = options.view_as(StandardOptions).runner or "direct"
    try:
        return beam.Pipeline(FnApiRunner() if runner.lower() in ("direct", "directrunner") else None, options)
    except (ValueError, ImportError) as error:
        raise OptionError(" ".join(str(error).split())) from error
