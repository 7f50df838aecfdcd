"""The same untidy rows by every way in."""

import json
import logging
import random
import tomllib
from datetime import UTC, datetime
from pathlib import Path

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing import test_stream
from apache_beam.utils.timestamp import Timestamp

from rollsieve import CountWindow, TimeWindow
from rollsieve.pipelines import Checkins, Clicks, Schema, Sets
from rollsieve.pipelines.cli import main
from rollsieve.pipelines.inputs.messages import InferringReader, MessageReader
from rollsieve.pipelines.job.job import config_of
from rollsieve.pipelines.transforms import Summarize
from rollsieve.transforms import Json
from rollsieve.transforms.live.messages import Message
from support.engines import batch_pipeline, collect, summaries_and_rejects

T, HOUR = 1_714_564_800, TimeWindow("1h")
CITIES = ["new york", "los angeles", "boston", "san jose", "salt lake city", "austin"]


def untidy(name, seed):
    """Most rows alone would be read otherwise than the whole is."""
    chance, rows = random.Random(seed), []

    def sometimes(value, *others):
        return chance.choice(others) if chance.random() < 0.12 else value

    def decimal(low):
        return f"{low + chance.random():.{chance.choice([1, 3, 3])}f}".replace(".", ",")

    for number in range(60):
        day = chance.choice([3, 4, 4, 13])
        row = {"id": f"e{number}", "time": sometimes(f"{day:02}/05/2024 {chance.randrange(24):02}:10", None, "soon")}
        if name == "sets":
            row["tags"] = sometimes("|".join(chance.sample(CITIES, chance.choice([1, 1, 2]))), None)
        elif name == "checkins":
            row |= {"lat": sometimes(decimal(48), None, "91,5"), "lon": decimal(11)}
        else:
            row |= {"spend": sometimes(decimal(1), None, "n/a"), "age": sometimes(chance.randrange(1, 9), None)}
            row["postcode"] = sometimes(chance.choice(["10115", "SW1A", "EC2", "N1"]), None)
        rows.append(row)
    return rows


