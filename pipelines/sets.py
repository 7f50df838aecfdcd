"""The set pipeline: each event brings its own tokens, and a summary covers as many as it can."""

import argparse
from operator import itemgetter
from typing import Any

from rollsieve.objectives.builtin import Coverage
from rollsieve.pipelines import cells
from rollsieve.pipelines.events import Reader, Task
from rollsieve.pipelines.table import COMMON_ROLES, Table
from rollsieve.transforms.files.rows import LIST_FIELD, Fields

ROLES = {**COMMON_ROLES, "tokens": ("tokens", "tags", "topics", "items", "keywords", "venues", "users", LIST_FIELD)}


def plan(flags: argparse.Namespace, scratch: str) -> Task:
    table = Table(flags.input, flags, ROLES, lists=flags.tokens is None, scratch=scratch)
    column = table.require("tokens")
    separator = flags.separator or cells.separator_of(table.cells(column))

    def parse(fields: Fields) -> dict[str, Any]:
        tokens = cells.entries(fields.get(column), column, separator)
        if not {str, int}.issuperset(map(type, tokens)):
            odd = next(token for token in tokens if type(token) not in (str, int))
            raise ValueError(f"{column} holds {odd!r:.60}, and a token must be text or a whole number")
        return {"tokens": tokens}

    reader = Reader(parse, table.find("key"), table.find("time"), table.find("id"))
    return Task(table, reader, Coverage(), itemgetter("tokens"))
