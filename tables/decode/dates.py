"""The time in a cell: text, a date written as one number, or a count since 1970."""

import contextlib
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, tzinfo
from decimal import Decimal
from fractions import Fraction
from typing import Any

from rollsieve.tables.decode.cells import looks_numeric
from rollsieve.time_patterns import read_by_pattern
from rollsieve.times import EARLIEST, LATEST, full_year, read_time, to_datetime, to_millis

UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}  # in a second
SPREADSHEET_1970 = 25_569  # spreadsheets count days from 30 December 1899

_DECIMAL = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d{1,2})?")
_BASIC_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])([0-2]\d[0-5]\d[0-5]\d)?")


def from_compact(digits: str, form: str) -> datetime:
    if form[0] != "y":  # a spreadsheet drops the zero before such a day or month
        digits, end = digits.zfill(len(form)) if len(digits) == len(form) - 1 else digits, form.rindex("y") + 1
        day, month = (digits[:2], digits[2:4])[:: 1 if form[0] == "d" else -1]
        ordered = digits[4:end] + month + day + digits[end:]
    else:
        ordered = digits
    if len(digits) == len(form) and digits.isdecimal():
        digits, start = ordered, form.count("y")
        year = int(digits[:start]) if start == 4 else full_year(digits[:start])
        parts = [int(digits[at : at + 2]) for at in range(start, len(form), 2)] + [1] * (form == "yyyymm")
        with contextlib.suppress(ValueError):
            if 1900 <= year < 2100:
                return datetime.combine(date(year, *parts[:2]), time(*parts[2:]))  # type: ignore[arg-type]
    raise ValueError(f"the column's times are written as {form}. If they count seconds, pass --time-unit s")


@dataclass(frozen=True)
class TimeFormat:
    """How a column writes its times.

    Attributes:
        zone: Of times that name none.
        order: Of dates such as 01/02/2024.
        order_given: Whether the user said so. Only then is 01/02/03 known not to begin with the year.
        unit: Of counts since 1970. By default a count's size tells.
        compact: The form of dates that are written as one number, such as yymmddhh.
        pattern: Their form in the directives of `strptime`, if they are text.
        leading: Whether the time is only the start of that text.
        year_from: As for `Schema`.
    """

    zone: tzinfo = UTC
    order: str | None = None
    order_given: bool = False
    unit: str | None = None
    compact: str | None = None
    pattern: str | None = None
    leading: bool = False
    year_from: str | None = None

    def millis(self, cell: Any) -> int:
        if self.pattern and (isinstance(cell, str) or type(cell) is int):
            cell = read_by_pattern(_as_written(cell, self.pattern), self.pattern, self.leading, self.year_from)
        elif self.compact and looks_numeric(cell):
            cell = from_compact(str(cell), self.compact)
        elif looks_numeric(cell) and not isinstance(cell, bool):
            count = cell.replace(",", ".") if isinstance(cell, str) else cell
            if self.unit == "spreadsheet":
                seconds = round((Fraction(str(count)) - SPREADSHEET_1970) * 86_400)
                return self.millis(to_datetime(to_millis(seconds)).replace(tzinfo=None))
            return _by_size(count) if self.unit is None else to_millis(Fraction(str(count)) / UNITS[self.unit])
        elif isinstance(cell, str):
            cell = read_time(cell, self.order, self.order_given)
        if type(cell) is date:
            cell = datetime.combine(cell, time())
        if isinstance(cell, datetime) and cell.tzinfo is None and self.zone is not UTC:
            cell = cell.replace(tzinfo=self.zone)
            if cell.utcoffset() != cell.replace(fold=1).utcoffset():
                raise ValueError(f"the clocks of {self.zone} changed then, so it names two moments or none")
        return to_millis(cell)


def _as_written(cell: str | int, pattern: str) -> str:
    """A date that was stored as a number has lost its leading zero."""
    text = str(cell)
    return f"0{text}" if text.isdecimal() and len(text) % 2 and "%s" not in pattern else text


def _by_size(value: Any) -> int:
    """A count since 1970, whose size tells its unit."""
    if type(value) is int or (isinstance(value, str) and value.isdecimal()):
        count: int | Fraction = int(value)
    elif isinstance(value, float | Decimal) or (isinstance(value, str) and _DECIMAL.fullmatch(value)):
        count = Fraction(str(value))
    else:
        return to_millis(value)
    if 19_000_101 <= count <= 20_991_231_235_959 and _BASIC_DATE.fullmatch(str(count)):
        raise ValueError(f"{value} could be a date or a count since 1970; write it as in 2010-08-01")
    size = abs(int(count))
    millis = count * 1000 // (1 if size < 10**11 else 10**3 if size < 10**14 else 10**6 if size < 10**17 else 10**9)
    if not EARLIEST <= millis < LATEST:
        raise ValueError(f"the time {value} is outside the years 1000 to 8999")
    return millis
