"""One way to read a file, and how likely it is to be what the user wants."""

import enum
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pyarrow as pa

from rollsieve.pipelines.inputs.files import Input
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.tables.arrays import sizes_of
from rollsieve.tables.decode.events import Reject, rejects_of
from rollsieve.tables.decode.words import words_of
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.source import Format
from rollsieve.tables.infer import column_names as names
from rollsieve.tables.infer import guesses, kinds
from rollsieve.tables.infer.lines import kind_of_lines
from rollsieve.tables.infer.roles import REACH_ROLES, TEXT_ROLES, THINGS
from rollsieve.tables.infer.sample import Sample
from rollsieve.tables.rows import SAMPLE_ROWS

MOST_COLUMNS = 30  # that are tried

Flags = Mapping[str, str]


class Rank(enum.IntEnum):
    """The likeliest comes first."""

    CHECKINS = enum.auto()
    REACH = enum.auto()
    VECTORS = enum.auto()
    SETS = enum.auto()
    TEXTS = enum.auto()
    DOUBTFUL_REACH = enum.auto()  # what users share is no page or product, or they also say something of it
    DOUBTFUL_SETS = enum.auto()  # the words of prose, or a column that nothing marks as tokens
    ANY_TABLE = enum.auto()  # nearly any can be read as clicks
    DOUBTFUL_CHECKINS = enum.auto()  # any two small fractions could be coordinates


@dataclass(frozen=True)
class Fit:
    """How a pipeline reads the file, given these further flags."""

    pipeline: Pipeline
    input: Input
    flags: Flags

    @property
    def rejects(self) -> list[Reject]:
        return [reject for rows in self.input.sample.blocks for reject in rejects_of(rows)]

    @property
    def rank(self) -> Rank:
        schema, sample = self.input.schema, self.input.sample
        if self.pipeline.reach:
            return Rank.REACH if _is_plainly_of_visits(self.input) else Rank.DOUBTFUL_REACH
        if schema.features:
            return Rank.VECTORS if schema.vectors or (schema.numbers and not schema.categories) else Rank.ANY_TABLE
        if schema.lat:
            has_times = any(sample.kind_of(column) == "time" for column in sample.columns[:MOST_COLUMNS])
            is_sure = has_times if sample.numbered else "lat" not in self.flags
            return Rank.CHECKINS if is_sure else Rank.DOUBTFUL_CHECKINS
        if schema.text:
            return Rank.TEXTS if schema.plain_words else Rank.DOUBTFUL_SETS
        if sample.sources[0].format is Format.LISTS:
            return Rank.DOUBTFUL_SETS if kind_of_lines(sample.sources[0]) else Rank.SETS
        column = schema.tokens or ""
        are_lists = kinds.most(sample.first_cells(column), lambda cell: isinstance(cell, list))
        is_sure = "tokens" not in self.flags or are_lists or names.names_a_token(column)
        return Rank.SETS if is_sure else Rank.DOUBTFUL_SETS


def best_first(fits: Sequence[Fit], sample: Sample) -> list[Fit]:
    """Sorts by rank, except that lines of whole numbers are baskets more often than they are vectors."""
    fits = sorted(fits, key=lambda fit: fit.rank)
    numbers = (column for column in sample.columns[:MOST_COLUMNS] if sample.kind_of(column) == "number")
    has_fractions = any("." in str(sample.first_cells(column)) for column in numbers)
    if has_fractions or any(fit.rank in (Rank.CHECKINS, Rank.TEXTS) or fit.pipeline.reach for fit in fits):
        return fits
    return sorted(fits, key=lambda fit: fit.input.sample.sources[0].format is not Format.LISTS)


def require_use(fit: Fit) -> None:
    """Raises `FileError` if the events could be read, but their summaries would say nothing."""
    schema, sample, events = fit.input.schema, fit.input.sample, fit.input.first_events[0]
    if fit.pipeline.reach:
        if not _could_be_of_visits(fit.input):
            raise FileError(f"in the first rows, hardly any id in column {schema.id} has more than one user")
        return
    if schema.plain_words and not _is_prose(sample, schema.text or ""):
        raise FileError(f"{schema.text} holds no prose")
    # A column that the user did not have in mind says nothing if it is the same in every row, or in none.
    columns = [schema.tokens] if "tokens" in fit.flags else [] if schema.dimensions else list(schema.categories)
    if columns and len(events) > 4 and not any(_is_telling(sample, name or "") for name in columns):
        raise FileError(f"{columns[0]} is the same in all of the first rows, or in no two")
    if (tokens := events.data.get("tokens", events.data.get("words"))) is not None and pa.types.is_list(tokens.type):
        if 3 * np.count_nonzero(sizes_of(tokens)) < len(events):
            raise FileError(f"{schema.tokens or schema.text} is empty in most of the first rows")
        if schema.tokens and sample.kind_of(schema.tokens) == "number" and "tokens" in fit.flags:
            raise FileError(f"{schema.tokens} holds numbers")
        if "tokens" in fit.flags and names.fits(schema.tokens or "", "user") and sizes_of(tokens).max() == 1:
            raise FileError(f"{schema.tokens} holds one user a row, so all gains would tie")
    if schema.user and not guesses.could_be_users(sample, schema.user):
        raise FileError(f"{schema.user} does not hold users")


