"""Reach by the pipelines' transforms, bounded and not."""

import apache_beam as beam
import pytest
from apache_beam.testing import test_stream

from rollsieve import TimeWindow
from rollsieve.pipelines import Checkins, Clicks, Sets
from support.engines import collect, streaming_pipeline, summaries_and_rejects
from support.visits import T, greedy, outline, visits


def streamed(rows, transform):
    stream = test_stream.TestStream()
    for bundle in (rows[:1], rows[1:]):
        stream.add_elements([beam.window.TimestampedValue(row, T) for row in bundle])
    with streaming_pipeline() as pipeline:
        results = pipeline | stream.advance_watermark_to_infinity() | transform.with_outputs()
        return collect(results.summaries), collect(results.rejected)


@pytest.mark.parametrize("run", [summaries_and_rejects, streamed])
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Clicks, {"user": "user"}),
        (Checkins, {"objective": "reach", "id": "url"}),
        (Sets, {"objective": "reach", "tokens": "user", "id": "url"}),
    ],
)
def test_the_picks_are_greedys_and_a_row_with_no_id_or_no_user_is_rejected(run, kind, options):
    rows = visits()
    odd = [{name: cell for name, cell in rows[0].items() if name != lacking} for lacking in ("url", "user")]
    summaries, rejected = run(rows + odd, kind(window=TimeWindow("1h"), k=2, **options))
    [summary] = [each for each in summaries if each.events]
    assert (outline(summary.to_dict()), summary.events) == (greedy(rows), len(rows))
    assert [each.event for each in sorted(rejected, key=lambda each: "url" in each.event)] == odd
