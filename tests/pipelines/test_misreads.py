"""Exports that are easy to misread. All values are invented."""

import json
from pathlib import Path

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from rollsieve.pipelines.cli import main
from rollsieve.times import format_millis, to_millis


def table(header, rows):
    return "".join(f"{line}\n" for line in (header, *rows))


def events_by_day(result):
    return {summary["window_start"][:10]: summary["events"] for summary in result.summaries if summary["events"]}


def tokens_of(result):
    return sorted({token for item in result.summaries[0]["items"] for token in item["data"]["tokens"]})


@pytest.mark.parametrize(
    ("times", "flags", "days"),
    [
        (["10052021", "10132021"], [], ["2021-10-05", "2021-10-13"]),
        (["10052021", "11052021"], ["--date-order=dmy"], ["2021-05-10", "2021-05-11"]),
        (["9302021", "10012021"], [], ["2021-09-30", "2021-10-01"]),
        (["100521", "101321"], ["--date-order=mdy"], ["2021-10-05", "2021-10-13"]),
        (["130520211230", "140520210900"], ["--date-order=dmy"], ["2021-05-13", "2021-05-14"]),
    ],
)
def test_a_number_with_the_year_last_is_a_date(run, times, flags, days):
    result = run("sets", table("date,tags", (f"{time},a" for time in times)), "--window=1d", *flags)
    assert events_by_day(result) == dict.fromkeys(days, 1)


def test_such_a_number_in_doubt_is_refused(run):
    result = run("sets", "date,tags\n10052021,a\n", "--window=1d")
    assert (result.status, "--date-order" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    "text",
    [
        "2024年03月10日 20:15:00",
        "2024年3月10日(日) 午後8時15分",
        "2024년 3월 10일 오후 8:15",
        "2024年3月10日20点15分00秒",
    ],
)
def test_east_asian_dates_are_read_by_every_way_in(run, text):
    [item] = run("sets", f"time,tags\n{text},a\n", "--window=1d").summaries[0]["items"]
    assert item["time"] == format_millis(to_millis(text)) == "2024-03-10T20:15:00Z"


@pytest.mark.parametrize(
    ("separator", "expected"), [(" ", ["green,blue", "red,dark", "x::y"]), ("::", ["red,dark green,blue", "x", "y"])]
)
def test_the_separator_splits_a_file_of_lists(run, separator, expected):
    assert tokens_of(run("sets", "red,dark green,blue\nx::y\n", f"--separator={separator}")) == expected


@pytest.mark.parametrize(
    "flag", ["--separator=|", "--date-order=dmy", "--timezone=Asia/Tokyo", "--header", "--time-unit=ms"]
)
def test_a_flag_that_has_no_effect_is_reported(run, flag):
    time = "2024-05-01" if "unit" in flag else 1714564800
    result = run("sets", json.dumps({"time": time, "tags": ["a"]}) + "\n", flag)
    assert (result.status, f"{flag.partition('=')[0]} has no effect" in result.stderr) == (0, True)


def test_stacked_tables_are_refused_by_name_and_a_mere_gap_is_not(run):
    weeks = [f"{week},{week + 10}" for week in range(300)]
    result = run("clicks", table("week,visits", [*weeks, "", "# Next", "week,sales", *weeks]))
    assert (result.status, "line 1 (week, visits); line 304 (week, sales)" in result.stderr) == (1, True)
    assert run("clicks", table("week,visits", [*weeks, "", *weeks])).summaries[0]["events"] == 600
    notes = ['1,"first\n\nsee, also\n2,3"'] * 3
    assert run("sets", table("id,tags", notes)).summaries[0]["events"] == 3


def test_labels_stay_whole_and_tags_are_split(run):
    labels = ["Billing question", "Returns", "account help"]
    assert tokens_of(run("sets", table("n,topic", (f"1,{x}" for x in labels * 3)), "--tokens=topic")) == sorted(labels)
    tags = ["rain jazz", "jazz", "rain rail"]
    assert tokens_of(run("sets", table("n,t", (f"1,{x}" for x in tags * 3)), "--tokens=t")) == ["jazz", "rail", "rain"]


def test_a_tag_in_brackets_is_no_list_and_a_broken_list_is_no_tag(run):
    result = run("sets", table("id,tags", ["a,[urgent]|bug", "b,[p1]", "c,ui|bug", 'd,"[1, 2"']), "--separator=|")
    assert (tokens_of(result), [reject["line"] for reject in result.rejects]) == (
        ["[p1]", "[urgent]", "bug", "ui"],
        [5],
    )


