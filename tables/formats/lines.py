"""Plain lines, as of a log. Each is one row whatever it holds, together with the indented lines that follow it."""

import io
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollsieve.tables import arrays
from rollsieve.tables.errors import LONGEST_LINE, FileError
from rollsieve.tables.formats.arrow_rows import MOST_ROWS, ArrowRows, Deferred, python_list
from rollsieve.tables.formats.source import Source
from rollsieve.tables.rows import SAMPLE_ROWS

LINE_FIELD = "line"
BLOCK, LARGEST_BLOCK = 1 << 17, 1 << 22  # characters: at first, and once there is a sample
INDENTS = b" \t\n\r\f\v"


class LineRows(ArrowRows):
    """Rows of one text each.

    Attributes:
        in_sequence: Whether a line with no time of its own takes that of the line before it.
        time_before: That of the last line before these, if it is known.
        untimed: How many have taken another's time, once they are decoded.
    """

    in_sequence = False
    time_before: int | None = None
    untimed = 0

    @classmethod
    def of(cls, file: str, lines: Any, texts: pa.Array, column: str = LINE_FIELD) -> "LineRows":
        batch = pa.RecordBatch.from_arrays([texts], [column])
        return cls(file, lines, Deferred(python_list, texts), Deferred(python_list, batch))

    def names(self, most_rows: int) -> list[str]:
        return list(self.records.source.schema.names)

    def array(self, name: str, floats: bool = False) -> pa.Array | None:
        return self.records.source.column(0) if name in self.names(0) else None


def line_rows(file: IO[bytes], source: Source, lines_before: int = 0) -> Iterator[LineRows]:
    """Blank lines are passed over, and a byte that the encoding lacks becomes U+FFFD."""
    text = io.TextIOWrapper(file, source.encoding, errors="replace", newline=source.delimiter or "\n")
    held, number, size = b"", lines_before + 1, BLOCK  # the last row so far, which may go on, and its line
    while True:
        block = text.read(size)
        content = held + (block.replace("\r", "\n") if source.delimiter == "\r" else block).encode(errors="replace")
        starts, numbers = row_starts(content)
        bounds = np.append(starts, len(content)).astype(np.int32)
        for row in np.flatnonzero(np.diff(bounds) > LONGEST_LINE):
            if len(content[bounds[row] : bounds[row + 1]].decode()) > LONGEST_LINE:
                cause = f"longer than {LONGEST_LINE:,} characters, with the indented lines that follow it"
                raise FileError(f"{source.name}, line {number + numbers[row]}: {cause}")
        whole = len(starts) - bool(block)
        texts = pc.ascii_rtrim_whitespace(arrays.text_array(bounds[: whole + 1], content))
        texts = pc.replace_substring(texts, "\r\n", "\n") if b"\r" in content else texts
        filled = np.flatnonzero(arrays.sizes_of(texts))
        texts = texts if len(filled) == whole else arrays.take(texts, filled)
        for start in range(0, len(texts), MOST_ROWS):
            part = slice(start, start + MOST_ROWS)
            rows = LineRows.of(source.name, number + numbers[filled[part]], texts[part])
            rows.in_sequence = True
            yield rows
        if not block:
            return
        held, number = content[starts[-1] :], number + int(numbers[-1])
        size = LARGEST_BLOCK if number > SAMPLE_ROWS or len(held) > size else size


def row_starts(content: bytes) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The offset of each row, and its line from 0. Indented lines that follow no other are rows of their own."""
    codes = np.frombuffer(content or b"\n", np.uint8)
    starts = np.append(0, np.flatnonzero(codes[:-1] == ord("\n")) + 1)
    begins = ~np.isin(codes[starts], list(INDENTS))
    begins[: begins.argmax() if begins.any() else None] = True
    return starts[begins], np.flatnonzero(begins)


def as_line(text: str | bytes) -> str:
    """A message or an element, as a file would give it."""
    encoded = text if isinstance(text, bytes) else text.encode(errors="replace")
    return encoded.rstrip(INDENTS).decode("utf-8-sig", errors="replace")
