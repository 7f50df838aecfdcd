"""Reading ahead, sorting on disk, and grouping."""

import json
import random
import threading
from pathlib import Path

import apache_beam as beam
import pytest

from rollsieve.operators.bounded.threads import ahead
from rollsieve.transforms.files import writing
from rollsieve.transforms.files.writing import WriteInOrder, write_lines
from support.engines import batch_pipeline


@pytest.mark.parametrize("spills", [True, False])
def test_lines_are_written_in_order_from_many_runs(tmp_path, monkeypatch, spills):
    monkeypatch.setattr(writing, "RUN_SIZE", 20_000)
    monkeypatch.setattr(writing, "PAGE_SIZE", 2000)
    chance = random.Random(0)
    lines = [(chance.choice("abé"), chance.randrange(-50, 50), b"%d" % number) for number in range(2000)]
    with batch_pipeline() as pipeline:
        parts = [pipeline | f"{half}" >> beam.Create(lines[half::2]) for half in range(2)]
        tuple(parts) | WriteInOrder(str(tmp_path / "out"), write_lines, str(tmp_path) if spills else None)
    assert (tmp_path / "out").read_bytes().splitlines() == [line for _, _, line in sorted(lines)]
    assert (len(list(tmp_path.glob("*.run"))) > 10) == spills


def test_parts_are_read_at_the_same_time_and_each_in_order(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    together = threading.Barrier(2, timeout=30)

    def read(part):
        together.wait()
        return ((part, number) for number in range(20))

    outputs = list(ahead("abcd", read))
    assert sorted(outputs, key=lambda output: output[0]) == [(part, n) for part in "abcd" for n in range(20)]


def test_a_readers_error_is_raised():
    with pytest.raises(ZeroDivisionError):
        list(ahead([1, 0, 2], lambda part: [1 / part]))


def test_row_numbers_are_unique_over_files_and_start_from_0_in_the_first(run):
    for name in "abc":
        Path(f"{name}.dat").write_text(f"{name}1\n{name}2\n")
    [summary] = run("sets", None, "--input=*.dat").summaries
    ids = {item["data"]["tokens"][0]: item["id"] for item in summary["items"]}
    assert (len(set(ids.values())), ids["a1"], ids["a2"]) == (6, 0, 1)


def test_a_row_that_only_the_pipeline_refuses_keeps_its_file_and_line(run):
    lines = ["shop,tags", "s,a", "bad", "x" * 70_000 + ",b", "s,c", "s,d"]
    result = run("sets", "\n".join(lines), "--key=shop", "--tokens=tags")
    assert [(reject["file"], reject["line"], reject["row"]) for reject in result.rejects] == [
        ("in.txt", 3, lines[2]),
        ("in.txt", 4, lines[3]),
    ]
    assert "3 events summarized, 2 rows rejected" in result.stderr


@pytest.mark.parametrize("tokens", ["abcdefghijklmnop", [*"abcdefgh", *range(8)]], ids=["text", "mixed"])
def test_grouped_rows_give_the_summaries_of_whole_events(run, tokens):
    chance = random.Random(0)
    rows = [
        {"shop": chance.choice("xy"), "bill": f"b{chance.randrange(150)}", "time": 10**9 + i, "tags": [token], "n": i}
        for i, token in enumerate(chance.choices(tokens, k=600))
    ]
    events = {}
    for row in rows:
        events.setdefault((row["shop"], row["bill"]), row | {"tags": []})["tags"] += row["tags"]
    flags = ["--key=shop", "--window=2m", "--slide=1m", "--k=3", "--keep=n"]
    expected = run("sets", "\n".join(map(json.dumps, events.values())), "--id=bill", *flags).summaries
    chance.shuffle(rows)
    for part in range(2):
        Path(f"{part}.part").write_text("\n".join(map(json.dumps, rows[part::2])))
    result = run("sets", None, "--input=*.part", "--group-by=bill", *flags)
    assert len(expected) > 10
    assert result.summaries == expected
    assert f"{len(events)} events summarized" in result.stderr
