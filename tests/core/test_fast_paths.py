"""What makes each summary cheap, against the plain way of doing the same."""

import dataclasses
import hashlib
import json
import math
import random
from datetime import UTC, datetime, timedelta, timezone

import msgpack
import numpy as np
import pytest

from rollsieve import Coverage, Exemplars, FrequentTokens, SlidingSummary, TimeWindow
from rollsieve.encoding import plain
from rollsieve.encoding.codes import pack_id, token_codes
from rollsieve.encoding.columns import Batch
from rollsieve.encoding.msgpack_writer import Packed, pack
from rollsieve.settings import Settings
from rollsieve.sketch import FOREVER, Sketch
from rollsieve.summaries import SummaryMaker
from rollsieve.summary import RisingItem, Summary, SummaryItem, Theme
from rollsieve.summary_json import to_json
from rollsieve.times import format_time, from_datetime, to_datetime
from support.objectives import CASES

EPOCH, MILLISECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(milliseconds=1)
WINDOW = TimeWindow("6s", slide="1s")
EDGES = [sign * 2**bits + step for bits in (0, 5, 7, 8, 15, 16, 31, 32, 62) for sign in (1, -1) for step in (-1, 0, 1)]
ATOMS = [*EDGES, -(2**63), 2**63, None, True, False, 0.0, -0.0, 2.5, 3.0, 1e15, "", "é", 'a"\\\n', "x" * 40]


def nested(chance, atoms, depth=0):
    if depth == 3 or chance.random() < 0.3:
        return chance.choice(atoms)
    parts = [nested(chance, atoms, depth + 1) for _ in range(chance.randrange(4))]
    return chance.choice([parts, {f"f{number}": part for number, part in enumerate(parts)}])


def test_msgpack_is_written_to_the_librarys_bytes():
    chance, sizes = random.Random(0), (0, 15, 16, 31, 32, 255, 256, 65_535, 65_536)
    values = [*ATOMS, math.inf, *(unit * size for unit in ("x", "é", b"x", [1], (None,)) for size in sizes)]
    for value in [*values, *([nested(chance, ATOMS)] for _ in range(300))]:
        assert pack(value) == msgpack.packb(value)
        assert pack([1, [Packed(pack(value))], 2]) == msgpack.packb([1, [value], 2])


