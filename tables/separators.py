"""Splitting a text cell into its tokens."""

import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from rollsieve.tables import arrays, splitting

# A separator is any text, or one of these.
BLANKS = None
ANGLES = "<>"  # as in <a><b>
WHOLE = ""  # a cell is one token
EACH_CELL = "\0\0"  # the commonest mark in the cell itself, for a stream that has not shown its separator

_MARKS = "|;,"
ANGLE_TAGS = re.compile(r"(?:<[^<>]+>\s*)+")


def split(cell: str, separator: str | None) -> list[str]:
    if separator == EACH_CELL:
        separator = ANGLES if ANGLE_TAGS.fullmatch(cell) else commonest_mark([cell])
    if separator is BLANKS:
        return cell.split()
    if separator == ANGLES and ANGLE_TAGS.fullmatch(cell):
        cell, separator = cell.replace("<", ""), ">"
    return list(filter(None, map(str.strip, cell.split(separator or "\0"))))


def split_all(texts: pa.Array, separator: str | None) -> pa.Array:
    """Splits each cell as `split` does, unless it is tags in angle brackets. A null stays one."""
    choose = separator == EACH_CELL
    marks = (_MARKS if choose else "" if separator is BLANKS else separator or "\0").encode(errors="surrogatepass")
    bounds, offsets, content = splitting.split(arrays.offsets_of(texts), arrays.content_of(texts), marks, choose)
    return arrays.list_array(bounds, arrays.text_array(offsets, content), ~arrays.nulls_of(texts))


def split_tags(texts: pa.Array) -> pa.Array | None:
    """Splits cells of tags in angle brackets. Gives None if a cell holds anything else."""
    if pc.all(pc.match_substring_regex(texts, r"\A(?:<[^<>]+> *)*\z")).as_py() is False:
        return None
    return split_all(pc.replace_substring(texts, "<", ""), ">")


def commonest_mark(cells: Sequence[Any]) -> str | None:
    """Which of | ; and , these cells hold most often, or else `BLANKS`. That is enough for lists of numbers."""
    text = "".join(texts_among(cells))
    return max((mark for mark in _MARKS if mark in text), key=text.count, default=BLANKS)


def texts_among(cells: Sequence[Any]) -> list[str]:
    return [cell for cell in cells if isinstance(cell, str) and cell.strip() and not cell.startswith("[")]
