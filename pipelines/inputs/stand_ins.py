"""Publishers differ, so a row that lacks a role's column may have the role under another of its usual names.

The choice rests on the row's own field names and a fixed order of preference, and so never on its neighbours.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.tables.infer.lines import leading_pattern
from rollsieve.tables.infer.times import is_time_of_day
from rollsieve.tables.rows import Positions, Rows, simplified
from rollsieve.tables.schema import ROLES, Schema

Group = tuple[Positions, Rows, Schema]  # some rows, where they stood, and how they are read
Choice = tuple[Any, dict[str, Any]]  # the rows that it fits, as an index, and what it changes in the schema


@dataclass(frozen=True)
class StandIns:
    """Finds the fields that stand in for a schema's columns.

    Attributes:
        needs_time: Whether a row with no time of its own is unusable.
        beside: The fields that the first rows had beside the schema's.
    """

    pipeline: Pipeline
    needs_time: bool
    beside: Collection[str] = ()

    def groups(self, schema: Schema, rows: Rows, roles: Sequence[str] = (*ROLES, "time")) -> list[Group]:
        """The rows by the names that they have for these roles. Usually that is one group."""
        groups: list[Group] = [(np.arange(len(rows)), rows, schema)]
        for role in roles:
            if getattr(schema, role) or role in ("id", "time"):
                groups = [part for group in groups for part in self._split(role, *group)]
        return groups

    def _split(self, role: str, positions: Positions, rows: Rows, schema: Schema) -> Iterator[Group]:
        own = list(schema.time) if role == "time" else list(filter(None, [getattr(schema, role)]))
        given = self.pipeline.named_columns().get(role)
        names = [simplified(given)] if given else " ".join(self.pipeline.roles.get(role, ())).split()
        # A text that was taken only for its many words gives way to any field with a usual name.
        is_guess = role == "text" and _rank(own[0], names, nested=not given) is None
        is_settled = np.all([rows.has(name) for name in own], 0) if own and not is_guess else np.zeros(len(rows), bool)
        is_settled[list(rows.problems)] = True
        lacking = np.flatnonzero(~is_settled)
        if not len(lacking):
            yield positions, rows, schema
            return
        others = rows if len(lacking) == len(rows) else rows.take(lacking.tolist())
        # Every nested record has an id. And to search all rows in depth for a role that they can do without is slow.
        nested = role != "id" and not (given or is_guess) and (bool(own) or self.needs_time)
        found = others.fields(lambda name: name in own or _rank(name, names, nested) is not None, nested or bool(given))
        usual = [name for name in found if not self._means_something_else(name, schema, bool(own))]
        usual.sort(key=lambda name: (_rank(name, names, nested), name))
        # A row whose own column is null keeps to that column.
        choices: list[Choice] = [(found.get(own[0], []), {})] if len(own) == 1 and not is_guess else []
        if role == "time":
            choices += self._times({name: found[name] for name in usual}, others, schema)
        else:
            choices += [(found[name], {role: name}) for name in usual]

        chosen = np.full(len(rows), -1)
        for number, (fitting, change) in reversed(list(enumerate(choices))):
            chosen[lacking[fitting]] = number if change else -1
        for number, places, part in rows.split(chosen):
            yield positions[places], part, schema if number < 0 else replace(schema, **choices[number][1])

    def _means_something_else(self, name: str, schema: Schema, has_column: bool) -> bool:
        """Of the first rows' own fields, a `title` may stand in for a `body`, but not a `request.body`, a `time` that
        was found to hold no times, or an event's id for that of a page which pools users.
        """
        return name in schema.columns or (name in self.beside and ("." in name or not has_column or schema.pooled))

    def _times(self, found: dict[str, Positions], rows: Rows, schema: Schema) -> Iterator[Choice]:
        """In order of preference: a field, a time at the start of a text that stands in, and none."""
        form = {"time_format": None, "year_from": None} if schema.plain_words else {}
        days = [name for name in found if simplified(name) in ("date", "day")]
        for name, fitting in found.items():
            for day in (day for day in days if day != name):
                cells = rows.column(name)
                clocks = [row for row in np.intersect1d(fitting, found[day]).tolist() if is_time_of_day(cells[row])]
                yield clocks, {"time": (day, name), **form}
            yield fitting, {"time": (name,), **form}
        if schema.time and schema.plain_words and schema.text not in self.beside and self.pipeline.time is None:
            forms = np.array([self._leading_form(text) for text in rows.column(schema.text or "")])
            year = {"year_from": self.pipeline.year and f"{self.pipeline.year}-01"}
            for each in set(forms.tolist()) - {""}:
                yield forms == each, {"time": (schema.text,), "time_format": each, **year}
        if schema.time and not self.needs_time and self.pipeline.time is None:
            yield slice(None), {"time": ()}

    def _leading_form(self, text: Any) -> str:
        if not isinstance(text, str):
            return ""
        return self.pipeline.time_format or _form_of(re.sub("[0-9]", "1", text[:100]), self.pipeline.date_order)


def _rank(column: str, names: Sequence[str], nested: bool) -> tuple[bool, int] | None:
    """Its place among the usual names, if it has one. With `nested` the last part counts too, as in position.lat."""
    for is_part in (False, True)[: 1 + nested]:
        if (name := simplified(column.rpartition(".")[2] if is_part else column)) in names:
            return is_part, names.index(name)
    return None


@lru_cache(4096)
def _form_of(start: str, date_order: str | None) -> str:
    """Of the time with which a line begins. Its digits are all made 1, so that lines of one kind are judged once."""
    form = leading_pattern([start], date_order) or ""
    return "" if "%1" in form else form
