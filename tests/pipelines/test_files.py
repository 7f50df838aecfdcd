"""Input formats, output files and errors, through the set pipeline."""

import gzip
import io
import json
import os
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import fastavro
import pytest

from support import reference, streams

RECORDS = [
    {"id": f"{i:03}", "shop": "ba"[i % 2], "time": datetime.fromtimestamp(i - 9, UTC), "tags": [f"é{t}" for t in tags]}
    for i, tags in enumerate(streams.token_sets("random", 40))
]
FLAGS = ("--window=20s", "--slide=10s", "--k=3", "--key=shop")


def table(delimiter=",", tags="|".join):
    rows = [(r["id"], r["shop"], r["time"].isoformat(), tags(r["tags"])) for r in RECORDS]
    return "".join(delimiter.join(row) + "\n" for row in [("id", "shop", "time", "tags"), *rows])


def json_lines(time=datetime.isoformat):
    return "".join(json.dumps(record, default=time) + "\n" for record in RECORDS)


def avro(codec):
    kinds = [
        "string",
        "string",
        {"type": "long", "logicalType": "timestamp-micros"},
        {"type": "array", "items": "string"},
    ]
    fields = [{"name": name, "type": kind} for name, kind in zip(RECORDS[0], kinds, strict=True)]
    file = io.BytesIO()
    fastavro.writer(file, {"type": "record", "name": "Basket", "fields": fields}, RECORDS, codec, sync_interval=200)
    return file.getvalue()


FORMS = {
    "tsv": table("\t", " ".join),
    "quoted": table(",", lambda tags: '"' + ",\n".join(tags) + '"'),
    "python-list": table(";", repr),
    "gzip": gzip.compress(table().encode()),
    "utf-16": table().replace("\n", "\r\n").encode("utf-16"),
    "bom-and-blank-rows": "\ufeff" + table().replace("\n", "\n,,,\n"),
    "json": json_lines(),
    "json-epoch": json_lines(datetime.timestamp),
    **{f"avro-{codec}": avro(codec) for codec in ("null", "deflate", "snappy", "zstandard")},
    "avro-gzip": gzip.compress(avro("null")),
}


def test_summaries_come_in_order_of_key_and_window_and_recompute(run):
    summaries = run("sets", table(), *FLAGS).summaries
    expected = [
        (shop, start, [own[i] for i in inside])
        for shop in "ab"
        for own in [[record for record in RECORDS if record["shop"] == shop]]
        for start, _, inside in reference.time_windows([int(record["time"].timestamp()) for record in own], 20, 10)
    ]
    for summary, (shop, start, records) in zip(summaries, expected, strict=True):
        assert (summary["key"], datetime.fromisoformat(summary["window_start"]).timestamp()) == (shop, start)
        tags = {record["id"]: record["tags"] for record in records}
        assert summary["value"] == reference.covered([tags[item["id"]] for item in summary["items"]])
    assert sorted(os.listdir()) == ["in.txt", "out.jsonl"]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_file_gives_the_same_summaries(run, form):
    expected = run("sets", table(), *FLAGS).summaries
    assert run("sets", FORMS[form], *FLAGS)[:3] == (0, expected, [])


@pytest.mark.parametrize("content", ["a b \na\n\nb c d\ne\n \n", "a,b\na\n,,\nb, c,d\ne,,\n"])
def test_bare_lists_go_in_file_order_with_rows_for_ids(run, content):
    summaries = run("sets", content, "--window=2", "--slide=1", "--k=1").summaries
    assert [(s["items"][0]["id"], s["items"][0]["time"], s["value"]) for s in summaries] == [
        (0, None, 2),
        (0, None, 2),
        (2, None, 3),
        (2, None, 3),
    ]


def test_the_files_of_a_glob_follow_each_other(run):
    for name, line in (("2.dat", "c\n"), ("1.dat", "a\nb\n"), ("3.dat", "")):
        Path(name).write_text(line)
    summaries = run("sets", None, "--input=*.dat", "--window=1").summaries
    assert [summary["items"][0]["data"]["tokens"] for summary in summaries] == [["a"], ["b"], ["c"]]


@pytest.mark.parametrize("window", ["20s", "7"])
def test_avro_output_has_the_records_of_json_output(run, window):
    summaries = run("sets", table(), f"--window={window}").summaries
    run("sets", table(), f"--window={window}", "--output=out.avro")
    with open("out.avro", "rb") as file:
        records = list(fastavro.reader(file))
    assert json.loads(json.dumps(records, default=lambda time: f"{time:%FT%TZ}")) == summaries


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (b'id,tags\n1,a\n2,"b\n3,c\n4,"d"\n', 3, "quote is not closed"),
        (b"id,tags\n1,\xc3\xa9\n2,caf\xe9\n3,\xc3\xa8\n4,d\n", 3, "--encoding"),
        (b'{"tags": ["a"\n{"tags": ["b"]}\n\n{"tags": []}\n{"tags": ["c"]}', 1, "not valid JSON"),
        (b'{"tags": ["a"]}\n\n{"tags": [1.5]}\n{"tags": []}\n{"tags": ["c"]}', 3, "a token must be"),
        (b'{"tags": ["a"]}\n{"tags": ["\\ud800"]}\n{"tags": []}\n{"tags": ["c"]}', 2, "surrogates"),
    ],
)
def test_a_damaged_row_costs_only_itself(run, content, line, cause):
    result = run("sets", content)
    [reject] = result.rejects
    assert (result.status, result.summaries[0]["events"], reject["line"]) == (0, 3, line)
    assert cause in reject["cause"]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (None, [], "in.txt: no such file"),
        ("", [], "has no rows"),
        ("id,tags\n", [], "has no rows"),
        (b"\x89PNG\r\n\0\0\0", [], "is binary, not CSV"),
        (gzip.compress(b"a b c\n" * 200_000)[:-30], [], "gzip data is truncated"),
        (avro("deflate")[:-20], [], "Avro data is truncated"),
        ("id,colour\n1,red\n", [], "Name it with --tokens"),
        ("id,tags\n1,a\n", ["--key=shop"], "no such column, only id, tags"),
        ("time,tags\nsoon,a\n", [], "line 2: time 'soon'"),
        ("a b\n", ["--window=1h"], "no time column"),
        ("a b\n", ["--window=1h", "--slide=5"], "must both have a unit"),
        ("a b\n", ["--k=0"], "k must be"),
        ("a b\n", ["--widow=5"], "neither rollsieve nor Beam knows --widow"),
        ("a b\n", ["--runner=Nonesuch"], "Nonesuch"),
        ("a b\n", ["--output=in.txt"], "would be overwritten"),
        ("a b\n", ["--output=in.txt/out"], "cannot write"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_run_is_one_line_and_leaves_no_file(run, content, flags, message):
    result = run("sets", content, *flags)
    assert result.status != 0
    assert message in result.stderr
    assert result.stderr.count("\n") == 1
    assert set(os.listdir()) <= {"in.txt"}


def test_the_command_works_in_a_pipe(tmp_path):
    command = [sys.executable, "-m", "rollsieve.pipelines", "sets", "--input", "-", "--runner", "DirectRunner"]
    done = subprocess.run(command, input=b"a b\nc\n", capture_output=True, check=True, cwd=tmp_path)
    assert json.loads(done.stdout)["value"] == 3
    assert all(line.startswith(b"rollsieve: ") for line in done.stderr.splitlines())
