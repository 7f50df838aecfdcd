"""Blocks that are read at once against the row-by-row reader, on input with every fault that came to mind."""

import io
import json
import pickle
import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest
from pyarrow import parquet

from rollsieve.tables.decode import columns
from rollsieve.tables.decode.dates import TimeFormat
from rollsieve.tables.decode.times import Times
from rollsieve.tables.formats import messages as message_rows
from rollsieve.tables.formats import text as text_rows
from rollsieve.tables.formats.arrow_rows import ArrowRows
from rollsieve.tables.formats.objects import object_rows
from rollsieve.tables.formats.parquet import parquet_rows
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.rows import Rows
from rollsieve.tables.separators import ANGLES, EACH_CELL, WHOLE

ODD_TEXT = [
    *("", " ", "\t", " a ", "\xa0a\u3000", "a\x1c", "\x85", "é", "東京", "\ufeffa", "\0", "a\u2028b", "😀", "[", "[]"),
    *("1", "-0", "+1", "007", "1.", ".5", "1e3", "1e999", "nan", "-inf", "0x10", "1_0", "1,5", "\u22121", "٣", "true"),
    *("a||b", "| a | b |", "a b;c", "<a><b>", "<a> <b c>", "<a", "a<>b", '["a", 1]', "['a']", "[1, 2]", "[1, null]"),
    *("2024-02-30", "2024-03-10T02:30:00", "2024-11-03 01:30", "2024-05-01T24:00:00Z", "2024-05-01T00:00:60Z"),
    *("2024-05-01T10", "2024-05-01T10:00:00.", "2024-05-01T10:00:00+0530", "2024-05-01T10:00+05", "2024-05-01Z"),
    *("0999-01-01", "9999-01-01T00:00:00Z", "1969-12-31T23:59:59.9999999Z", "2300-01-01T00:00:00.1234567Z"),
    *("20240501", "20240501120000", "1714521600.0009999999999", "99999999999999999999", "May 1, 2024", "NULL"),
]
ODD_JSON = [
    *("null", "true", "0", "-0", "-0.0", "1.0", "1E2", "1e400", "NaN", "-Infinity", "9007199254740993", "9" * 30),
    *("9" * 5000, "01", "1.", "-", "tru", "[]", "{}", "[null]", '["a",1]', "[1,2.5]", "[true]", "[[1]]"),
    *("[1,]", "[-0,1]", '"\\"\\\\\\/\\b\\f\\n\\r\\t"'),
    *('{"x":1,"x":"b"}', '{"\\u0078":1}', '[{"x":["a"]},3]', '[{"x":null}]', "[" * 70 + "]" * 70, "[" * 3000),
    *('"\\ud83d"', '"\\ud83d\\ude00\\u00e9\\u6771\\u0000"', '["\\udc00"]', '"\\q"', '"\\u12"', '"a\tb"'),
    *map(json.dumps, ODD_TEXT),
]  # fmt: skip
ODD_LINES = [
    b"",
    b" ",
    b"\xc2\xa0",
    b",,",
    b"\xff",
    b"\r",
    b'"',
    b' "a,b"',
    b'"a"b',
    b"[1]",
    b"3",
    b"{}",
    b'{"a.x": 1}',
]


def moment(chance):
    return datetime(2024, 3, 9) + timedelta(microseconds=chance.randrange(-(10**14), 10**14))  # noqa: DTZ001


def some(chance, make):
    return [make() for _ in range(chance.choice([0, 1, 2, 2, 2, 2]))]


