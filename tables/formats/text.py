"""The formats that have lines. A damaged row costs no other, and a block that is regular enough is read at once."""

import codecs
import csv
from collections.abc import Iterator, Sequence
from itertools import count
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from rollsieve.tables import arrays, splitting
from rollsieve.tables.errors import LONGEST_LINE, FileError
from rollsieve.tables.formats.access_logs import request_of, visit_of
from rollsieve.tables.formats.arrow_rows import (
    MOST_ROWS,
    ArrowListRows,
    ArrowTableRows,
    Deferred,
    lines_of,
    python_list,
    stripped,
)
from rollsieve.tables.formats.files import decoded
from rollsieve.tables.formats.json_lines import decoded_line, json_lines
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.rows import SAMPLE_ROWS, ListRows, Rows, TableRows
from rollsieve.tables.separators import split_all

BLOCK = 1 << 17  # characters read at a time at first, since whoever wants only a sample should not wait for more
GROWTH = 32  # of a block, after the sample
MOST_LINES_PER_ROW = 100
_BAD_QUOTE = "a quote is not closed, or has text after it"
_RECORD_OF_A_LINE = {Format.JSON_LINES: decoded_line, Format.R6A: visit_of, Format.ACCESS_LOG: request_of}
WIDE, FEW_LINES = 1000, 100  # Arrow's cost for each column is that of about so many cells in Python


def allow_long_cells() -> None:
    """Python has one limit for the whole process, so it is raised only once a text file is read."""
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


def text_rows(file: IO[bytes], source: Source, lines_before: int = 0) -> Iterator[Rows]:
    """The rows of a table, of one list a line, or of one record a line. The file is only ever read forwards."""
    allow_long_cells()
    with decoded(file, source.name, source.encoding) as text:
        yield from _blocks(text, source, lines_before)


