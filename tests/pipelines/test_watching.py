"""What `rollsieve watch` reads and remembers. Its page is tested in a browser, with the engines."""

import gc
import importlib
import json
import random
import tracemalloc
from dataclasses import replace
from pathlib import Path

import pytest

from rollsieve import CountWindow, Coverage, Reach, SlidingSummary, TimeWindow
from rollsieve.pipelines.report import feeds
from rollsieve.pipelines.report.recent import Recent
from rollsieve.pipelines.report.server import ReportServer
from rollsieve.transforms import Avro
from rollsieve.transforms.files.growing import AppendedFile
from rollsieve.transforms.files.writing import summary_writer
from rollsieve.transforms.live.messages import Outgoing
from rollsieve.transforms.live.payloads import read_summary
from rollsieve.transforms.records import to_json

SUMMARIES = SlidingSummary(Coverage(), 1, CountWindow(1)).extend([[f"tag{n}"] for n in range(5)])


def summary(key, end):
    item = {"id": end, "time": None, "gain": 1, "data": {"tokens": [f"{key} {end} {n}" for n in range(20)]}}
    bounds = {"window_start": end - 1, "window_end": end}
    return {"key": key, **bounds, "events": 1, "value": 1, "upper_bound": 1, "items": [item], "entered": [], "left": []}


@pytest.mark.parametrize("name", ["out.jsonl", "out.avro"])
def test_a_file_that_grows_in_pieces_and_is_replaced_gives_each_summary_once(name, tmp_path, monkeypatch):
    monkeypatch.setattr(feeds, "PAUSE_SECONDS", 0)
    feed, ids = feeds.FileFeed(str(tmp_path / name)), []
    for number, part in enumerate([SUMMARIES[:2], SUMMARIES[2:]]):
        whole = tmp_path / f"{number}{name}"
        for each in part:
            AppendedFile(str(whole), summary_writer(name, False, None)).write([Outgoing(None, to_json(each), {})])
        content = whole.read_bytes()
        for size in range(1, len(content) + 7, 7):
            (tmp_path / name).write_bytes(content[:size])
            ids += [(json.loads(entry) if isinstance(entry, bytes) else entry)["id"] for entry in feed.read()]
    assert ids == [each.id for each in SUMMARIES]


def test_a_key_keeps_its_latest_windows_whatever_their_order_and_repeats():
    recent = Recent(most_windows=3)
    for end in (5, 1, 4, 4, 6, 2, 3):
        recent.add(summary("a", end))
    recent.add(summary("b", 1))
    view = recent.shown("", "a")
    assert [(key, [row[1] for row in rows]) for key, rows in view["data"]["keys"]] == [("a", [4, 5, 6]), ("b", [])]
    recent.add(summary("b", 2))
    assert "data" not in recent.shown("", "a", view["version"])


def test_memory_stays_within_its_bound_however_many_keys_come():
    tracemalloc.start()
    recent = Recent(most_bytes=500_000)
    for number in range(1500):
        recent.add(summary(f"key {number // 2:04}", number))
    assert recent.shown("", None)["data"]["keys"][-1][0] == json.loads(recent.newest())[-1]["key"] == "key 0749"
    # What it frees, since the interpreter's own tables may have grown meanwhile.
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    del recent
    gc.collect()
    held -= tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 200_000 < held < 1_000_000


def timed(view, key, second, *ids):
    """A window of 10 s. Some ends have a fraction, so that their texts are not in order."""
    start, end = (f"2024-05-01T12:00:{at:06.3f}Z".replace(".000", "") for at in (second - 10, second))
    items = [{"id": id, "time": None, "gain": 1, "data": None} for id in ids]
    return summary(key, 1) | {"view": view, "window_start": start, "window_end": end, "items": items}


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    return importlib.import_module("most_read")


def test_the_route_and_the_example_hold_the_last_copy_of_each_newest_window_in_any_order(example):
    chance, recent, consumer, sent = random.Random(0), Recent(), example.Newest(), {}
    for copy in range(80):
        view, key, second = chance.choice("ab"), chance.choice(["x", "y"]), chance.choice([20, 20.5, 21, 21.5])
        delivery = timed(view, key, second, *[copy] * chance.randrange(2))
        sent.setdefault((view, key), []).append((second, copy, delivery))
        recent.add(delivery)
        consumer.add(delivery)
        expected = {name: max(deliveries)[2] for name, deliveries in sorted(sent.items())}
        assert (json.loads(recent.newest()), consumer.summaries) == (list(expected.values()), expected)


def test_the_example_shows_nothing_of_a_key_that_its_own_view_has_left_behind(example):
    consumer = example.Newest()
    for each in [("a", "old", 19, 1), ("a", "next", 20, 2), ("b", "old", 19, 3), ("a", "new", 30, 4)]:
        consumer.add(timed(*each))
    shown = [consumer.picks(*name) for name in [("a", "old"), ("a", "next"), ("b", "old"), ("c", None)]]
    assert [[pick["id"] for pick in picks] for picks in shown] == [[], [2], [3], []]


def test_the_newest_summary_outlasts_its_keys_history():
    recent, emptied = Recent(most_bytes=50_000), timed("day", "a", 30)
    for each in [emptied, *(timed("now", "a", 10 + n / 8, n) for n in range(100)), timed("day", "a", 20, "old")]:
        recent.add(each)
    assert json.loads(recent.newest())[0] == emptied


def test_a_count_that_starts_again_has_the_newest_summary():
    recent = Recent()
    recent.add(summary("a", 9))
    recent.add(summary("a", 1))
    assert json.loads(recent.newest()) == [summary("a", 1)]


@pytest.mark.parametrize("view", [None, "hour"])
def test_the_route_gives_an_avro_message_as_its_json(view):
    sketch, recent = SlidingSummary(Reach(), 1, TimeWindow("1m")), Recent()
    [made] = sketch.extend(["ann", "bo"], [1_714_564_801.5, 1_714_564_870], ids=["/a", "/b"])
    made = replace(made, items=(replace(made.items[0], data={"title": None}),), view=view)
    recent.add(read_summary(Avro()._encode(made, "top"), None))
    assert json.loads(recent.newest()) == [made.to_dict()]


def test_the_server_listens_on_loopback_only():
    with ReportServer(0, "title", Recent(), str) as server:
        assert server.socket.getsockname()[0] == "127.0.0.1"