def in_any_split(rows, seed):
    chance = random.Random(seed)
    rows, cuts = chance.sample(rows, len(rows)), sorted(chance.sample(range(1, len(rows)), len(rows) // 2))
    return [rows[start:stop] for start, stop in zip([0, *cuts], [*cuts, len(rows)], strict=True)]


def outcome(summaries, rejected):
    summaries = sorted(summaries, key=lambda summary: summary.window_end)
    return [summary.to_dict() for summary in summaries], sorted((each.event["id"], each.cause) for each in rejected)


def streamed(bundles, transform):
    stream = test_stream.TestStream()
    for bundle in bundles:
        stream = stream.add_elements([beam.window.TimestampedValue(element, T) for element in bundle])
    with beam.Pipeline("BundleBasedDirectRunner", PipelineOptions(["--streaming"])) as pipeline:
        results = pipeline | stream.advance_watermark_to_infinity() | transform.with_outputs()
        summaries, rejected = collect(results.summaries), collect(results.rejected)
    return summaries, rejected


def as_messages(rows):
    return [Message(str(number), None, json.dumps(row).encode(), 0) for number, row in enumerate(rows)]


def reader_of(transform, scratch, saved=None):
    read = MessageReader(transform, transform.plan(None, str(scratch)).tabulator, Json(), "topic")
    if transform.schema is None:
        read = InferringReader(read, needs_time=True)
        if saved is not None:
            read.restore(saved)
    return read


def polled(polls, transform, scratch, sample=()):
    """Each poll is read by a new reader, which has only what the last one saved."""
    tables, rejects, read = [], [], reader_of(transform, scratch)
    if sample:
        read.infer(as_messages(sample), last_chance=True)
    for rows in polls:
        read = reader_of(transform, scratch, json.loads(json.dumps(getattr(read, "schema", None))))
        elements, outcomes, *_ = read(as_messages(rows))
        tables += [table for table, _ in elements]
        rejects += [(row["id"], cause) for row, cause in zip(rows, outcomes, strict=True) if isinstance(cause, str)]
    with batch_pipeline() as pipeline:
        plan = transform.plan(None, str(scratch))
        summarize = Summarize(transform, plan, config_of(transform, plan), all_outputs=False)
        summaries = collect(pipeline | beam.Impulse() | beam.FlatMap(lambda _: tables) | summarize)
    return outcome(summaries, [])[0], sorted(rejects)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("kind", "options"),
    [(Sets, {}), (Checkins, {"objective": "exemplars"}), (Clicks, {}), (Clicks, {"missing": 0})],
    ids=["sets", "checkins", "clicks", "clicks filled"],
)
def test_untidy_rows_give_the_same_summaries_and_rejects_by_every_way_in(run, tmp_path, kind, options, seed):
    rows, flags = untidy(kind.NAME, seed), [f"--{name}={value}" for name, value in options.items()]
    file = run(kind.NAME, "".join(json.dumps(row) + "\n" for row in rows), "--window=1d", "--k=3", *flags)
    expected = file.summaries, sorted((json.loads(reject["row"])["id"], reject["cause"]) for reject in file.rejects)
    assert 0 < len(file.rejects) == len(rows) - sum(summary["events"] for summary in file.summaries) < 30

    def transform(**more):
        return kind(window=TimeWindow("1d"), k=3, **options, **more)

    parts = in_any_split(rows, seed)
    tables = [pa.Table.from_pylist(part) for part in parts]
    for elements in ([pa.Table.from_pylist(rows)], tables, rows):
        assert outcome(*summaries_and_rejects(elements, transform())) == expected

    schema = Schema.from_dict(transform().open("in.txt", str(tmp_path)).schema.to_dict())
    assert outcome(*streamed(parts[:15] + [[table] for table in tables[15:]], transform(schema=schema))) == expected
    assert polled(parts, transform(schema=schema), tmp_path) == expected
    if kind is not Clicks:  # whose features a topic puts in the order of their names
        assert polled(parts, transform(), tmp_path, sample=rows) == expected


def test_a_large_collection_is_read_alike_in_any_split_and_shows_its_rare_fields():
    rows = [{"id": str(number), "time": T, "age": 1.0} for number in range(3000)] + [{"id": "x", "time": T, "spend": 1}]
    transform = Clicks(window=CountWindow(4000), k=2, missing=0)
    for elements in (rows, rows[::-1], [pa.Table.from_pylist(rows[:-1]), rows[-1]]):
        [summary], rejected = summaries_and_rejects(elements, transform)
        assert (sorted(item.data["features"] for item in summary.items), rejected) == ([[0, 1], [1, 0]], [])


@pytest.mark.parametrize(
    ("kind", "options", "first", "second", "settled"),
    [
        (Sets, {}, {"tags": "new york"}, {"tags": "new york|boston"}, {"separator": "|"}),
        (Clicks, {"missing": 0}, {"age": 1}, {"spend": 1}, {"features": ["age", "spend"]}),
        (Clicks, {}, {"zip": "10115"}, {"zip": "SW1A"}, {"categorical": ["zip"]}),
        (Clicks, {}, {"x": 2}, {"x": "1,234"}, {"decimal_comma": True}),
        (Sets, {}, {"tags": "a"}, {"tags": "b", "time": "01/05/2024 12:30"}, {"date_order": "dmy"}),
    ],
)
def test_an_ambiguous_row_of_a_stream_names_the_option_that_settles_it(kind, options, first, second, settled):
    bundles = [[{"id": "a", "time": T} | first], [{"id": "b", "time": T} | second]]
    summaries, [rejected] = streamed(bundles, kind(window=HOUR, **options))
    assert (summaries[0].events, rejected.event["id"]) == (1, "b")
    assert f"--{next(iter(settled)).replace('_', '-')}" in rejected.cause
    summaries, rejected = streamed(bundles, kind(window=HOUR, **options, **settled))
    assert (summaries[0].events, rejected) == (2, [])


def test_a_stream_keeps_the_separator_that_it_first_shows():
    bundles = [[{"id": tags, "time": T, "tags": tags}] for tags in ("boston", "new york|boston", "new york")]
    summaries, rejected = streamed(bundles, Sets(window=HOUR))
    assert (summaries[0].events, summaries[0].value, rejected) == (3, 2, [])


def test_a_job_that_an_older_release_began_keeps_reading_as_it_did(tmp_path):
    def data(transform, saved, *rows):
        read, found = reader_of(transform, tmp_path, saved), []
        for row in rows:
            [(traced, _)] = read(as_messages([{"time": T} | row])).elements
            found += traced.table["data"].to_pylist()
            read = reader_of(transform, tmp_path, read.schema)
        return [next(iter(each.values())) for each in found]

    rows = {"tags": "a b|c"}, {"tags": "a b"}, {"keywords": "d;e"}
    assert data(Sets(window=HOUR), {}, *rows) == [["a b", "c"], ["a", "b"], ["d", "e"]]
    layout = {"numbers": {"age": False, "user_id": False}, "lists": {}, "categories": [], "missing": None}
    rows = {"user_id": 4, "age": 3}, {"user_id": 3, "age": 4, "new": 1}
    assert data(Clicks(window=HOUR), layout, *rows) == [[0.6, 0.8], [0.8, 0.6]]
    assert data(Clicks(window=HOUR), {}, *rows) == [[0.6, 0.8], [0.8, 0.6]]


GOOD = {"id": "a", "time": T, "tags": ["rain"]}


def run_without_outputs(elements, transform):
    with batch_pipeline() as pipeline:
        return collect(pipeline | beam.Impulse() | beam.FlatMap(lambda _: elements) | transform)


def test_rejected_rows_that_nobody_takes_are_counted_in_a_warning(caplog):
    with caplog.at_level(logging.WARNING), batch_pipeline() as pipeline:
        rows = pipeline | beam.Create([GOOD] + [GOOD | {"time": "soon"}] * 9)
        summaries = collect(rows | "Untaken rejects" >> Sets(window=HOUR))
    assert summaries[0].events == 1
    assert "events rejected" in caplog.text


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([GOOD | {"time": "soon"}], {}, "rejected every event.*'soon' is not a usable time"),
        ([{"id": "a", "tags": ["rain"]}], {}, "rejected every event"),
        ([GOOD, GOOD | {"time": "soon"}], {"on_error": "raise"}, "'soon' is not a usable time"),
        ([GOOD], {"tokens": "tagz"}, "no such column, only id, time, tags"),
        ([GOOD], {"id": "idd"}, "no such column"),
        ([pa.Table.from_pylist([GOOD])], {"schema": Schema(time="time", tokens="tagz")}, "no such column"),
        ([GOOD | {"time": "01/05/2024"}], {}, "--date-order"),
    ],
)
def test_a_run_that_would_mislead_fails(rows, options, message):
    with pytest.raises(Exception, match=message):
        run_without_outputs(rows, Sets(window=HOUR, **options))


