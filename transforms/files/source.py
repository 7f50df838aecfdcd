"""What is in a file, worked out from its first lines and never from its name."""

import csv
import enum
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from rollsieve.transforms.files.access import FileError, marked_encoding, open_bytes, open_text

SAMPLE_LINES = 200
_DELIMITERS = "\t;,|"  # on a tie the first wins, since a comma is the likeliest to stand inside a cell
_R6A = re.compile(r"\d+ \S+ [01] \|user ")


class Format(enum.Enum):
    TABLE = "table"
    LISTS = "one list a line"
    JSON_LINES = "JSON Lines"
    AVRO = "Avro"
    R6A = "Yahoo! R6A"


@dataclass(frozen=True)
class Source:
    """One file, and how to read it.

    Attributes:
        name: Stands for the file in messages.
        delimiter: Between cells; None for any run of blanks.
        columns: Of a table. Without a header they are "1", "2" and so on.
    """

    path: str
    name: str
    format: Format
    encoding: str = "utf-8"
    delimiter: str | None = None
    columns: tuple[str, ...] = ()
    has_header: bool = False


def sniff(path: str, name: str, encoding: str | None) -> tuple[Source, list[list[str]]]:
    """The source and, of a table, its first rows: only the caller knows what a header would look like."""
    with open_bytes(path, name) as file:
        head = file.read(4096)
    if head.startswith(b"Obj\x01"):
        return Source(path, name, Format.AVRO), []
    encoding = marked_encoding(head) or encoding
    if encoding is None and b"\0" in head and b"\n" not in head[: head.index(b"\0")]:
        raise FileError(f"{name} is not CSV, TSV, JSON Lines or Avro. If it is text, name its --encoding.")
    encoding = encoding or "utf-8"
    with open_text(path, name, encoding) as text:
        lines = list(islice((line.rstrip("\n") for line in text if line.strip()), SAMPLE_LINES))

    # By majority, so that a damaged first line costs only itself.
    if 2 * sum(line.lstrip()[0] in "{[" for line in lines) > len(lines):
        return Source(path, name, Format.JSON_LINES, encoding), []
    if 2 * sum(bool(_R6A.match(line)) for line in lines) > len(lines):
        return Source(path, name, Format.R6A, encoding), []
    delimiter = _delimiter(lines)
    return Source(path, name, Format.TABLE, encoding, delimiter), [_cells(line, delimiter) for line in lines]


def _delimiter(lines: list[str]) -> str | None:
    def regularity(delimiter: str) -> int:
        widths = Counter(len(_cells(line, delimiter)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    candidates = [delimiter for delimiter in _DELIMITERS if lines and delimiter in lines[0]]
    # A list of one token has no delimiter, so the first line need not show it.
    candidates = candidates or [each for each in _DELIMITERS if 10 * sum(each in line for line in lines) > len(lines)]
    return max(candidates, key=regularity, default=None)


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return line.split(delimiter)
