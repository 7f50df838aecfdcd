"""Arrow columns are packed at once, to the bytes that their values give one by one."""

import random
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest

from rollsieve import CountWindow, Coverage, LogDet, ProbabilisticCoverage
from rollsieve.encoding.arrow_types import plain_array, python_values
from rollsieve.operators.packing import arrow_columns
from rollsieve.operators.packing.packer import EventColumns, Problems, pack
from rollsieve.settings import Settings

EDGES = [sign * 2**bits + step for sign in (1, -1) for bits in (0, 5, 7, 8, 15, 16, 31, 32, 62) for step in (-1, 0, 1)]
LENGTHS = [0, 1, 2, 3, 15, 16, 31, 32, 255, 256]
LEAVES = [pa.string(), pa.large_string(), pa.int64(), pa.int8(), pa.uint32(), pa.float32(), pa.float64()]


def random_type(chance, depth=0):
    if depth == 3 or chance.random() < 0.4:
        return chance.choice(LEAVES)
    inner = [random_type(chance, depth + 1) for _ in range(chance.choice([1, 2, 17] if depth == 2 else [1, 2]))]
    record = pa.struct((f"é{number}", kind) for number, kind in enumerate(inner))
    return chance.choice([pa.list_(inner[0]), pa.large_list(inner[0]), pa.list_(inner[0], 2), record])


def random_value(chance, kind, nulls):
    if chance.random() < nulls:
        return None
    if pa.types.is_struct(kind):
        return {field.name: random_value(chance, field.type, nulls) for field in kind}
    if pa.types.is_nested(kind):
        size = getattr(kind, "list_size", chance.choice(LENGTHS[:6]))
        return [random_value(chance, kind.value_type, nulls) for _ in range(size)]
    if pa.types.is_integer(kind):
        limits = np.iinfo(str(kind))
        return min(max(chance.choice(EDGES), int(limits.min)), int(limits.max))
    if pa.types.is_floating(kind):
        return chance.choice([0.0, -0.0, chance.gauss(0, 9), float("inf") if nulls else 1.0])
    return chance.choice("aé") * chance.choice(LENGTHS)


def random_array(chance, kind, count):
    """A slice, so that no offset is 0."""
    nulls = chance.choice([0, 0, 0.1])
    return pa.array([random_value(chance, kind, nulls) for _ in range(count + 5)], kind)[3:-2]


def packed(objective, keys, times, ids, items, data):
    columns = EventColumns(keys, times, ids, items, data, Problems())
    events = pack(columns, Settings.of(objective, 1, CountWindow(1)).item_format, needs_time=True)
    causes = {row: repr(error) for row, error in columns.problems.items()}
    return [events.keys[number] for number in events.key_numbers], list(events.batch), causes


@pytest.mark.parametrize("seed", range(150))
def test_columns_pack_as_their_values_do(seed):
    chance, count = random.Random(seed), 12
    objective, item_type = chance.choice(
        [(Coverage(), pa.list_(leaf)) for leaf in LEAVES[:6]] + [(LogDet(), pa.list_(leaf, 3)) for leaf in LEAVES[2:]]
    )
    keys, ids = (random_array(chance, chance.choice(LEAVES[:5]), count) for _ in range(2))
    columns = [ids, random_array(chance, item_type, count), random_array(chance, random_type(chance), count)]
    times = np.arange(count) * 999 - 5000
    assert arrow_columns.packed_data(columns[2]) is not None
    stamps = pa.array(times * 1000 + 999, pa.timestamp("us", "UTC"))
    assert packed(objective, keys, stamps, *columns) == packed(
        objective, python_values(keys), times, *map(python_values, columns)
    )


def test_long_strings_and_lists_take_the_wider_headers():
    data = pa.array([{"text": "a" * size, "list": [1] * size} for size in (65_535, 65_536)])
    arguments = Coverage(), None, np.zeros(2, np.int64), None, [[], []]
    assert packed(*arguments, data) == packed(*arguments, data.to_pylist())


def test_types_with_no_fast_path_go_value_by_value():
    moment = datetime(2024, 5, 1, tzinfo=UTC)
    items = pa.array([[("a", 0.5)], [("a", 2.0)], [("a", 0.1), ("a", 0.2)]], pa.map_(pa.string(), pa.float64()))
    data = pa.StructArray.from_arrays([pa.array([moment] * 3), plain_array([1, "x", None])], ["at", "any"])
    times = pa.array(["2024-05-01T00:00Z"] * 3)
    keys = pa.array(["k"] * 3).dictionary_encode()
    found = packed(ProbabilisticCoverage(), keys, times, plain_array([7, "b", "c"]), items, data)
    millis = np.array([1_714_521_600_000])
    assert (
        found[:2] == packed(ProbabilisticCoverage(), ["k"], millis, [7], [{"a": 0.5}], [{"at": moment, "any": 1}])[:2]
    )
    assert sorted(found[2]) == [1, 2]
    assert "must be from 0 to 1" in found[2][1]


def test_a_function_is_called_once_for_each_row_that_is_still_usable():
    problems, calls = Problems({1: ValueError()}), []

    def inverse(number):
        calls.append(number)
        return 1 / number

    assert problems.convert(inverse, [1, 5, 0, 2, 0], None) == [1, None, None, 0.5, None]
    assert (calls, sorted(problems)) == ([1, 0, 2, 0], [1, 2, 4])
