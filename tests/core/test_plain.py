import dataclasses
import enum
from collections import OrderedDict, namedtuple
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

import numpy as np
import pytest

from rollsieve.encoding import plain


def test_plain_data_comes_back_as_it_went_in():
    value = {
        ("tuple", 1): [None, True, 1, 2**80, 0.5, "é", b"\0"],
        "sets": [{1, "a"}, frozenset({(1, 2)})],
        "others": [datetime(2020, 1, 2, tzinfo=UTC), date(1900, 1, 1), Decimal("1.10"), UUID(int=7)],
    }
    assert plain.unpack(plain.pack(value)) == value


def test_an_array_keeps_its_shape_and_type():
    array = np.arange(6, dtype=np.float32).reshape(2, 3).T
    np.testing.assert_array_equal(plain.unpack(plain.pack(array)), array, strict=True)


def test_records_come_back_as_dicts():
    class Click:
        def __init__(self, x):
            self.x = x

    records = [dataclasses.make_dataclass("D", ["x"])(1), namedtuple("N", "x")(1), Click(np.int8(1)), OrderedDict(x=1)]
    assert plain.unpack(plain.pack(records)) == [{"x": 1}] * 4


def test_records_in_sets_and_keys_come_back():
    point = namedtuple("Point", "x")
    [(key, members)] = plain.unpack(plain.pack({point(1): {(point(2),)}})).items()
    assert (key, list(members)) == ({"x": 1}, [({"x": 2},)])


def test_an_enum_comes_back_as_its_name():
    assert plain.unpack(plain.pack(enum.StrEnum("Colour", ["RED"]).RED)) == "RED"


def test_code_is_refused():
    with pytest.raises(TypeError, match="type function"):
        plain.pack(lambda: 0)
