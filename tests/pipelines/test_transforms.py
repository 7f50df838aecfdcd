"""The public transforms, behind sources of their own."""

import json
import pickle
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pytest

from rollsieve import CountWindow, TimeWindow
from rollsieve.operators.packing.arrow_tables import Traced
from rollsieve.pipelines import Checkins, Clicks, Sets
from support import streams
from support.engines import batch_pipeline, collect, summaries_and_rejects

TIMES = [datetime.fromtimestamp(10**9 + 7 * i, UTC) for i in range(60)]
COMMON = [{"id": f"e{i}", "shop": "ab"[i % 2], "time": time, "note": f"n{i}"} for i, time in enumerate(TIMES)]
CASES = {
    "sets": (Sets, {}, [{"tags": [f"t{token}" for token in tags]} for tags in streams.token_sets("random", 60)]),
    "clicks": (Clicks, {}, [{"embedding": vector} for vector in streams.vectors("random", 60)]),
    "checkins": (Checkins, {"objective": "logdet"}, [{"lat": 40 + i % 7 / 100, "lon": i % 5 / 100} for i in range(60)]),
}


def summarize(elements, transform):
    summaries, rejected = summaries_and_rejects(elements, transform)
    return sorted(summaries, key=lambda summary: (summary.key, summary.window_end)), rejected


@pytest.mark.parametrize("form", ["dicts", "tables", "batches"])
@pytest.mark.parametrize("command", CASES)
def test_a_transform_gives_the_summaries_of_its_command(run, command, form):
    kind, options, fields = CASES[command]
    rows = [common | own for common, own in zip(COMMON, fields, strict=True)]
    flags = [f"--{name}={value}" for name, value in options.items()]
    text = "".join(json.dumps(row, default=datetime.isoformat) + "\n" for row in rows)
    expected = run(command, text, "--window=2m", "--slide=1m", "--k=3", "--key=shop", "--keep=note", *flags).summaries
    table = pa.Table.from_pylist(rows)
    elements = {"dicts": rows[::-1], "tables": [table[25:], table[:25]], "batches": table.to_batches(7)}[form]
    summaries, rejected = summarize(
        elements, kind(window=TimeWindow("2m", "1m"), k=3, key="shop", keep=["note"], **options)
    )
    assert len(expected) > 10
    assert ([summary.to_dict() for summary in summaries], rejected) == (expected, [])


def test_a_row_without_time_or_id_takes_its_timestamp_and_a_digest():
    rows = [beam.window.TimestampedValue({"tags": tags}, second) for second, tags in [(1, "a|b"), (2, "c"), (61, "d")]]
    summaries, _ = summarize(rows, Sets(window=TimeWindow("1m")))
    assert [(summary.window_start.minute, summary.value) for summary in summaries] == [(0, 3), (1, 1), (2, 0)]
    assert len({item.id for summary in summaries for item in summary.items}) == 3


def test_a_rejected_row_comes_back_as_it_was():
    good = {"id": "a", "time": 10**9, "tags": ["x"]}
    bad = [good | {"time": "soon"}, good | {"tags": [1.5]}, good | {"shop": "x" * 70_000}, {"colour": "red"}, 7]
    rows = [row if row == 7 else {"shop": "s"} | row for row in [good, *bad]]
    [summary], rejected = summarize(rows, Sets(window=CountWindow(9), key="shop"))
    assert summary.events == 1
    assert sorted(repr(skipped.event) for skipped in rejected) == sorted(map(repr, rows[1:]))


def test_rows_with_a_coder_of_their_own_need_not_be_picklable():
    rows = [common | own for common, own in zip(COMMON, CASES["sets"][2], strict=True)]

    class Local:  # not a dataclass, which loses its fields when Beam 2.60 pickles the class
        def __init__(self, **fields):
            self.fields = fields

        def _asdict(self):
            return self.fields

    class LocalCoder(beam.coders.Coder):
        def encode(self, row):
            return pickle.dumps(row.fields)

        def decode(self, encoded):
            return Local(**pickle.loads(encoded))

    beam.coders.registry.register_coder(Local, LocalCoder)
    with batch_pipeline() as pipeline:
        objects = pipeline | beam.Create(rows) | beam.Map(lambda row: Local(**row)).with_output_types(Local)
        summaries = collect(objects | Sets(window=TimeWindow("1d"), k=2))
    expected, _ = summarize(rows, Sets(window=TimeWindow("1d"), k=2))
    assert expected[0].events == len(rows)
    assert sorted(summaries, key=lambda summary: summary.window_end) == expected


def test_check_ins_take_a_history_file(tmp_path):
    Path(history := tmp_path / "history.csv").write_text("user,lat,lon\na,1,1\nb,1,1\nc,2,2\n")
    rows = [{"place": "p", "lat": 1, "lon": 1}, {"place": "q", "lat": 3, "lon": 3}]
    [summary], _ = summarize(rows, Checkins(window=CountWindow(2), history=str(history)))
    assert [(item.id, item.gain) for item in summary.items] == [("p", 2)]


@pytest.mark.parametrize(
    ("transform", "message"),
    [
        (Sets(window=CountWindow(2), group_by="invoice"), "--group-by is for files"),
        (Sets(window=CountWindow(2), rows="items"), "--rows is for files"),
        (Clicks(window=CountWindow(2), scale=True), "--scale is for files"),
        (Clicks(window=CountWindow(2), bandwidth="auto"), "--bandwidth auto is for files"),
        (Checkins(window=CountWindow(2), objective="coverage"), "need a --history"),
    ],
)
def test_what_needs_a_whole_file_is_refused(transform, message):
    with pytest.raises(ValueError, match=message):
        summarize([], transform)


def test_beam_does_not_encode_a_table_to_learn_its_size():
    element = Traced(pa.table({"a": range(1000)}), (row for row in "cannot be pickled"))
    coder = beam.coders.WindowedValueCoder(beam.coders.registry.get_coder(Traced))
    size, _ = coder.get_impl().get_estimated_size_and_observables(beam.window.GlobalWindows.windowed_value(element))
    assert element.table.nbytes <= size < element.table.nbytes + 200


@pytest.mark.parametrize("arguments", [["sets", "--help"], ["inspect", "in.csv"]])
def test_help_and_inspect_do_without_beam(tmp_path, arguments):
    (tmp_path / "in.csv").write_text("id,tags\n1,a|b\n")
    command = [sys.executable, "-X", "importtime", "-m", "rollsieve.pipelines", *arguments]
    imports = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    assert "rollsieve.pipelines.cli.flags" in imports
    assert "apache_beam" not in imports
