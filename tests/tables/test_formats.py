"""Files as programs export them are read rightly, or refused by their true cause."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import random
import re
import subprocess
import sys
import tarfile
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
import xlsxwriter
import zstandard
from pyarrow import parquet

from rollsieve.tables.decode.times import Times
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats import gpx, json_documents, npy, workbooks
from rollsieve.tables.formats.reading import read_rows
from rollsieve.tables.formats.source import Format
from rollsieve.tables.infer.files import open_sample
from rollsieve.tables.infer.roles import CHECKIN_ROLES, CLICK_ROLES, SET_ROLES
from rollsieve.tables.infer.sample import ReadOptions
from rollsieve.tables.infer.sniffing import sniff
from rollsieve.tables.infer.times import with_time
from rollsieve.tables.schema import Schema
from rollsieve.transforms.files.file_systems import BeamFiles

CSV = b"id,tags\n" + b"".join(b"%d,t%d|u\n" % (row, row) for row in range(3000))
# Latitude, longitude and seconds.
POINTS = [(48.8584, 2.2945, 1_700_000_000), (-33.8568, 151.2153, 1_700_000_060), (40.6892, -74.0445, 1_700_000_120)]


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table_of(content, roles=SET_ROLES, given=None, **options):
    if isinstance(content, dict | list):
        content = json.dumps(content)
    if not isinstance(content, Path):
        Path("f").write_bytes(content.encode() if isinstance(content, str) else content)
    pattern = str(content) if isinstance(content, Path) else "f"
    return open_sample(pattern, roles, given or {}, ReadOptions(**options), ".", roles is SET_ROLES and not given)


def column(table, name):
    return [cell for rows in table.all_rows() for cell in rows.usable(rows.column(name))]


def points(table):
    found = table.require_all(["lat", "lon", "time"])
    times = [
        time / 1000
        for rows in table.all_rows()
        for time in rows.usable(Times.of(with_time(Schema(), table))(rows).tolist())
    ]
    return list(zip(*(map(float, column(table, found[axis])) for axis in ("lat", "lon")), times, strict=True))


def refused(content, message, roles=SET_ROLES, **options):
    with pytest.raises(FileError, match=message) as caught:
        list(table_of(content, roles, **options).all_rows())
    assert "\n" not in str(caught.value)


def iso(seconds):
    return f"{np.datetime64(seconds, 's')}Z"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def saved(array, save=np.save):
    file = io.BytesIO()
    save(file, array)
    return file.getvalue()


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()  # its first sheet stays empty
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def with_part_changed(content, name, change):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    return zipped(parts | {name: change(parts[name])})


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstandard.compress,
    "zip": lambda content: zipped({"data/": "", "data/a.csv": content, "__MACOSX/data/._a.csv": "x", ".DS_Store": "x"}),
}


@pytest.mark.parametrize("packer", PACKERS)
class TestPackedFiles:
    def test_text_is_read_as_if_unpacked_whatever_the_encoding(self, packer):
        assert column(table_of(PACKERS[packer](CSV), encoding="latin-1"), "id") == list(map(str, range(3000)))

    def test_parquet_can_be_packed_too(self, packer):
        content = saved(pa.table({"tags": [["a"], ["b"]]}), lambda file, table: parquet.write_table(table, file))
        assert column(table_of(PACKERS[packer](content)), "tags") == [["a"], ["b"]]

    def test_a_cut_file_is_refused(self, packer):
        refused(PACKERS[packer](CSV)[:-30], f"the {packer} data is truncated or damaged")

    def test_a_damaged_file_is_refused_or_whole(self, packer):
        chance = random.Random(0)
        for _ in range(30):
            content = bytearray(PACKERS[packer](CSV[:2000]))
            content[chance.randrange(10, len(content))] ^= 1 << chance.randrange(8)
            try:
                rows = column(table_of(bytes(content)), "tags")
            except FileError:
                continue
            assert packer == "zstd" or rows == column(table_of(CSV[:2000]), "tags")  # it has no checksum by default

    def test_the_limit_of_a_line_holds_after_unpacking(self, packer):
        refused(PACKERS[packer](b"a\n" + b"x" * 19_000_000), "line 2: longer than")


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz", "zstd"])
def test_joined_streams_are_read_to_the_end(packer):
    assert len(column(table_of(PACKERS[packer](CSV[:999]) + PACKERS[packer](CSV[999:])), "id")) == 3000


def test_one_file_of_an_archive_can_be_chosen():
    archive = zipped({"train.csv": CSV, "test.json": '{"posts": [{"tags": ["z"]}]}'})
    refused(archive, "several files: train.csv, test.json. Choose one with --rows")
    assert column(table_of(archive, rows="test.json"), "tags") == [["z"]]


def tarred(content):
    file, member = io.BytesIO(), tarfile.TarInfo("a.csv")
    member.size = len(content)
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def with_a_long_window():
    settings = zstandard.ZstdCompressionParameters(window_log=30)
    packer = zstandard.ZstdCompressor(compression_params=settings).compressobj()
    return packer.compress(CSV) + packer.flush()


@pytest.mark.parametrize("encoding", [None, "latin-1", "utf-8", "cp037", "utf-16-le"])
def test_random_bytes_are_never_text(encoding):
    refused(random.Random(1).randbytes(5000), "is binary|not valid", encoding=encoding)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (tarred(CSV), "is a tar archive"),
        (pa.compress(CSV, "lz4", asbytes=True), "unknown codec"),
        (pickle.dumps(list(range(500))), "is binary"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "packed more than 3 times"),
        (with_a_long_window(), "needs a window of over 256 MB"),
        (zipped({"a": CSV}, zipfile.ZIP_BZIP2), "other than Deflate"),
        (zipped({}), "empty zip"),
        (zipped({"mimetype": "x", "content.xml": "x"}), "no .xlsx workbook"),
        (b'<?xml version="1.0"?>\n<kml>\n<Placemark/>\n</kml>', "XML or HTML"),
        (b"<!DOCTYPE html>\n<html>Not found</html>", "XML or HTML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_called_what_it_is(content, message):
    refused(content, message, encoding="latin-1")


def write_parts(parts):
    for name, content in parts.items():
        Path("job", name).parent.mkdir(parents=True, exist_ok=True)
        Path("job", name).write_text(content)


@pytest.mark.parametrize("pattern", ["job", "job/", "job/**"])
def test_a_folder_is_its_part_files_without_the_markers(pattern):
    markers = dict.fromkeys(["_SUCCESS", "_committed_12", ".part-0.csv.crc", "part-0.csv.crc"], "{}")
    write_parts(
        markers | {"day=2/part-1.csv": "who,what\nc,d\n", "day=1/part-0.csv": "who,what\n7,a\n8,b\n", "empty": ""}
    )
    assert column(table_of(Path(pattern)), "what") == ["a", "b", "d"]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"_temporary/0/part-0": "a b"}, "no data files"),
        ({"_delta_log/0.json": "{}", "part-0": "a b"}, "versioned table"),
        ({"README": "Read me first", "part-0": '{"tags": ["a"]}'}, "does not have the columns"),
    ],
)
def test_a_folder_that_is_no_plain_table_is_refused(parts, message):
    write_parts(parts)
    refused(Path("job"), message)


class Bucket:
    """A file system with URLs, over the working folder."""

    def match(self, pattern):
        pattern = re.escape(pattern).replace(r"\*\*", ".*").replace(r"\*", "[^/]*")
        return [url for path in Path().rglob("*") if path.is_file() and re.fullmatch(pattern, url := f"toy://{path}")]

    def open(self, url):
        return BeamFiles().open(url.removeprefix("toy://"))


@pytest.mark.parametrize("pattern", ["toy://job", "toy://job/", "toy://job/*"])
def test_urls_are_read_through_the_file_system_that_the_source_keeps(pattern):
    write_parts({"part-0": "tags\na\n", "part-1": "tags\nb\n", "_SUCCESS": "{}"})
    table = open_sample(pattern, SET_ROLES, {}, ReadOptions(), ".", True, Bucket())
    assert column(table, "tags") == ["a", "b"]
    assert pickle.loads(pickle.dumps(BeamFiles())).match("job/part-1") == ["job/part-1"]


def test_opening_a_table_loads_no_beam():
    Path("f").write_bytes(CSV)
    code = (
        "import sys; from rollsieve.tables.infer.files import ReadOptions, open_sample;"
        "open_sample('f', {}, {}, ReadOptions(), '.'); sys.exit('apache_beam' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("content", "first_name"),
    [
        ("filmNr,heading,moods\n4,Salt,calm|sad\n5,Iron,loud\n", "filmNr"),
        ("Receipt;Thing;Sum\nR1;pear;2,50\nR2;plum;1,20\n", "Receipt"),
        ("whom,moment\nann,2024-01-02\nbo,2024-01-03\n", "whom"),
        ("who what stars\n1 2 5\n1 3 4\n", "who"),
        ("milk,eggs,rice\nTrue,False,True\nFalse,False,True\n", "milk"),
        ("Title,Author\nSalt,Ann\nIron,Bo\n", "Title"),
        ("tier,colour\n" + "gold,red\niron,blue\ngold,blue\n" * 3, "tier"),
        ("Sales,,\n,,\nwho,what,sum\nann,pear,3\nbo,plum,4\n", "who"),
        (",0,1\n0,5,6\n1,7,8\n", ""),
        ("filmNr,moods,\n4,calm|sad,\n5,loud,\n", "filmNr"),
        ("Films\nfilmNr,moods\n4,calm\n5,loud\n6,sad\n(3 rows)\n", "filmNr"),
        ("genres\nsad|calm\nloud\n", "genres"),
    ],
)
def test_a_header_is_found_whatever_its_names(content, first_name):
    table = table_of(content)
    assert (table.sources[0].has_header, table.columns[0]) == (True, first_name)


@pytest.mark.parametrize(
    "content",
    [
        "a,b\nc,d\ne,f\n",
        "0 1 2\n3 4 5\n6 7 8\n",
        "milk,eggs,\nrice,,\ntea,milk,jam\n",
        "whole milk,rye bread\nrye bread,green tea\n",
        "item1,item2\nitem3,item4,item5\n",
        "u1,pear\n" + "u2,plum\nu3,plum\n" * 6,
        "p,x,s\n" + "e,x,s\np,b,y\n" * 6,
        "<a><b>\n<html><css>\n",
    ],
)
def test_lists_of_equal_length_are_still_lists(content):
    table = table_of(content)
    assert (table.sources[0].format, len(column(table, "values"))) == (Format.LISTS, content.count("\n"))


def test_a_header_alone_is_no_list():
    refused("filmId,title,genres\n", "has no rows")


def test_a_heading_over_lists_is_no_list():
    assert column(table_of("Item 1,Item 2\nmilk,tea\njam,\n"), "values") == [["milk", "tea"], ["jam"]]


@pytest.mark.parametrize("row", ["{0}\tU{0}\t3/14/2024 9:00:0{0} AM\tN1 N{0}", "s{0}\tN1 N{0} N9", "u{0},pear,{0}.5"])
def test_a_table_with_no_header_is_not_taken_for_lists(row):
    assert table_of("\n".join(map(row.format, range(5)))).numbered


def test_the_count_line_of_word2vec_is_no_row():
    table = table_of('3 2\ntime 0.5 1\n, 1 0.25\n" 2 3\n', CLICK_ROLES)
    assert (table.numbered, column(table, "1"), table.blocks[0].problems) == (True, ["time", ",", '"'], {})


@pytest.mark.parametrize(
    ("record", "given"),
    [
        ({"id": 1, "tags": ["a"], "comments": [{"id": 2, "text": "b"}]}, {}),
        ({"id": 1, "entities": {"hashtags": [{"tag": "a"}]}}, {}),
        ({"id": 1, "items": [{"sku": "a"}]}, {"tokens": "items.sku"}),
        ({"id": 1, "time": 1_700_000_000, "items": [{"sku": "a"}]}, {}),
    ],
)
@pytest.mark.parametrize("ending", ["", "\n"])
def test_one_line_of_json_is_one_record(record, given, ending):
    assert column(table_of(json.dumps(record) + ending, given=given), "id") == [1]


@pytest.mark.parametrize("indent", [None, 1])
def test_a_lone_summary_is_not_taken_for_its_items(indent):
    summary = {"value": 2, "items": [{"id": 1}, {"id": 2}]}
    Path("f").write_text(json.dumps(summary, indent=indent))
    assert [list(rows.records) for rows in read_rows(sniff("f", "f", None)[0])] == [[summary]]


def page(some):
    visits = [
        {"createdAt": t, "venue": {"categories": [{"id": "k"}], "location": {"lat": y, "lng": x}}} for y, x, t in some
    ]
    return {"notifications": [{"item": {"unread": 0}}], "response": {"checkins": {"count": 3, "items": visits}}}


def features():
    return [
        {"type": "Feature", "properties": {"time": iso(t)}, "geometry": {"type": "Point", "coordinates": [x, y, 9]}}
        for y, x, t in POINTS
    ]


def e7(y, x):
    return {"latitudeE7": round(y * 1e7), "longitudeE7": round(x * 1e7) % 2**32}


def timeline(visit, journey):
    return [segment for y, x, t in POINTS for segment in (journey, visit(y, x, t))]


def track(prolog="", point="trkpt"):
    body = "".join(
        f'<{point} lon="{x}" lat="{y}"><ele>3</ele>\n<time>{iso(t)}</time>'
        f"<extensions><g:hr>9</g:hr></extensions></{point}>\n"
        for y, x, t in POINTS
    )
    return f'{prolog}<gpx version="1.1"><metadata><time>2001-01-01T00:00:00Z</time></metadata>\n<trk>{body}</trk></gpx>'


SHAPES = {
    "page": page(POINTS),
    "pretty page": json.dumps(page(POINTS), indent=2),
    "pages": [page(POINTS[:2]), page([]), page(POINTS[2:])],
    "a page a line": f"{json.dumps(page(POINTS[:2]))}\n{json.dumps(page(POINTS[2:]))}\n",
    "bare pages": [[{"lat": y, "lon": x, "time": t}] for y, x, t in POINTS],
    "geojson": {"type": "FeatureCollection", "links": [{"href": "x"}], "features": features()},
    "geojson lines": "\n".join(map(json.dumps, features())),
    "records": {"locations": [e7(y, x) | {"timestamp": iso(t), "activity": [{"timestamp": 1}]} for y, x, t in POINTS]},
    "old records": {"locations": [e7(y, x) | {"timestampMs": f"{t}000"} for y, x, t in POINTS]},
    "records in text": [{k: str(v) for k, v in e7(y, x).items()} | {"timestamp": iso(t)} for y, x, t in POINTS],
    "records by line": "\n".join(json.dumps(e7(y, x) | {"timestamp": iso(t)}) for y, x, t in POINTS),
    "monthly": {
        "timelineObjects": timeline(
            lambda y, x, t: {"placeVisit": {"location": e7(y, x), "duration": {"startTimestamp": iso(t)}}},
            {"activitySegment": {"startLocation": e7(1, 1)}},
        )
    },
    "android": {
        "semanticSegments": timeline(
            lambda y, x, t: {
                "startTime": iso(t),
                "visit": {"topCandidate": {"placeLocation": {"latLng": f"{y}°, {x}°"}}},
            },
            {"startTime": iso(0), "timelinePath": [{"point": "1.0°, 1.0°", "time": iso(0)}]},
        ),
        "rawSignals": [{"position": {"LatLng": "1.0°, 1.0°", "timestamp": iso(0)}}],
    },
    "iphone": timeline(
        lambda y, x, t: {"startTime": iso(t), "visit": {"topCandidate": {"placeLocation": f"geo:{y},{x}"}}},
        {"startTime": iso(0), "activity": {"start": "geo:1,1", "topCandidate": {"type": "walking"}}},
    ),
    "track": track('\n  <?xml version="1.0" encoding="UTF-8"?>\n'),
    "waypoints": track(point="wpt"),
    "utf-16 track": track('<?xml version="1.0" encoding="UTF-16"?>').encode("utf-16"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_points_are_found_with_no_flags(shape):
    table = table_of(SHAPES[shape], CHECKIN_ROLES)
    assert points(table) == POINTS
    assert not any(rows.problems for rows in table.all_rows())


@pytest.mark.parametrize("rows", ["rawSignals", "semanticSegments.timelinePath"])
def test_the_other_points_of_a_timeline_can_be_chosen(rows):
    assert set(points(table_of(SHAPES["android"], CHECKIN_ROLES, rows=rows))) == {(1, 1, 0)}


def test_rows_that_could_be_in_two_places_must_be_chosen():
    document = {"train": [{"tags": ["a"]}] * 9, "test": [{"tags": ["b"]}], "notes": [{"by": "me"}]}
    refused(document, "could be under train, test. Choose with --rows")
    refused(document, "no rows there, only under train, test, notes", rows="dev")
    assert column(table_of(document, rows="test"), "tags") == [["b"]]
    assert column(table_of(document, rows="."), "notes") == [[{"by": "me"}]]


def test_records_with_an_id_are_no_pages_but_the_message_offers_their_rows():
    table = table_of([{"id": 1, "stops": [{"lat": 1.5, "lon": 2.5}]}], CHECKIN_ROLES)
    with pytest.raises(FileError, match="pass --rows stops"):
        table.require_all(["lat", "lon"])


def test_the_limit_is_on_a_record_and_not_on_what_surrounds_the_rows(monkeypatch):
    monkeypatch.setattr(json_documents, "LONGEST_LINE", 30_000)
    assert column(table_of({"data": [{"tags": ["a"]}], "rest": [0] * 50_000}), "tags") == [["a"]]
    refused({"data": [{"tags": ["a"] * 50_000}]}, "a record is longer")
    refused("[" * 200_000, "nested more than")


def test_a_stray_byte_in_a_json_document_names_the_encoding():
    refused(b'[{"tags": ["\xe9"]}]', "not valid utf-8. Name the file's --encoding", encoding="utf-8")


def test_gpx_entities_are_never_expanded():
    laughs = '<!DOCTYPE gpx [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;">]>'
    refused(track(laughs).replace("<ele>3", "<ele>&b;"), "declares XML entities", CHECKIN_ROLES)


def test_gpx_points_have_their_lines_and_a_limit(monkeypatch):
    assert list(table_of(track(), CHECKIN_ROLES).blocks[0].lines) == [2, 4, 6]
    refused(track()[:-9], "GPX data is truncated", CHECKIN_ROLES)
    refused(track(), "has no rows", CHECKIN_ROLES, rows="wpt")
    monkeypatch.setattr(gpx, "LONGEST_LINE", 1000)
    refused(track().replace("<ele>3", "<ele>" + "3" * 300_000), "a point is longer", CHECKIN_ROLES)


def test_an_access_log_has_its_own_fields(monkeypatch):
    monkeypatch.setattr("rollsieve.tables.formats.text.BLOCK", 50)
    lines = [
        r'203.0.113.9 - ann [03/Feb/2024:23:59:01 -0500] "GET /a?b=1 HTTP/2.0" 200 512 "-" "Bot (a; \"b\", c)" 0.2',
        "rotated",
        "",
        r'shop.example:443 ::1 - - [04/Feb/2024:05:00:00 +0000] "\x16\x03" 400 -',
    ]
    table = table_of("\n".join(lines), CLICK_ROLES)
    assert {name: column(table, name) for name in table.columns} == {
        "time": ["2024-02-03T23:59:01-05:00", "2024-02-04T05:00:00+00:00"],
        "client": ["203.0.113.9", "::1"],
        "user": ["ann", None],
        "method": ["GET", None],
        "path": ["/a?b=1", r"\x16\x03"],
        "protocol": ["HTTP/2.0", None],
        "status": ["200", "400"],
        "referrer": [None, None],
        "agent": [r"Bot (a; \"b\", c)", None],
        "bytes": [512, 0],
    }
    assert [rows.lines[row] for rows in table.all_rows() for row in rows.problems] == [2]
    assert table.kind_of("status") == "id"


def test_an_access_log_can_still_be_read_by_column_numbers():
    line = '203.0.113.9 - - [03/Feb/2024:23:59:01 -0500] "GET /a HTTP/1.1" 200 512\n'
    assert column(table_of(line * 2, given={"tokens": "7"}), "7") == ["/a", "/a"]


@pytest.mark.parametrize("dtype", ["<f2", "<f4", ">f8", "i1", "u8", "?"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(50,), (50, 7), (50, 2, 3)])
def test_an_array_is_read_as_numpy_loads_it(dtype, order, shape, monkeypatch):
    monkeypatch.setattr(npy, "_FIRST_BLOCK", 40)
    array = np.asarray(np.random.default_rng(0).random(shape) * 99, dtype, order)
    assert column(table_of(saved(array), CLICK_ROLES), "values") == array.reshape(50, -1).tolist()


def test_an_npz_of_one_array_and_named_fields_are_read():
    array = np.array([("é", [1, 2])], [("id", "U3"), ("vector", "f4", 2)])
    table = table_of(saved(array, np.savez_compressed), CLICK_ROLES)
    assert (column(table, "id"), column(table, "vector")) == (["é"], [[1, 2]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.array([{}], object)), "pickled objects"),
        (saved(np.ones((2, 2), complex)), "not real numbers"),
        (saved(np.ones((9, 9)))[:-1], "truncated"),
        (saved(np.ones((9, 9)))[:30], "truncated"),
        (saved(np.ones((0, 9))), "has no rows"),
        (saved(np.ones((1, 9))).replace(b"9), }        ", b"999999999), }"), "a row is longer"),
    ],
    ids=range(6),
)
def test_an_unusable_array_is_refused(content, message):
    refused(content, message, CLICK_ROLES)


VISITS = [["Visits"], [], ["Start Time", "Lat", "Lon", "Note"]]
VISITS += [[datetime.fromisoformat(iso(t)[:-1]), y, x, 'a,\t"b"\nc' if y > 41 else None] for y, x, t in POINTS]


def test_a_sheet_is_a_table_whose_lines_are_its_rows():
    table = table_of(workbook(Notes=[["Made by hand"], ["Do not edit"]], April=VISITS), CHECKIN_ROLES)
    assert (points(table), list(table.blocks[0].lines)) == (POINTS, [4, 5, 6])
    assert column(table, "Note") == ['a,\t"b" c', "", ""]


def test_rows_beyond_the_size_that_a_sheet_states_are_read():
    content = with_part_changed(
        workbook(A=VISITS), "xl/worksheets/sheet2.xml", lambda xml: xml.replace(b"A1:D6", b"A1:A1")
    )
    assert points(table_of(content, CHECKIN_ROLES)) == POINTS


def test_the_shared_strings_of_a_workbook_are_read_with_their_runs():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["tags", "b", "a", "b"])
        sheet.write_rich_string(4, 0, "half ", book.add_format({"bold": True}), "bold")
    assert column(table_of(file.getvalue()), "tags") == ["b", "a", "b", "half bold"]


def test_one_of_several_sheets_must_be_chosen():
    content = workbook(April=VISITS, May=[["id", "tags"], [1, "a b"]])
    refused(content, "several sheets: April, May. Choose one with --rows")
    refused(content, "no such sheet", rows="June")
    assert column(table_of(content, rows="May"), "tags") == ["a b"]


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("worksheets/sheet2", lambda xml: b'<!DOCTYPE a [<!ENTITY a "ha">]>' + xml, "EntitiesForbidden"),
        ("worksheets/sheet2", lambda xml: xml.replace(b"<v>", b"<v>" + b"0" * 99_000), "a row is longer"),
        ("worksheets/sheet2", lambda xml: xml[:-200], "truncated or damaged"),
        ("styles", lambda xml: xml + b" " * 99_000, "inflates to over"),
    ],
)
def test_a_workbook_has_limits(part, change, message, monkeypatch):
    monkeypatch.setattr(workbooks, "LONGEST_LINE", 50_000)
    refused(with_part_changed(workbook(A=VISITS), f"xl/{part}.xml", change), message, CHECKIN_ROLES)


def test_a_missing_extra_is_named(monkeypatch):
    content = workbook(A=VISITS)
    monkeypatch.setitem(sys.modules, "defusedxml.ElementTree", None)
    monkeypatch.delitem(sys.modules, "rollsieve.tables.formats.excel_reader", raising=False)
    refused(content, r"pip install 'rollsieve\[excel\]'")
