"""The rows of a file of any format."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from rollsieve.tables.errors import FileError, first_line
from rollsieve.tables.formats import takeout
from rollsieve.tables.formats.files import decoded
from rollsieve.tables.formats.gpx import gpx_rows
from rollsieve.tables.formats.json_documents import json_records
from rollsieve.tables.formats.lines import line_rows
from rollsieve.tables.formats.npy import npy_rows
from rollsieve.tables.formats.parquet import parquet_rows
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.formats.text import text_rows
from rollsieve.tables.rows import Rows

RECORDS = 2048  # at a time

_NULL = "__HIVE_DEFAULT_PARTITION__"


def read_rows(source: Source) -> Iterator[Rows]:
    """The file's rows, a block at a time. Raises `FileError` if it cannot be read to its end."""
    first = 0
    for rows in _blocks(source):
        rows.first = first
        first += len(rows)
        yield PartitionRows.of(rows, dict(source.partitions)) if source.partitions else rows


def _blocks(source: Source) -> Iterator[Rows]:
    with source.open() as file:
        if source.format is Format.AVRO:
            from rollsieve.tables.formats.avro import avro_records

            yield from _numbered(avro_records(file), source)
        elif source.format is Format.PARQUET:
            yield from parquet_rows(file, source)
        elif source.format is Format.LINES:
            yield from line_rows(file, source)
        elif source.format is Format.NPY:
            yield from npy_rows(file, source.name)
        elif source.format is Format.GPX:
            with decoded(file, source.name, source.encoding) as text:
                yield from gpx_rows(text, source.name, source.rows_path)
        elif source.format in (Format.JSON, Format.TAKEOUT):
            with decoded(file, source.name, source.encoding) as text:
                yield from _numbered(json_records(text, source.rows_path), source)
        else:
            yield from text_rows(file, source)


def _numbered(records: Iterator[Any], source: Source) -> Iterator[Rows]:
    count = 0
    try:
        while values := list(islice(records, RECORDS)):
            lines = range(count + 1, count + len(values) + 1)
            count += len(values)
            if source.format is not Format.TAKEOUT:
                yield from Rows.of_values(source.name, lines, values, values).in_parts()
                continue
            positions = list(map(takeout.position_of, values))
            if kept := [row for row, position in enumerate(positions) if position is not None]:
                yield Rows.of_values(source.name, lines, values, [each or {} for each in positions]).take(kept)
    except UnicodeEncodeError as error:
        way_out = "Name the file's --encoding, such as cp1252."
        raise FileError(f"{source.name} is not valid {source.encoding}. {way_out}") from error
    except Exception as error:  # each format and codec has errors of its own
        problem = first_line(error)
        raise FileError(f"{source.name}: the {source.format.value} data is truncated or damaged: {problem}") from error


def partitions_of(path: str) -> tuple[tuple[str, str | None], ...]:
    """The columns that stand in the names of folders, as in region=north/part-0.parquet."""
    folders = (re.fullmatch(r"(\w+)=(.*)", folder) for folder in re.split(r"[/\\]", path)[:-1])
    return tuple((match[1], None if match[2] == _NULL else unquote(match[2])) for match in folders if match)


@dataclass(kw_only=True)
class PartitionRows(Rows):
    """A file's rows with those columns. They are not among its `names`, so they count only if they are named."""

    rows: Rows
    constants: Mapping[str, str | None]

    @classmethod
    def of(cls, rows: Rows, constants: Mapping[str, str | None]) -> "PartitionRows":
        own = set(rows.names(1))
        shared = rows.file, rows.lines, rows.originals, rows.records, rows.problems, rows.first
        return cls(*shared, rows=rows, constants={name: constants[name] for name in constants if name not in own})

    def names(self, most_rows: int) -> list[str]:
        return self.rows.names(most_rows)

    def column(self, name: str) -> list[Any]:
        return [self.constants[name]] * len(self) if name in self.constants else self.rows.column(name)

    def array(self, name: str, floats: bool = False) -> pa.Array | None:
        return pa.repeat(self.constants[name], len(self)) if name in self.constants else self.rows.array(name, floats)

    def take(self, positions: Sequence[int]) -> Rows:
        return self.of(self.rows.take(positions), self.constants)