def test_look_alike_tokens_and_markup_get_a_warning(run):
    assert r"'caf\xe9', 'cafe\u0301'" in run("sets", '{"tags": ["caf\\u00e9"]}\n{"tags": ["cafe\\u0301"]}\n').stderr
    assert "holds markup" in run("sets", '{"body": "<p>Planted beans</p>"}\n', "--text=body").stderr


def test_commas_that_separate_thousands_are_read_so(run):
    rows = ['"3,000,000","4,000"', '"3,000,000.5","4,001"']
    result = run("clicks", table("x,y,z", (f"{row},0" for row in rows)), "--score=y", "--objective=score", "--k=1")
    assert (result.summaries[0]["value"], result.summaries[0]["items"][0]["data"]["features"]) == (4001, [1, 0])


@pytest.mark.parametrize(
    "cells",
    [
        ("1,200.5", "2,000", "7.5"),
        ("1.200,5", "2.000", "7,5"),
        ("1 200,5", "2 000", "7,5"),
        ("1'200.5", "2'000", "7.5"),
    ],
)
def test_other_marks_between_thousands_are_read_too(run, cells):
    content = table("tags,price", (f'a,"{cell}"' for cell in cells))
    assert run("sets", content, "--score=price", "--objective=score").summaries[0]["value"] == 3208


def test_a_table_may_follow_many_blank_lines(run):
    assert tokens_of(run("sets", "\n" * 300 + "id,tags\na,x|y\nb,z\n")) == ["x", "y", "z"]


def test_folders_name_columns(run):
    for region in ("north", "south%20west"):
        Path(f"parts/region={region}").mkdir(parents=True)
        parquet.write_table(pa.table({"tags": [["a"], ["b"]]}), f"parts/region={region}/0.parquet")
    result = run("sets", None, "--input=parts", "--key=region")
    assert [(summary["key"], summary["events"]) for summary in result.summaries] == [("north", 2), ("south west", 2)]


def test_a_sheet_may_have_a_margin_a_title_and_a_side_table(run):
    sheet = (book := openpyxl.Workbook()).active
    for row in [[None, "Desk log"], [], [None, "Case", "Agent", "Minutes", "Reason", None, "Agent", "Town"]]:
        sheet.append(row)
    for n in range(12):
        sheet.append([None, f"T{n}", f"A{n % 3}", n, f"r{n % 4}", None, *([f"A{n}", "Northby"] if n < 3 else [])])
    book.save("in.xlsx")
    result = run("sets", None, "--input=in.xlsx", "--tokens=Reason")
    assert (result.summaries[0]["events"], result.summaries[0]["value"], result.rejects) == (12, 4, [])
    assert "more than one column named 'Agent'" in run("sets", None, "--input=in.xlsx", "--tokens=Agent").stderr


def test_an_overlong_quoted_cell_costs_one_row_and_stray_quotes_cost_theirs(run):
    rows, trace = [f"p{n},jam" for n in range(150)], "\n".join(f"trace {n}" for n in range(150))
    result = run("sets", table("id,tags", [*rows, f'q,"{trace}"', *rows]))
    assert (result.summaries[0]["events"], ["100 lines" in each["cause"] for each in result.rejects]) == (300, [True])
    result = run("sets", table("id,tags", ['q,"open', *rows, 'r,shut"']))
    assert (result.summaries[0]["events"], len(result.rejects)) == (151, 1)


def test_too_many_features_stop_the_run(run):
    content = table(",".join(f"x{n}" for n in range(66_000)), [",".join(["1.5"] * 66_000)] * 2)
    assert "more than 65,536" in run("clicks", content).stderr


def lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


SAYINGS = ["Planted beans today", "The ferry was late again", "New bread recipe worked", "linked [[a|b]] to the mill"]
VISIT = {"startTime": "2024-05-01T09:00:00Z", "visit": {"topCandidate": {"placeLocation": "geo:48.2,16.3"}}}


