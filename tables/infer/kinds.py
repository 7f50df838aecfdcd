"""What kind of thing a column holds, judged by a sample of its cells and by its name, if it has one."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from statistics import median
from typing import Any, Literal

from rollsieve.tables import sparse
from rollsieve.tables.decode.cells import GROUPED, looks_numeric
from rollsieve.tables.infer.column_names import fits, names_a_code, names_a_token, parts_of
from rollsieve.times import EAST_ASIAN_DATE

Kind = Literal["time", "id", "number", "list", "text"]

JUDGED_CELLS = 200
ADDRESS = re.compile(r"/|\w+://")  # how a path or a URL begins
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(\d{4}([/.-])\d\d?\2\d\d?|\d\d?([/.-])\d\d?\3(\d{4}|\d\d))(?=$|[T ,])|\d{8}T\d\d"
    rf"|([a-z]+,? )?({_MONTH} +\d\d?(st|nd|rd|th)?,? (\d\d:\S+ (\S+ )?)?|\d\d?[ /-]{_MONTH},?[ /-])\d{{4}}\b",
    re.IGNORECASE,
)
_DIGITS_OF_A_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")
_CLOCK = re.compile(r"\d{1,3}:\d\d(:\d\d)?([.,]\d+)?( ?[ap]m)?", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[0:.,]+|12[0:.,]+ ?am", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([\d.]+ ?(ms|s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|days?) ?)+|PT[\d.HMS]+")
_ZONE_OFFSET = re.compile(r"(UTC|GMT)?[+-]\d\d:?\d\d")
_CODE = re.compile(r"(?=.*\d)[\w-]+", re.ASCII)
_PADDED = re.compile(r"0\d+")
_MARKED_LIST = re.compile(r"\[.*\]|(<[^<>]+>)+|.*[|;].*|\S+,\S+", re.DOTALL)
_EPOCH_SECONDS = (8e8, 2.2e9)  # from 1995 to 2039


def most(cells: Sequence[Any], test: Callable[[Any], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def numbers_in(cells: Sequence[Any]) -> list[float]:
    """The numbers among the cells, or none unless most cells are numbers."""
    found = [_number_in_short_text(c) if type(c) is str and len(c) < 40 else _number_in(c) for c in cells]
    numbers = [number for number in found if number is not None]
    return numbers if 2 * len(numbers) > len(cells) else []


def _number_in(cell: Any) -> float | None:
    if isinstance(cell, bool) or not looks_numeric(cell):
        return None
    return float(str(cell).replace(",", ".").replace("\N{MINUS SIGN}", "-"))


_number_in_short_text = lru_cache(1 << 15)(_number_in)  # each role's guess looks at the same cells


def are_in_thousands(cells: Sequence[Any], decimal_comma: bool | None = None) -> bool:
    """Whether these are numbers such as 1,010,200 or 1.234,5 or 12 345, and not lists of three-digit codes."""
    if decimal_comma is None:
        return are_in_thousands(cells, False) or are_in_thousands(cells, True)
    texts = [cell for cell in cells if isinstance(cell, str) and not looks_numeric(cell)]
    found = list(filter(None, map(GROUPED[decimal_comma].fullmatch, texts)))
    others = len(texts) - len(found)
    return 10 * others <= len(cells) and any(len(each[1]) < 3 or f"{each[2]}0" in each[0] for each in found)


def are_whole(numbers: Sequence[float]) -> bool:
    return bool(numbers) and all(number.is_integer() for number in numbers)


def is_date(cell: Any) -> bool:
    if isinstance(cell, str):
        return len(cell) < 70 and bool(_DATE.match(cell) or EAST_ASIAN_DATE.match(cell))
    return isinstance(cell, date)


def is_clock(cell: Any) -> bool:
    """A time of day, or a duration that is written like one."""
    return bool(_CLOCK.fullmatch(str(cell)))


def has_time_of_day(cell: Any) -> bool:
    """Midnight is none: typed columns give it to bare dates."""
    clock = _CLOCK.search(str(cell))
    return clock is not None and not _MIDNIGHT.fullmatch(clock[0])


def could_be_spreadsheet_days(cell: Any) -> bool:
    """As seconds these would all lie in the first day of 1970."""
    return looks_numeric(cell) and bool(re.fullmatch(r"[2-5]\d{4}([.,]\d*)?", str(cell)))


def are_epoch_counts(cells: Sequence[Any]) -> bool:
    """Whether these could count seconds, or thousandths of them and so on, from 1970 to our own years."""
    numbers, (low, high) = numbers_in(cells), _EPOCH_SECONDS
    return any(10 * sum(low < n / unit < high for n in numbers) > 9 * len(numbers) for unit in (1, 1e3, 1e6, 1e9))


def are_coordinates(cells: Sequence[Any], role: str) -> bool:
    return most(numbers_in(cells), lambda number: abs(number) <= (90 if role == "lat" else 180))


def are_no_times(cells: Sequence[Any]) -> bool:
    """Whether these are plainly something else: durations such as 12 min, or labels such as Dinner."""
    if most(cells, lambda cell: isinstance(cell, timedelta) or _WITH_UNIT.fullmatch(str(cell)[:40])):
        return True
    words = [cell for cell in cells if isinstance(cell, str) and not any(map(str.isdigit, cell))]
    return len(words) == len(cells) > len(set(words))


def could_be_durations(cells: Sequence[Any]) -> bool:
    """Small numbers in no order. A clock that starts at 0 has small numbers too, but they mostly run one way."""
    numbers = numbers_in(cells)
    if not numbers or min(numbers) < 0 or max(numbers) >= 1e6 or all(25_569 < number < 60_000 for number in numbers):
        return False  # the last are a spreadsheet's days
    steps = Counter(later > earlier for earlier, later in pairwise(numbers) if later != earlier)
    return 4 * min(steps[True], steps[False]) >= steps.total() > 0


def could_be_zone_offsets(cells: Sequence[Any]) -> bool:
    """Such as -04:00, or a few numbers that could be as many hours, minutes or seconds from UTC."""
    if most(cells, lambda cell: _ZONE_OFFSET.fullmatch(str(cell))):
        return True
    numbers = set(numbers_in(cells))
    if not numbers or (min(numbers) >= 0 and 2 * len(numbers) > len(cells)):
        return False
    return any(all(abs(n) <= 14 * hour and n % (hour / 4) == 0 for n in numbers) for hour in (1, 60, 3600))


def kind_of(name: str | None, cells: Sequence[Any]) -> Kind:
    """`name` is None in a file with no header. `cells` are those that hold something."""
    if len(numbers := numbers_in(cells)) < len(cells) and are_in_thousands(cells):
        return "number"
    if numbers:
        return _kind_of_numbers(name, cells, numbers)
    if most(cells, is_date):
        return "time"
    if most(cells, lambda cell: isinstance(cell, bool)):
        return "number"
    if _are_lists(name, cells):
        return "list"
    if name is not None and names_a_code(name):
        return "id"
    return "id" if most(cells, lambda cell: isinstance(cell, str) and _CODE.fullmatch(cell)) else "text"


def _kind_of_numbers(name: str | None, cells: Sequence[Any], numbers: list[float]) -> Kind:
    whole = are_whole(numbers)
    if name is None:
        if max(numbers) > _EPOCH_SECONDS[0] and are_epoch_counts(cells):
            return "time"
        # Amounts of six digits and more are mostly round, or differ in size.
        unround = most(numbers, lambda number: number % 1000)
        return "id" if whole and (most(cells, _is_padded) or (median(numbers) >= 1e5 and unround)) else "number"
    if whole and names_a_code(name):
        return "id"
    if fits(name, "time") and (are_epoch_counts(cells) or all(_DIGITS_OF_A_DATE.fullmatch(str(c)) for c in cells)):
        return "time"
    is_http_status = parts_of(name) == ("status",) and all(100 <= number < 600 for number in numbers)
    return "id" if whole and is_http_status else "number"


def _is_padded(cell: Any) -> bool:
    return len(str(cell)) > 3 and bool(_PADDED.fullmatch(str(cell)))


def _are_lists(name: str | None, cells: Sequence[Any]) -> bool:
    if most(cells, lambda cell: isinstance(cell, list) or sparse.is_vector(cell)):
        return True
    texts = [cell[:1000] for cell in cells if isinstance(cell, str)]
    if 3 * sum(map(_is_written_list, texts)) > len(cells):
        return True
    return name is not None and names_a_token(name) and 3 * sum("," in text for text in texts) > len(cells)


def _is_written_list(text: str) -> bool:
    if text.startswith("[") or (_MARKED_LIST.fullmatch(text) and "(" not in text):
        return True
    words = text.split()
    return len(words) > 1 and all(_CODE.fullmatch(word) or looks_numeric(word) for word in words)
