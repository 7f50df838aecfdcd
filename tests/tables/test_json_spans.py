"""The compiled shortcuts through JSON, against the standard library."""

import json
import random

import pytest

from rollsieve.tables.formats.messages import message_rows
from rollsieve.tables.rows import Rows

INTEGERS = ["0", "-0", "7", "-12", "9007199254740993"]
FLOATS = ["0.0", "-0.0", "-0e0", "1E2", "-0.25e-3", "1e+5", "0.1234567890123456789", "4.9e-324"]
OTHERS = ["null", "true", "false", '"1"', "[2]", "9" * 30]


@pytest.mark.parametrize("entries", [INTEGERS, FLOATS, INTEGERS[:4] + FLOATS, FLOATS + OTHERS, INTEGERS + OTHERS])
@pytest.mark.parametrize("floats", [False, True])
def test_lists_of_numbers_are_read_exactly_or_left_alone(entries, floats):
    chance, read = random.Random(0), 0
    for _ in range(100):
        lists = [chance.choice([",", " , ", ",\n"]).join(chance.choices(entries, k=chance.randrange(4))) for _ in "ab"]
        texts = [f'{{"v": [{lists[0]}]}}', '{"v": null}', "{}", f'{{"v":[ {lists[1]} ]}}']
        if (array := message_rows([text.encode() for text in texts]).array("v", floats)) is not None:
            widened = floats and str(array.type.value_type) == "double"
            expected = [
                json.loads(text, parse_int=lambda n: float(int(n))) if widened else json.loads(text) for text in texts
            ]
            assert repr(array.to_pylist()) == repr([each.get("v") for each in expected])
            read += 1
    assert read == 100 if entries in (INTEGERS, FLOATS) else read > 10


@pytest.mark.parametrize("seed", range(20))
def test_names_are_those_of_the_decoded_rows_in_their_order(seed):
    chance = random.Random(seed)
    values = [1, [1.5], "a"] + [{}, {"x": 1}, [{"y": 2}], "{"] * (seed % 2)
    records = [{key: chance.choice(values) for key in chance.sample("abcé", chance.randrange(4))} for _ in range(6)]
    payloads = [json.dumps(record, ensure_ascii=False).encode() for record in records]
    payloads.insert(chance.randrange(6), chance.choice([None, b"{", b"x", b"{}"]))
    rows = message_rows(payloads)
    for part in (rows, rows.take(range(2, 7)), rows.take([5, 1]), rows.take([])):
        assert [part.names(most) for most in (1, 3, 9)] == [Rows.names(part, most) for most in (1, 3, 9)]
