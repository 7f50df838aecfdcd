"""The click pipeline, the paper's Yahoo! task: a summary holds visits whose feature vectors differ most."""

import argparse
import math
import zlib
from collections import Counter
from dataclasses import dataclass
from fnmatch import fnmatchcase
from operator import itemgetter
from typing import Any

from rollsieve.objectives.builtin import LogDet
from rollsieve.pipelines import cells
from rollsieve.pipelines.events import Reader, Task
from rollsieve.pipelines.table import COMMON_ROLES, Table, simplified
from rollsieve.transforms.files.access import FileError
from rollsieve.transforms.files.rows import LIST_FIELD, Fields

ROLES = {**COMMON_ROLES, "features": ("features", "vector", "embedding", LIST_FIELD)}
BUCKETS = 256  # shared by all categorical features


@dataclass(frozen=True)
class Features:
    """Makes a row's unit vector: the numbers, then the lists, then the hashed categories.

    Attributes:
        lists: Each list column's length and separator.
    """

    numbers: list[str]
    lists: dict[str, tuple[int, str | None]]
    categories: list[str]
    decimal_comma: bool

    def __call__(self, fields: Fields) -> dict[str, Any]:
        vector = [cells.number(fields.get(column), column, self.decimal_comma) for column in self.numbers]
        for column, (length, separator) in self.lists.items():
            entries = cells.entries(fields.get(column), column, separator)
            if len(entries) != length:
                raise ValueError(f"{column} has {len(entries)} numbers, and most rows have {length}")
            vector += [cells.number(entry, column) for entry in entries]
        if not self.categories:
            return {"features": _unit(vector)}
        one_hot = [0.0] * BUCKETS
        categories = [
            f"{column}={cell}" for column in self.categories if not cells.is_missing(cell := fields.get(column))
        ]
        for category in categories:
            one_hot[zlib.crc32(category.encode()) % BUCKETS] += 1
        return {"features": _unit(vector + one_hot), "categories": categories}


def _unit(vector: list[float]) -> list[float]:
    length = math.hypot(*vector)
    if math.isinf(length):
        return _unit([x / 2**64 for x in vector])
    return [x / length for x in vector] if length else vector


def plan(flags: argparse.Namespace, scratch: str) -> Task:
    table = Table(flags.input, flags, ROLES, lists=False, scratch=scratch)
    first_is_a_name = table.numbered and not _mostly(table, "1", cells.looks_numeric)
    key, time, id = table.find("key"), table.find("time"), table.find("id", 1 if first_is_a_name else None)
    categorical = _matching(table, flags.categorical, "categorical")
    columns = _matching(table, flags.features, "features") or _likely_features(table)
    columns += [column for column in categorical if column not in columns]
    if not columns:
        raise FileError(f"{table.name} has no column left for features. Name them with --features.")

    features = Features([], {}, [], table.decimal_comma)
    for column in columns:
        if column not in categorical and _mostly(table, column, cells.looks_numeric):
            features.numbers.append(column)
        elif column not in categorical and (shape := _list_shape(table, column)):
            features.lists[column] = shape
        else:
            features.categories.append(column)
    kinds = {"numeric": features.numbers, "list": list(features.lists), "categorical": features.categories}
    notes = [f"{kind} features: {', '.join(names)}" for kind, names in kinds.items() if names]
    return Task(table, Reader(features, key, time, id), LogDet(flags.bandwidth), itemgetter("features"), notes=notes)


def _matching(table: Table, flag: str | None, role: str) -> list[str]:
    columns: list[str] = []
    for pattern in map(str.strip, flag.split(",") if flag else ()):
        columns += [column for column in table.columns if fnmatchcase(column, pattern)] or [table.named(pattern, role)]
    return list(dict.fromkeys(columns))


def _likely_features(table: Table) -> list[str]:
    """A column that holds the whole vector; or else those called features; or else all that have no other role."""
    if column := table.usual("features"):
        return [column]
    free = [column for column in table.columns if column and column not in table.taken.values() and table.cells(column)]
    return [column for column in free if "feature" in simplified(column)] or free


def _mostly(table: Table, column: str, test: Any) -> bool:
    sample = table.cells(column)
    return 2 * sum(map(test, sample)) > len(sample)


def _list_shape(table: Table, column: str) -> tuple[int, str | None] | None:
    """The usual length and the separator, if the column holds lists of numbers."""
    sample = table.cells(column)
    separator = cells.separator_of(sample)
    lengths: Counter[int] = Counter()
    for cell in sample:
        try:
            entries = cells.entries(cell, column, separator)
        except ValueError:
            continue
        if entries and all(map(cells.looks_numeric, entries)):
            lengths[len(entries)] += 1
    return (lengths.most_common(1)[0][0], separator) if 2 * lengths.total() > len(sample) else None
