"""Times and durations. Inside rollsieve both are whole milliseconds, and times count from the epoch."""

import math
import numbers
import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from rollsieve.datetimes import format_time as format_time
from rollsieve.datetimes import from_datetime as from_datetime
from rollsieve.datetimes import to_datetime as to_datetime
from rollsieve.time_text import read_time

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