KINDS = [
    lambda chance: f"n{chance.randrange(9)}",
    lambda chance: chance.randrange(-5, 5),
    lambda chance: chance.randrange(10 ** chance.randrange(6, 19)),
    lambda chance: chance.uniform(-90, 90),
    lambda chance: round(chance.uniform(1e9, 5e9), chance.randrange(7)),
    lambda chance: moment(chance).isoformat(" "),
    lambda chance: moment(chance).isoformat(timespec="milliseconds") + chance.choice(["Z", "-03:30"]),
    lambda chance: moment(chance).isoformat(timespec="microseconds") + "999Z",
    lambda chance: chance.choice("|; ").join(some(chance, lambda: chance.choice(["a", "b é", "2", " 3.5"]))),
    lambda chance: "".join(some(chance, lambda: chance.choice(["<a>", "<b c> "]))),
    lambda chance: " ".join(chance.choices(["The", "#Rain,", "rain", "E-42", "東京都", "http://a.b/c"], k=4)),
    lambda chance: some(chance, lambda: chance.choice(["a", "é", ""])),
    lambda chance: some(chance, lambda: chance.randrange(9)),
    lambda chance: some(chance, lambda: chance.choice([chance.random(), 1])),
    lambda chance: {"x": chance.choice("ab")},
    lambda chance: some(chance, lambda: {"x": chance.choice("ab")}),
]
FORMATS = [TimeFormat(), TimeFormat(ZoneInfo("America/New_York")), TimeFormat(unit="ms"), TimeFormat(unit="s")]


def times(format, rows, name):
    return Times((name,), format)(rows)


def times_cell_by_cell(format, rows, name):
    return rows.convert(Times((name,), format)._millis, rows.column(name), 0)


CONVERSIONS = [
    Rows.column,
    columns.text,
    columns.words,
    columns.values,
    lambda rows, name: columns.ids(rows, name, pa.array(list(rows.lines), pa.int64())),
    lambda rows, name: columns.ids(rows, name, pa.array(map(str, rows.lines), pa.string())),
    lambda rows, name: columns.numbers(rows, name, "it", False),
    lambda rows, name: columns.numbers(rows, name, "it", True, 7.0),
    *(partial(columns.vectors, length=2, separator=way, missing=fill) for way, fill in (("|", None), (None, 7.0))),
    *(partial(columns.token_lists, separator=way) for way in ("|", None, "b ", ANGLES, WHOLE, EACH_CELL)),
]


def outcomes(blocks, convert, name):
    """For each row its line, and its problem or else its value."""
    found = []
    for rows in blocks:
        before = dict(rows.problems)
        values = rows.column(name) if convert is Rows.column else convert(rows, name)
        values = values.to_pylist() if isinstance(values, pa.Array) else getattr(values, "tolist", values.copy)()
        # By repr, which tells 1 from 1.0 and 0.0 from -0.0.
        found += [(rows.lines[row], rows.problems.get(row) or repr(value)) for row, value in enumerate(values)]
        assert len(values) == len(rows)
        rows.problems = before
    return found


def assert_alike(fast, careful, names):
    fast = [pickle.loads(pickle.dumps(rows)) if number % 2 else rows for number, rows in enumerate(fast)]
    assert [repr(row) for rows in fast for row in rows.originals] == [
        repr(r) for rows in careful for r in rows.originals
    ]
    for name in names:
        for convert in CONVERSIONS:
            assert outcomes(fast, convert, name) == outcomes(careful, convert, name), (name, convert)
        for format in FORMATS:
            expected = outcomes(careful, partial(times_cell_by_cell, format), name)
            assert outcomes(fast, partial(times, format), name) == expected, (name, format)


def damaged(chance, line, dirt):
    if chance.random() >= dirt:
        return line
    odd, at = chance.choice(ODD_LINES), chance.randrange(len(line) + 1)
    return chance.choice([odd, line + odd, odd + line, line[:at], line[:at] + odd + line[at:], line + line])


def json_texts(chance, count):
    kinds, dirt = chance.sample(KINDS, 3), chance.choice([0, 0.03, 0.1])
    for _ in range(count):
        fields = [
            f'"{name}": {chance.choice(ODD_JSON) if chance.random() < dirt else json.dumps(kind(chance))}'
            for name, kind in zip("aba" if chance.random() < dirt else "abc", kinds, strict=True)
            if chance.random() >= dirt
        ]
        yield damaged(chance, ("{" + ", ".join(chance.sample(fields, len(fields))) + "}").encode(), dirt)


