"""`--where` gives what a filtered file does, by every way in."""

import json
import logging

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rollsieve import TimeWindow
from rollsieve.pipelines import Clicks, Texts
from rollsieve.pipelines.clicks import ClickPipeline
from rollsieve.pipelines.inputs.messages import reader_for
from rollsieve.tables.decode.branches import Condition
from rollsieve.tables.formats.record_batches import BatchRows
from rollsieve.tables.rows import Rows
from rollsieve.times import UNTIMED
from rollsieve.transforms.live.messages import Message
from rollsieve.transforms.live.payloads import Json
from rollsieve.transforms.live.polling import deliver
from support.engines import summaries_and_rejects

NOON = 1_714_564_800
# A robot's rows have no user, and some no time. They would be rejects, if they were not left out.
ROWS = [
    {
        "ts": NOON + 20 * n if n % 5 or n % 3 else "never",
        "user": f"u{n % 17}" if n % 5 else "",
        "url": ("/news/", "/admin/", "/sport/")[n % 3] + str(n % 4),
        "agent": "browser" if n % 5 else "robot",
        "message": ("disk is full", "login failed", "cache was warmed", "job has ended")[n % 4],
    }
    for n in range(300)
]
WHERE = ["agent!=robot", "url=/news/*,/sport/1"]
KEPT = [r for r in ROWS if r["agent"] != "robot" and (r["url"].startswith("/news/") or r["url"] == "/sport/1")]


def lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def table(rows):
    return "".join(",".join(map(str, cells)) + "\n" for cells in [rows[0], *map(dict.values, rows)])


@pytest.mark.parametrize(
    ("text", "cells", "expected"),
    [
        ("f=a,b", ["a", "b", "ab", "A", None], [1, 1, 0, 0, 0]),
        ("f != a, b", ["a", "b", "ab", "", None], [0, 0, 1, 1, 1]),
        ("f=", ["a", "", None], [0, 1, 1]),
        ("f=/a?x=[1]*", ["/a?x=[1]", "/a?x=[1]\né", "/ab?x=1"], [1, 1, 0]),
        (r"f=a\,b,\*,c\d", ["a,b", "a", "*", "x", r"c\d"], [1, 0, 1, 0, 1]),
        ("f=*bot*,new york", ["a bot b", "bot", "new york", "york"], [1, 1, 1, 0]),
        ("f=café", ["café", "cafe\u0301", "cafe"], [1, 1, 0]),
        ("f=5*", [503, 200, None], [1, 0, 0]),
        ("f=7", [7.0, 7.5], [1, 0]),
        ("f=true", [True, False, None], [1, 0, 0]),
        ("f!=nsfw", [["a", "nsfw"], ["a"], []], [0, 1, 1]),
    ],
)
def test_a_condition_holds_alike_for_objects_and_for_arrow(text, cells, expected):
    records = [{"f": cell} for cell in cells]
    objects, arrow = Rows("", range(len(cells)), records, records), BatchRows.of("", 1, pa.record_batch({"f": cells}))
    assert [Condition.parse(text).holds(rows).tolist() for rows in (objects, arrow)] == [list(map(bool, expected))] * 2


@pytest.mark.parametrize("form", [lines, table])
@pytest.mark.parametrize("command", [["clicks", "--user=user", "--key=message"], ["sets", "--tokens=user"]])
def test_the_result_is_that_of_a_filtered_file(run, form, command):
    flags = [*command[1:], "--window=30m", "--slide=10m", "--k=3"]
    result = run(command[0], form(ROWS), *flags, *(f"--where={each}" for each in WHERE))
    assert result.summaries == run(command[0], form(KEPT), *flags).summaries != []
    assert f"{len(KEPT)} events summarized, {len(ROWS) - len(KEPT)} left out, 0 rows rejected" in result.stderr


def test_rows_without_ids_are_numbered_as_in_the_filtered_file(run):
    rows = [{"tags": [n % 7, n % 11], "odd": n % 2} for n in range(3000)]
    pq.write_table(pa.Table.from_pylist(rows), "in.parquet", row_group_size=700)
    filtered = run("sets", lines(rows[1::2]), "--window=500").summaries
    assert run("sets", None, "--input=in.parquet", "--window=500", "--where=odd=1").summaries == filtered


def test_a_bad_row_that_passes_and_one_that_cannot_be_parsed_are_still_rejected(run):
    content = lines([*ROWS, ROWS[3] | {"user": None}]) + "{broken\n"
    result = run("clicks", content, "--user=user", "--window=1h", "--where=agent!=robot")
    assert [reject["line"] for reject in result.rejects] == [301, 302]
    assert "240 events summarized, 60 left out, 2 rows rejected" in result.stderr


@pytest.mark.parametrize(
    ("condition", "message"),
    [("agnet=robot", "has no column agnet"), ("ts>3", "not of the form"), ("ts>=3", "not of"), ("agent==x", "not of")],
)
def test_a_misspelt_field_or_an_expression_is_an_error(run, condition, message):
    result = run("clicks", lines(ROWS), "--user=user", f"--where={condition}")
    assert (result.status, message in result.stderr, result.summaries) == (1, True, [])


def test_a_field_of_a_file_is_found_whatever_its_case(run):
    result = run("clicks", table(ROWS), "--user=user", "--window=1h", "--where=AGENT!=robot")
    assert "240 events summarized, 60 left out" in result.stderr


def test_a_filter_that_leaves_nothing_gets_a_warning(run):
    result = run("clicks", lines(ROWS), "--user=user", "--window=1h", "--where=agent=Browser")
    assert (result.status, result.summaries) == (0, [])
    assert "warning: --where has left out all 300 events" in result.stderr


@pytest.mark.parametrize(("kind", "options"), [(Clicks, {"user": "user"}), (Texts, {})])
def test_a_transform_gives_what_the_filtered_rows_do(kind, options):
    def summaries(rows, **where):
        found, rejected = summaries_and_rejects(rows, kind(window=TimeWindow("30m"), **options, **where))
        return sorted(found, key=lambda summary: summary.window_end), rejected

    assert summaries(ROWS, where=WHERE) == (summaries(KEPT)[0], [])
    with pytest.raises(Exception, match="has no column agnet"):
        summaries(ROWS, where="agnet=robot")


def delivered(rows, late_before, **options):
    pipeline = ClickPipeline(window=TimeWindow("1m"), user="user", **options)
    reader = reader_for(pipeline, pipeline.plan(None, "").tabulator, Json(), "topic", needs_time=True)
    messages = [Message(str(n), None, json.dumps(row).encode(), 0) for n, row in enumerate(rows)]
    reader.infer(messages, last_chance=True)
    return deliver(messages, reader, "topic", late_before)


def test_a_message_that_is_left_out_moves_the_watermark_and_is_no_dead_letter():
    delivery, times = delivered(ROWS, 1000 * (NOON + 600), where=WHERE)
    assert times.tolist() == [UNTIMED if row["ts"] == "never" else 1000 * row["ts"] for row in ROWS]
    late = [row for row in KEPT if row["ts"] < NOON + 600]
    assert [json.loads(letter.value) for letter in delivery.dead_letters] == late != []
    assert sum(len(traced.table) for traced, _ in delivery.events) == len(KEPT) - len(late)


def test_a_topic_warns_of_a_field_that_no_message_has_and_of_a_filter_that_leaves_nothing(caplog):
    with caplog.at_level(logging.WARNING):
        delivered(ROWS, UNTIMED, where="agnet=browser")
    assert "no field agnet. Is it misspelt?" in caplog.text
    assert caplog.text.count("--where has left out all 300 events") == 1
