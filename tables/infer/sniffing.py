"""What is in a file, worked out from its start and never from its name."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from itertools import islice

from rollsieve.tables.errors import FileError
from rollsieve.tables.formats import access_logs, gpx
from rollsieve.tables.formats.archives import WORKBOOK, Unpacked
from rollsieve.tables.formats.files import (
    RemoteFiles,
    decoded,
    guessed_encoding,
    is_text,
    marked_encoding,
    open_unpacked,
)
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.formats.text import allow_long_cells
from rollsieve.tables.infer.json_layout import json_layout
from rollsieve.tables.infer.kinds import most
from rollsieve.tables.infer.lines import JUDGED_LINES, are_plain, is_log
from rollsieve.tables.infer.roles import Expected

SAMPLE_BYTES = 1 << 24  # for the encoding
SAMPLE_CHARACTERS = 1 << 20  # for the layout
# What is slow to unpack gets a smaller sample.
_SAMPLE_BYTES_OF = {"bzip2": 1 << 20, "xz": 1 << 21, WORKBOOK: 1 << 15}
_DELIMITERS = "\t;,|"  # on a tie the first wins, since a comma is the likeliest to stand inside a cell
_XML = re.compile(r"\s*<(\?xml|!doctype|!--|\w+ [^<>]*=)", re.IGNORECASE)
_UNPACK, _EXPORT = "Unpack it first.", "Export it as CSV or Parquet."
_FOREIGN = (
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected spreadsheet", "Save it as .xlsx or CSV."),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", "Unpack it, and pass the folder."),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", _UNPACK),
    (rb"\x04\x22\x4d\x18|\xff\x06\0\0sNaPpY|\x1f\x9d|LZIP\x01|\x89LZO", "compressed by an unknown codec", _UNPACK),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb"ARROW1\0|ORC[\0-\x08\x11]|\x89HDF", "an Arrow, ORC or HDF5 file", _EXPORT),
    (rb"%PDF-\d", "a PDF document", _EXPORT),
)
_BINARY = {b"Obj\1": Format.AVRO, b"PAR1": Format.PARQUET, b"\x93NUM": Format.NPY}


def sniff(
    path: str,
    name: str,
    encoding: str | None,
    files: RemoteFiles | None = None,
    expected: Expected | None = None,
    rows: str | None = None,
) -> tuple[Source, list[str]]:
    """The source and, of a table, its first lines, from which `laid_out` tells its columns.

    Args:
        expected: The columns by which rows are found inside JSON objects. Without it, each object is a row.
        rows: Where the user says that the rows are.
    """
    with open_unpacked(path, name, files, rows) as content:
        source = Source(path, name, Format.TABLE, part=content.part, files=files)
        head = content.file.read(1024)
        if binary := _BINARY.get(head[:4]):
            return replace(source, format=binary), []
        for magic, kind, way_out in _FOREIGN:
            if re.match(magic, head):
                raise FileError(f"{name} is {kind}. {way_out}")
        encoding, sample = _decoded_start(head, content, name, encoding)
    allow_long_cells()
    source = replace(source, encoding=encoding)
    lines = sample.split("\n")
    filled = list(islice(filter(str.strip, lines), JUDGED_LINES))
    if WORKBOOK in content.layers:
        return replace(source, delimiter="\t" if "\t" in sample else _delimiter(filled)), lines
    may_be_plain = (expected and expected.takes_lines) or (sample.startswith("[") and is_log(filled))
    if may_be_plain and are_plain(sample, filled):
        return replace(source, delimiter=_delimiter(filled)), lines
    if found := _with_records(source, sample, filled, expected, None if content.part else rows):
        return found, []
    return replace(source, delimiter=_delimiter(filled)), lines


def _decoded_start(head: bytes, content: Unpacked, name: str, encoding: str | None) -> tuple[str, str]:
    """The encoding, and the first characters."""
    size = min((_SAMPLE_BYTES_OF.get(layer, SAMPLE_BYTES) for layer in content.layers), default=SAMPLE_BYTES)
    head += content.file.read(size - len(head))
    encoding = "utf-8" if WORKBOOK in content.layers else marked_encoding(head) or encoding
    # Guessing a code page for binary data takes long, and any one shows that it is binary.
    if encoding is not None or is_text(head[:8192].decode("latin-1")):
        encoding = encoding or guessed_encoding(head)
        with decoded(io.BytesIO(head), name, encoding) as text:
            # A sample that is cut short may end within a character, of up to four bytes.
            sample = text.read(SAMPLE_CHARACTERS if len(head) < size else min(SAMPLE_CHARACTERS, size // 4 - 1))
        if is_text(sample):
            return encoding, sample
    raise FileError(f"{name} is binary, not CSV, TSV, JSON, Avro, Parquet or another known format")


def _with_records(
    source: Source, sample: str, lines: list[str], expected: Expected | None, rows: str | None
) -> Source | None:
    """The source, if its text has a format with fields of its own."""
    if gpx.is_gpx(sample):
        if rows not in (None, *gpx.POINTS):
            raise FileError(f"--rows {rows}: the points of a GPX file are {', '.join(gpx.POINTS)}")
        return replace(source, format=Format.GPX, rows_path=rows or "")
    if _XML.match(sample):
        raise FileError(f"{source.name} is XML or HTML, of which only GPX is read. {_EXPORT}")
    if sample.lstrip()[:1] in ("{", "["):
        layout = json_layout(sample, lines, source.name, expected, rows)
        source = replace(source, notes=(layout.note,) if layout.note else (), other_rows=layout.other_rows)
        if layout.path is not None:
            return replace(source, format=Format.TAKEOUT if layout.is_takeout else Format.JSON, rows_path=layout.path)
    # A majority decides, so that a damaged first line costs only itself.
    if most(lines, lambda line: line.lstrip()[0] in "{["):
        return replace(source, format=Format.JSON_LINES)
    if most(lines, access_logs.is_visit):
        return replace(source, format=Format.R6A)
    # Whoever names columns by number wants the line split at its blanks.
    if most(lines, access_logs.is_request) and not (expected and expected.by_number):
        return replace(source, format=Format.ACCESS_LOG)
    return None


def _delimiter(lines: list[str]) -> str | None:
    def regularity(delimiter: str) -> int:
        widths = Counter(len(cells_of(line, delimiter)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    # Not only in the first line: that may be a title, or a list of one token.
    candidates = [each for each in _DELIMITERS if 10 * sum(each in line for line in lines) > len(lines)]
    return max(candidates, key=regularity, default=None)


def delimiters_in(line: str) -> list[str]:
    return [delimiter for delimiter in _DELIMITERS if len(cells_of(line, delimiter)) > 1]


def cells_of(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return line.split(delimiter)
