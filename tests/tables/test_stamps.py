"""Reading times in place gives what the regular expression gives."""

import random
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from rollsieve.tables.decode.time_arrays import stamp_parts
from rollsieve.time_patterns import expression

# A pattern, and how a line's time is written.
FORMS = [
    ("%F %T", "%Y-%m-%d %H:%M:%S,%f"),
    ("%F %T", "%Y-%m-%d %H:%M:%S"),
    ("%FT%T%z", "<13>1 %Y-%m-%dT%H:%M:%S+02"),
    ("%a %b %d %T %Y", "[%a %b %d %H:%M:%S %Y]"),
    ("%m/%d/%y, %I:%M %p", "%-m/%-d/%y, %-I:%M %p"),
    ("20%y%m%d-%T", "%Y%m%d-%H:%M:%S"),
    ("%s", "%s"),
]


def test_a_whole_cell_may_not_go_on():
    texts = pa.array(["[2024-09-30]", "[2024-09-30] x"])
    assert stamp_parts(texts, expression("[%F]")).is_valid().to_pylist() == [True, False]


@pytest.mark.parametrize(("pattern", "written"), FORMS)
@pytest.mark.parametrize("untidy", [0, 0.3])
def test_it_agrees_with_the_expression(pattern, written, untidy):
    chance, compiled, lines = random.Random(0), expression(pattern, leading=True), []
    for _ in range(400):
        time = datetime(2024, 9, 30, tzinfo=UTC) + timedelta(seconds=chance.uniform(0, 150_000))
        line = time.strftime(written) + chance.choice([" up", " 12 é", " ", "|x", ",5 x", ":30 y", ""])
        if chance.random() < untidy:
            place = chance.randrange(len(line))
            line = line[:place] + chance.choice(["", "3" + line[place + 1 :], "é" + line[place:]])
        lines.append(line)
    for start in range(0, len(lines) + 1, 10):
        texts = pa.array(lines)[start : start + 40]
        assert stamp_parts(texts, compiled).to_pylist() == pc.extract_regex(texts, compiled.pattern).to_pylist()