def delimited_lines(chance, delimiter, width):
    kinds, dirt, quoting = chance.sample(KINDS, width), chance.choice([0, 0.03, 0.1]), chance.choice([0, 0, 0.5])
    for _ in range(40):
        values = [chance.choice(ODD_TEXT) if chance.random() < dirt else kind(chance) for kind in kinds]
        texts = [value if isinstance(value, str) else json.dumps(value) for value in values]
        if delimiter is None:
            texts = [text.replace(" ", "") for text in texts]
        else:
            texts = [
                '"' + t.replace('"', '""') + '"' if delimiter in t or chance.random() < quoting else t for t in texts
            ]
        yield damaged(chance, (delimiter or " ").join(texts).encode(), dirt)


def read_both_ways(chance, lines, source, monkeypatch):
    content = chance.choice([b"\n", b"\r\n"]).join(lines) + chance.choice([b"", b"\n"])
    monkeypatch.setattr(text_rows, "BLOCK", chance.choice([150, 600]))
    fast = list(text_rows.text_rows(io.BytesIO(content), source))
    monkeypatch.setattr(text_rows, "BLOCK", 1 << 20)
    monkeypatch.setattr(text_rows, "_at_once", lambda *_: None)
    return fast, list(text_rows.text_rows(io.BytesIO(content), source))


@pytest.mark.parametrize("seed", range(40))
def test_delimited_text_is_read_alike(seed, monkeypatch):
    chance = random.Random(seed)
    delimiter = chance.choice([",", ",", "\t", ";", None, "\0"])
    names = ("a",) if delimiter == "\0" else ("a", "b", "c")
    format, encoding = chance.choice([Format.TABLE] * 3 + [Format.LISTS]), chance.choice(["utf-8"] * 3 + ["cp1252"])
    source = Source("f", "f", format, encoding, delimiter, names, skip_lines=chance.randrange(2))
    fast, careful = read_both_ways(chance, delimited_lines(chance, delimiter, len(names)), source, monkeypatch)
    assert_alike(fast, careful, names if format is Format.TABLE else ["values"])


@pytest.mark.parametrize("seed", range(25))
def test_json_lines_are_read_alike(seed, monkeypatch):
    chance = random.Random(seed)
    fast, careful = read_both_ways(chance, json_texts(chance, 30), Source("f", "f", Format.JSON_LINES), monkeypatch)
    assert {name for rows in fast for name in rows.names(99)} == set(careful[0].names(99))
    assert_alike(fast, careful, ["a", "b", "c", "a.x", "b.1"])


@pytest.mark.parametrize("seed", range(25))
def test_messages_are_read_alike(seed, monkeypatch):
    chance = random.Random(seed)
    odd = [None, b"", b"\0\0\0\0\1", b'\xef\xbb\xbf{"a": 1}', b'{"a":\n1}', b'{"a": "\xc3', b'\xa9"}', b"{}{}"]
    payloads = [chance.choice(odd) if chance.random() < 0.1 else text for text in json_texts(chance, 15)]
    fast = message_rows.message_rows(payloads)
    monkeypatch.setattr(message_rows, "json_rows", lambda *_: None)
    careful = message_rows.message_rows(payloads)
    assert_alike([fast], [careful], ["a", "b.x"])
    for nested in (False, True):
        found, expected = ({n: list(at) for n, at in r.fields(bool, nested).items()} for r in (fast, careful))
        assert {name: at for name, at in found.items() if at} == expected
    for name in ("a", "b", "b.x"):
        filled = careful.has(name)
        assert list(fast.has(name) & [cell is not None for cell in careful.column(name)]) == list(filled)


