"""Numbers, names and lists from single cells, which may be text or already typed."""

import ast
import json
import math
import re
from datetime import date
from decimal import Decimal
from types import EllipsisType
from typing import Any
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.codes import token_codes
from rollsieve.tables import sparse
from rollsieve.tables.rows import DEEPEST
from rollsieve.tables.separators import split

_NUMBER = re.compile(
    r"[+\N{MINUS SIGN}-]?(\d+([.,]\d*)?|\.\d+)([eE][+-]?\d{1,3})?|[+-]?(nan|inf|infinity)", re.IGNORECASE
)
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Numbers with marks between their thousands, by whether the comma is decimal.
GROUPED = {
    False: re.compile(r"[+-]?([1-9]\d{0,2})([,'\s])\d{3}(\2\d{3})*(\.\d+)?"),
    True: re.compile(r"[+-]?([1-9]\d{0,2})([.'\s])\d{3}(\2\d{3})*(,\d+)?"),
}
_BRACKETED_WORD = re.compile(r"""\[+[^][\s"',]+\]+$|\[+[^]["']+\]+[^]]""")
_PLAINER = str.maketrans("\N{MINUS SIGN},", "-.")
_LONGEST_LITERAL = 1 << 20  # characters; Python's parser needs hundreds of bytes for each


def is_missing(cell: Any) -> bool:
    return cell is None or cell == ""


def looks_numeric(cell: Any) -> bool:
    return isinstance(cell, int | float | Decimal) or (isinstance(cell, str) and bool(_NUMBER.fullmatch(cell)))


def number(cell: Any, column: str, decimal_comma: bool = False) -> float:
    if isinstance(cell, str) and not decimal_comma and THOUSANDS.fullmatch(cell):
        raise ValueError(f"{column} {cell!r} could be in thousands. If it is a fraction, pass --decimal-comma")
    try:
        value = float(cell.translate(_PLAINER) if isinstance(cell, str) else cell)
    except (TypeError, ValueError, OverflowError):
        raise unusable(cell, column, "a number") from None
    if not math.isfinite(value):
        raise unusable(cell, column, "a finite number")
    return value


def ungrouped(cell: Any, decimal_comma: bool) -> Any:
    match = GROUPED[decimal_comma].fullmatch(cell) if isinstance(cell, str) else None
    return cell.replace(match[2], "") if match else cell


def filled_number(column: str, decimal_comma: bool, missing: float | EllipsisType | None, cell: Any) -> float:
    """The cell's number, or `missing` if it is empty. `columns.numbers` says what `missing` may be."""
    if missing is not ... and isinstance(cell, str) and any(map(str.isalpha, cell)) and not looks_numeric(cell):
        raise ValueError(f"{unusable(cell, column, 'a number')}. If the column holds names, pass --categorical")
    if missing is ... or not is_missing(cell):
        return number(cell, column, decimal_comma)
    if missing is None:
        raise ValueError(f"{column} is missing. To count an empty cell as a number, pass --missing, as in --missing 0")
    return missing


def vector(column: str, length: int, separator: str | None, missing: float | None, cell: Any) -> NDArray[np.float64]:
    if is_missing(cell):
        return np.full(length, filled_number(column, False, missing, cell))
    is_record = sparse.is_vector(cell)
    found = cell["values"] if is_record else entries(cell, column, separator)
    if (size := sparse.size_of(cell) if is_record else len(found)) != length:
        raise ValueError(f"{column} has {size} numbers, and most rows have {length}")
    try:
        values = list(map(float, found))
        usable = math.isfinite(sum(values))
    except (TypeError, ValueError, OverflowError):
        usable = False
    if not usable:
        values = [filled_number(column, False, missing, entry) for entry in found]
    return sparse.expanded(cell, values, column) if sparse.is_sparse(cell) else np.array(values)


def tokens(column: str, separator: str | None, cell: Any) -> list[Any]:
    try:
        found = [] if cell is None else entries(cell, column, separator)
    except ValueError:
        if not (isinstance(cell, str) and _BRACKETED_WORD.match(cell)):
            raise
        found = split(cell, separator)  # as in [urgent]|bug
    token_codes(tuple(found))  # refuses what is no token
    return found


def name(cell: Any, column: str) -> str:
    if is_missing(cell) or isinstance(cell, list | dict) or (isinstance(cell, float) and not math.isfinite(cell)):
        raise unusable(cell, column, "a name or a number")
    if isinstance(cell, bytes):
        return cell.hex()
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    text.encode()  # refuses half a surrogate pair, which JSON can spell
    return text


def prose(cell: Any, column: str) -> str:
    """Text, or the texts of a list joined."""
    parts = cell if isinstance(cell, list) else [cell]
    if any(isinstance(part, list | dict | bytes) for part in parts):
        raise unusable(cell, column, "text")
    return " ".join(str(part) for part in parts if part is not None)


def fit_for_json(cell: Any, depth: int = 0) -> Any:
    """NaN and infinities become null, and what neither JSON nor `plain` can hold becomes text."""
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    if cell is None or isinstance(cell, int | bytes | date | Decimal | UUID):
        return cell
    if not isinstance(cell, list | tuple | dict):
        return str(cell).encode(errors="replace").decode()
    if depth == DEEPEST:
        return "(nested too deeply to be kept)"
    if isinstance(cell, dict):
        return {fit_for_json(str(key)): fit_for_json(value, depth + 1) for key, value in cell.items()}
    return [fit_for_json(entry, depth + 1) for entry in cell]


def entries(cell: Any, column: str, separator: str | None) -> list[Any]:
    """The entries of a list, of a list written as JSON or Python, or of text with separators."""
    if isinstance(cell, str) and not cell.startswith("["):
        return split(cell, separator)
    if isinstance(cell, list):
        return cell
    if isinstance(cell, int | float):
        return [cell]
    if isinstance(cell, str):
        for parse in (json.loads, ast.literal_eval)[: 1 + (len(cell) <= _LONGEST_LITERAL)]:
            try:
                return list(parse(cell))
            except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
                continue
    raise unusable(cell, column, "a list")


def unusable(cell: Any, column: str, wanted: str) -> ValueError:
    return ValueError(f"{column} is missing" if is_missing(cell) else f"{column} {cell!r:.60} is not {wanted}")
