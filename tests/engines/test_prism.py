"""Prism, the engine that DirectRunner picks first."""

from operator import itemgetter

import apache_beam as beam
import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.prism_runner import PrismRunner

from rollsieve import Coverage, TimeWindow
from rollsieve.pipelines import Sets
from rollsieve.transforms import RollingSummary
from support import streams
from support.engines import batch_pipeline, collect, stamped
from support.fake_runner import in_order
from support.live import Topic, lines_of, rollsieve, start
from support.services import ENGINES

LOCATION = f"--prism_location={ENGINES / 'prism'}"


@pytest.mark.parametrize("shards", [1, 3])
def test_bounded_summaries_are_fn_api_runners_and_reach_a_later_window(shards):
    def run(pipeline):
        summarize = RollingSummary.PerKey(
            Coverage(), 3, TimeWindow("30s", "10s"), item=itemgetter("tags"), id=itemgetter("url"), shards=shards
        )
        summaries = pipeline | beam.Create(streams.events(300)) | beam.Map(stamped) | summarize
        windowed = summaries | beam.WindowInto(beam.window.FixedWindows(60)) | beam.GroupBy(lambda summary: summary.key)
        groups = collect(windowed | beam.MapTuple(lambda key, group: list(group)))
        result = pipeline.run()
        result.wait_until_finish()
        [events] = result.metrics().query(MetricsFilter().with_name("events"))["counters"]
        return in_order(summary for group in groups for summary in group), events.result

    summaries, events = run(beam.Pipeline(PrismRunner(), PipelineOptions([LOCATION])))
    assert len(summaries) > 100
    assert (summaries, events) == run(batch_pipeline())


def test_rows_that_wait_for_their_schema_all_reach_a_summary():
    rows = [{"id": f"e{number}", "tags": f"a{number % 7}|b"} for number in range(300)]
    with beam.Pipeline(PrismRunner(), PipelineOptions([LOCATION])) as pipeline:
        timed = pipeline | beam.Create(rows) | beam.Map(beam.window.TimestampedValue, 1_700_000_000.0005)
        summaries = collect(timed | beam.Reshuffle() | Sets(window=TimeWindow("1h"), k=7))
    assert [(summary.events, summary.value) for summary in in_order(summaries)] == [(300, 8), (0, 0)]


def test_a_file_run_equals_the_local_one(checkins, tmp_path):
    files = [f"--input={checkins.parts[0].parent}/part-*.csv", f"--output={tmp_path}/out"]
    rollsieve(*checkins.flags, *files, "--runner=PrismRunner", LOCATION)
    assert lines_of(tmp_path / "out") == checkins.of_file


def test_kafka_gives_the_file_runs_summaries_as_it_goes(kafka, checkins, tmp_path):
    source, sink = Topic(kafka, 3), Topic(kafka)
    urls = [f"--input={source.url}", f"--output={sink.url}"]
    with start(tmp_path, *checkins.flags, *urls, "--runner=PrismRunner", LOCATION) as job:
        for part in range(3):
            checkins.replay(part, source.url)
            checkins.check(job, sink.summaries, part)
