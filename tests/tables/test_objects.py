"""Python objects as rows."""

from collections import OrderedDict

import numpy as np
import pytest

from rollsieve.tables.formats.objects import object_rows

PLAIN = {"id": "a", "tags": ["x", 1], "at": {"lat": 1.5, "path": [{"n": None}]}}


@pytest.mark.parametrize(
    ("odd", "record"),
    [
        (PLAIN, PLAIN),
        ({"score": float("nan")}, {"score": None}),
        ({7: "a"}, {"7": "a"}),
        ({"tags": ("x", "y")}, {"tags": ["x", "y"]}),
        ({"at": {"path": [{"n": np.int8(3), "tags": {"x"}}]}}, {"at": {"path": [{"n": 3, "tags": ["x"]}]}}),
        (OrderedDict(id="b"), {"id": "b"}),
    ],
)
def test_one_row_among_plain_dicts_is_still_made_plain(odd, record):
    rows = object_rows([PLAIN, odd, PLAIN])
    assert repr(rows.records) == repr([PLAIN, record, PLAIN])
    assert rows.originals[1] is odd
