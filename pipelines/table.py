"""The input files as one table: whether it has a header, and which column plays which role."""

import argparse
import dataclasses
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from typing import Any

from rollsieve.pipelines.cells import looks_numeric
from rollsieve.transforms.files.access import FileError, matching
from rollsieve.transforms.files.rows import Row, read_rows
from rollsieve.transforms.files.source import Format, Source, sniff
from rollsieve.transforms.files.staging import STANDARD, is_stream, spool

SAMPLE_ROWS = 1000

# For each role, which is also the name of its flag, the usual column names: simplified, and the likeliest first.
Roles = Mapping[str, Sequence[str]]
COMMON_ROLES: Roles = {
    "key": (),
    "time": ("timestamp", "datetime", "eventtime", "checkintime", "utctime", "createdat", "time", "ts", "date"),
    "id": ("id", "eventid", "itemid", "articleid", "url", "name"),
}


def simplified(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


class Table:
    """
    Attributes:
        sample: The first rows, from which columns and their types are told.
        taken: The column of each role that was asked for and found.
    """

    def __init__(self, pattern: str, flags: argparse.Namespace, roles: Roles, lists: bool, scratch: str) -> None:
        """With `lists`, a text file with no header holds one list a line instead of columns."""
        self._flags, self._roles, self._lists = flags, roles, lists
        self.name = "standard input" if pattern == STANDARD else pattern
        files = (
            {spool(pattern, scratch): self.name} if is_stream(pattern) else {path: path for path in matching(pattern)}
        )
        self.paths = list(files)
        self.sources = [source for path, name in files.items() if (source := self._describe(path, name))]
        self.sample: list[Row] = list(islice(chain.from_iterable(map(read_rows, self.sources)), SAMPLE_ROWS))
        if not self.sample:
            raise FileError(f"{self.name} has no rows")
        first = self.sources[0]
        if all(row.problem for row in self.sample):
            raise FileError(f"{first.name}, line {self.sample[0].line}: {self.sample[0].problem}. No row is usable.")
        for source in self.sources:
            if first.columns and set(source.columns) != set(first.columns):
                raise FileError(f"{source.name} does not have the columns of {first.name}: {_listed(first.columns)}")
        self.columns = list(dict.fromkeys(column for row in self.sample for column in row.fields))
        self.numbered = first.format is Format.TABLE and not first.has_header
        self.decimal_comma = first.delimiter == ";"
        self.taken: dict[str, str] = {}

    def _describe(self, path: str, name: str) -> Source | None:
        source, rows = sniff(path, name, self._flags.encoding)
        if source.format is not Format.TABLE:
            return source
        if not (rows := [row for row in rows if any(row)]):
            return None
        if self._starts_with_header(rows, source) if self._flags.header is None else self._flags.header:
            columns = tuple(rows[0])
            if repeated := [column for column, count in Counter(columns).items() if count > 1 and column]:
                raise FileError(f"{name} has more than one column named {repeated[0]}")
            # The blanks or commas in a lone column lie inside its cells.
            delimiter = source.delimiter if len(columns) > 1 else "\t"
            return dataclasses.replace(source, columns=columns, has_header=True, delimiter=delimiter)
        if self._lists:
            return dataclasses.replace(source, format=Format.LISTS)
        width = Counter(map(len, rows)).most_common(1)[0][0]
        return dataclasses.replace(source, columns=tuple(str(number + 1) for number in range(width)))

    def _starts_with_header(self, rows: list[list[str]], source: Source) -> bool:
        first = rows[0]
        if self._lists and source.delimiter is None and len(first) > 1:
            return False
        given = (name for role in self._roles for name in (getattr(self._flags, role) or "").split(","))
        known = {simplified(name) for name in chain(given, *self._roles.values()) if name and not name.isdecimal()}
        if known.intersection(map(simplified, first)):
            return True
        numbers_below = any(map(looks_numeric, chain.from_iterable(rows[1:])))
        return not self._lists and numbers_below and not any(map(looks_numeric, first))

    def find(self, role: str, number: int | None = None) -> str | None:
        """The column that the role's flag names, or one with a usual name, or with no header the given `number`."""
        column: str | None
        if (given := getattr(self._flags, role)) is not None:
            column = self.named(given, role)
        elif self.numbered:
            column = str(number) if str(number) in self.columns else None
        else:
            column = self.usual(role)
        if column is not None:
            self.taken[role] = column
        return column

    def require(self, role: str, number: int | None = None) -> str:
        if (column := self.find(role, number)) is None:
            raise FileError(f"{self.name} has no {role} column among {_listed(self.columns)}. Name it with --{role}.")
        return column

    def usual(self, role: str) -> str | None:
        return next(
            (column for name in self._roles[role] for column in self.columns if simplified(column) == name), None
        )

    def named(self, given: str, role: str) -> str:
        alike = [column for column in self.columns if simplified(column) == simplified(given)]
        if given in self.columns or len(alike) == 1:
            return given if given in self.columns else alike[0]
        raise FileError(f"--{role} {given}: {self.name} has no such column, only {_listed(self.columns)}")

    def cells(self, column: str) -> list[Any]:
        return [row.fields[column] for row in self.sample if row.fields.get(column) not in (None, "")]


def _listed(columns: Iterable[str]) -> str:
    names = [repr(column)[1:-1][:40] for column in columns]
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
