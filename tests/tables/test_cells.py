"""What cells of real exports mean, in every format that can hold them."""

import io
import json
import math
import sys
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from rollsieve.tables import arrays, rows, separators
from rollsieve.tables.decode import columns
from rollsieve.tables.decode.times import Times
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats import parquet as parquet_rows
from rollsieve.tables.formats.messages import message_rows
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.infer.features import vector_shape
from rollsieve.tables.infer.files import open_sample
from rollsieve.tables.infer.roles import COMMON_ROLES
from rollsieve.tables.infer.sample import ReadOptions
from rollsieve.tables.infer.separators import guess_separator
from rollsieve.tables.infer.times import with_time
from rollsieve.tables.rows import Rows
from rollsieve.tables.schema import Schema
from rollsieve.tables.separators import BLANKS, EACH_CELL
from rollsieve.times import format_millis


def parquet_blocks(table, **options):
    parquet.write_table(table, file := io.BytesIO(), **options)
    return parquet_rows.parquet_rows(file, Source("f", "f", Format.PARQUET))


@pytest.fixture(params=["objects", "json", "parquet"])
def rows_of(request):
    def read(*records):
        if request.param == "json":
            return message_rows([json.dumps(record).encode() for record in records])
        if request.param == "parquet":
            return next(parquet_blocks(pa.Table.from_struct_array(pa.array(records))))
        return Rows.of_values("f", range(len(records)), records, list(records))

    return read


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["<rust><async io>", "<go>", "<go><c++>"], ["rust", "async io"]),
        (["oak|ash", "elm", "fir", "yew", "box"], ["oak", "ash"]),
        (["oak ash", "elm", "ash elm fir yew box bay"], ["oak", "ash"]),
        (["red oak, ash", "wych elm", "ash, fir"], ["red oak", "ash"]),
        (["oak,ash", "elm", "fir", "yew", "box"], ["oak", "ash"]),
        (["red oak;wych elm", "red oak", "wych elm", "sea fig", "bog ash"], ["red oak", "wych elm"]),
        (["Out of the Fog at Last;Tide", "A Pier for All of Us;Gull"], ["Out of the Fog at Last", "Tide"]),
        (["PEGS RED,GREEN", "TIN BOX", "FELT HAT", "OAK SPOON", "JUTE BAG"], ["PEGS RED,GREEN"]),
        (["slow burn", "heist", "not as good as the book was", "plot twist"], ["slow burn"]),
    ],
)
def test_a_separator_is_guessed_only_where_the_column_bears_it_out(cells, first, rows_of):
    guess = guess_separator(cells)
    assert columns.token_lists(rows_of(*({"a": c} for c in cells)), "a", guess.separator).to_pylist()[0] == first
    assert not guess.prose
    assert ", ".join(map(repr, first)) in guess.note("a")


def test_prose_is_not_split_at_its_commas_and_points_to_text():
    guess = guess_separator(["Well, the ferry is late again", "Fog on the pier, and no one about", "Tea, please"])
    assert (guess.separator, guess.prose) == (BLANKS, True)
    assert "--text body" in guess.note("body")


def test_nothing_is_guessed_about_lists():
    assert guess_separator([["a, b"], '["a", "b"]']).note("tags") is None


def test_each_message_has_its_own_separator(rows_of):
    messages = rows_of(*({"a": cell} for cell in ("x|y z", "x y", "x,y,z;", "<x><y>")))
    assert columns.token_lists(messages, "a", EACH_CELL).to_pylist() == [
        *(["x", "y z"], ["x", "y"], ["x", "y", "z;"], ["x", "y"])
    ]


def test_blanks_are_pythons():
    text = "x".join(chr(point) for point in range(sys.maxunicode + 1) if not 0xD800 <= point < 0xE000)
    assert separators.split_all(arrays.of_texts([text]), BLANKS).to_pylist() == [text.split()]


