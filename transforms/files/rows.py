"""The rows of a file, each with its line. A damaged row is reported, and costs no other."""

import csv
import json
from collections import deque
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import fastavro

from rollsieve.transforms.files.access import FileError, open_bytes, open_text
from rollsieve.transforms.files.source import Format, Source

LIST_FIELD = "values"  # the name given to a row that is just a list
MOST_LINES_PER_ROW = 100  # a quote that stays open for longer is taken to be a stray one

Fields = dict[str, Any]


class Row(NamedTuple):
    """`line` counts from 1, and counts records in Avro. `fields` is empty if there is a `problem`."""

    line: int
    original: Any
    fields: Fields
    problem: str | None = None


def read_rows(source: Source) -> Iterator[Row]:
    """Raises `FileError` if the file as a whole cannot be read to its end."""
    if source.format is Format.AVRO:
        with open_bytes(source.path, source.name) as file:
            yield from _avro_rows(file, source)
        return
    with open_text(source.path, source.name, source.encoding) as text:
        parse = _PARSERS[source.format]
        skip_header = source.has_header
        for line, original, parts in _split(text, source):
            if skip_header:
                skip_header = False
                continue
            try:
                if not original.isascii():
                    _check_decoded(original, source)
                yield Row(line, original, parse(parts, source))
            except ValueError as error:
                yield Row(line, original, {}, str(error))


def _check_decoded(text: str, source: Source) -> None:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise ValueError(
            f"the row is not valid {source.encoding}. Name the file's --encoding, such as cp1252"
        ) from None


def _split(text: IO[str], source: Source) -> Iterator[tuple[int, str, Any]]:
    """Each row's first line, its text, and its cells (None if they cannot be told apart) or again its text."""
    if source.format in (Format.TABLE, Format.LISTS):
        return _split_cells(text, source)
    return ((number, line, line) for number, raw in enumerate(text, 1) if (line := raw.strip()))


def _split_cells(text: IO[str], source: Source) -> Iterator[tuple[int, str, list[str] | None]]:
    delimiter, number = source.delimiter, 0
    blank = f" \t{delimiter or ''}"
    ahead: deque[str] = deque()  # lines read in search of a closing quote
    while raw := ahead.popleft() if ahead else text.readline():
        number += 1
        line = raw.rstrip("\n")
        if source.format is Format.TABLE and not line.strip(blank):
            continue
        if delimiter is None or '"' not in line:
            yield number, line, line.split(delimiter)
            continue
        cells, extra = _quoted_cells(raw, ahead, text, source)
        yield number, (raw + "".join(ahead.popleft() for _ in range(extra))).rstrip("\n"), cells
        number += extra


def _quoted_cells(first: str, ahead: deque[str], text: IO[str], source: Source) -> tuple[list[str] | None, int]:
    """The cells of a row with quotes, and how many more lines it takes."""

    def lines() -> Iterator[str]:
        yield first
        for index in range(MOST_LINES_PER_ROW if source.format is Format.TABLE else 0):
            if index == len(ahead):
                if not (line := text.readline()):
                    return
                ahead.append(line)
            yield ahead[index]

    reader = csv.reader(lines(), delimiter=source.delimiter or ",", skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
        if reader.line_num == 1 or len(cells) == len(source.columns):
            return cells, reader.line_num - 1
    except csv.Error:
        pass
    # Tab-separated files are usually written without quoting, so there a quote is only text.
    return (first.rstrip("\n").split("\t") if source.delimiter == "\t" else None), 0


def _table_fields(cells: list[str] | None, source: Source) -> Fields:
    if cells is None:
        raise ValueError("a quote is not closed, or has text after it")
    width = len(source.columns)
    if len(cells) != width and (len(cells) < width or "".join(cells[width:]).strip()):
        raise ValueError(f"the row has {len(cells)} cells, and the table has {width} columns")
    return dict(zip(source.columns, map(str.strip, cells), strict=False))


def _list_fields(cells: list[str] | None, source: Source) -> Fields:
    if cells is None:
        raise ValueError("a quote is not closed, or has text after it")
    return {LIST_FIELD: cells if source.delimiter is None else [token for cell in cells if (token := cell.strip())]}


def _json_fields(line: str, source: Source) -> Fields:
    try:
        return _record_fields(json.loads(line))
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON: {error.msg} at column {error.colno}") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None


def _record_fields(record: object) -> Fields:
    if isinstance(record, dict):
        return record
    if isinstance(record, list):
        return {LIST_FIELD: record}
    raise ValueError(f"a row must be an object or a list, not {record!r}")


def _r6a_fields(line: str, source: Source) -> Fields:
    """The visit of an R6A line. Feature 1 is the constant and is left out, as are the candidate articles."""
    try:
        visit, user = line.split("|", 2)[:2]
        time, article, _click = visit.split()
        label, *pairs = user.split()
        features = {int(index): float(value) for index, value in (pair.split(":") for pair in pairs)}
        if label == "user" and len(pairs) == 6:
            return {"time": int(time), "id": article, "features": [features[index] for index in range(2, 7)]}
    except (ValueError, KeyError):
        pass
    raise ValueError("not an R6A line: time, article, click, then |user with the features 1 to 6")


_PARSERS: dict[Format, Callable[[Any, Source], Fields]] = {
    Format.TABLE: _table_fields,
    Format.LISTS: _list_fields,
    Format.JSON_LINES: _json_fields,
    Format.R6A: _r6a_fields,
}


def _avro_rows(file: IO[bytes], source: Source) -> Iterator[Row]:
    number = 0
    try:
        for number, record in enumerate(fastavro.reader(file), 1):
            try:
                yield Row(number, record, _record_fields(record))
            except ValueError as error:
                yield Row(number, record, {}, str(error))
    except Exception as error:  # each codec has errors of its own
        raise FileError(
            f"{source.name}: the Avro data is truncated or damaged after record {number}: {error}"
        ) from error