def test_datetimes_agree_with_pythons_arithmetic():
    chance = random.Random(0)
    first, last = ((moment.replace(tzinfo=UTC) - EPOCH) // MILLISECOND for moment in (datetime.min, datetime.max))  # noqa: DTZ901
    starts = [datetime(year, month, 1, tzinfo=UTC) for year in range(2, 10_000) for month in (1, 3)]
    edges = [(start - EPOCH) // MILLISECOND - step for start in starts for step in (0, 1)]
    for millis in [first, last, *edges, *(chance.randrange(first, last) for _ in range(5000))]:
        moment = EPOCH + millis * MILLISECOND
        assert (to_datetime(millis), from_datetime(moment)) == (moment, millis)
        assert format_time(moment) == f"{moment.isoformat(timespec='milliseconds')[:-6].removesuffix('.000')}Z"
    for millis in (first - 1, last + 1):
        with pytest.raises(OverflowError):
            to_datetime(millis)


def test_other_zones_and_microseconds_are_converted_too():
    moment = datetime(1969, 12, 31, 23, 59, 59, 999_999, UTC)
    eastern = moment.astimezone(timezone(timedelta(hours=2)))
    assert [from_datetime(each) for each in (moment, eastern, moment.replace(tzinfo=None))] == [-1, -1, -1]
    assert format_time(eastern) == "1970-01-01T01:59:59.999+02:00"


def test_a_summarys_json_is_that_of_its_dict():
    chance = random.Random(0)
    atoms = [*ATOMS, b"\xff", math.nan, (1, 2), {3}, {1: 2}, EPOCH, np.arange(2)]

    def some(make):
        return tuple(make() for _ in range(chance.randrange(3)))

    def id():
        return chance.choice([chance.choice(EDGES), 'p"1'])

    def time():
        return chance.choice([None, EPOCH + chance.choice([0, 1, 1000]) * MILLISECOND])

    def item():
        counts = [chance.choice([None, 0, 7]) for _ in range(2)]
        return SummaryItem(id(), time(), chance.choice([0.0, 4.0, chance.random()]), nested(chance, atoms), *counts)

    for _ in range(500):
        bounds = chance.choice([(0, 10), (EPOCH, EPOCH + MILLISECOND)])
        themes = chance.choice([None, some(lambda: Theme(2**52, 3))])
        rising = chance.choice([None, some(lambda: RisingItem(id(), time(), 9, 0.5, nested(chance, atoms)))])
        rest = some(item), some(id), some(id), chance.random() < 0.5, themes, rising
        summary = Summary("0f", nested(chance, atoms), *bounds, 12, 1e20, chance.random(), *rest)
        assert to_json(summary) == json.dumps(summary.to_dict(), ensure_ascii=False).encode()


def test_a_summary_that_its_user_has_given_other_numbers_is_still_json():
    item = SummaryItem(np.int64(3), None, np.float32(0.5), None)
    record = json.loads(to_json(Summary("0f", None, 0, 9, np.int64(7), np.float64(2.5), math.inf, (item,), (), ())))
    assert (record["events"], record["value"], record["upper_bound"]) == (7, 2.5, None)
    assert record["items"] == [{"id": 3, "time": None, "gain": 0.5, "data": None}]


def sparse_times(chance, count):
    """Seconds, with many slides between them that neither bring an event nor take one away."""
    return np.cumsum([chance.choice([0, 0, 0.1, 0.5, 2, 3, 5, 9]) for _ in range(count)]).tolist()


TUNINGS = [{}, {"algorithm": "greedy"}, {"algorithm": "random"}, {"steady": 0.3}, {"one_per_id": True}]
SUBJECTS = [
    *((CASES[name], tuning) for name in ("coverage-random", "logdet-random") for tuning in TUNINGS),
    (CASES["coverage-random"], {"algorithm": "bidirectional", "subwindow": "3s"}),
    *(((Exemplars(), *CASES["logdet-random"][1:]), tuning) for tuning in [*TUNINGS, {"themes": True, "rising": "2s"}]),
    ((FrequentTokens(), *CASES["coverage-random"][1:]), {}),
]


@pytest.mark.parametrize(("case", "tuning"), SUBJECTS)
def test_repeating_an_answer_changes_no_summary_and_no_state(monkeypatch, case, tuning):
    objective, _, make, shape = case
    items, times = make(shape, 120, 0), sparse_times(random.Random(0), 120)

    def trace():
        sliding = SlidingSummary(objective, 2, WINDOW, **tuning)
        steps = [(sliding.extend([item], [time]), sliding.to_bytes()) for item, time in zip(items, times, strict=True)]
        return repr(steps)

    repeated = trace()
    monkeypatch.setattr(Settings, "repeats_answers", False)
    assert trace() == repeated


def test_each_summary_has_its_own_data_and_the_id_of_its_key_and_window():
    chance, settings, key = random.Random(0), Settings.of(Coverage(), 3, WINDOW), plain.pack({"site": ["a"]})
    data = [nested(chance, [*ATOMS, {1, 2}, ([],), {(1, 2): 3}]) for _ in range(200)]
    events = [
        (int(1000 * time), pack_id(row), token_codes((row % 7, row % 5)), plain.pack(data[row]))
        for row, time in enumerate(sparse_times(chance, 200))
    ]
    sketch, maker = Sketch(settings), SummaryMaker(settings, key, b"salt")
    for answer in [*sketch.feed(Batch.of(events)), *sketch.advance(FOREVER)]:
        summary, name = maker.summary(answer), b"%b %d %d salt" % (key, answer.start, answer.end)
        assert summary.id == hashlib.blake2b(name, digest_size=16, person=b"time").hexdigest()
        assert [repr(item.data) for item in summary.items] == [repr(data[item.id]) for item in summary.items]
        assert summary == dataclasses.replace(answer.summary(settings, key, b"salt"), key={"site": ["a"]})
        spoil([summary.key, *(item.data for item in summary.items)])


def spoil(value):
    if isinstance(value, list | tuple | dict):
        for part in value.values() if isinstance(value, dict) else value:
            spoil(part)
    if isinstance(value, list | dict | set):
        value.clear()
