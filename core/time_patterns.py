"""Times in a form that the user spells out with the directives of `strptime`, whatever the machine's locale."""

import functools
import re
from datetime import UTC, datetime, timedelta, timezone

from rollsieve.times import MONTHS, full_year

# These expressions mean the same to Python and to Arrow.
_BLANKS = "[ \t\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]+"
_SMALL = {"m": "month", "d": "day", "e": "day", "H": "hour", "I": "hour", "M": "minute", "S": "second"}
_OTHERS = {
    "Y": "(?P<year>[0-9]{4})",
    "y": "(?P<short_year>[0-9]{2})",
    **dict.fromkeys("bB", "(?P<month_name>[A-Za-z]{3})[a-z]*"),
    **dict.fromkeys("aA", "[A-Za-z]{3,9}"),
    "f": "(?P<fraction>[0-9]{1,9})",
    "p": r"(?P<half>[AaPp])\.? ?[Mm]\.?",
    "z": "(?P<zone>(?:UTC|GMT)?[+-][0-9]{2}(?::?[0-9]{2})?|Z|UTC|GMT)",
    "s": "(?P<epoch>[0-9]{9,10})",
    "*": "[^ \t\n]+",
    "%": "%",
}
_FRACTION = "(?:[.,](?P<fraction>[0-9]{1,9}))?"
_ZONE = "(?P<zone>Z|[+-][0-9]{2}:?[0-9]{2})?"
# Colour codes, a mark of writing direction, syslog's priority and a bracket.
_BEFORE = "(?:\x1b\\[[0-9;]*m)*\N{LEFT-TO-RIGHT MARK}?(?:<[0-9]{1,3}>(?:1 )?)?\\[?"
_EXAMPLE = "such as '%d.%m.%Y %H:%M:%S'"


@functools.lru_cache(256)
def expression(pattern: str, leading: bool = False) -> re.Pattern[str]:
    """What matches a whole text or, if the time is `leading`, its start. Raises `ValueError` for a bad pattern."""
    parts = re.findall(r"%.?| +|.", pattern.strip().replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S"), re.DOTALL)
    pieces = []
    for before, part, after in zip(["", *parts], parts, [*parts[1:], ""], strict=False):
        if part[0] != "%":
            pieces.append(_BLANKS if part[0] == " " else f"\\{part}" if part in r"\.^$*+?()[]{}|" else part)
        elif part[1:] in _SMALL:
            # A leading zero can be left out only where no other number adjoins.
            adjoins = any(each[1:] in (*_SMALL, "Y", "y", "f") for each in (before, after))
            pieces.append(f"(?P<{_SMALL[part[1]]}>[0-9]{{{2 if adjoins else '1,2'}}})")
        elif part[1:] in _OTHERS:
            pieces.append(_OTHERS[part[1]])
        else:
            raise ValueError(f"the time format {pattern!r} has {part}, which is none of %{' %'.join(_SMALL | _OTHERS)}")
        if part in ("%S", "%s") and "%f" not in parts:
            pieces.append(_FRACTION)
    if parts[-1:] in (["%S"], ["%f"]) and "%z" not in parts and "%s" not in parts:
        pieces.append(_ZONE)
    stamp = f"(?P<stamp>{''.join(pieces)})"
    try:
        compiled = re.compile(f"^{_BEFORE}{stamp}(?:[^0-9]|$)" if leading else f"^{stamp}$")
    except re.error:
        raise ValueError(f"the time format {pattern!r} has one part of the time twice") from None
    fields = set(compiled.groupindex)
    if not (fields & {"epoch"} or ("day" in fields and fields & {"month", "month_name"})):
        raise ValueError(f"the time format {pattern!r} needs a month and a day, {_EXAMPLE}")
    if "%I" in parts and "%p" not in parts:
        raise ValueError(f"the time format {pattern!r} has %I, which needs %p. The hours from 0 to 23 are %H")
    return compiled


def lacks_year(pattern: str) -> bool:
    return {"year", "short_year", "epoch"}.isdisjoint(expression(pattern).groupindex)


def first_month(year_from: str | None) -> tuple[int, int]:
    """Of the twelve in which dates without a year lie. By default the last of them is next month."""
    if year_from is not None:
        return int(year_from[:4]), int(year_from[5:])
    today = datetime.now(UTC)
    year, month = divmod(12 * today.year + today.month - 11, 12)
    return year, month + 1


def read_by_pattern(text: str, pattern: str, leading: bool = False, year_from: str | None = None) -> datetime:
    """
    >>> read_by_pattern("Jan  2 10:00:11 gate: refused", "%b %d %H:%M:%S", leading=True, year_from="2023-11")
    datetime.datetime(2024, 1, 2, 10, 0, 11)
    """
    if not (match := expression(pattern, leading).match(text)):
        raise ValueError(f"it {'does not begin with a time' if leading else 'is not'} of the form {pattern!r}")
    found = {name: part for name, part in match.groupdict().items() if part}
    micros = int(found.get("fraction", "").ljust(6, "0")[:6])
    if "epoch" in found:
        return datetime.fromtimestamp(int(found["epoch"]), UTC).replace(microsecond=micros)
    month = int(found["month"]) if "month" in found else month_number(found["month_name"])
    day, hour, minute, second = (int(found.get(name, 0)) for name in ("day", "hour", "minute", "second"))
    if "half" in found and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] in "Pp")
    if lacks_year(pattern):
        start = first_month(year_from)
        year = start[0] + (month < start[1])
    else:
        year = int(found["year"]) if "year" in found else full_year(found["short_year"])
    zone = timezone(timedelta(minutes=offset_minutes(found["zone"]))) if "zone" in found else None
    try:
        return datetime(year, month, day, hour, minute, second, micros, zone)
    except ValueError as error:
        raise ValueError(f"{error}{f' in {year}. Pass --year' * lacks_year(pattern)}") from None


def month_number(name: str) -> int:
    """0 for what is no month."""
    return MONTHS.index(name.lower()) + 1 if name.lower() in MONTHS else 0


def offset_minutes(zone: str) -> int:
    digits = re.sub("[^0-9]", "", zone).ljust(4, "0")
    return (-1 if "-" in zone else 1) * (60 * int(digits[:2]) + int(digits[2:]))
