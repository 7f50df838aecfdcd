"""A count since 1970 that comes as text is never taken for an ISO 8601 date."""

import apache_beam as beam
import pyarrow as pa
import pytest

from rollsieve import Coverage, SlidingSummary, TimeWindow
from rollsieve.pipelines.options import moment
from rollsieve.transforms import RollingSummary
from support.engines import batch_pipeline, collect

COUNTS = ["1701011200000", "1701011200000.5", "17010112000", "20231126150640"]
DATES = ["20231126", "20231126T150640", "20231126 15:06"]


@pytest.mark.parametrize("text", COUNTS)
def test_a_sketch_and_a_start_refuse_it(text):
    with pytest.raises(ValueError, match="is no ISO 8601 time"):
        SlidingSummary(Coverage(), 1, TimeWindow("1d")).extend([["a"]], [text])
    assert moment(text) == text


def test_a_table_rejects_such_rows_and_keeps_compact_dates():
    table = pa.table({"at": COUNTS + DATES, "tags": [["a"]] * 7})
    summarize = RollingSummary.FromArrow(Coverage(), 1, TimeWindow("1d"), item="tags", time="at")
    with batch_pipeline() as p:
        outputs = p | beam.Create([table]) | summarize.with_outputs()
        summaries, rejected = collect(outputs.summaries), collect(outputs.rejected)
    assert [(str(s.window_start.date()), s.events) for s in summaries if s.events] == [("2023-11-26", len(DATES))]
    assert len(rejected) == len(COUNTS)
