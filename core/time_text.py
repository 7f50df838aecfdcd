"""The one grammar of times that are written as text. Nothing here depends on the machine's zone or locale."""

import contextlib
import re
import unicodedata
from datetime import date, datetime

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
