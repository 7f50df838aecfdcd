"""Times and durations. Inside rollsieve both are whole milliseconds, and times count from the epoch.

Here too is the one grammar of times that are written as text. It does not depend on the machine's zone or locale.
"""

import contextlib
import math
import numbers
import re
import unicodedata
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from time import time_ns
from typing import Any

import numpy as np

from rollsieve.datetimes import format_time as format_time
from rollsieve.datetimes import from_datetime as from_datetime
from rollsieve.datetimes import to_datetime as to_datetime

Duration = timedelta | str

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_UNITS = {"w": 604_800_000, "d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}
_PART = re.compile(r"(\d+(?:\.\d+)?)\s*(ms|[wdhms])\s*")

# Times and durations are limited so that every window around every event has bounds that `datetime` can hold.
EARLIEST = (datetime(1000, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND
LATEST = (datetime(9000, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND
LONGEST = 100_000 * _UNITS["d"]
# Beam's smallest timestamp, which it gives to elements that have none. Anything below EARLIEST is "no time" and
# only orders events, so UNTIMED + n can stand for "the nth row".
UNTIMED = -9_223_372_036_854_775
DAY_FIRST, MONTH_FIRST = "dmy", "mdy"

NUMERIC_DATE = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d\d)(?!\d),?(.*)")
EAST_ASIAN_DATE = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일号]( ?\(.\))?")
_YEAR_FIRST = re.compile(r"\d{4}([/.-])\d{1,2}\1\d{1,2}(?!\d)")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = re.compile("|".join(MONTHS), re.IGNORECASE)
_DATE_AND_CLOCK = re.compile(r"([12]\d{3}-\d\d-\d\d) (\d\d?)(:\d\d(?::\d\d)?)")
_TWITTER_TIME = re.compile(r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun) (\w{3}) (\d\d) (\d\d:\d\d:\d\d) ([+-]\d{4}) ([12]\d{3})")
_YEAR = re.compile(r"(?<![\d+:.-])\d{4}(?!\d)|[a-z]-\d{4}", re.IGNORECASE)
_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 3, 3))  # noqa: DTZ001


def parse_duration(duration: Duration, name: str) -> int:
    """Milliseconds, from a timedelta or a text such as "90s" or "1h30m". `name` is for the error."""
    if isinstance(duration, timedelta):
        millis = Fraction(duration // timedelta(microseconds=1), 1000)
    elif isinstance(duration, str) and duration.strip() and not _PART.sub("", duration.strip()):
        millis = Fraction(sum(Fraction(number) * _UNITS[unit] for number, unit in _PART.findall(duration)))
    else:
        raise ValueError(f"{name} must be a timedelta or a number with a unit (ms, s, m, h, d, w), not {duration!r}")
    if millis.denominator != 1 or not 0 <= millis <= LONGEST:
        raise ValueError(f"{name} must be a whole number of milliseconds from 0 to 100,000 days, not {duration}")
    return int(millis)


def format_duration(millis: int) -> str:
    unit = next(unit for unit in ("d", "h", "m", "s", "ms") if millis % _UNITS[unit] == 0)
    return f"{millis // _UNITS[unit]}{unit}"


def to_millis(time: Any) -> int:
    """From a datetime (UTC unless it has a zone), a date, text, Beam's Timestamp, or seconds since 1970."""
    if isinstance(time, str):
        time = from_iso(time) if time[:8].isdecimal() else read_time(time)
    if isinstance(time, datetime) and time == time:  # NaT is a datetime that is not equal to itself
        millis = from_datetime(time)
    elif isinstance(time, date) and not isinstance(time, datetime):
        millis = (time - _EPOCH.date()) // _MILLISECOND
    elif isinstance(time, np.datetime64):
        millis = int(time.astype("datetime64[ms]").astype(np.int64))
    elif isinstance(time, numbers.Real | Decimal) and not isinstance(time, bool) and math.isfinite(time):
        # Rounded to microseconds first, since 1.001 is really 1.000999...
        seconds = float(time)
        millis = int(seconds) * 1000 if seconds.is_integer() else round(seconds * 1e6) // 1000
    elif type(time).__name__ == "Timestamp" and hasattr(time, "micros"):  # by name, since the core imports no Beam
        millis = time.micros // 1000
    elif hasattr(time, "as_py"):  # a scalar of Arrow
        return to_millis(time.as_py())
    elif isinstance(time, np.ndarray) and time.ndim == 0:
        return to_millis(time[()])
    else:
        raise ValueError(f"a time must be a datetime or a number of seconds, not {time!r}")
    if not EARLIEST <= millis < LATEST:
        unit = " (a number is read as seconds)" if isinstance(time, numbers.Real) else ""
        raise ValueError(f"the time {time} is outside the years 1000 to 8999{unit}")
    return millis


def from_iso(text: str) -> datetime:
    """Python takes any character after a date for the T, so by itself it reads 1701011200000 as January 1701."""
    if re.match(r"\d{9}", text):
        raise ValueError(f"the text {text!r:.40} is no ISO 8601 time. Give a count since 1970 as a number of seconds")
    return datetime.fromisoformat(text)


def event_time(millis: int) -> datetime | None:
    return to_datetime(millis) if EARLIEST <= millis < LATEST else None


def format_millis(millis: int) -> str:
    return format_time(to_datetime(millis))


def wall_clock() -> int:
    return time_ns() // 1_000_000


def read_time(text: str, order: str | None = None, two_digit_years: bool = False) -> datetime:
    """`order` is that of dates such as 01/02/2024. `two_digit_years` says that 01/02/03 ends with the year."""
    if text[4:5] == "-":
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(text)
    text = text.strip() if text.isascii() else _from_east_asian(text.strip())
    if match := NUMERIC_DATE.match(text):
        first, _, second, year, rest = match.groups()
        if (order is None and int(first) != int(second)) or (len(year) == 2 and not two_digit_years):
            raise ValueError("the order of day, month and year is unclear; pass --date-order")
        day, month = (second, first) if order == MONTH_FIRST else (first, second)
        year = year if len(year) == 4 else full_year(year)
        text = f"{date(int(year), int(month), int(day))}{rest}"
    elif re.match(r"\d{8}T", text):
        return datetime.fromisoformat(text)
    elif match := _YEAR_FIRST.match(text):
        text = f"{date(*map(int, match[0].split(match[1])))}{text[match.end() :]}"
    elif len(text) > 100 or not (_MONTH_NAME.search(text) and _YEAR.search(text)):
        raise ValueError("it is in no known form")
    # dateutil takes a hundred times as long over the commonest forms.
    with contextlib.suppress(ValueError):
        if match := _DATE_AND_CLOCK.fullmatch(text):
            return datetime.fromisoformat(f"{match[1]}T{match[2]:0>2}{match[3]}")
        if match := _TWITTER_TIME.fullmatch(text):
            month, day, clock, offset, year = match.groups()
            return datetime.fromisoformat(f"{year}-{MONTHS.index(month.lower()) + 1:02}-{day}T{clock}{offset}")
    from dateutil import parser  # which is slow to import

    # dateutil reads GMT+2 as POSIX does: two hours behind.
    text = re.sub(r"(GMT|UTC)(?=[+-]\d)| \([\w ]+\)$", "", text)
    try:
        # Two defaults show whether it had to fill in a part of the date.
        one, other = (parser.parse(text, default=default, tzinfos=_zone) for default in _DEFAULTS)
    except (parser.ParserError, ArithmeticError):
        raise ValueError("it is in no known form") from None
    if one != other:
        raise ValueError("a part of the date is missing")
    return one


def _from_east_asian(text: str) -> str:
    """Chinese, Japanese and Korean put a unit after each number, and the half of the day before the hour."""
    text = unicodedata.normalize("NFKC", text)
    if not (match := EAST_ASIAN_DATE.match(text)):
        return text
    clock = re.sub(r"[時时点시]$", ":00", text[match.end() :])
    clock = re.sub(r"[時时点시分분] ?(?=\d)", ":", clock).strip("分분秒초 ")
    for half, names in (("am", "上午|午前|오전"), ("pm", "下午|午後|오후")):
        clock = re.sub(rf"(?:{names}) ?(.*)", rf"\1 {half}", clock)
    return f"{match[1]}-{match[2]}-{match[3]} {clock}".strip()


def full_year(digits: str) -> int:
    return int(digits) + (1900 if int(digits) >= 69 else 2000)


def _zone(name: str | None, offset: int | None) -> int | None:
    """Left to itself, dateutil takes an abbreviation for the machine's zone if they are spelt alike."""
    if name is not None and offset is None:
        raise ValueError(f"the zone {name} is ambiguous; write an offset such as -05:00")
    return offset