@pytest.mark.parametrize(
    ("content", "best"),
    [
        (json.dumps([VISIT] * 4, indent=1), "checkins --input in --objective exemplars"),
        (
            table("lat,lon,date,Duration..Min.", (f"48.2{n},16.3{n},2024-05-01,{n % 3 * 'NA' or n}" for n in range(9))),
            "checkins --input in --objective exemplars",
        ),
        (
            table("Ticket Key,Created Date,lat,lon", (f"7000{n},11/2{n}/19 0:05,48.2{n},16.3{n}" for n in range(9))),
            "checkins --input in --objective exemplars --date-order mdy",
        ),
        (
            lines({"kind": "x", "said": SAYINGS[n % 4], "tags": ["a"] * (n == 3)} for n in range(12)),
            "texts --input in",
        ),
        (
            lines({"id": n, "type": f"T{n % 3}", "payload": {"labels": [{"n": 1}] * (n == 3)}} for n in range(12)),
            "sets --input in --tokens type",
        ),
        ("".join(f"2024-03-05 10:00:0{n},100 INFO basket saved, again\n" for n in range(9)), "texts --input in"),
    ],
    ids=["timeline", "no users", "short years", "prose", "labels", "log"],
)
def test_inspect_recommends_a_command_of_use(tmp_path, monkeypatch, capsys, content, best):
    monkeypatch.chdir(tmp_path)
    Path("in").write_text(content)
    assert main(["inspect", "in"]) == 0
    [command] = [
        line.removeprefix("Best fit: rollsieve ") for line in capsys.readouterr().out.split("\n") if "Best" in line
    ]
    assert command.startswith(best)
    assert main([*command.split(), "--output=out.jsonl"]) == 0
    assert " 0 rows rejected" in capsys.readouterr().err


def test_inspect_says_when_nothing_fits(tmp_path, capsys):
    (tmp_path / "in").write_text(lines([{"id": n, "tags": []} for n in range(5)]))
    assert main(["inspect", str(tmp_path / "in")]) == 0
    assert "No pipeline fits" in capsys.readouterr().out


@pytest.mark.parametrize(
    "cells",
    [
        [f"p{n % 7}" for n in range(99)] + ["q;v=2"],
        [f"p{n % 7}" for n in range(99)] + ["q|r"],
        [f"/p/{n % 2}" + ";session=1" * (n % 2) for n in range(10)],
        [f'"https://shop.example/p?ids={n % 3},9"' for n in range(10)],
    ],
    ids=["stray", "stray bar", "paths", "addresses"],
)
def test_a_mark_within_a_token_separates_nothing(run, cells):
    result = run("sets", table("page,n", (f"{cell},1" for cell in cells)), "--tokens=page")
    assert tokens_of(result) == sorted({cell.strip('"') for cell in cells})


@pytest.mark.parametrize(("usual", "rare"), [(["a", "b"], "a;b"), (["/a;/b"], "/b")])
def test_a_mark_between_known_tokens_or_whole_paths_separates_them(run, usual, rare):
    result = run("sets", table("page,n", (f"{cell},1" for cell in [*usual * 60, rare])), "--tokens=page")
    assert {token.strip("/") for token in tokens_of(result)} == {"a", "b"}


@pytest.mark.parametrize("offsets", [[-240], [60, 120], [-5, 5.5], [0], [19800], ["+02:00"], ["-0400"]], ids=str)
@pytest.mark.parametrize("name", ["utc_time", "created_on"])
def test_a_zones_offset_is_not_the_time(run, offsets, name):
    rows = (f"{offset},2024-05-01T09:00:00Z,a" for offset in offsets for _ in range(3))
    result = run("sets", table(f"time,{name},tags", rows), "--window=1d")
    assert events_by_day(result) == {"2024-05-01": 3 * len(offsets)}


@pytest.mark.parametrize(
    "given", ["url\n/bad\n", '"URL"\r\n/bad\r\n/a,b\r\n/c,d\r\n/e,f\r\n', "Seen\n\nurl\n/bad\n/x y\n"]
)
def test_a_file_of_one_named_column_has_a_header(run, given):
    Path("given.csv").write_text(given)
    flags = "--id=url", "--tokens=url", "--objective=exemplars", "--given=given.csv"
    result = run("sets", table("n,url", ["1,/bad", "2,/bad", "3,/ok"]), *flags)
    assert [item["id"] for item in result.summaries[0]["items"]] == ["/ok"]


@pytest.mark.parametrize(
    ("others", "text"),
    [(["Costa Rica", "Sri Lanka"], "eventType"), (["web shop"], "eventType"), (["card refused", "all well"], "other")],
)
def test_what_happened_is_the_text_unless_there_is_prose(run, others, text):
    rows = (f"{['sign_in', 'pay'][n % 2]},{others[n % len(others)]}" for n in range(8))
    assert f"text={text}" in run("texts", table("eventType,other", rows), "--window=8").stderr


def test_a_repeated_flag_is_reported_and_the_last_wins(run):
    result = run("sets", "time,tags\n2024-05-01T09:00:00Z,a\n", "--window=1h", "--k=1", "--window=24h", "--k=1")
    assert result.summaries[0]["window_end"] == "2024-05-02T00:00:00Z"
    assert [line for line in result.stderr.splitlines() if "warning" in line] == [
        "rollsieve: warning: --window is repeated, and only the last counts. "
        "For several windows, give a job file [[view]] tables."
    ]
