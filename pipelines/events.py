"""From rows to events: what the three pipelines share."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rollsieve.objectives.base import Objective
from rollsieve.pipelines import cells
from rollsieve.pipelines.table import Table
from rollsieve.times import UNTIMED
from rollsieve.transforms.files.access import FileError
from rollsieve.transforms.files.rows import Fields, Row, read_rows
from rollsieve.transforms.files.source import Source

ROWS_PER_FILE = 1 << 34  # of room, where rows stand in for times


class Event(NamedTuple):
    key: str | None
    time: int
    id: int | str
    data: dict[str, Any]
    file: str
    row: Row


class Reject(NamedTuple):
    file: str
    line: int
    cause: str
    original: Any

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.cause}"

    def to_json(self) -> bytes:
        text = self.original if isinstance(self.original, str) else json.dumps(self.original, default=str)
        return json.dumps({"file": self.file, "line": self.line, "cause": self.cause, "row": text}).encode()


@dataclass(frozen=True)
class Reader:
    """Reads events from the given columns. `parse` gives a row's data, or raises ValueError with the cause."""

    parse: Callable[[Fields], dict[str, Any]]
    key: str | None
    time: str | None
    id: str | None

    def read(self, source: Source, file_number: int) -> Iterator[Event | Reject]:
        for row_number, row in enumerate(read_rows(source)):
            yield self.event(row, source.name, row_number, file_number)

    def read_all(self, table: Table) -> Iterator[Event | Reject]:
        for file_number, source in enumerate(table.sources):
            yield from self.read(source, file_number)

    def event(self, row: Row, file: str, row_number: int = 0, file_number: int = 0) -> Event | Reject:
        if row.problem is not None:
            return Reject(file, row.line, row.problem, row.original)
        fields = row.fields
        try:
            key = None if self.key is None else cells.name(fields.get(self.key), self.key)
            if self.time is None:
                time = UNTIMED + file_number * ROWS_PER_FILE + row_number
            else:
                time = cells.time(fields.get(self.time), self.time)
            id: int | str = row_number
            if self.id is not None and not cells.is_missing(cell := fields.get(self.id)):
                id = cells.name(cell, self.id)
            return Event(key, time, id, self.parse(fields), file, row)
        except ValueError as error:
            return Reject(file, row.line, str(error), row.original)

    def check(self, table: Table) -> None:
        """Fails at once if the first rows show that the columns are not what they were taken for."""
        if not any(isinstance(self.event(row, table.name), Event) for row in table.sample):
            first = self.event(table.sample[0], table.sources[0].name)
            raise FileError(f"{str(first).rstrip('.')}. None of the first {len(table.sample):,} rows is usable.")


@dataclass(frozen=True)
class Task:
    """One pipeline, planned for its input.

    Attributes:
        item: Gives what the objective reads, from an event's data.
        start: Events before this time are not part of the stream.
        notes: What the user should know of the plan.
        rejects: Rows that planning has refused, and that the run will not meet again.
    """

    table: Table
    reader: Reader
    objective: Objective
    item: Callable[[dict[str, Any]], Any]
    start: int = UNTIMED
    notes: Sequence[str] = field(default_factory=tuple)
    rejects: Sequence[Reject] = field(default_factory=tuple)