def test_a_path_through_a_list_gives_the_field_of_each_object(rows_of):
    posts = rows_of(
        {"meta": {"topics": [{"at": 0, "word": "fog"}, {"at": 4, "word": "tide"}]}},
        {"meta": {"topics": [{"at": 0}, {"word": "gull"}]}},
        {"meta": {"topics": []}},
        {"meta": {}},
        {},
    )
    assert "meta.topics.word" in posts.names(5)
    assert columns.token_lists(posts, "meta.topics.word", None).to_pylist() == [["fog", "tide"], ["gull"], [], [], []]
    assert posts.column("meta.topics.1.word") == ["tide", "gull", None, None, None]
    assert not posts.problems


def test_a_post_without_tags_is_an_event(rows_of):
    posts = rows_of({"tags": ["a"]}, {"tags": None}, {"tags": []}, {})
    assert (columns.token_lists(posts, "tags", None).to_pylist(), posts.problems) == ([["a"], [], [], []], {})


def test_tokens_keep_their_types_and_others_are_refused():
    posts = message_rows([b'{"a": [1, "1"]}', b'{"a": [1.5]}', b'{"a": 7}'])
    assert columns.token_lists(posts, "a", None).to_pylist() == [[1, "1"], [], [7]]
    assert posts.problems == {1: "a token must be a string or an integer, not float"}


def test_an_empty_number_is_filled_or_names_the_flag(rows_of):
    filled, refused, place = (rows_of({"n": 1.5}, {"n": None}) for _ in range(3))
    assert (columns.numbers(filled, "n", "n", False, -1).tolist(), filled.problems) == ([1.5, -1], {})
    columns.numbers(refused, "n", "n", False, None)
    assert "--missing" in refused.problems[1]
    columns.numbers(place, "n", "latitude", False)
    assert place.problems == {1: "latitude is missing"}


def sparse(size, indices, values):
    return {"v": {"type": 0, "size": size, "indices": indices, "values": values}}


def test_spark_vectors_keep_their_indices(rows_of):
    dense = {"v": {"type": 1, "values": [1.0, 2.0, 3.0, 4.0]}}
    faulty = sparse(4, [4], [1.0]), sparse(4, [1, 1], [1.0, 1.0]), sparse(10**9, [], [])
    visits = rows_of(sparse(4, [3, 0], [5.0, 6.0]), dense, sparse(4, [], []), *faulty)
    assert visits.names(9) == ["v"]
    assert vector_shape(visits.column("v"), "v") == (4, None)
    assert columns.vectors(visits, "v", 4, None)[:3].tolist() == [[6, 0, 0, 5], [1, 2, 3, 4], [0, 0, 0, 0]]
    assert set(visits.problems) == {3, 4, 5}


def test_blocks_of_wide_sparse_vectors_are_short():
    blocks = list(parquet_blocks(pa.Table.from_pylist([sparse(50_000, [row], [1.0]) for row in range(200)])))
    assert max(map(len, blocks)) * 50_000 <= rows.MOST_EXPANDED
    assert [at for block in blocks for at in columns.vectors(block, "v", 50_000, None).argmax(1)] == list(range(200))
    assert [line for block in blocks for line in block.lines] == list(range(1, 201))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("The ferry, the FERRY... is late!", "ferry late"),
        (
            "#Fog @Port_Office: see https://www.example.org/a?b=1 or https://t.co/x1",
            "#fog @port_office see example.org",
        ),
        ("E_FAIL (0x8007), ERR-42 in v1.2.3; well-known C++", "e_fail 0x8007 err-42 v1.2.3 well known c++"),
        ("It\u2019s Anna's Stra\u00dfe &amp; cafe\u0301, don't", "anna strasse caf\u00e9 don't"),
        ("東京の雨、iPhone買う", "東京 京の の雨 iphone 買う"),
        ("हिन्दी भाषा", "हिन्दी भाषा"),
        ("... of the", ""),
        (None, ""),
    ],
)
def test_the_words_of_a_text(text, expected, rows_of):
    posts = rows_of({"text": "late"}, {"text": text})
    assert (columns.words(posts, "text").to_pylist(), posts.problems) == ([["late"], expected.split()], {})


