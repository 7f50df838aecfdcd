"""Blocks of delimited text that are regular enough to be read at once."""

import codecs

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from rollsieve.tables import arrays, splitting
from rollsieve.tables.formats.arrow_rows import ArrowListRows, ArrowTableRows, Deferred, lines_of, python_list, stripped
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.rows import Rows
from rollsieve.tables.separators import split_all

WIDE, FEW_LINES = 1000, 100  # Arrow's cost for each column is that of about so many cells in Python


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
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
            csv.ParseOptions(delimiter=delimiter, quote_char='"' if quoted else False, ignore_empty_lines=False),
            csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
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
