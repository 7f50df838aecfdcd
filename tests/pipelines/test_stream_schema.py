"""A topic's schema is inferred once, and a message is read by it whatever its neighbours are."""

import json
import random

import pyarrow as pa
import pytest

from rollsieve import CountWindow, TimeWindow
from rollsieve.encoding import plain
from rollsieve.pipelines import Checkins, Clicks, Sets, Texts
from rollsieve.pipelines.inputs.elements import GatherFn
from rollsieve.pipelines.inputs.messages import reader_for
from rollsieve.tables.formats import json_lines
from rollsieve.transforms import Json
from rollsieve.transforms.live.messages import Message
from support.engines import summaries_and_rejects

T, PUBLISHED, HOUR = 1_714_564_800, 77_000, TimeWindow("1h")  # 2024-05-01T12:00:00Z


def messages(rows):
    values = (row.encode() if isinstance(row, str) else json.dumps(row).encode() for row in rows)
    return [Message("own", None, value, PUBLISHED) for value in values]


def reader(transform, sample):
    """It has only what another, which saw the sample, has saved."""
    arguments = transform, transform.plan(None, "").tabulator, Json(), "topic", isinstance(transform.window, TimeWindow)
    first, second = reader_for(*arguments), reader_for(*arguments)
    first.infer(messages(sample), last_chance=True)
    second.restore(plain.unpack(plain.pack(first.schema)))
    return second


def read(decoder, rows):
    """For each message its cause of rejection, or its id, its time in seconds and its data."""
    elements, outcomes, *_ = decoder(messages(rows))
    events = [
        (json.dumps(origin.value.decode()), {"id": row["id"], "time": row["time"].timestamp(), **(row["data"] or {})})
        for traced, _ in elements
        for row, origin in zip(traced.table.to_pylist(), traced[1], strict=True)
    ]
    assert len(events) == sum(not isinstance(outcome, str) for outcome in outcomes)
    keys = (json.dumps(message.value.decode()) for message in messages(rows))
    by_value = dict(events)
    return [outcome if isinstance(outcome, str) else by_value[key] for key, outcome in zip(keys, outcomes, strict=True)]


