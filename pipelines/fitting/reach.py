"""Whether a table is one of users and the items that they visit, and over which window."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from rollsieve.pipelines.inputs.files import Input
from rollsieve.tables.infer import column_names as names
from rollsieve.tables.infer import guesses, kinds
from rollsieve.tables.infer.roles import REACH_ROLES, TEXT_ROLES, THINGS
from rollsieve.tables.infer.sample import Sample
from rollsieve.tables.rows import SAMPLE_ROWS
from rollsieve.times import parse_duration

FEWEST_USERS = 20  # in a window that is recommended


def users_and_items(sample: Sample, columns: list[str]) -> Iterator[tuple[str, str]]:
    """Pairs of these columns, the likeliest first."""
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


def is_plainly_of_visits(input: Input) -> bool:
    """Whether the ids are pages or products that users share, and the rows say nothing more of their own."""
    sample, item = input.sample, input.schema.id or ""
    if not (_is_item(sample, item) and gathers(sample, item, input.schema.user or "")):
        return False
    texts = sample.called(" ".join([*TEXT_ROLES["text"], "review reviewtext"]), nested=True)
    tags = [column for column in sample.columns if names.names_a_token(column) and column != item]
    return not any(gathers(sample, item, column) for column in texts + tags)  # a title is the same for all its users


def could_be_of_visits(input: Input) -> bool:
    """Rows that are sorted by user may show no item twice at first, so the name of an item's column is enough."""
    sample, item = input.sample, input.schema.id or ""
    goes_on = sum(map(len, sample.blocks)) >= SAMPLE_ROWS
    return gathers(sample, item, input.schema.user or "") or (goes_on and (sample.numbered or _is_item(sample, item)))


def gathers(sample: Sample, item: str, other: str) -> bool:
    """Whether there are several items, and a twentieth of the rows are of those that go with several of the other."""
    pairs = [
        pair for rows in sample.blocks for pair in zip(*(map(str, rows.column(c)) for c in (item, other)), strict=True)
    ]
    others = defaultdict(set)
    for id, value in pairs:
        others[id].add(value)
    return len(others) > 1 and 20 * sum(len(others[id]) > 1 for id, _ in pairs) >= len(pairs)


def window_for(input: Input) -> str:
    """The shortest in which the first events gather users, or which holds them all."""
    events = input.first_events[0]
    for size in ("1h", "1d", "7d", "30d"):
        windows = (events.times // parse_duration(size, "")).tolist()
        visitors = set(zip(windows, events.data["user"].to_pylist(), strict=True))
        if len(visitors) >= FEWEST_USERS * len(set(windows)) or np.ptp(events.times) < parse_duration(size, ""):
            return size
    return "365d"