@pytest.mark.parametrize("seed", range(25))
def test_python_objects_are_read_alike(seed):
    chance, odd = random.Random(seed), [*ODD_TEXT, "\ud83d", ["\udc00"], None, b"a", 1, ["a", 1], [None], []]
    a, b = chance.sample(KINDS, 2)
    records = [{"a": a(chance), "b": {"x": b(chance)}, "c": chance.choice(ODD_TEXT)} for _ in range(15)]
    for record in chance.sample(records, chance.randrange(3)):
        record["a"] = chance.choice(odd)
    fast = object_rows(records)
    assert fast.array("c") is not None
    assert_alike([fast], [Rows("", fast.lines, records, records)], ["a", "b.x", "c"])


TYPED = [
    (pa.timestamp("ns"), moment),
    (pa.timestamp("ms", "Asia/Tokyo"), lambda chance: moment(chance).replace(microsecond=0, tzinfo=UTC)),
    (pa.date32(), lambda chance: date(chance.choice([999, 1960, 2024]), 3, 10)),
    (pa.decimal128(9, 2), lambda chance: Decimal(chance.randrange(999)) / 4),
    (pa.float32(), lambda chance: chance.choice([chance.random(), 2.0, float("nan")])),
    (pa.uint64(), lambda chance: chance.choice([3, 2**64 - 1])),
    (pa.int8(), KINDS[1]),
    (pa.bool_(), lambda chance: chance.random() < 0.5),
    (pa.binary(), lambda chance: chance.choice([b"1", b"\xff"])),
    (pa.large_string(), lambda chance: chance.choice(ODD_TEXT)),
    (pa.dictionary(pa.int8(), pa.string()), KINDS[0]),
    (pa.large_list(pa.large_string()), KINDS[11]),
    (pa.list_(pa.int32()), lambda chance: some(chance, lambda: chance.choice([1, 2, 3, None]))),
    (pa.list_(pa.float32(), 2), lambda chance: [chance.random(), chance.random()]),
    (pa.map_(pa.string(), pa.string()), lambda chance: [("x", "y")]),
    *((None, kind) for kind in KINDS),
]


@pytest.mark.parametrize("number", range(len(TYPED)))
@pytest.mark.parametrize("nulls", [0, 0.2])
def test_parquet_is_read_as_its_python_values_are(number, nulls):
    chance, (type, make), file = random.Random(number), TYPED[number], io.BytesIO()
    nulls *= not isinstance(type, pa.FixedSizeListType)  # older releases of Arrow cannot read those back
    table = pa.table({"a": pa.array([None if chance.random() < nulls else make(chance) for _ in range(30)], type)})
    parquet.write_table(table, file, row_group_size=16, data_page_version=chance.choice(["1.0", "2.0"]))
    if type == pa.timestamp("ns"):
        table = table.cast(pa.schema({"a": pa.timestamp("us")}))
    careful = Rows.of_values("f", range(1, 31), table.to_pylist(), table.to_pylist())
    first, second = parquet_rows(file, Source("f", "f", Format.PARQUET))
    assert_alike([first.take(range(5)), first.take(range(5, 16)), second], [careful], ["a", "a.x", "a.1"])


@pytest.mark.parametrize(
    ("format", "line"),
    [
        (Format.TABLE, 'p1,"2024-05-01T00:00:00Z", 1.5 ,"a,b"\r\n'),
        (
            Format.JSON_LINES,
            '{"id": "p1", "time": "2024-05-01T00:00:00Z", "size": 1.5, "tags": ["a", "b"], "x": [1, {}]}\n',
        ),
    ],
)
def test_ordinary_blocks_need_no_python_objects(format, line, monkeypatch):
    source = Source("f", "f", format, delimiter=",", columns=("id", "time", "size", "tags"))
    (rows,) = text_rows.text_rows(io.BytesIO(line.encode() * 3), source)
    assert isinstance(rows, ArrowRows)
    monkeypatch.setattr(ArrowRows, "column", None)
    assert columns.text(rows, "id").to_pylist() == ["p1"] * 3
    assert times(TimeFormat(), rows, "time").tolist() == [1_714_521_600_000] * 3
    assert columns.numbers(rows, "size", "size", False).tolist() == [1.5] * 3
    assert columns.token_lists(rows, "tags", ",").to_pylist() == [["a", "b"]] * 3