LOG = {"time": T, "level": "info", "message": "card declined"}
POST = {"id": "a", "time": T, "tags": ["rain"]}
VISIT = {"place": "pier", "time": T, "lat": 1.5, "lon": 2.5}
VIEW = {"time": T, "u": 1, "url": "example.org/a", "path": "/a"}
LINE = "2024-05-01 12:00:00 card declined"
PLACES = {"objective": "exemplars"}
CASES = [
    (Texts, {}, LOG, {"time": T, "level": "info", "authorization": "Bearer made up value"}, {"text": ""}),
    (Texts, {}, LOG, {"Created_At": T + 1, "msg": "hello", "id": 5}, {"text": "hello", "time": T + 1, "id": "5"}),
    (Texts, {}, LOG, {"time": T, "title": "lesser", "log": {"file": "x"}, "body": "hello"}, {"text": "hello"}),
    (Texts, {}, LOG, {"time": T, "message": {"text": "hello"}}, {"text": "hello"}),
    (Texts, {}, LOG, {"time": T, "message": None, "msg": "hello"}, {"text": ""}),
    (Texts, {}, LOG, {"time": T, "replies": [{"text": "not its own"}]}, {"text": ""}),
    (Texts, {}, LOG, {"date": "2024-05-01", "time": "12:00:09", "msg": "x"}, "is not a usable time"),
    (Texts, {}, LOG, {"date": "2024-05-01", "ts": "12:00:09", "msg": "x"}, {"time": T + 9}),
    (Texts, {}, LOG, "2024/05/01 12:00:07 disk full", {"time": T + 7}),
    (Texts, {}, LOG, "disk full", "time is missing"),
    (Texts, {}, LINE, {"ts": T + 2, "msg": "hello"}, {"text": "hello", "time": T + 2}),
    (Texts, {}, LINE, {"msg": "2024-05-01 12:00:03 hello"}, {"time": T + 3}),
    (Texts, {}, "card declined", {"ts": T, "msg": "hello"}, {"text": "hello", "time": T}),
    (Texts, {}, LOG | {"request": {"body": "pin 1"}}, {"time": T, "request": {"body": "pin 2"}}, {"text": ""}),
    (Texts, {}, LOG | {"title": "a link"}, {"time": T, "title": "hello"}, {"text": "hello"}),
    (Clicks, {"user": "u"}, VIEW, {"time": T, "u": 1, "path": "/a"}, "url is missing"),
    (Clicks, {"user": "u"}, VIEW, {"time": T, "u": 1, "page_url": "/a"}, {"id": "/a"}),
    (Texts, {}, {"time": T, "status": "still alive"}, LOG | {"status": "failed"}, {"text": "card declined"}),
    (Texts, {"text": "message"}, LOG, {"time": T, "msg": "hello"}, {"text": ""}),
    (Texts, {"text": "message"}, LOG, {"time": T, "Message": "hello"}, {"text": "hello"}),
    (Sets, {}, POST, {"url": "/b", "meta": {"ts": T}, "keywords": "d;e"}, {"id": "/b", "tokens": ["d", "e"]}),
    (Sets, {}, POST, {"time": T, "user": {"id": 4}, "ingredients": ["x"]}, {"id": "own", "tokens": []}),
    (Sets, {}, POST, {"time": T, "labels": ["x"], "\ud83d": 1}, {"tokens": ["x"]}),
    (Sets, {}, POST, {"tags": ["x"]}, "time is missing"),
    (Sets, {"window": CountWindow(5)}, POST, {"tags": ["x"]}, {"time": PUBLISHED / 1000}),
    (Sets, {"window": CountWindow(5), "time": "time"}, POST, {"tags": ["x"], "ts": T}, "time is missing"),
    (Checkins, PLACES, VISIT, {"venue": 7, "ts": T, "at": {"latitude": 3, "lng": 4}}, {"id": "7", "lat": 3, "lon": 4}),
    (Checkins, PLACES, VISIT, {"time": T, "x": 3.5, "y": 4.5}, "latitude is missing"),
    (Clicks, {}, {"time": T, "os": "a"}, {"time": T, "os": "b", "authorization": "x"}, {"categories": ["os=b"]}),
]


@pytest.mark.parametrize(("kind", "options", "first", "later", "expected"), CASES)
def test_only_a_field_with_a_usual_name_stands_in_for_a_role(kind, options, first, later, expected):
    decoder = reader(kind(**{"window": HOUR} | options), [first] * 5)
    [alone] = read(decoder, [later])
    assert expected in alone if isinstance(expected, str) else expected.items() <= alone.items()


@pytest.mark.parametrize(("kind", "first"), [(Texts, LOG), (Texts, LINE), (Sets, POST)])
@pytest.mark.parametrize("plain_lines", [False, True])
def test_a_message_is_read_alike_in_any_poll(kind, first, plain_lines):
    rows = [later for _, _, _, later, _ in CASES if plain_lines or not isinstance(later, str)] + [first, "{"]
    decoder = reader(kind(window=HOUR), [first] * 5)
    random.Random(0).shuffle(rows)
    assert read(decoder, rows) == [each for row in rows for each in read(decoder, [row])]


def with_optional_fields(rows):
    chance = random.Random(0)
    return [row | {f"extra{n}": {"note": "a few words"} for n in range(10) if chance.random() < 0.5} for row in rows]


def test_unused_fields_cost_no_inference_no_further_table_and_no_python_objects(monkeypatch):
    """Those are what would make them slow."""
    rows = with_optional_fields([LOG, LOG, {"time": T}] * 100)
    decoder = reader(Texts(window=HOUR), rows)
    monkeypatch.setattr(Texts, "infer", None)
    monkeypatch.setattr(json_lines, "_records_of", None)
    [(traced, _)] = decoder(messages(rows)).elements
    assert [data["text"] for data in traced.table["data"].to_pylist()] == ["card declined", "card declined", ""] * 100


