"""What the columns of some rows are called, and what they hold."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

from rollsieve.tables.decode.cells import is_missing
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.infer import kinds
from rollsieve.tables.infer.roles import Roles
from rollsieve.tables.rows import SAMPLE_ROWS, Rows, simplified

MOST_COLUMNS = 300  # that are judged by their cells alone
SAMPLE_CELLS, FEWEST_SAMPLE_ROWS = 50_000, 20  # a wide table is sampled and judged by fewer rows


class Profile:
    """The evidence for all guesses. Each column is judged once.

    Attributes:
        roles: Those that the reader has, with their usual names.
        blocks: The rows.
        sources: The files, if that is where they are from.
        numbered: Whether there is no header, so that the columns are called 1, 2 and so on.
        partitions: Further columns, which the names of folders give.
    """

    def __init__(self, roles: Roles, blocks: Sequence[Rows], sources: Sequence[Source]) -> None:
        self.roles, self.blocks, self.sources = roles, blocks, sources
        self.columns = list(dict.fromkeys(column for rows in blocks for column in rows.names(SAMPLE_ROWS)))
        self.numbered = bool(sources) and sources[0].format is Format.TABLE and not sources[0].has_header
        self.partitions = [name for name, _ in sources[0].partitions] if sources else []
        self._known = {*self.columns, *self.partitions}
        self._kinds: dict[str, kinds.Kind] = {}
        self._first_cells: dict[str, list[Any]] = {}

    def share_judgements(self, other: "Profile") -> None:
        """`other` has the same rows."""
        self._kinds, self._first_cells = other._kinds, other._first_cells

    def called(self, names: str, nested: bool = False) -> list[str]:
        """The columns with any of these simplified names. With `nested`, only a name's last part counts."""
        wanted = set(names.split())
        return [c for c in self.columns if simplified(c.rpartition(".")[2] if nested else c) in wanted]

    def has(self, column: str | None) -> bool:
        parent, _, index = (column or "").rpartition(".")
        return column in self._known or (index.isdecimal() and parent in self._known)

    def own_columns(self) -> list[str]:
        """The columns less the paths through lists of objects, which count only where the user names them."""
        return [column for column in self.columns if "." not in column or not self._is_in_a_list(column)]

    def _is_in_a_list(self, column: str) -> bool:
        """Whether its path leads through a list, as that of comments.created_at does, which is not the row's time."""
        steps = column.split(".")
        parents = filter(self._known.__contains__, (".".join(steps[:end]) for end in range(1, len(steps))))
        return any(isinstance(cell, list) for parent in parents for cell in self.first_cells(parent))

    def cells(self, column: str) -> list[Any]:
        """The column's cells that hold something."""
        return list(self._filled_cells(column))

    def _filled_cells(self, column: str) -> Iterator[Any]:
        found = chain.from_iterable(rows.usable(rows.column(column))[:SAMPLE_ROWS] for rows in self.blocks)
        return (cell for cell in found if not is_missing(cell))

    def first_cells(self, column: str) -> list[Any]:
        """Enough of `cells` to judge the column by."""
        if column not in self._first_cells:
            count = min(rows_to_sample(len(self.columns)), kinds.JUDGED_CELLS)
            self._first_cells[column] = list(islice(self._filled_cells(column), count))
        return self._first_cells[column]

    def kind_of(self, column: str) -> kinds.Kind:
        """What the column holds, by its name and its first cells."""
        kind = self._own_kind(column)
        if not self.numbered or not (kind == "id" or (kind == "number" and column == "1")):
            return kind
        if not kinds.are_whole(kinds.numbers_in(self.first_cells(column))):
            return kind
        # Bare whole numbers are ids only in a log of events, which has times or labels. A matrix has neither.
        others = set(map(self._own_kind, self.columns[:20]))
        if column == "1" and "time" in others:
            return "id"
        return kind if others & {"time", "text"} else "number"

    def _own_kind(self, column: str) -> kinds.Kind:
        if column not in self._kinds:
            self._kinds[column] = kinds.kind_of(None if self.numbered else column, self.first_cells(column))
        return self._kinds[column]


def rows_to_sample(columns: int) -> int:
    return min(max(SAMPLE_CELLS // max(columns, 1), FEWEST_SAMPLE_ROWS), SAMPLE_ROWS)