@pytest.mark.parametrize("check", ["--runtime_type_check", "--performance_runtime_type_check"])
def test_cells_are_read_as_their_owners_mean_them(check):
    moment, view = datetime.fromtimestamp(T, UTC), pa.string_view()
    elements = [
        {"id": "a", "time": Timestamp(T), "tags": ("a", "b")},
        {"id": np.str_("b"), "time": np.datetime64(T, "s"), "tags": np.array(["c"])},
        {"id": np.int64(7), "time": moment, "tags": {"d"}},
        {"id": "none", "time": np.float64(T), "tags": float("nan")},
        beam.Row(id="e", time=T, tags=["e"]),
        pa.table({"id": pa.array(["f"], view), "time": [T], "tags": pa.array([["f"]], pa.large_list(view))}),
        {"id": "bad", "time": "soon", "tags": ["g"]},
    ]
    summaries, rejected = summaries_and_rejects(elements, Sets(window=HOUR), check)
    assert (summaries[0].events, summaries[0].value, len(rejected)) == (6, 6, 1)


def test_many_check_ins_at_zero_get_a_warning(run, caplog):
    rows = [{"id": str(n), "time": T, "lat": n % 3 and 48.1, "lon": n % 3 and 11.5} for n in range(90)]
    warning, text = "30 of 90 check-ins are at exactly 0,0", "".join(json.dumps(row) + "\n" for row in rows)
    assert warning in run("checkins", text, "--objective=exemplars").stderr
    summaries_and_rejects(rows, Checkins(window=HOUR, objective="exemplars"))
    assert warning in caplog.text
    assert "0,0" not in run("checkins", text.replace('"lon": 0', '"lon": 1'), "--objective=exemplars").stderr


