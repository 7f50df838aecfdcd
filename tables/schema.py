"""How a job reads its rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any, NamedTuple, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from rollsieve.time_patterns import expression

ROLES = ("key", "id", "score", "cost", "quota", "group_by", "user", "lat", "lon", "tokens", "text")  # one column each
DATE_ORDERS, TIME_UNITS = ("dmy", "mdy"), ("s", "ms", "us", "ns", "spreadsheet")
_LISTS = ("time", "keep", "decimal_comma", "thousands", "numbers", "categories")


class Vector(NamedTuple):
    """A column that holds `length` numbers in each row. Where they are text, `separator` or blanks part them."""

    column: str
    length: int
    separator: str | None = None


@dataclass(frozen=True, kw_only=True)
class Schema:
    """Says which column plays which role and how its cells are written, so that nothing is left to guess.

    Under one schema a row is always read alike. A pipeline infers its schema, unless it is given one as `schema=` or as
    a job file's `[schema]` table. A role that a given schema leaves out has no column.

    Args:
        key: The column for each of whose values a window is kept.
        id: The column of the events' ids.
        score: The column that the term `score` adds up.
        cost: The column of the events' costs, for a budget.
        quota: The column of the events' groups, for a quota.
        group_by: For sets: rows that share a value of this column make one event.
        user: For check-ins, and for clicks under reach: the column of the users.
        lat, lon: For check-ins: the columns of the latitude and the longitude.
        tokens: For sets: the column of the tokens.
        text: The column of prose, whose words are taken.
        plain_words: Whether the text is kept, and its words are taken without numbers, ids and markup, as `Texts` does.
        pooled: Whether the rows of one id pool their users, as under reach. A row without an id is then rejected. If
            check-ins have no column of ids, a place is known by its coordinates.
        keep: The columns that are carried into each item's data.
        time: One column, or two that hold a date and a time of day. If it is the column of the text, each text begins
            with its time.
        timezone: The zone of times that name none.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024. Without it, such a row is rejected.
        two_digit_years: Whether 01/02/03 is known to end with the year.
        time_unit: The unit of times that are numbers: "s", "ms", "us", "ns" or "spreadsheet". By default a number's
            size tells it.
        time_format: The form of the times, in the directives of `strptime`. For dates that are written as one number it
            is a pattern such as "yymmddhh".
        year_from: Times without a year lie in the twelve months from this one, such as "2024-03". By default the last
            of the twelve is next month.
        separator: What stands between the tokens of a text cell. None stands for blanks, "" takes the cell as one
            token, and "<>" reads `<a><b>`.
        decimal_comma: The columns in which 1,234 is a fraction. A number such as 1,5 is one in any column.
        thousands: The columns with marks between thousands: blanks, apostrophes, and commas or else points.
        numbers: For clicks: the columns that each hold one numeric feature, in the order of their coordinates.
        vectors: For clicks: the columns that each hold several, as (column, length), or as (column, length, separator)
            if they are text that blanks do not part.
        categories: For clicks: the columns whose values are names.
        missing: The number that fills a feature's empty numeric cell.

    >>> schema = Schema(id="url", time="at", tokens="tags", separator="|")
    >>> Schema.from_dict(schema.to_dict()) == schema
    True
    """

    key: str | None = None
    id: str | None = None
    score: str | None = None
    cost: str | None = None
    quota: str | None = None
    group_by: str | None = None
    user: str | None = None
    lat: str | None = None
    lon: str | None = None
    tokens: str | None = None
    text: str | None = None
    plain_words: bool = False
    pooled: bool = False
    keep: Sequence[str] = ()
    time: Sequence[str] = ()
    timezone: tzinfo = UTC
    date_order: str | None = None
    two_digit_years: bool = False
    time_unit: str | None = None
    time_format: str | None = None
    year_from: str | None = None
    separator: str | None = None
    decimal_comma: Sequence[str] = ()
    thousands: Sequence[str] = ()
    numbers: Sequence[str] = ()
    vectors: Sequence[Vector] = ()
    categories: Sequence[str] = ()
    missing: float | None = None

    def __post_init__(self) -> None:
        for name in _LISTS:
            columns = getattr(self, name)
            self._check(name, isinstance(columns, str | list | tuple), "a list of columns")
            object.__setattr__(self, name, (columns,) if isinstance(columns, str) else tuple(columns))
            self._check(name, all(isinstance(each, str) for each in getattr(self, name)), "a list of columns")
        for name in (*ROLES, "separator", "time_format"):
            self._check(name, isinstance(getattr(self, name), str | None), "text")
        if self.time_format is not None and not re.fullmatch("[ymdhs]+", self.time_format):
            expression(self.time_format)
        is_month = re.fullmatch(r"[1-8]\d{3}-(0[1-9]|1[0-2])", str(self.year_from)) is not None
        self._check("year_from", self.year_from is None or is_month, "a month such as 2024-03")
        self._check("date_order", self.date_order in (None, *DATE_ORDERS), " or ".join(DATE_ORDERS))
        self._check("time_unit", self.time_unit in (None, *TIME_UNITS), " or ".join(TIME_UNITS))
        self._check("missing", isinstance(self.missing, int | float | None), "a number")
        self._check("timezone", isinstance(self.timezone, tzinfo | str), "a zone such as Europe/Paris")
        if isinstance(zone := getattr(self, "timezone"), str):  # noqa: B009
            object.__setattr__(self, "timezone", parse_zone(zone))
        try:
            vectors = tuple(Vector(**each) if isinstance(each, Mapping) else Vector(*each) for each in self.vectors)
        except TypeError:
            vectors = (Vector("", 0),)
        self._check("vectors", all(type(n) is int and n > 0 for _, n, _ in vectors), "columns with their lengths")
        object.__setattr__(self, "vectors", vectors)

    def _check(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise ValueError(f"a schema's {name} must be {wanted}, not {getattr(self, name)!r:.60}")

    @property
    def features(self) -> list[str]:
        """The columns of all features: the numbers, the vectors and the categories."""
        return [*self.numbers, *(vector.column for vector in self.vectors), *self.categories]

    @property
    def dimensions(self) -> int:
        """How many numeric features there are."""
        return len(self.numbers) + sum(vector.length for vector in self.vectors)

    @property
    def columns(self) -> list[str]:
        """All the columns that are read."""
        return [*filter(None, (getattr(self, role) for role in ROLES)), *self.time, *self.keep, *self.features]

    def to_dict(self) -> dict[str, Any]:
        """What differs from the defaults, as data that JSON and TOML can hold."""
        plain: dict[str, Any] = {name: list(getattr(self, name)) for name in _LISTS}
        plain["timezone"] = str(self.timezone)
        plain["vectors"] = [{name: part for name, part in each._asdict().items() if part} for each in self.vectors]
        changed = (each.name for each in fields(self) if getattr(self, each.name) != each.default)
        return {name: plain.get(name, getattr(self, name)) for name in changed}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`.

        Args:
            values: The arguments by name, such as a job file's `[schema]` table.
        """
        if unknown := sorted(set(values) - {each.name for each in fields(cls)}):
            raise ValueError(f"a schema has no key {unknown[0]}")
        return cls(**values)


def parse_zone(name: str) -> tzinfo:
    try:
        if offset := re.fullmatch(r"(?:UTC)?([+-])(\d\d?):?(\d\d)?", name):
            return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
        if name != "localtime":  # which is the machine's
            return UTC if name == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        pass
    raise ValueError(f"{name} is not a zone such as America/New_York or +02:00")
