"""Runs pipelines on an engine named outright, and brings their output back."""

import uuid
from collections import defaultdict

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.direct.direct_runner import BundleBasedDirectRunner
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.utils.timestamp import Timestamp

_COLLECTED = defaultdict(list)


def _keep(element, name):
    _COLLECTED[name].append(element)


def collect(pcollection):
    """A list that holds the elements once the pipeline has run in this process."""
    name = uuid.uuid4().hex
    pcollection | name >> beam.Map(_keep, name)
    return _COLLECTED[name]


def batch_pipeline(*flags):
    return beam.Pipeline(FnApiRunner(), PipelineOptions(list(flags)))


def streaming_pipeline():
    return beam.Pipeline(BundleBasedDirectRunner(), PipelineOptions(["--streaming"]))


def summaries_and_rejects(elements, transform, *flags):
    """Of a bounded run. The elements reach the transform as they are, whereas `Create` would encode them."""
    with batch_pipeline(*flags) as pipeline:
        outputs = pipeline | beam.Impulse() | beam.FlatMap(lambda _: elements) | transform.with_outputs()
        summaries, rejected = collect(outputs.summaries), collect(outputs.rejected)
    return summaries, rejected


def stamped(event):
    key, millis, value = event
    return beam.window.TimestampedValue((key, value), Timestamp(micros=1000 * millis))
