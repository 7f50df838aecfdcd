"""A pick's reach and a summary's audience, in every form that a summary takes."""

import io
from datetime import UTC, datetime
from operator import itemgetter

import apache_beam as beam
import fastavro
import pytest

from rollsieve import CountWindow, Reach, RisingItem, Summary, SummaryItem, Theme
from rollsieve.encoding import plain
from rollsieve.operators.coders import SummaryCoder
from rollsieve.transforms import RollingSummary, SummaryRows, records
from rollsieve.transforms.live.payloads import Avro, read_summary
from support.engines import batch_pipeline, collect

START, END = datetime(2025, 3, 4, 10, tzinfo=UTC), datetime(2025, 3, 4, 11, tzinfo=UTC)
PICKS = (
    SummaryItem("/a", START, 40.0, {"title": "A"}, theme=7, reach=40),
    SummaryItem(2, START, 5.0, None, None, 8, 30),
)
FURTHER = {"estimated": True, "themes": (Theme(7, 40), Theme(8, 30), Theme(9, 2)), "audience": 50}
RISING = (RisingItem("/a", START, 35, 1.5, {"title": "A"}),)
REACHED = Summary("s", "site", START, END, 900, 45.0, 48.0, PICKS, ("/a",), (), rising=RISING, **FURTHER)
EMPTY = Summary("e", "site", START, END, 0, 0.0, 0.0, (), (), ("/a",), True, (), (), audience=0)


@pytest.mark.parametrize("summary", [REACHED, EMPTY])
def test_the_coder_keeps_them(summary):
    assert SummaryCoder().decode(SummaryCoder().encode(summary)) == summary


@pytest.mark.parametrize(("of_item", "further"), [([], []), ([None], [False]), ([None, None], [False, None, None])])
def test_the_coder_reads_what_each_release_wrote_and_writes_what_the_last_did(of_item, further):
    summary = Summary("s", None, 0, 2, 2, 1.0, 1.0, (SummaryItem(1, None, 1.0, ["a"]),), (1,), ())
    items = [[1, None, 1.0, ["a"], *of_item]]
    written = plain.pack(["s", None, False, [0, 2], [2, 1.0, 1.0], items, [[1], []], *further])
    assert SummaryCoder().decode(written) == summary
    assert (SummaryCoder().encode(summary) == written) == (len(further) == 3)


def test_avro_files_and_messages_keep_them():
    file = io.BytesIO()
    records.write_avro(file, map(records.to_json, [EMPTY, REACHED]), timed=True)
    empty, reached = fastavro.reader(io.BytesIO(file.getvalue()))
    assert [empty, reached] == [read_summary(Avro()._encode(summary, "top"), None) for summary in (EMPTY, REACHED)]
    assert (empty["audience"], reached["audience"], reached["rising"][0]["recent"]) == (0, 50, 35)
    assert [(item["reach"], "stands_for" in item) for item in reached["items"]] == [(40, False), (30, False)]


def test_reachs_avro_schema_reads_another_objectives_summaries():
    covered, file = Summary("s", None, START, END, 1, 1.0, 1.0, (SummaryItem(1, END, 1.0, {}),), (), ()), io.BytesIO()
    records.write_avro(file, [records.to_json(covered)], timed=True)
    [record] = fastavro.reader(io.BytesIO(file.getvalue()), records.avro_schema(True, True, True, True, audience=True))
    assert (record["value"], record["audience"], record["items"][0]["reach"]) == (1, None, None)


def test_rows_keep_them():
    with batch_pipeline() as p:
        rows = collect(p | beam.Create([REACHED, EMPTY]) | SummaryRows(trends=True, reach=True) | beam.Reshuffle())
    assert rows[0]._fields == tuple(column.split(":")[0] for column in SummaryRows.BIGQUERY_REACH_SCHEMA.split(","))
    assert {(row.kind, row.item_id, row.reach, row.gain, row.stands_for, row.audience) for row in rows} == {
        ("rising", "/a", None, None, None, 50),
        ("pick", "/a", 40, 40, None, 50),
        ("pick", "2", 30, 5, None, 50),
        ("theme", None, None, None, 2, 50),
        (None, None, None, None, None, 0),
    }


def test_rows_have_their_columns_after_a_step_of_reach():
    summarize = RollingSummary.Globally(Reach(), 2, CountWindow(4), item=itemgetter(0), id=itemgetter(1))
    with batch_pipeline() as p:
        rows = collect(p | beam.Create(["ax", "bx", "by", "cx"]) | summarize | SummaryRows())
    assert [(row.item_id, row.reach, row.audience) for row in rows] == [("x", 3, 3)]
