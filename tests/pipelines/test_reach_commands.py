"""Reach on the command line, and the runs that point to it."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.audiences import audiences, clicks, greedy_reach

NOON = 1_714_564_800
# The gallery has nearly the readers of the game, and a robot reads one page again and again.
VIEWS = (
    [(f"fan{n}", "/game") for n in range(12)]
    + [(f"fan{n}", "/gallery") for n in range(11)]
    + [(f"cook{n}", "/stew") for n in range(5)]
    + [("robot", "/robots.txt")] * 30
)


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def views(header="ts,user_id,url"):
    return table(header, [(NOON + second, *view) for second, view in enumerate(VIEWS)])


def picks(summary):
    return [(item["id"], item["reach"], item["gain"]) for item in summary["items"]]


@pytest.mark.parametrize(
    ("command", "header", "flags"),
    [
        ("clicks", "ts,user_id,url", ["--user=user_id"]),
        ("clicks", "ts,visitor_id,page", ["--objective=reach"]),
        ("clicks", "ts,session_id,click_article_id", ["--objective=reach"]),
        ("clicks", "ts,who,what", ["--user=who", "--id=what"]),
        ("sets", "ts,who,url", ["--objective=reach", "--tokens=who"]),
    ],
)
def test_the_pages_that_together_reach_the_most_users_are_picked(run, command, header, flags):
    result = run(command, views(header), "--window=1h", "--k=2", *flags)
    summary = result.summaries[0]
    assert (picks(summary), summary["audience"], summary["events"]) == ([("/game", 12, 12), ("/stew", 5, 5)], 18, 58)
    assert "fan" not in json.dumps(summary)
    assert "warning" not in result.stderr


def test_a_page_comes_before_the_events_own_id(run):
    rows = [(f"e{second}", NOON + second, *view) for second, view in enumerate(VIEWS)]
    result = run("clicks", table("id,ts,user_id,url", rows), "--user=user_id", "--window=1h", "--k=1")
    assert picks(result.summaries[0]) == [("/game", 12, 12)]


def test_csv_json_and_parquet_agree_on_a_sample_and_come_close_to_greedy(run):
    users, ids, times = clicks(20_000, users=8000, ids=200, seconds=3000, seed=1)
    columns, flags = (
        {"user": users, "item_id": ids, "ts": times + NOON},
        ["--user=user", "--window=1h", "--sample=2000"],
    )
    pq.write_table(pa.table(columns), "in.parquet")
    rows = pa.table(columns).to_pylist()
    parquet = run("clicks", None, "--input=in.parquet", *flags).summaries
    assert run("clicks", table("user,item_id,ts", map(dict.values, rows)), *flags).summaries == parquet
    assert run("clicks", "\n".join(map(json.dumps, rows)), *flags).summaries == parquet
    of_id = audiences(users, ids)
    reached = len(set().union(*(of_id[int(item["id"])] for item in parquet[0]["items"])))
    assert reached >= 0.98 * greedy_reach(of_id, 10)
    assert parquet[0]["value"] == pytest.approx(reached, rel=0.08)


def test_a_row_without_a_user_or_an_id_is_rejected_and_counted(run):
    result = run("clicks", views() + f"{NOON},,/game\n{NOON},eve,\n", "--user=user_id", "--window=1h")
    assert [(reject["line"], reject["cause"]) for reject in result.rejects] == [
        (60, "user_id is missing"),
        (61, "url is missing"),
    ]
    assert "58 events summarized, 2 rows rejected" in result.stderr


def test_a_row_of_sets_without_tokens_is_rejected(run):
    result = run("sets", "id,tags\na,x|y\nb,\na,z|y\n", "--objective=reach")
    assert (picks(result.summaries[0]), [reject["line"] for reject in result.rejects]) == ([("a", 3, 3)], [3])


def test_a_pick_shows_its_latest_kept_fields_its_name_and_its_charges(run):
    rows = [
        (NOON + n, user, url, f"title {n}", "sport" if "ga" in url else "food", 1)
        for n, (user, url) in enumerate(VIEWS)
    ]
    Path("names.csv").write_text("url,name\n/gallery,Photos\n/stew,Stew\n")
    Path("seen.csv").write_text("user_id\nfan11\ncook0\n")
    flags = ["--keep=title", "--names=names.csv", "--quota=desk=1", "--cost=size", "--budget=5", "--given=seen.csv"]
    result = run("clicks", table("ts,user_id,url,title,desk,size", rows), "--user=user_id", "--window=1h", *flags)
    assert picks(result.summaries[0]) == [("/gallery", 11, 11), ("/stew", 5, 4)]
    assert result.summaries[0]["items"][0]["data"] == {
        "cost": 1,
        "group": "sport",
        "title": "title 22",
        "name": "Photos",
    }


# The bar and the cafe are 110 m apart. One person checks in at the gym all day.
CHECKINS = (
    [(f"h{n}", 40.0, 10.0, "hall") for n in range(6)]
    + [(f"b{n}", 41.0, 10.0, "bar") for n in range(5)]
    + [(f"b{n}", 41.001, 10.0, "cafe") for n in range(3, 7)]
    + [("runner", 42.0, 10.0, "gym")] * 20
)


@pytest.mark.parametrize(
    ("places", "flags", "expected"),
    [(True, [], ("hall", 6, 6)), (True, ["--radius=200m"], ("cafe", 7, 7)), (False, [], ("40,10", 6, 6))],
)
def test_a_place_reaches_its_own_users_or_those_within_the_radius(run, places, flags, expected):
    rows = [(NOON + second, *checkin[: 3 + places]) for second, checkin in enumerate(CHECKINS)]
    content = table("time,user,lat,lon" + ",place" * places, rows)
    [summary, _] = run("checkins", content, "--objective=reach", "--window=1h", "--k=1", *flags).summaries
    assert (picks(summary), summary["audience"], list(summary["items"][0]["data"])) == ([expected], 14, ["lat", "lon"])


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("clicks", ["--user=user_id", "--objective=logdet"], "--user is for --objective reach"),
        ("clicks", ["--user=user_id", "--features=ts"], "takes no --features"),
        ("clicks", ["--user=user_id", "--bandwidth=2"], "takes no --bandwidth"),
        ("clicks", ["--user=user_id", "--scale"], "takes no --scale"),
        ("clicks", ["--user=user_id", "--score=ts"], "--score and the term score"),
        ("clicks", ["--objective=reach+score"], "reach stands alone"),
        ("clicks", ["--user=user_id", "--slide=10m", "--rising=15m"], "whole number of slides"),
        ("sets", ["--objective=reach", "--tokens=user_id", "--group-by=url"], "pass --id url instead"),
        ("sets", ["--objective=reach", "--tokens=user_id", "--weights=in.txt"], "takes no --weights"),
    ],
)
def test_what_reach_cannot_obey_is_refused(run, command, flags, message):
    result = run(command, views(), "--window=1h", *flags)
    assert result.status
    assert message in result.stderr


def test_a_table_without_pages_names_the_flag(run):
    result = run("clicks", views("ts,user_id,colour"), "--user=user_id")
    assert (result.status, "Name it with --id FIELD" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("command", "header", "flags", "advice"),
    [
        ("sets", "ts,user_id,url", ["--tokens=user_id"], "all gains tie, so the newest events win. If the tokens are"),
        ("clicks", "ts,user_id,url", [], "pass --user user_id"),
        ("sets", "ts,user_id,url", ["--tokens=user_id", "--group-by=url", "--slide=10s"], "--objective reach --id url"),
    ],
)
def test_a_run_that_misses_the_users_points_to_reach(run, command, header, flags, advice):
    assert advice in run(command, views(header), "--window=1h", "--k=3", *flags).stderr


def test_groups_within_one_window_get_no_warning(run):
    assert "span" not in run("sets", views(), "--tokens=user_id", "--group-by=url", "--window=1h").stderr


def test_the_command_says_once_that_its_sample_is_too_small(run):
    users, ids, times = clicks(3000, users=8000, ids=200, seconds=3000, seed=1, skew=0)
    content = table("user,item_id,ts", zip(users, ids, times + NOON, strict=True))
    stderr = run("clicks", content, "--user=user", "--window=1h", "--slide=10m", "--sample=77").stderr
    assert stderr.count("The sample is 77 users: raise it with sample= or --sample") == 1
