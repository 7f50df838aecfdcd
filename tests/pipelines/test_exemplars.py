"""`--objective exemplars`, `--text` and `--keep`, and how a terminal shows them."""

import io
import json
import random
from pathlib import Path

import fastavro
import pytest

from rollsieve.pipelines import terminal
from rollsieve.pipelines.cli import main

STORIES = {"Storm floods the coast": 60, "Rovers win cup final": 30, "Bank raises interest rates": 9}
HEADLINES = [*(story for story, count in STORIES.items() for _ in range(count)), "Aardvark " + " ".join("bcdfgh") * 2]
NEWS = "".join(json.dumps({"headline": text, "desk": 7}) + "\n" for text in random.Random(0).sample(HEADLINES, 100))
# The square is within 500 m of both the cafe and the station, which are 800 m apart.
VISITS = {("square", 50.0036): 1, ("cafe", 50.0): 30, ("station", 50.0072): 20, ("zoo", 50.1): 12, ("hut", 51.0): 1}
CHECKINS = "place,lat,lon\n" + "".join(f"{place},{lat},8.5\n" * count for (place, lat), count in VISITS.items())


def test_sets_pick_the_frequent_stories_with_their_counts(run):
    [summary] = run("sets", NEWS, "--text=headline", "--keep=headline,desk", "--objective=exemplars", "--k=3").summaries
    assert {item["data"]["headline"]: item["stands_for"] for item in summary["items"]} == STORIES
    assert summary["items"][0]["data"] == {
        "tokens": ["storm", "floods", "coast"],
        "headline": "Storm floods the coast",
        "desk": 7,
    }


def test_an_avro_file_has_the_counts_too(run):
    assert run("sets", NEWS, "--text=headline", "--objective=exemplars", "--k=3", "--output=out.avro").status == 0
    with open("out.avro", "rb") as file:
        [summary] = fastavro.reader(file)
    assert (summary["estimated"], [item["stands_for"] for item in summary["items"]]) == (True, [60, 30, 9])


@pytest.mark.parametrize("flags", [[], ["--kernel=rbf", "--bandwidth=0.5"], ["--sample=64"]])
def test_clicks_pick_the_typical_where_log_det_picks_the_outlier(run, flags):
    table = "id,x,y,z\n" + "a,5,0,1\n" * 30 + "b,0,5,1\n" * 10 + "odd,-3,-3,-5\n"
    [typical] = run("clicks", table, "--objective=exemplars", "--k=2", *flags).summaries
    assert [item["id"] for item in typical["items"]] == ["a", "b"]
    assert [item["stands_for"] for item in typical["items"]] == pytest.approx([30, 10], abs=1)
    assert "odd" in [item["id"] for item in run("clicks", table, "--k=2").summaries[0]["items"]]


def test_an_area_is_named_after_its_busiest_place_and_keeps_its_own_centre(run):
    Path("names.csv").write_text("id,name\ncafe,The Kettle\nsquare,Main Square\n")
    for flags, name in (([], "cafe"), (["--names=names.csv"], "The Kettle")):
        [summary] = run("checkins", CHECKINS, "--objective=exemplars", "--window=100", "--k=2", *flags).summaries
        found = [(i["id"], i["data"]["lat"], i["data"]["name"], i["stands_for"]) for i in summary["items"]]
        assert found == [("square", 50.0036, name, 51), ("zoo", 50.1, "zoo", 12)]


@pytest.mark.parametrize(("radius", "covered"), [("100m", 30), ("0.5km", 51), ("20km", 63)])
def test_the_radius_sets_the_size_of_an_area(run, radius, covered):
    result = run("checkins", CHECKINS, "--objective=exemplars", "--window=100", "--k=1", f"--radius={radius}")
    assert result.summaries[0]["items"][0]["stands_for"] == covered


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("checkins", ["--objective=exemplars", "--radius=500"], "with m or km"),
        ("checkins", ["--objective=logdet", "--radius=500m"], "--radius is for --objective exemplars"),
        ("checkins", ["--objective=exemplars", "--history=in.txt"], "needs no --history"),
        ("checkins", ["--objective=exemplars+logdet"], "stands alone"),
        ("clicks", ["--sample=100"], "--sample is for --objective exemplars"),
        ("clicks", ["--objective=exemplars", "--bandwidth=1"], "--kernel rbf"),
        ("clicks", ["--keep=colour"], "--keep colour: in.txt has no such column"),
        ("checkins", ["--objective=logdet", "--keep=lat"], "has a field of that name"),
        ("sets", ["--text=place", "--tokens=place"], "neither --tokens"),
    ],
)
def test_flags_that_do_not_go_together_are_one_line(run, command, flags, message):
    result = run(command, CHECKINS, "--window=100", *flags)
    assert (result.status != 0, result.stderr.count("\n")) == (True, 1)
    assert message in result.stderr


def test_a_terminal_shows_shares_and_kept_fields_and_no_long_vector(run):
    rows = [
        {"id": name, "title": f"About {name}", "vector": [name == "a", 1 - (name == "a"), *[0] * 382]}
        for name in "aaab"
    ]
    text = "".join(json.dumps(row | {"vector": list(map(int, row["vector"]))}) + "\n" for row in rows)
    for kept, details in ((["title"], ["About a", "About b"]), ([], ["", ""])):
        [summary] = run("clicks", text, "--objective=exemplars", f"--keep={','.join(kept)}").summaries
        terminal.write_table(shown := io.BytesIO(), [json.dumps(summary).encode()], kept)
        assert [" ".join(line.split()) for line in shown.getvalue().decode().strip().splitlines()] == [
            "0 to 4 4 events value about 4",
            f"about 75% a {details[0]}".strip(),
            f"about 25% b {details[1]}".strip(),
        ]


def test_evaluate_takes_exemplars(tmp_path, capsys):
    (tmp_path / "in").write_text(NEWS)
    flags = ["--text=headline", "--objective=exemplars", "--window=50", "--k=2", "--ks=2", f"--output={tmp_path}"]
    assert main(["evaluate", "sets", f"--input={tmp_path / 'in'}", *flags]) == 0
    assert json.loads((tmp_path / "evaluation.json").read_text())["over_time"][0]["share_of_greedy"] > 0.97


def test_a_report_draws_the_check_ins_only_when_it_is_given_them(run):
    run("checkins", CHECKINS.replace("lat,lon", "a,b"), "--objective=exemplars", "--window=100", "--lat=a", "--lon=b")
    assert main(["report", "out.jsonl", "-o", "bare.html"]) == 0
    assert main(["report", "out.jsonl", "-o", "full.html", "--input=in.txt", "--lat=a", "--lon=b"]) == 0
    assert ['"density":[]' in Path(name).read_text() for name in ("bare.html", "full.html")] == [True, False]
    assert main(["report", "out.jsonl", "-o", "in.txt", "--input=in.txt", "--lat=a", "--lon=b"]) == 1
