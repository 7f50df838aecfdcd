"""Columns are recognised by the parts of their names and by their cells, and missing ones are named at once."""

import json
import shlex

import pytest

from rollsieve.tables.infer.column_names import parts_of
from rollsieve.tables.infer.files import open_sample
from rollsieve.tables.infer.roles import CHECKIN_ROLES, CLICK_ROLES, SET_ROLES
from rollsieve.tables.infer.sample import MissingColumns, ReadOptions

DAYS = ["2024-03-01 10:00", "2024-03-02 11:00", "2024-03-03 12:00", "2024-03-04 13:00"]
LATS, LONS = [59.9139, 59.9271, 59.9139, 59.9402], [10.7522, 10.7161, 10.7522, 10.7709]
DURATIONS = [12.5, 3.25, 47.0, 8.5]
CHECKIN = ["user", "lat", "lon", "time"]


@pytest.fixture
def table_of(tmp_path):
    def table_of(columns, roles=CLICK_ROLES, **given):
        """From text, from columns by name, or from a list of columns with no header."""
        if not isinstance(columns, str):
            named = isinstance(columns, dict)
            rows = [*([columns] if named else []), *zip(*(columns.values() if named else columns), strict=True)]
            columns = "".join("\t".join(map(str, row)) + "\n" for row in rows)
        (tmp_path / "f").write_text(columns)
        return open_sample(str(tmp_path / "f"), roles, given, ReadOptions(), "", roles is SET_ROLES and not given)

    return table_of


def missing(table, roles, numbers=None):
    with pytest.raises(MissingColumns) as caught:
        table.require_all(roles, numbers)
    return caught.value


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("PULocationID", "pu location id"),
        ("starttime", "start time"),
        ("start station latitude", "start station latitude"),
        ("timestampMs", "timestamp"),
        ("bikeid", "bike id"),
        ("paid", "paid"),
        ("latency", "latency"),
        ("Größe_id", "größe id"),
    ],
)
def test_a_name_falls_into_its_words(name, parts):
    assert parts_of(name) == tuple(parts.split())


@pytest.mark.parametrize("name", ["CreationDate", "collector_tstamp", "starttime", "started_at", "date_posted"])
def test_a_needed_time_is_recognised_by_its_parts(table_of, name):
    table = table_of({"LastEditDate": DAYS, "stoptime": DAYS, "runtime": DURATIONS, name: DAYS})
    assert table.require("time") == table.find("time") == name


def test_a_command_that_did_without_an_id_and_a_time_still_does(table_of):
    for name, given in (("tags", {}), ("genres", {"tokens": "genres"})):
        table = table_of({"movieId": [4, 5, 6, 7], "CreationDate": DAYS, name: ["a|b"] * 4}, SET_ROLES, **given)
        assert (table.require("tokens"), table.find("id"), table.find("time")) == (name, None, None)


def test_where_the_tokens_are_recognised_by_parts_the_id_and_the_time_are_too(table_of):
    columns = {
        "userId": [1, 2, 3, 4],
        "movieId": [4, 5, 6, 7],
        "seenAt": DAYS,
        "num_tags": [2] * 4,
        "genres": ["a|b"] * 4,
    }
    table = table_of(columns, SET_ROLES)
    assert (table.find("id"), table.find("time"), table.require("tokens")) == ("movieId", "seenAt", "genres")


def test_a_trip_is_taken_where_it_starts(table_of):
    ends = {"end station id": [9] * 4, "end station latitude": LATS, "end station longitude": LONS}
    starts = {name.replace("end", "start"): cells for name, cells in ends.items()}
    table = table_of(ends | starts, CHECKIN_ROLES)
    assert [*table.require_all(["lat", "lon"]).values(), table.find("id")] == [*list(starts)[1:], "start station id"]


def test_tokens_are_found_inside_a_list_of_objects(table_of):
    post = {"entities": {"hashtags": [{"start": 1, "tag": "a"}]}, "replies": [{"created_at": DAYS[0]}]}
    table = table_of(f"{json.dumps(post)}\n{{}}\n", SET_ROLES)
    assert (table.require("tokens"), table.find("time")) == ("entities.hashtags.tag", None)


@pytest.mark.parametrize("cells", [DURATIONS, ["3:21", "4:05"] * 2, ["12 min", "1h 5m"] * 2, ["Lunch", "Dinner"] * 2])
def test_a_column_called_time_may_hold_none(table_of, cells):
    table = table_of({"time": cells, "x": LATS})
    assert table.find("time") is None
    assert "not taken for the time" in table.notes[0]
    assert table_of({"time": cells, "date": DAYS}).find("time") == "date"
    assert table_of({"time": cells, "x": LATS}, time="time").find("time") == "time"


