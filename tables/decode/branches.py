"""Which rows each branch of a job takes, and under which key. However many there are, a row is decoded once."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rollsieve.tables import arrays
from rollsieve.tables.decode import cells
from rollsieve.tables.decode.columns import as_text
from rollsieve.tables.decode.events import WANTED, Events
from rollsieve.tables.rows import Rows

_CONDITION = re.compile(r"\s*([^=]*[^=!<>~\s])\s*(!?)=(?!=)(.*)", re.DOTALL)
_VALUE = re.compile(r"(?:^|,)((?:\\[,*]|[^,])*)")
_PIECE = re.compile(r"\\([,*])|(\*)|(.)", re.DOTALL)


class Condition(NamedTuple):
    """That a field is, or is not, one of some values. `pattern` is a regular expression for all of them."""

    field: str
    negated: bool
    pattern: str

    @classmethod
    def parse(cls, text: str) -> "Condition":
        if not (match := _CONDITION.fullmatch(text)):
            raise ValueError(f"--where {text} is not of the form FIELD=A,B or FIELD!=A,B. A value may hold *.")
        spellings = dict.fromkeys(normalize(form, match[3]) for form in ("NFC", "NFD"))  # of letters with accents
        values = (_PIECE.findall(value.strip()) for each in spellings for value in _VALUE.findall(each))
        patterns = ("".join(".*" if star else re.escape(a or b) for a, star, b in pieces) for pieces in values)
        return cls(match[1], bool(match[2]), "|".join(patterns))

    def holds(self, rows: Rows) -> arrays.Mask:
        """A list is one of the values if any of its entries is."""
        if (texts := as_text(rows.array(self.field))) is None:
            entries = [list(_texts_in(cell)) for cell in rows.column(self.field)]
            texts, owners = arrays.of_texts([text for each in entries for text in each]), list(map(len, entries))
        else:
            owners = None
        found = pc.match_substring_regex(texts, rf"(?s)\A(?:{self.pattern})\z").cast(pa.uint8())
        matches = arrays.to_numpy(found, np.uint8)
        if owners is not None:
            matches = np.bincount(np.repeat(np.arange(len(rows)), owners), matches, len(rows))
        return np.asarray((matches > 0) != self.negated)


class Branch(NamedTuple):
    """A view or, without a `name`, the whole of a job that has a filter. Only a view has a `key` of its own."""

    conditions: Sequence[Condition] = ()
    name: str | None = None
    key: str | None = None

    @property
    def fields(self) -> list[str]:
        return [*(condition.field for condition in self.conditions), *filter(None, [self.key])]

    def with_fields(self, spelt: Callable[[str], str]) -> "Branch":
        conditions = [condition._replace(field=spelt(condition.field)) for condition in self.conditions]
        return Branch(conditions, self.name, self.key and spelt(self.key))

    def column(self, role: str) -> str:
        """The name of its `wanted`, `key` or `id` among the routes."""
        return f"{role} in {self.name}"


def routes_of(branches: Sequence[Branch], rows: Rows) -> dict[str, pa.Array]:
    """Columns for `Events.routes`. A row that could not even be parsed is wanted, so that it is rejected."""
    routes, anywhere = {}, np.zeros(len(rows), bool)
    for branch in branches:
        wanted = np.logical_and.reduce([np.ones(len(rows), bool), *(each.holds(rows) for each in branch.conditions)])
        wanted[list(rows.problems)] = True
        anywhere |= wanted
        if branch.name is not None:
            routes[branch.column(WANTED)] = arrays.from_numpy(wanted.view(np.uint8))
        if branch.key is not None:
            routes[branch.column("key")] = _keys(rows, branch.key)
    return routes | {WANTED: arrays.from_numpy(anywhere.view(np.uint8))} if branches else {}


def tally_of(branches: Sequence[Branch], events: Events) -> dict[str, int]:
    """How many events there are, and how many of them each filter has left out."""
    tally = {"filtered": len(events)} if any(branch.conditions for branch in branches) else {}
    for name in [WANTED, *(branch.column(WANTED) for branch in branches if branch.name)] if tally else ():
        tally[f"not {name}"] = len(events) - int(arrays.to_numpy(events.routes[name], np.uint8).sum())
    return tally


def left_out(branch: Branch, totals: Counter[str]) -> int:
    """From the sum of those tallies."""
    return totals[f"not {branch.column(WANTED) if branch.name else WANTED}"]


def _keys(rows: Rows, column: str) -> pa.Array:
    """Empty where a row has none."""
    if (texts := as_text(rows.array(column))) is not None:
        return texts
    return arrays.of_texts([_name(cell) for cell in rows.column(column)])


def _texts_in(cell: Any) -> Iterator[str]:
    for entry in (cell if isinstance(cell, list) else None) or [cell]:
        yield str(entry).lower() if isinstance(entry, bool) else _name(entry)


def _name(cell: Any) -> str:
    try:
        return cells.name(cell, "")
    except ValueError:
        return ""
