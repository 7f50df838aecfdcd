"""Objectives and algorithms from the command line, and `rollsieve evaluate`."""

import json
import math
from pathlib import Path

import pytest

from rollsieve.pipelines.cli import main
from support import reference, streams

POSTS = "id,likes,tags\np,0,a|b|c\nq,50,a\nr,0,c|c|d\n"


def longest(items):
    return max(len(item["tokens"]) for item in items)


@pytest.mark.parametrize(
    ("flags", "value"),
    [
        (["--weights=weights.csv"], 12),
        (["--objective=sqrt"], 3 + math.sqrt(3)),
        (["--objective=log"], 3 * math.log(2) + math.log(4)),
        (["--objective=probabilistic", "--probability=0.5"], 2.25),
        (["--objective=coverage + 0.1*score", "--score=likes"], 8),
        ([f"--objective={__name__}:longest"], 3),
        (["--algorithm=bidirectional", "--subwindow=3", "--steady=0.02"], 4),
        (["--window=all", "--slide=3"], 4),
    ],
)
def test_sets_take_every_objective_and_algorithm(run, flags, value):
    Path("weights.csv").write_text("token,weight\nd,9\n")
    [summary] = run("sets", POSTS, "--window=3", "--k=2", *flags).summaries
    assert summary["value"] == pytest.approx(value)


def test_clicks_can_stand_for_a_reference_file(run):
    Path("reference.csv").write_text("x,y\n5,0\n5,0\n0,1\n")
    flags = ["--objective=facility", "--reference=reference.csv", "--kernel=cosine", "--k=1"]
    [summary] = run("clicks", "x,y\n0,3\n3,0\n-1,0\n", *flags).summaries
    assert (summary["value"], summary["items"][0]["id"]) == (2, 1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--objective=logdet"], "no term logdet"),
        (["--objective=score"], "--score"),
        (["--objective=no:f"], "PYTHONPATH"),
    ],
)
def test_an_objective_that_cannot_be_made_is_one_line(run, flags, message):
    result = run("sets", POSTS, *flags)
    assert (result.status, result.stderr.count("\n"), message in result.stderr) == (1, 1, True)


@pytest.mark.parametrize("window", ["60", "60s"])
def test_evaluate_sets_each_algorithm_against_greedy_on_the_same_windows(tmp_path, capsys, window):
    items = streams.token_sets("random", 300)
    (tmp_path / "in").write_text(
        "".join(json.dumps({"time": i, "tokens": item}) + "\n" for i, item in enumerate(items))
    )
    flags = [f"--window={window}", f"--slide={window.replace('6', '2')}", "--k=3", "--ks=2,3", "--samples=5"]
    assert main(["evaluate", "sets", f"--input={tmp_path / 'in'}", f"--output={tmp_path / 'out'}", *flags]) == 0
    results = json.loads((tmp_path / "out" / "evaluation.json").read_text())
    smooth, *_, random = results["over_time"]
    ends = [end // (1000 if results["timed"] else 1) for end in smooth["window_ends"]]
    assert smooth["greedy_values"] == [reference.greedy(reference.covered, items[max(e - 60, 0) : e], 3) for e in ends]
    assert smooth["share_of_greedy"] > 0.99 > 0.8 > random["share_of_greedy"]
    assert random["evaluations_per_item"] < smooth["evaluations_per_item"]
    assert len(capsys.readouterr().out.splitlines()) == 1 + len(results["grid"]) == 1 + 4 * 4 + 2
    assert [path.read_bytes()[1:4] for path in (tmp_path / "out").glob("*.png")] == [b"PNG"] * 5