@pytest.mark.parametrize("cells", [[0.5, 1.5, 1.5, 4.0], [3, 0, 2, 1]])
def test_a_clock_that_starts_at_zero_is_a_time(table_of, cells):
    assert table_of({"time": cells, "x": LATS}).find("time") == "time"


def test_numbers_that_may_be_durations_serve_a_time_window_with_a_warning(table_of):
    table = table_of({"time": DURATIONS, "x": LATS})
    assert table.require("time") == table.find("time") == "time"
    assert [note.endswith("may be durations.") for note in table.notes] == [True]


def test_what_only_sounds_like_a_coordinate_is_none(table_of):
    table = table_of({"latency": DURATIONS, "lat_bucket": [1, 2, 3, 4], "grid_lon": [500.5] * 4}, CHECKIN_ROLES)
    error = missing(table, ["lat", "lon"])
    assert (error.missing, error.suggestion) == (["lat", "lon"], {})


def test_one_message_names_every_column_of_a_file_with_no_header(table_of):
    times = [f"Fri Mar 0{day} 10:00:09 +0000 2024" for day in range(1, 5)]
    columns = [[7, 8, 9, 7], ["4a1f", "4b2e", "4a1f", "4c3d"], ["9f00"] * 4, ["Bar"] * 4, LATS, LONS, [60] * 4, times]
    error = missing(table_of(columns, CHECKIN_ROLES), CHECKIN)
    assert "no user, lat, lon or time column" in str(error)
    assert str(error).endswith(" --user 1 --id 2 --lat 5 --lon 6 --time 8")
    assert table_of(columns, CHECKIN_ROLES, **error.suggestion).require_all(CHECKIN)["lon"] == "6"


def test_the_usual_order_of_columns_is_checked_against_the_cells(table_of):
    table = table_of([[1, 1, 2, 2], [151.2153] * 4, [-33.8568] * 4, DAYS], CHECKIN_ROLES)
    error = missing(table, CHECKIN, {"user": 1, "time": 2, "lat": 3, "lon": 4})
    assert error.suggestion == {"user": "1", "lon": "2", "lat": "3", "time": "4"}


def test_the_flags_can_be_pasted_into_a_shell(table_of):
    columns = {"Order Date": [day[:10] for day in DAYS], "Order Time": ["10:00"] * 4, "it's $X": LATS, "-y": LONS}
    error = missing(table_of(columns, CHECKIN_ROLES), ["lat", "lon", "time"])
    flags = shlex.split(str(error).partition("Name them with ")[2])
    assert flags == ["--time", "Order Date,Order Time", "--lat", "it's $X", "--lon=-y"]


def test_an_ambiguous_name_is_reported_with_the_missing_ones(table_of):
    error = missing(table_of({"ts": DAYS, "created_at": DAYS, "X": LONS, "Y": LATS}, CHECKIN_ROLES), CHECKIN[1:])
    assert "could be ts or created_at" in str(error)
    assert error.suggestion == {"time": "ts", "lon": "X", "lat": "Y"}


def test_prose_is_offered_as_text(table_of):
    table = table_of({"id": [1, 2], "body": ["The train is late again today", "It was a fine day for all"]}, SET_ROLES)
    assert missing(table, ["tokens"]).suggestion == {"text": "body"}


@pytest.mark.parametrize(
    ("name", "cells", "kind"),
    [
        ("VendorID", [1, 2], "id"),
        ("CustomerID", [101.0, 102.0], "id"),
        ("InvoiceNo", [900, 901], "id"),
        ("id_01", [0.5, 1.5], "number"),
        ("paid", [1, 0], "number"),
        ("revenue", [1_700_000_001, 1_600_000_002], "number"),
        ("hour", [24030100, 24030101], "number"),
        ("runtime", [90, 120], "number"),
        ("seen_ms", [3, 4], "number"),
        ("event_time", [1_700_000_001_000, 1_700_000_002_000], "time"),
        ("order_date", [20240301, 20240302], "time"),
        ("anything", DAYS[:2], "time"),
        ("moods", ["a|b", "c"], "list"),
        ("city", ["Oslo", "New York"], "text"),
    ],
)
def test_a_column_has_a_kind(table_of, name, cells, kind):
    assert table_of({"name": ["a", "b"], name: cells}).kind_of(name) == kind


def test_bare_whole_numbers_are_ids_in_a_log_and_amounts_in_a_matrix(table_of):
    numbers = [[1, 1, 2], [4100203, 4177301, 5200411], [3, 0, 9]]
    log = table_of([*numbers, ["buy", "pv", "pv"], [1_700_000_000, 1_700_000_600, 1_700_001_200]])
    assert list(map(log.kind_of, log.columns)) == ["id", "id", "number", "text", "time"]
    matrix = table_of(numbers)
    assert set(map(matrix.kind_of, matrix.columns)) == {"number"}