@pytest.mark.parametrize(("label", "warns"), [("Total", True), ("GRAND TOTAL:", True), ("Total Sports", False)])
@pytest.mark.parametrize("features", [[], ["a", "b"]], ids=["the label is a feature", "the label is not read"])
def test_a_last_row_of_sums_gets_a_warning(run, caplog, features, label, warns):
    rows = [{"shop": shop, "a": a, "b": b} for shop, a, b in [("x", 1, 2), ("y", 3, 1), ("z", 2, 2), (label, 6, 5)]]
    text = "shop,a,b\n" + "".join("{shop},{a},{b}\n".format_map(row) for row in rows)
    warning, flags = "a row labelled as a total", [f"--features={','.join(features)}"] * bool(features)
    for content in (text, "".join(json.dumps(row) + "\n" for row in rows)):
        assert (warning in run("clicks", content, *flags).stderr) == warns
    for elements in (rows, [pa.Table.from_pylist(rows)]):
        caplog.clear()
        summaries, _ = summaries_and_rejects(elements, Clicks(window=CountWindow(9), features=features))
        assert (summaries[0].events, warning in caplog.text) == (4, warns)


def test_the_look_for_a_total_does_not_trip_over_a_column_that_is_not_read():
    far = pa.array([0] * 1200 + [2**62], pa.timestamp("ms"))
    table = pa.table({"a": np.arange(1201.0), "b": np.ones(1201), "expires": far})
    clicks = Clicks(window=CountWindow(2000), schema=Schema(numbers=["a", "b"]))
    summaries, rejected = summaries_and_rejects([table], clicks)
    assert (summaries[0].events, rejected) == (1201, [])


POSTS = "when;who;labels\n13/05/2024 10:00;a;new york|boston\n04/05/2024 10:00;b;new york\n"


def test_inspect_writes_a_job_file_whose_schema_settles_what_other_rows_leave_open(run):
    expected = run("sets", POSTS, "--time=when", "--window=1d").summaries[0]
    Path("posts.csv").write_text(POSTS.replace("when", "time"))
    assert main(["inspect", "posts.csv", "--save-config", "job.toml"]) == 0
    schema = {"tokens": "labels", "time": ["time"], "date_order": "dmy", "separator": "|"}
    assert tomllib.loads(Path("job.toml").read_text()) == {"input": "posts.csv", "schema": schema}
    alone = run("sets", "time;who;labels\n04/05/2024 10:00;b;new york\n", "--config=job.toml", "--window=1d")
    assert alone.summaries[0]["window_start"] == expected["window_start"] == "2024-05-04T00:00:00Z"
    assert alone.summaries[0]["items"][0]["data"] == {"tokens": ["new york"]}
    assert main(["inspect", "posts.csv", "--save-config", "posts.csv"]) == 1


def test_a_job_file_stands_for_the_flags_and_a_flag_overrules_it(run):
    keys = 'k = 1\nwindow = 2\ntime = "when"\nkeep = ["who"]\none-per-id = true\nno-refine = true\njob_name = "x"\n'
    Path("job.toml").write_text(keys)
    flags = "--window=2", "--time=when", "--keep=who", "--one-per-id", "--no-refine"
    assert run("sets", POSTS, "--config=job.toml").summaries == run("sets", POSTS, "--k=1", *flags).summaries != []
    overruled = run("sets", POSTS, "--config=job.toml", "--k=2", "--no-one-per-id").summaries
    assert overruled == run("sets", POSTS, "--k=2", *flags[:3], "--no-refine").summaries
    Path("job.toml").write_text('[schema]\ntokens = "labels"\nseparator = "|"\n')
    assert run("sets", POSTS, "--config=job.toml", "--separator= ").summaries[0]["value"] == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("windw = 5", "job.toml: unknown key windw"),
        ("[topics]\nstart = 1", "job.toml: unknown key topics"),
        ("[schema]\ntokns = 'a'", "job.toml: a schema has no key tokns"),
        ("[schema]\ntokens = 3", "job.toml: a schema's tokens must be text"),
        ("[schema]\ntokens = 'tags'", "has no column tags, which the schema names"),
        ("[schema]\nlat = 'who'", "needs tokens or text"),
        ("k = 'many'", "job.toml: k: "),
        ("refine = 'no'", "job.toml: refine must be true or false"),
        ("algorithm = 'best'", "job.toml: algorithm must be one of"),
        ("k = ", "job.toml: Invalid value"),
    ],
)
def test_a_bad_job_file_is_refused_by_key(run, content, message):
    Path("job.toml").write_text(content)
    result = run("sets", POSTS, "--config=job.toml")
    assert (bool(result.status), message in result.stderr) == (True, True), result.stderr