def _blocks(text: IO[str], source: Source, lines_before: int) -> Iterator[Rows]:
    reader = _Lines(text, source)
    reader.count = lines_before
    for _ in range(source.skip_lines):
        reader.one()
    size, total = BLOCK, 0
    while block := reader.block(size):
        rows = _at_once(block, reader, source) or _line_by_line(block, reader, source)
        total += len(rows)
        if len(rows):
            yield from rows.in_parts()
            if total >= SAMPLE_ROWS:
                size = min(GROWTH * BLOCK, len(block) * MOST_ROWS // len(rows))


def _at_once(block: str, reader: "_Lines", source: Source) -> Rows | None:
    """The rows with no Python object for each, or None if `_line_by_line` might read them differently."""
    try:
        content = block.encode()
    except UnicodeEncodeError:
        return None
    rows: Rows | None = None
    if source.format is Format.JSON_LINES:
        rows = json_lines(content, source.name, reader.count + 1)
    elif source.format in (Format.TABLE, Format.LISTS):
        rows = delimited_rows(content, source, reader.count + 1)
    if rows:
        reader.count += int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")))
    return rows


def _line_by_line(block: str, reader: "_Lines", source: Source) -> Rows:
    lines = block.split("\n")[:-1]
    numbers = range(reader.count + 1, reader.count + len(lines) + 1)
    reader.count += len(lines)
    if source.format in (Format.TABLE, Format.LISTS):
        rows = _cell_rows(lines, numbers, reader, source)
    else:
        rows = _record_rows(lines, numbers, source)
    if not all(map(str.isascii, rows.originals)):
        cause = f"the row is not valid {source.encoding}. Name the file's --encoding, such as cp1252"
        rows.problems |= {row: cause for row, line in enumerate(rows.originals) if not _is_decoded(line)}
    return rows


def _is_decoded(line: str) -> bool:
    return line.encode(errors="ignore").decode() == line


class _Lines:
    def __init__(self, text: IO[str], source: Source) -> None:
        self._text, self._source = text, source
        self.count = 0

    def block(self, size: int) -> str:
        """Whole lines, each with its line feed. The caller counts them."""
        block = self._text.read(size)
        if not block or block.endswith("\n"):
            return block
        return "".join((block, self._rest_of_line(block).rstrip("\n"), "\n"))

    def one(self) -> str | None:
        line = self._rest_of_line()
        self.count += bool(line)
        return line.rstrip("\n") if line else None

    def _rest_of_line(self, before: str = "") -> str:
        line = self._text.readline(LONGEST_LINE)
        if len(line) == LONGEST_LINE:
            number = self.count + before.count("\n") + 1
            raise FileError(f"{self._source.name}, line {number}: longer than {LONGEST_LINE:,} characters")
        return line


def _cell_rows(lines: list[str], numbers: Sequence[int], more: _Lines, source: Source) -> Rows:
    delimiter = source.delimiter
    problems: dict[int, str] = {}
    if delimiter is None or '"' not in "".join(lines):
        records = [line.split(delimiter) for line in lines]
    elif len(records := _quoted(lines, delimiter)) != len(lines):
        numbers, lines, records, problems = _row_by_row(lines, numbers[0], more, source)

    if source.format is Format.LISTS:
        if delimiter is not None:
            records = [[token for token in map(str.strip, cells) if token] for cells in records]
        lists = ListRows(source.name, numbers, lines, records, problems)
        return lists if all(records) else lists.take([row for row, tokens in enumerate(records) if tokens])
    width = len(source.columns)
    if not problems and set(map(len, records)) == {width} and all(map(str.strip, map("".join, records))):
        return TableRows(source.name, numbers, lines, records, columns=source.columns)

    kept = [row for row, cells in enumerate(records) if row in problems or "".join(cells).strip()]
    filled: list[list[str]] = []
    rows = TableRows(source.name, [numbers[r] for r in kept], [lines[r] for r in kept], filled, columns=source.columns)
    for place, row in enumerate(kept):
        cells = records[row]
        if row in problems or len(cells) < width or "".join(cells[width:]).strip():
            misfit = f"the row has {len(cells)} cells, and the table has {width} columns"
            rows.problems[place] = problems.get(row, misfit)
        filled.append([""] * width if place in rows.problems else cells)
    return rows


def _quoted(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return []


def _row_by_row(
    lines: list[str], first_number: int, more: _Lines, source: Source
) -> tuple[list[int], list[str], list[list[str]], dict[int, str]]:
    """The slow path, for quotes that span lines or are stray. A row that cannot be completed costs only one line."""
    numbers, originals, problems = [], [], {}
    records: list[list[str]] = []

    def from_line(start: int) -> Iterator[str]:
        size = 0
        for index in count(start) if source.format is Format.TABLE else [start]:
            if index == len(lines):
                if (line := more.one()) is None:
                    return
                lines.append(line)
            if (size := size + len(lines[index]) + 1) > LONGEST_LINE + 1:
                return
            yield lines[index] + "\n"

    index = 0
    while index < len(lines):
        reader = csv.reader(from_line(index), delimiter=source.delimiter or ",", skipinitialspace=True, strict=True)
        try:
            cells, taken = next(reader), reader.line_num
        except csv.Error:
            cells, taken = [], 0
        is_long = taken > MOST_LINES_PER_ROW
        # Two stray quotes that are far apart have whole rows between them.
        between = lines[index + 1 : index + taken - 1] if is_long else []
        are_rows = 2 * sum(len(line.split(source.delimiter)) == len(source.columns) for line in between) > len(between)
        if not taken or (taken > 1 and len(cells) != len(source.columns)) or (are_rows and len(source.columns) > 1):
            cells, taken = lines[index].split(source.delimiter), 1
            # Tab-separated files are usually written without quoting, so there a quote is only text.
            if source.delimiter != "\t":
                problems[len(records)] = _BAD_QUOTE
        elif is_long:
            problems[len(records)] = f"a quoted row has {taken:,} lines, and the limit is {MOST_LINES_PER_ROW} lines"
        numbers.append(first_number + index)
        originals.append("\n".join(lines[index : index + taken]))
        records.append(cells)
        index += taken
    return numbers, originals, records, problems


def _record_rows(lines: list[str], numbers: Sequence[int], source: Source) -> Rows:
    if not all(map(str.strip, lines)):
        numbers = [number for number, line in zip(numbers, lines, strict=True) if line.strip()]
        lines = list(filter(str.strip, lines))
    return Rows.of_values(source.name, numbers, lines, list(map(_RECORD_OF_A_LINE[source.format], lines)))


def delimited_rows(block: bytes, source: Source, first_line: int) -> Rows | None:
    """The rows, or None unless each line is one sound row. The block is UTF-8, with a line feed after each line."""
    lines = arrays.text_array(splitting.line_offsets(block), block)
    place = source.name, range(first_line, first_line + len(lines)), Deferred(lines_of, lines)
    if source.format is Format.LISTS:
        if source.delimiter is not None and b'"' in block:
            return None
        lists = split_all(lines, source.delimiter)
        return ArrowListRows(*place, Deferred(python_list, lists)) if arrays.sizes_of(lists).all() else None
    if (width := len(source.columns)) > WIDE and len(lines) < FEW_LINES:
        return None
    columns = _by_blanks(lines, width) if source.delimiter is None else _by_delimiter(block, source.delimiter, width)
    if columns is None or len(columns[0]) != len(lines) or _has_blank_row(columns):
        return None
    return ArrowTableRows(*place, Deferred(_cells_of, pa.RecordBatch.from_arrays(columns, list(source.columns))))


def _cells_of(batch: pa.RecordBatch) -> list[list[str]]:
    return list(map(list, zip(*(column.to_pylist() for column in batch.columns), strict=True)))


def _by_blanks(lines: pa.Array, width: int) -> list[pa.Array] | None:
    lists = split_all(lines, None)
    if (arrays.sizes_of(lists) != width).any():
        return None
    return [arrays.take(lists.values, np.arange(column, len(lists.values), width)) for column in range(width)]


def _by_delimiter(block: bytes, delimiter: str, width: int) -> list[pa.Array] | None:
    quoted = b'"' in block
    # Arrow drops a byte-order mark, and Python's reader takes a run of spaces for one.
    if block.startswith(codecs.BOM_UTF8) or not delimiter.isascii() or delimiter == " ":
        return None
    if delimiter == "\0":  # stands for a table of one column, and Arrow does not take it
        delimiter = "\x1f"
        if width > 1 or b"\0" in block or b"\x1f" in block:
            return None
    if quoted and not _quotes_are_regular(block, delimiter):
        return None
    names = list(map(str, range(width)))
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter, quote_char='"' if quoted else False, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]


def _quotes_are_regular(block: bytes, delimiter: str) -> bool:
    """Whether each cell is quoted from end to end within its line, or does not begin with a quote even after spaces."""
    ends = rf"\n\x{ord(delimiter):02x}"
    cell = rf'"(?:[^"\n]|"")*"| *(?:[^ "{ends}][^{ends}]*)?'
    whole = arrays.text_array(arrays.offsets_for([len(block)]), block).view(pa.binary())
    return bool(pc.match_substring_regex(whole, rf"\A(?:(?:{cell})[{ends}])*\z")[0].as_py())


def _has_blank_row(columns: list[pa.Array]) -> bool:
    blank = np.ones(len(columns[0]), bool)
    for column in columns:
        blank &= arrays.sizes_of(stripped(column)) == 0
        if not blank.any():
            return False
    return True
