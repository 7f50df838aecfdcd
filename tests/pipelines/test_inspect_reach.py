"""`inspect` on tables of users and items, and what its command shows at a terminal. All values are invented."""

import json
import shlex
from pathlib import Path

import pytest

from rollsieve.pipelines import terminal
from rollsieve.pipelines.cli import main

# A crawler makes most of the events. Item 1 has 12 users, and item 2 has 8, of whom 4 are its own.
VISITS = [(99, 3)] * 30 + [(user, 1) for user in range(12)] + [(user, 2) for user in range(8, 16)]


def table(header, row):
    rows = (row.format(user=user, item=item, time=1_700_000_000 + n, n=n) for n, (user, item) in enumerate(VISITS))
    return "".join(f"{line}\n" for line in filter(None, (header, *rows)))


@pytest.fixture
def best_fit(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def best_fit(content, *flags):
        Path("in").write_text(content)
        assert main(["inspect", "in", *flags]) == 0
        [line] = [line for line in capfd.readouterr().out.splitlines() if line.startswith("Best fit")]
        return shlex.split(line.removeprefix("Best fit: rollsieve "))

    return best_fit


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("user_id,url,agent,ts", "u{user},/p/{item},Some Web Browser on a Desk,{time}", "user_id url"),
        (
            "session_id,item_id,title,time",
            "{user},{item},The story of number {item} so far,{time}",
            "session_id item_id",
        ),
        ("id,referrer,target,visitor_id,when", "{n},/r/{item},/p/{item},{user},{time}", "visitor_id target"),
        ("userId,movieId,rating,timestamp", "{user},{item},4.5,{time}", "userId movieId"),
        ("event_time,event_type,country,user_id", "{time},step_{item},Costa Rica,{user}", "user_id event_type"),
        (None, "{user}\t{item}\t4\t{time}", "1 2"),
        (None, "{time},u{user},/p/{item}", "2 3"),
    ],
)
def test_a_table_of_users_and_items_gets_reach(best_fit, header, row, columns):
    command = best_fit(table(header, row))
    user, item = columns.split()
    assert command[:7] == ["clicks", "--input", "in", "--user", user, "--id", item]
    assert main([*command, "--k=2", "--output=out.jsonl"]) == 0
    summary = json.loads(Path("out.jsonl").read_text().splitlines()[0])
    assert [(str(pick["id"])[-1], pick["reach"], pick["gain"]) for pick in summary["items"]] == [
        ("1", 12, 12),
        ("2", 8, 4),
    ]


@pytest.mark.parametrize(
    ("header", "row", "pipeline"),
    [
        ("user_id,product_id,review,time", "{user},{item},it broke after {n} days of use,{time}", "texts"),
        ("user_id,movie_id,tag,time", "{user},{item},tag{user},{time}", "sets"),
        ("user_id,post_id,kind,time", "{user},{n},kind {item},{time}", "sets --input in --tokens kind"),
        ("user,place,lat,lon,time", "{user},{item},50.{item}25,9.125,{time}", "checkins"),
    ],
)
def test_rows_that_say_more_or_share_no_item_get_something_else(best_fit, header, row, pipeline):
    assert " ".join(best_fit(table(header, row))).startswith(pipeline)


def test_a_saved_job_shows_users_at_a_terminal(best_fit, monkeypatch, capfd):
    best_fit(table("user_id,url,ts", "u{user},/p/{item},{time}"), "--save-config=job.toml")
    Path("names.csv").write_text("url,name\n/p/1,Flood\n")
    monkeypatch.setattr(terminal, "wants_table", lambda output: True)
    assert main(["clicks", "--config=job.toml", "--names=names.csv"]) == 0
    assert [" ".join(line.split()) for line in capfd.readouterr().out.splitlines() if line] == [
        "2023-11-14T22:00:00Z to 2023-11-14T23:00:00Z 50 events the picks reach about 17 of 17 users",
        "12 users Flood adds 12",
        "8 users /p/2 adds 4",
        "1 user /p/3 adds 1",
        "2023-11-14T23:00:00Z to 2023-11-15 0 events no users",
    ]