def test_kept_cells_fit_json(rows_of):
    kept = rows_of({"a": {"b": [1.5, math.nan]}, "c": math.inf}, {"a": None, "c": 2.0})
    assert [columns.values(kept, name).to_pylist() for name in "ac"] == [[{"b": [1.5, None]}, None], [None, 2.0]]


def test_messages_are_rows_one_for_one():
    messages = message_rows(
        [b'{"a":1,\n"b":2}', None, b'{"a":3}', b'{"b":4,"a":5}', b"", b'{"a":1}{"a":2}', b'{"a":6}']
    )
    assert messages.column("a") == [1, None, 3, 5, None, None, 6]
    assert [cause[:22] for _, cause in sorted(messages.problems.items())] == [
        *("the message is a tombs", "the message is empty", "not valid JSON: Extra ")
    ]


@pytest.mark.parametrize(
    ("cells", "options", "first"),
    [
        ([22071523, 22071600], {}, "2022-07-15T23:00:00Z"),
        ([22071523, 22071600], {"timezone": ZoneInfo("Asia/Tokyo")}, "2022-07-15T14:00:00Z"),
        ([22071523, 22071600], {"time_unit": "s"}, "1970-09-13T10:58:43Z"),
        ([220715, 220716], {}, "2022-07-15T00:00:00Z"),
        ([20220715, 20220716], {}, "2022-07-15T00:00:00Z"),
        ([2022071523], {}, "2022-07-15T23:00:00Z"),
        ([2207152359], {}, "2022-07-15T23:59:00Z"),
        ([202207152359], {}, "2022-07-15T23:59:00Z"),
        ([20220715235958], {}, "2022-07-15T23:59:58Z"),
        ([1701011234, 1701011235], {}, "2023-11-26T15:07:14Z"),
        ([22071523, 22079999], {}, "1970-09-13T10:58:43Z"),
    ],
)
def test_dates_written_as_one_number_are_not_counts_since_1970(cells, options, first, tmp_path):
    (tmp_path / "f").write_text("at,tags\n" + "".join(f"{cell},a\n" for cell in cells))
    table = open_sample(str(tmp_path / "f"), COMMON_ROLES, {"time": "at"}, ReadOptions(**options), str(tmp_path))
    assert format_millis(int(Times.of(with_time(Schema(), table))(table.blocks[0])[0])) == first
    assert any(f"is read as {first}" in note for note in table.notes)


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        ("x" * 9000, {"use_dictionary": False}),
        ("x" * 9000, {}),
        ([0] * 9000, {}),
        ([0] * 9000, {"data_page_version": "2.0"}),
    ],
    ids=["plain", "dictionary", "run", "run in a page of version 2"],
)
def test_a_parquet_page_is_not_inflated_past_the_limit(cell, options, monkeypatch):
    monkeypatch.setattr(parquet_rows, "LARGEST_PAGE", 5000)
    with pytest.raises(FileError, match="a page is larger than the limit of 5,000 bytes"):
        list(parquet_blocks(pa.table({"a": [cell]}), compression="zstd", **options))


def test_a_long_text_that_parquet_stores_once_comes_in_small_blocks(monkeypatch):
    monkeypatch.setattr(parquet_rows, "BLOCK", 10_000)
    texts = [*map(str, range(500)), *["x" * 9000] * 100]
    found = [columns.text(block, "a") for block in parquet_blocks(pa.table({"a": texts}))]
    assert max(arrays.sizes_of(part).sum() for part in found) <= 40_000
    assert pa.concat_arrays(found).to_pylist() == texts


def test_parquet_text_that_is_not_utf8_is_reported():
    texts = arrays.text_array(np.array([0, 1], np.int32), b"\xff")
    with pytest.raises(FileError, match="damaged"):
        columns.text(next(parquet_blocks(pa.table({"a": texts}))), "a")
