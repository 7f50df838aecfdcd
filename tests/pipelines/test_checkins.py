import math
import random
from datetime import UTC, datetime
from pathlib import Path

import pytest

from support import reference

HOUR = 3600


def synthetic(count=400):
    """(user, second, lat, lon, place), around the date line."""
    chance = random.Random(0)
    places = [(10 + chance.random() / 50, (179.98 + chance.random() / 25 + 180) % 360 - 180) for _ in range(40)]
    visits = [chance.randrange(40) for _ in range(count)]
    return [(f"{chance.randrange(90):03}", 100 * i, *places[place], f"p{place}") for i, place in enumerate(visits)]


def snap(rows):
    return "".join(f"{u}\t{datetime.fromtimestamp(t, UTC):%FT%TZ}\t{lat}\t{lon}\t{p}\n" for u, t, lat, lon, p in rows)


def users_around(history, lat, lon):
    def cell(lat, lon):
        return math.floor((lat + 90) / 180 * 80000), math.floor((lon + 180) / 360 * 80000)

    def near(one, other):
        return abs(one[0] - other[0]) <= 1 and (one[1] - other[1]) % 80000 in (0, 1, 79999)

    return {user for user, _, *place, _ in history if near(cell(*place), cell(lat, lon))}


def test_the_first_fifth_is_the_history_and_the_rest_is_summarized(run):
    rows = synthetic()
    history, stream = rows[:80], rows[80:]
    result = run("checkins", snap(random.Random(1).sample(rows, 400)), "--window=3h", "--slide=1h", "--k=3")
    windows = reference.time_windows([row[1] for row in stream], 3 * HOUR, HOUR)
    for summary, (start, _, inside) in zip(result.summaries, windows, strict=True):
        assert datetime.fromisoformat(summary["window_start"]).timestamp() == start
        assert summary["events"] == len(inside)
        chosen = {(i["id"], datetime.fromisoformat(i["time"]).timestamp()) for i in summary["items"]}
        assert chosen <= {(stream[i][4], stream[i][1]) for i in inside}
        assert summary["value"] == reference.covered([users_around(history, **i["data"]) for i in summary["items"]])
        sets = [users_around(history, *stream[i][2:4]) for i in inside]
        assert summary["value"] >= 0.95 * reference.greedy(reference.covered, sets, 3)


def test_a_history_file_stands_for_the_first_fifth_and_its_bad_rows_are_reported(run):
    rows = synthetic()
    whole = run("checkins", snap(rows), "--window=3h")
    Path("history.tsv").write_text(snap(rows[:80]) + "nonsense\n")
    table = "Longitude,Latitude,VenueId,Timestamp\n" + "".join(f"{r[3]},{r[2]},{r[4]},{r[1]}\n" for r in rows[80:])
    split = run("checkins", table, "--window=3h", "--history=history.tsv")
    assert split.summaries == whole.summaries
    assert [(reject["file"], reject["line"]) for reject in split.rejects] == [("history.tsv", 81)]


def test_logdet_needs_no_history_and_knows_the_date_line(run):
    table = "place,lat,lon\nwest,0,179.9999\neast,0,-179.9999\nfar,0,179.9\n"
    [summary] = run("checkins", table, "--objective=logdet", "--window=3", "--k=2").summaries
    assert "far" in [item["id"] for item in summary["items"]]
    assert summary["value"] == pytest.approx(math.log(2))


def test_a_bad_row_is_kept_with_its_line_and_cause(run):
    lines = snap(synthetic(20)).splitlines()
    bad = {
        "7\t1970-01-01T01:00:00Z\t140.7\t20\tp": "latitude 140.7 is outside -90..90",
        "7\t1970-01-01T01:00:00Z\tnan\t20\tp": "latitude 'nan' is not a finite number",
        "7\tyesterday\t10\t20\tp": "'yesterday' is not",
        "\t1970-01-01T01:00:00Z\t10\t20\tp": "is missing",
        "7\t1970": "the row has 2 cells",
    }
    result = run("checkins", "\n".join([*lines[:9], *bad, *lines[9:]]), "--window=1h")
    assert [(reject["line"], reject["row"]) for reject in result.rejects] == list(enumerate(bad, 10))
    assert all(bad[reject["row"]] in reject["cause"] for reject in result.rejects)
    assert "5 rows rejected" in result.stderr
    clean = run("checkins", "\n".join(lines), "--window=1h")
    assert (clean.summaries, clean.rejects) == (result.summaries, [])