def _is_prose(sample: Sample, column: str) -> bool:
    if sample.sources[0].format is Format.LINES:
        return kind_of_lines(sample.sources[0]) is not None
    return kinds.most(sample.first_cells(column), lambda cell: len(words_of(str(cell)[:500])) > 1)


def _is_telling(sample: Sample, column: str) -> bool:
    cells = list(map(str, sample.first_cells(column)))
    return 1 < len(set(cells)) < len(cells) + (sample.kind_of(column) != "id")


def users_and_items(sample: Sample, columns: list[str]) -> Iterator[tuple[str, str]]:
    """Pairs of these columns that could be users and the items that they visit, the likeliest first."""
    columns = [column for column in columns if sample.first_cells(column)]
    if sample.numbered:  # where the user comes first, and only a time tells a log from a matrix
        others = [column for column in columns if sample.kind_of(column) != "time"]
        pages = [column for column in others if _is_item(sample, column)]
        ids = [column for column in others if _is_code(sample, column) or guesses.are_serials(sample, column)]
        users = (ids or [column for column in others if pages and column not in pages])[:1]
        items = (pages + ids[1:])[:1] if others != columns else []
    else:
        columns = [column for column in columns if sample.kind_of(column) not in ("time", "list")]
        users = _usual(sample, "user") + [column for column in columns if names.fits(column, "user")]
        others = [column for column in columns if column not in users and not names.names_a_person(column)]
        kinds_of_item = (_is_item, _is_action, _is_code)
        items = [column for is_kind in kinds_of_item for column in others if is_kind(sample, column)]
        items = _usual(sample, "id") + items
    return product(dict.fromkeys(users), dict.fromkeys(items))


def _usual(sample: Sample, role: str) -> list[str]:
    return [column for group in REACH_ROLES[role] for column in sample.called(group)]


def _is_item(sample: Sample, column: str) -> bool:
    """A page or a product, by its name or its cells."""
    if column in _usual(sample, "id") or (names.names_a_code(column) and THINGS.intersection(names.parts_of(column))):
        return True
    are_addresses = kinds.most(sample.first_cells(column), lambda cell: kinds.ADDRESS.match(str(cell)))
    return are_addresses and "refer" not in column.lower()


def _is_action(sample: Sample, column: str) -> bool:
    return names.names_an_action(column)


def _is_code(sample: Sample, column: str) -> bool:
    return sample.kind_of(column) == "id" or column.lower() in ("place", "venue", "location")


def _is_plainly_of_visits(input: Input) -> bool:
    """Whether the ids are pages or products that users share, and the rows say nothing more of their own."""
    sample, item = input.sample, input.schema.id or ""
    if not (_is_item(sample, item) and _gathers(sample, item, input.schema.user or "")):
        return False
    texts = sample.called(" ".join([*TEXT_ROLES["text"], "review reviewtext"]), nested=True)
    tags = [column for column in sample.columns if names.names_a_token(column) and column != item]
    return not any(_gathers(sample, item, column) for column in texts + tags)  # a title is the same for all its users


def _could_be_of_visits(input: Input) -> bool:
    """Rows that are sorted by user may show no item twice at first, so the name of an item's column is enough."""
    sample, item = input.sample, input.schema.id or ""
    goes_on = sum(map(len, sample.blocks)) >= SAMPLE_ROWS
    return _gathers(sample, item, input.schema.user or "") or (goes_on and (sample.numbered or _is_item(sample, item)))


def _gathers(sample: Sample, item: str, other: str) -> bool:
    """Whether there are several items, and a twentieth of the rows are of those that go with several of the other."""
    columns = ((map(str, rows.column(item)), map(str, rows.column(other))) for rows in sample.blocks)
    pairs = [pair for ids, values in columns for pair in zip(ids, values, strict=True)]
    others = defaultdict(set)
    for id, value in pairs:
        others[id].add(value)
    return len(others) > 1 and 20 * sum(len(others[id]) > 1 for id, _ in pairs) >= len(pairs)
