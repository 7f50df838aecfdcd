"""Tables give what their rows give as single events."""

from operator import itemgetter

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.testing import test_stream

from rollsieve import CountWindow, Coverage, LogDet, Score, TimeWindow, WeightedSum
from rollsieve.operators.bounded import groups
from rollsieve.operators.packing import arrow_tables, buffer
from rollsieve.operators.packing.arrow_tables import Traced
from rollsieve.transforms import RollingSummary
from support import streams
from support.engines import batch_pipeline, collect, stamped, streaming_pipeline, summaries_and_rejects
from support.fake_runner import in_order

WINDOW = TimeWindow("30s", "10s")
EVENTS = streams.events(300)
COLUMNS = {"key": "site", "time": "at", "id": "url", "item": "tags", "data": ["url", "tags"]}


def table(events):
    rows = pa.Table.from_pylist([{"site": key, **event} for key, _, event in events])
    return rows.append_column("at", pa.array([time for _, time, _ in events], pa.timestamp("ms")))


def of_single_events(window, **options):
    per_key = RollingSummary.PerKey(Coverage(), 3, window, item=itemgetter("tags"), id=itemgetter("url"), **options)
    with batch_pipeline() as p:
        summaries = collect(p | beam.Create(EVENTS) | beam.Map(stamped) | per_key)
    return in_order(summaries)


def run(tables, transform):
    summaries, rejected = summaries_and_rejects(tables, transform)
    return in_order(summaries), rejected


@pytest.mark.parametrize(("window", "shards"), [(WINDOW, 1), (WINDOW, 3), (CountWindow(20, 5), 1)])
def test_tables_in_any_order_and_through_the_disk_give_what_single_events_give(window, shards, monkeypatch):
    wanted = of_single_events(window, shards=shards)
    monkeypatch.setattr(arrow_tables, "PART_SIZE", 900)
    monkeypatch.setattr(buffer, "BUFFER_SIZE", 2000)
    monkeypatch.setattr(groups, "SENDER_MEMORY", 500)
    monkeypatch.setattr(groups, "RECEIVER_MEMORY", 1000)
    tables = [table(EVENTS[1::2]), *table(EVENTS[::-1][1::2]).to_batches(40)]
    assert run(tables, RollingSummary.FromArrow(Coverage(), 3, window, shards=shards, **COLUMNS)) == (wanted, [])


def test_a_stream_of_tables_gives_what_single_events_give():
    stream = test_stream.TestStream()
    for start in range(0, 300, 30):
        stream.advance_watermark_to(EVENTS[start][1] // 1000 - 1).add_elements([table(EVENTS[start : start + 30])])
    with streaming_pipeline() as p:
        tables = p | stream.advance_watermark_to_infinity()
        summaries = collect(tables | RollingSummary.FromArrow(Coverage(), 3, WINDOW, **COLUMNS))
    assert in_order(summaries) == of_single_events(WINDOW)


def test_a_bad_row_is_rejected_alone_as_a_dict_or_as_its_origin(monkeypatch):
    monkeypatch.setattr(arrow_tables, "PART_SIZE", 50)
    rows = pa.table({"at": [1, 2, None, 4], "v": [[1.0, 0.0], [float("nan"), 0.0], [0.0, 1.0], [0.0, 1.0]]})
    transform = RollingSummary.FromArrow(LogDet(), 3, TimeWindow("1m"), item="v", time="at", data="at")
    summaries, rejected = run([rows], transform)
    assert sorted(item.data for item in summaries[0].items) == [1, 4]
    assert [(each.event["at"], each.time and each.time.timestamp()) for each in rejected] == [(2, 2), (None, None)]
    assert "must be finite" in rejected[0].cause
    assert [each.event for each in run([Traced(rows, "abcd")], transform)[1]] == ["b", "c"]


def test_a_sum_reads_the_fields_of_a_struct_by_name_or_position():
    rows = pa.table({"post": pa.StructArray.from_arrays([[["a", "b"], ["b"]], [20, 5]], ["tags", "likes"])})
    for tags, likes in (("tags", "likes"), (0, 1)):
        both = WeightedSum([(1, Coverage(), tags), (0.1, Score(), likes)])
        assert run([rows], RollingSummary.FromArrow(both, 2, CountWindow(2), item="post"))[0][0].value == 4.5


def test_a_missing_column_fails_the_pipeline_by_its_name():
    with pytest.raises(Exception, match="no columns named 'tag', among site, url, tags, at"):
        run([table(EVENTS)], RollingSummary.FromArrow(Coverage(), 3, WINDOW, item="tag"))
    with pytest.raises(TypeError, match="key must be the name of a column"):
        RollingSummary.FromArrow(Coverage(), 3, WINDOW, item="tags", key=len)
