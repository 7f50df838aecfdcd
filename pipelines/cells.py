"""Numbers, times, names and lists from the cells of a row, which may be text or already typed."""

import ast
import json
import math
import re
from decimal import Decimal
from typing import Any

from rollsieve.times import to_millis

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|\.\d+)([eE][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.IGNORECASE)
_BASIC_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])([0-2]\d[0-5]\d[0-5]\d)?")
_SEPARATORS = "|;,"


def is_missing(cell: Any) -> bool:
    return cell is None or cell == ""


def looks_numeric(cell: Any) -> bool:
    return isinstance(cell, int | float | Decimal) or (isinstance(cell, str) and bool(_NUMBER.fullmatch(cell)))


def looks_like_list(cell: Any) -> bool:
    return isinstance(cell, list) or (isinstance(cell, str) and cell.startswith("["))


def number(cell: Any, column: str, decimal_comma: bool = False) -> float:
    try:
        value = float(cell.replace(",", ".") if decimal_comma and isinstance(cell, str) else cell)
    except (TypeError, ValueError, OverflowError):
        raise _unusable(cell, column, "a number") from None
    if not math.isfinite(value):
        raise _unusable(cell, column, "a finite number")
    return value


def name(cell: Any, column: str) -> str:
    """Always text, so that a CSV and a JSON file of the same events give the same summaries."""
    if is_missing(cell) or isinstance(cell, list | dict):
        raise _unusable(cell, column, "a name or a number")
    return str(cell)


def time(cell: Any, column: str) -> int:
    """Milliseconds, from ISO 8601 or a count since the epoch. The size of a count tells its unit."""
    if isinstance(cell, bool) or not looks_numeric(cell):
        try:
            return to_millis(cell)
        except ValueError:
            raise _unusable(cell, column, "an ISO 8601 time in the years 1000 to 8999, or epoch seconds") from None
    text = str(cell)
    if _BASIC_DATE.fullmatch(text):
        raise ValueError(f"{column} {text} could be a date or a count since 1970; write it as in 2010-08-01")
    number(cell, column)
    count = Decimal(text)
    per_second = next((unit for unit in (1, 10**3, 10**6) if abs(count) < 10**11 * unit), 10**9)
    millis = math.floor(count * 1000 / per_second)
    to_millis(millis // 1000)  # only to check the range
    return millis


def separator_of(cells: list[Any]) -> str | None:
    """What stands between the entries of these cells; None for blanks."""
    text = "".join(cell for cell in cells if isinstance(cell, str) and not looks_like_list(cell))
    return next((separator for separator in _SEPARATORS if separator in text), None)


def entries(cell: Any, column: str, separator: str | None) -> list[Any]:
    """From a list, from a list written as JSON or Python, or from text with separators."""
    if isinstance(cell, list):
        return cell
    if isinstance(cell, int | float):
        return [cell]
    if not isinstance(cell, str):
        raise _unusable(cell, column, "a list")
    if not cell.startswith("["):
        return [entry for part in cell.split(separator) if (entry := part.strip())]
    for parse in (json.loads, ast.literal_eval):
        try:
            return list(parse(cell))
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            continue
    raise _unusable(cell, column, "a list")


def _unusable(cell: Any, column: str, wanted: str) -> ValueError:
    return ValueError(f"{column} is missing" if is_missing(cell) else f"{column} {cell!r:.60} is not {wanted}")
