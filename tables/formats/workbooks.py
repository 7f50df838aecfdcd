"""A sheet of an .xlsx workbook as tab-separated text, so that it is read as any other table is."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time
from itertools import islice
from typing import IO, Any, cast

from rollsieve.tables.errors import LONGEST_LINE, FileError, first_line, listed
from rollsieve.tables.formats.archives import require_deflated

LARGEST_STRINGS = 1 << 27  # bytes of the texts that the cells share, which are held in memory
MOST_ROWS = 1 << 20  # as in Excel
ROWS_FOR_WIDTH = 200


@contextmanager
def sheet_as_text(file: IO[bytes], name: str, sheet: str | None) -> Iterator[IO[bytes]]:
    """Line n is row n. `sheet` may be None if only one has a table."""
    try:
        # This imports defusedxml too, without which openpyxl would expand entities.
        from rollsieve.tables.formats.excel_reader import LazyReader
    except ImportError:
        raise FileError(f"{name} is an Excel workbook, which needs: pip install 'rollsieve[excel]'") from None
    with _BoundedArchive(file, name) as archive:
        with _explained(name):
            reader = LazyReader(file, read_only=True, data_only=True, keep_links=False)
            reader.archive = archive
            reader.read()
            chosen = _chosen(reader.wb.worksheets, name, sheet)
        yield io.BufferedReader(_Joined(_lines(chosen, name)))


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
            yield
    except FileError:
        raise
    except Exception as error:  # openpyxl has no error of its own for damage
        cause = error.__cause__ if isinstance(error.__cause__, Exception) else error
        raise FileError(f"{name}: the Excel data is truncated or damaged ({first_line(cause)})") from error


def _chosen(sheets: list[Any], name: str, title: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state them wrongly, and rows beyond would be lost
    if title is not None:
        if named := [sheet for sheet in sheets if sheet.title == title]:
            return named[0]
        raise FileError(f"--rows {title}: {name} has no such sheet, only {listed([sheet.title for sheet in sheets])}")
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(shown) > 1:
        # A sheet with a table wins over one with a few notes, and that over an empty one.
        fullness = list(map(_fullness, shown))
        shown = [sheet for sheet, each in zip(shown, fullness, strict=True) if each == max(fullness)]
        if len(shown) > 1 and max(fullness):
            titles = listed([sheet.title for sheet in shown])
            raise FileError(f"{name} has several sheets: {titles}. Choose one with --rows NAME.")
    return shown[0]


def _fullness(sheet: Any) -> int:
    """0 if it is empty, 2 if it holds a table or a long list, and otherwise 1."""
    widths = [width for row in islice(sheet.values, 30) if (width := sum(cell is not None for cell in row))]
    return 2 if len(widths) > 10 or sum(width > 1 for width in widths) > 1 else int(bool(widths))


def _lines(sheet: Any, name: str) -> Iterator[bytes]:
    rows, width, count = map(_texts, sheet.values), 0, 0
    while True:
        with _explained(name):
            block = list(islice(rows, ROWS_FOR_WIDTH if not count else 16))
        if not block:
            return
        if (count := count + len(block)) > MOST_ROWS:
            raise FileError(f"{name} has more than Excel's {MOST_ROWS:,} rows")
        width = width or max(map(len, block))
        for cells in block:
            if sum(map(len, cells)) > LONGEST_LINE:
                raise FileError(f"{name}: a row is longer than {LONGEST_LINE:,} characters")
            line = io.StringIO()
            padded = cells and cells + [""] * (width - len(cells))
            csv.writer(line, delimiter="\t", lineterminator="\n").writerow(padded)
            yield line.getvalue().encode(errors="replace")


def _texts(row: tuple[Any, ...]) -> list[str]:
    cells = list(map(_text, row))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _text(cell: Any) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat().removesuffix("T00:00:00")  # a bare date can be joined to a time of day
    return "" if cell is None else str(cell).replace("\r", " ").replace("\n", " ")


class _Joined(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = pieces, bytearray()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while len(self._rest) < len(buffer) and (piece := next(self._pieces, b"")):
            self._rest += piece
        size = min(len(self._rest), len(buffer))
        buffer[:size] = self._rest[:size]
        del self._rest[:size]
        return size


class _BoundedArchive(zipfile.ZipFile):
    """Refuses the parts that would inflate to more than openpyxl should hold."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        super().__init__(file)
        self._name = name

    def open(self, name: Any, *args: Any, **options: Any) -> IO[bytes]:
        member = name if isinstance(name, zipfile.ZipInfo) else self.getinfo(name)
        require_deflated(member, self._name)
        part = super().open(member, *args, **options)
        if "worksheets/" in member.filename and member.filename.endswith(".xml"):
            return cast(IO[bytes], _SheetPart(part, self._name))
        largest = LARGEST_STRINGS if "sharedstrings" in member.filename.lower() else LONGEST_LINE
        if member.file_size > largest:
            raise FileError(f"{self._name}: {member.filename} inflates to over {largest:,} bytes. Save it as CSV.")
        return part


class _SheetPart(io.RawIOBase):
    """A sheet is parsed row by row, so it is a row's size that needs a limit."""

    def __init__(self, part: IO[bytes], name: str) -> None:
        self._part, self._name, self._in_row = part, name, 0

    def readinto(self, buffer: Any) -> int:
        content = self._part.read(len(buffer))
        self._in_row = 0 if b"row>" in content or b"<row " in content else self._in_row + len(content)
        if self._in_row > LONGEST_LINE:
            raise FileError(f"{self._name}: a row is longer than {LONGEST_LINE:,} characters")
        buffer[: len(content)] = content
        return len(content)
