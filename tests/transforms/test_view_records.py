"""A summary's view, in every form that a summary takes."""

import io
import json
from dataclasses import replace

import apache_beam as beam
import fastavro
import pytest

from rollsieve import RisingItem, Summary, SummaryItem
from rollsieve.operators.coders import SummaryCoder
from rollsieve.pipelines.terminal import write_table
from rollsieve.transforms import Avro, Json, SummaryRows, records
from rollsieve.transforms.files.writing import ranked_summary
from rollsieve.transforms.live.payloads import read_summary
from rollsieve.transforms.live.publishing import as_message
from support.engines import batch_pipeline, collect

PLAIN = Summary("s", None, 0, 2, 2, 1.0, 1.0, (SummaryItem("/a", None, 1.0, {}),), ("/a",), ())
SHORT = replace(PLAIN, view="short")
LONG = replace(
    PLAIN,
    key="news/uk",
    items=(SummaryItem("/a", None, 1.0, {}, reach=1),),
    estimated=True,
    rising=(RisingItem("/b", None, 9, 0.5, {}),),
    audience=2,
    view="long",
)


@pytest.mark.parametrize("summary", [PLAIN, SHORT, LONG])
def test_the_coder_json_and_repr_have_it_if_there_is_one(summary):
    assert SummaryCoder().decode(SummaryCoder().encode(summary)) == summary
    assert records.to_json(summary).decode() == json.dumps(summary.to_dict())
    assert summary.to_dict().get("view", "absent") == (summary.view or "absent")
    assert repr(summary).endswith(f"view={summary.view!r})" if summary.view else "estimated=False)")


def test_one_avro_schema_fits_views_with_and_without_rising_and_reads_a_job_without_views():
    file = io.BytesIO()
    records.write_avro(file, map(records.to_json, [SHORT, LONG]), timed=False)
    short, long = fastavro.reader(io.BytesIO(file.getvalue()))
    assert (short["view"], short["rising"], long["view"], long["rising"][0]["recent"]) == ("short", None, "long", 9)
    messages = [Avro()._encode(summary, "top") for summary in (SHORT, LONG)]
    assert [read_summary(message, None) for message in messages] == [short, long]
    assert messages[0][:10] == messages[1][:10]  # the schema's fingerprint

    records.write_avro(file := io.BytesIO(), [records.to_json(PLAIN)], timed=False)
    assert list(fastavro.reader(io.BytesIO(file.getvalue()), records.avro_schema(False, view=True))) == [
        short | {"view": None}
    ]


def test_a_message_names_it_in_its_key_and_a_header():
    messages = [as_message(summary, Json(), "top") for summary in (PLAIN, SHORT, LONG)]
    named = [(message.key, message.headers.get("view")) for message in messages]
    assert named == [(b"null", None), (b"short/null", "short"), (b"long/news/uk", "long")]


def test_a_file_is_in_order_of_view_key_and_window():
    order = [(view, key, end) for view in ("a", "a-b", "ab") for key in (None, "-", "z") for end in (2, 10)]
    ranked = [ranked_summary(replace(PLAIN, view=view, key=key, window_end=end)) for view, key, end in order]
    assert sorted(ranked) == ranked


def test_the_terminal_names_it():
    write_table(file := io.BytesIO(), map(records.to_json, [PLAIN, SHORT, LONG]))
    headings = [line.partition("0 to 2")[0] for line in file.getvalue().decode().splitlines() if "0 to 2" in line]
    assert headings == ["", "short  ", "long  news/uk  "]


def test_rows_keep_it():
    with batch_pipeline() as p:
        rows = collect(p | beam.Create([SHORT, LONG]) | SummaryRows(views=True) | beam.Reshuffle())
    assert rows[0]._fields == tuple(column.split(":")[0] for column in SummaryRows.BIGQUERY_VIEW_SCHEMA.split(","))
    assert sorted((row.view, row.kind) for row in rows) == [("long", "pick"), ("long", "rising"), ("short", "pick")]