@pytest.mark.parametrize("place", [0, 7])
def test_one_message_with_a_further_nested_number_costs_no_other(place):
    rows = [{"time": T + n, "user": {"age": 3, "visits": 4}} for n in range(60)]
    rows[place]["user"]["discount"] = 5
    assert [event["features"] for event in read(reader(Clicks(window=HOUR), rows), rows)] == [[0.6, 0.8]] * 60


def test_a_category_that_some_of_the_first_messages_have_is_a_feature():
    rows = [{"time": T, "os": "a"}] * 9 + [{"time": T, "os": "a", "ad": "b"}, {"ts": T, "os": "c"}]
    found = [event["categories"] for event in read(reader(Clicks(window=HOUR), rows), rows)]
    assert found[-3:] == [["os=a"], ["os=a", "ad=b"], ["os=c"]]


@pytest.mark.parametrize("kind", [Sets, Clicks])
def test_half_an_emoji_in_a_name_leaves_the_schema_fit_to_be_saved(kind):
    rows = [POST | {"likes": {"\ud83d": 1}}] * 5
    assert [event["id"] for event in read(reader(kind(window=HOUR), rows), rows)] == ["a"] * 5


def test_a_schema_that_an_earlier_release_saved_is_kept():
    saved = {"schema": {"tokens": "t", "time": ["at"], "separator": ";"}, "fields": ["at", "t"]}
    decoder = reader(Sets(window=HOUR), [POST])
    decoder.restore(saved | {"provisional": False, "released": False})
    events = read(decoder, [{"at": T, "t": "a b;c", "tags": ["no"]}, {"time": T, "tags": "d;e f"}])
    assert [event["tokens"] for event in events] == [["a b", "c"], ["d", "e f"]]


def test_until_there_is_a_schema_each_message_is_told_what_it_lacks():
    transform = Sets(window=HOUR)
    decoder = reader_for(transform, transform.plan(None, "").tabulator, Json(), "topic", needs_time=True)
    causes = read(decoder, [{"time": T}, {"tags": ["a"]}])
    assert ["no tokens column" in causes[0], "no time column" in causes[1], decoder.schema] == [True, True, None]


def test_rows_whose_time_is_unreadable_are_told_the_column_and_the_value():
    summaries, [rejected] = summaries_and_rejects([POST | {"time": "yesterday"}], Sets(window=HOUR))
    assert (summaries, rejected.cause.partition(":")[0]) == ([], "time 'yesterday' is not a usable time")


@pytest.mark.parametrize(("tokens", "events"), [("labels", 1200), ("nothing_usual", 0)])
def test_every_row_of_a_streams_first_table_is_an_event_or_is_rejected(tokens, events):
    transform = Sets(window=HOUR)
    gather = GatherFn(transform, transform.plan(None, "").tabulator)
    table = pa.table({"id": range(1200), "time": [T] * 1200, tokens: [1.5 if not events else "a"] * 1200})
    traced = [output.value for output in gather.gather(table, 0)]
    assert sum(len(each.table) for each in traced if each.table) == events
    assert sum(len(each[2]) for each in traced) == 1200 - events


def test_a_streams_tables_may_have_their_roles_under_other_usual_names():
    transform = Sets(window=HOUR)
    gather = GatherFn(transform, transform.plan(None, "").tabulator)
    for row in (POST, {"url": "a", "meta": {"ts": T}, "labels": ["rain"]}):
        [output] = gather.gather(pa.Table.from_pylist([row]), 0)
        [event] = output.value.table.to_pylist()
        assert (event["id"], event["time"].timestamp(), event["item"]) == ("a", T, ["rain"])
