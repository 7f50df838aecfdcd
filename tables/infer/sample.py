"""Which column plays which role, by what the user has named, by the usual names, and else by a guess."""

import enum
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import chain

from rollsieve.tables.errors import FileError, listed
from rollsieve.tables.formats.reading import read_rows
from rollsieve.tables.formats.source import Source
from rollsieve.tables.infer import guesses, kinds
from rollsieve.tables.infer.column_names import fits
from rollsieve.tables.infer.profile import MOST_COLUMNS, Profile
from rollsieve.tables.infer.roles import CONTENT_ROLES, Roles
from rollsieve.tables.rows import Rows, simplified


@dataclass(frozen=True)
class ReadOptions:
    """The user's options of these names, which their flags describe. What is None is worked out from the file."""

    encoding: str | None = None
    header: bool | None = None
    rows: str | None = None
    timezone: tzinfo | None = None
    date_order: str | None = None
    time_unit: str | None = None
    time_format: str | None = None
    year: int | None = None
    decimal_comma: bool = False
    separator: str | None = None


class MissingColumns(FileError):
    """Some roles have no column. The message ends in the flags of the suggestion, if there is one.

    Attributes:
        missing: Those roles.
        suggestion: The likeliest column for each role that has one. It may add the id, or offer text for tokens.
    """

    def __init__(self, message: str, missing: Sequence[str] = (), suggestion: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.missing, self.suggestion = list(missing), dict(suggestion or {})


class Origin(enum.Enum):
    """Where a sample is from, and so how much it can settle."""

    FILES = "the first rows of files"
    COLLECTION = "rows drawn from the whole of a bounded collection"
    TOPIC = "the messages at which a job starts"
    STREAM = "whatever a worker was handed, which may be one row"


class Sample(Profile):
    """Some rows, and the roles that their columns have been found to play so far.

    Attributes:
        given: The column that the user named for each role.
        taken: The column of each role that was asked for and found.
        notes: What else the user should know of how the table is read.
    """

    def __init__(
        self,
        name: str,
        roles: Roles,
        given: Mapping[str, str],
        options: ReadOptions,
        blocks: Sequence[Rows],
        sources: Sequence[Source] = (),
        origin: Origin = Origin.FILES,
    ) -> None:
        super().__init__(roles, blocks, sources)
        self.name, self.given, self.options, self.origin = name, given, options, origin
        self.taken: dict[str, str] = {}
        self.notes: list[str] = []
        self._required: dict[str, str] = {}

    def all_rows(self) -> Iterator[Rows]:
        return chain.from_iterable(map(read_rows, self.sources)) if self.sources else iter(self.blocks)

    @property
    def is_complete(self) -> bool:
        """Whether it stands for all rows. In a stream, later ones may have further fields."""
        return self.origin in (Origin.FILES, Origin.COLLECTION)

    def find(self, role: str, number: int | None = None) -> str | None:
        """The column for a role that a run can do without.

        That is the one given, or found by `require_all`, or with a usual name, or with no header the given `number`.
        """
        column: str | None
        if (given := self.given.get(role)) is not None:
            column = self.named(given, role)
        elif role in self._required:
            column = self._required[role]
        elif self.numbered:
            column = str(number) if str(number) in self.columns else None
        else:
            column = self.usual(role) or (guesses.recognised(self, role) if self._has_own_names() else None)
        if column is not None:
            self.taken[role] = column
        return column

    def _has_own_names(self) -> bool:
        """Whether even the events' content goes by an unusual name.

        Only then are an optional id and time recognised by their parts. Otherwise rows are numbered, and taken in
        the file's order, which is what existing commands rely on.
        """
        content = [role for role in CONTENT_ROLES if role in self.roles and role not in self.given]
        if self.given.get("text") or any(self._usual_names(role) for role in content):
            return False
        return any(guesses.recognised(self, role) for role in content)

    def require(self, role: str, number: int | None = None) -> str:
        return self.require_all([role], {role: number})[role]

    def require_all(self, roles: Iterable[str], numbers: Mapping[str, int | None] | None = None) -> dict[str, str]:
        """The column of each role. Names are recognised by their parts too, and `find` gives the same from then on.

        Args:
            numbers: The usual column of each role in a file with no header.

        Raises:
            MissingColumns: With all the roles that have none.
        """
        roles, numbers = list(roles), numbers if numbers and self._bears_out(numbers) else {}
        found, doubts = {}, {}
        for role in roles:
            if role == "time" and "," in self.given.get(role, ""):  # a date and a time of day, which are joined
                found[role] = self.given[role]
            elif role not in self.given and len(alike := self._usual_names(role)) > 1:
                doubts[role] = alike
            elif column := self.find(role, numbers.get(role)) or guesses.recognised(self, role) or self._ticks(role):
                found[role] = self.taken[role] = self._required[role] = column
        if missing := [role for role in roles if role not in found]:
            raise self._missing(missing, doubts, numbers)
        return found

    def _bears_out(self, numbers: Mapping[str, int | None]) -> bool:
        """Whether the columns where a file with no header usually has its coordinates could hold such."""
        usual = {role: str(numbers.get(role)) for role in ("lat", "lon") if role not in self.given}
        return all(kinds.are_coordinates(self.first_cells(c), role) for role, c in usual.items() if c in self.columns)

    def _ticks(self, role: str) -> str | None:
        """Where a time is needed, numbers with its usual name are taken for one, even if they could be durations."""
        named = self.called(" ".join(self.roles[role])) if role == "time" else []
        if len(named) != 1 or not kinds.numbers_in(self.first_cells(named[0])) or guesses.suggested(self, [role], {}):
            return None
        self.notes = [note for note in self.notes if note != self._no_time(named[0])]
        self.notes.append(f"{named[0]} is taken for the time, but its small numbers in no order may be durations.")
        return named[0]

    def _missing(
        self, missing: list[str], doubts: dict[str, list[str]], numbers: Mapping[str, int | None]
    ) -> MissingColumns:
        taken = self.taken | {role: self.given[role] for role in self.roles if role in self.given}
        absent = [role for role in missing if role not in doubts]
        has_id = "id" in taken or numbers.get("id") or self._usual_names("id") or self._has_own_names()
        wants_id = "lat" in self.roles and not has_id  # a place's id makes its check-ins one item
        suggestion = {role: alike[0] for role, alike in doubts.items()}
        suggestion |= guesses.suggested(self, dict.fromkeys(absent + ["id"] * wants_id), taken | suggestion)
        causes = [f"{self.name}: the {role} could be {' or '.join(alike)}." for role, alike in doubts.items()]
        if absent:
            roles = " or ".join(filter(None, [", ".join(absent[:-1]), absent[-1]]))
            causes.append(f"{self.name} has no {roles} column among {listed(self.columns)}.")
        if self.sources and (other := self.sources[0].other_rows):
            causes.append(f"If the rows are those under {other}, pass --rows {shlex.quote(other)}.")
        known = {*suggestion, *(["tokens"] if "text" in suggestion else [])}
        unknown = [role for role in missing if role not in known]
        flags = [f"{_flag(role)} FIELD" for role in unknown]
        flags += [f"{_flag(role)}{'=' if c[0] == '-' else ' '}{shlex.quote(c)}" for role, c in suggestion.items()]
        verb = "Choose" if not absent else "Name it" if len(flags) == 1 else "Name them"
        return MissingColumns(f"{' '.join(causes)} {verb} with {' '.join(flags)}", missing, suggestion)

    def usual(self, role: str) -> str | None:
        found = self._usual_names(role)
        if len(found) > 1:
            raise self._missing([role], {role: found}, {})
        return next(iter(found), None)

    def _usual_names(self, role: str) -> list[str]:
        # The last part of a nested name counts, as in position.lat, but not for ids: every nested record has one.
        for nested in (False,) if role == "id" else (False, True):
            for group in self.roles.get(role, ()):
                found = [column for column in self.called(group, nested) if not self._is_in_a_list(column)]
                if found := [column for column in found if role != "time" or self._could_be_the_time(column)]:
                    return found
        return []

    def _could_be_the_time(self, column: str) -> bool:
        if self.origin is Origin.STREAM:
            return True
        cells = self.first_cells(column)
        has_better = any(self.kind_of(other) == "time" for other in self.columns[:MOST_COLUMNS] if fits(other, "time"))
        if has_better and kinds.could_be_zone_offsets(cells):
            could = False
        elif self.origin is Origin.FILES and kinds.could_be_durations(cells):  # only a file's rows have an order
            # Whole numbers could well be the ticks of a clock in shuffled rows, unless there is a better time.
            could = kinds.are_whole(kinds.numbers_in(cells)) and not has_better
        elif kinds.most(cells, kinds.is_clock):
            days = self.called("date day")  # which a time of day completes, unless they have their own
            could = len(days) == 1 and not kinds.most(self.first_cells(days[0]), kinds.has_time_of_day)
        else:
            could = not kinds.are_no_times(cells)
        if not could and self._no_time(column) not in self.notes and self._required.get("time") != column:
            self.notes.append(self._no_time(column))
        return could

    def _no_time(self, column: str) -> str:
        return f"{column} holds such as {self.first_cells(column)[0]!s:.30}, so it is not taken for the time."

    def named(self, given: str, role: str) -> str:
        if self.has(given):
            return given
        if len(alike := self.called(simplified(given))) == 1:
            return alike[0]
        known = self.partitions + self.columns
        raise FileError(f"{_flag(role)} {given}: {self.name} has no such column, only {listed(known)}")

    def named_if_present(self, given: str, role: str) -> str:
        """The column of that name, where a row may lack it. So a stream need not have shown it yet."""
        return self.named(given, role) if self.is_complete or self.called(simplified(given)) else given

    def require_unique(self, columns: Iterable[str]) -> None:
        if self.sources and (repeated := [column for column in columns if column in self.sources[0].repeated]):
            raise FileError(f"{self.name} has more than one column named {repeated[0]!r}. Rename one of them.")


def _flag(role: str) -> str:
    return f"--{role.replace('_', '-')}"
