"""The column for a role when none has its usual name: one that is sure enough to take, or else one to suggest."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from rollsieve.tables.infer import column_names as names
from rollsieve.tables.infer import kinds
from rollsieve.tables.infer.profile import MOST_COLUMNS, Profile
from rollsieve.tables.infer.separators import guess_separator
from rollsieve.tables.rows import simplified
from rollsieve.tables.separators import split

_FIELDS_OF_A_TOKEN = ("tag", "text", "name", "label", "term", "value", "title", "id")


def recognised(sample: Profile, role: str) -> str | None:
    """The one column whose name has the role's words in it, and whose cells bear that out."""
    if role in ("lat", "lon") and (point := _geojson_point(sample)):
        return f"{point}.{int(role == 'lat')}"
    found = sorted(_by_name(sample, role), key=names.preference)
    if not found or (len(found) > 1 and names.preference(found[0]) == names.preference(found[1])):
        return None
    if role == "time" and (names.is_later(found[0]) or _time_of_day(sample, found[0])):
        return None
    return _token_field(sample, found[0]) if role == "tokens" else found[0]


def suggested(sample: Profile, roles: Collection[str], taken: Mapping[str, str]) -> dict[str, str]:
    """The likeliest column for each role that has one, in the order of the columns."""
    chosen = dict(taken)
    # Coordinates and times are the easiest to tell, and the place is known by its coordinates.
    for role in sorted(roles, key=lambda role: (role not in ("lat", "lon", "time"), role == "id", role)):
        likely = sorted(_by_name(sample, role), key=names.preference)
        likely = [column for column in likely if role != "tokens" or not _is_mostly_empty(sample, column)]
        if not set(likely) - set(chosen.values()):
            likely = _by_cells(sample, role, chosen)
        if column := next((column for column in likely if column not in chosen.values()), None):
            chosen[role] = column
    if ("lat" in chosen) != ("lon" in chosen):  # one alone is more likely some other number
        roles = [role for role in roles if role not in ("lat", "lon")]
    found = {role: chosen[role] for role in roles if role in chosen}
    found = dict(sorted(found.items(), key=lambda pair: sample.columns.index(pair[1])))
    if "time" in found and (clock := _time_of_day(sample, found["time"])):
        found["time"] += f",{clock}"
    if column := found.get("tokens"):
        if "text" in sample.roles and (text := _prose_instead_of(sample, column)):
            del found["tokens"]
            found["text"] = text
        else:
            found["tokens"] = _token_field(sample, column) or column
    return found


def _prose_instead_of(sample: Profile, tokens: str) -> str | None:
    """The column itself if it is prose. Any prose also says more than a label, of which each row has only one."""
    cells = sample.first_cells(tokens)
    guess = guess_separator(cells)
    if guess.prose:
        return tokens
    if not all(isinstance(cell, str) and len(split(cell, guess.separator)) <= 1 for cell in cells):
        return None
    columns = [column for column in sample.columns[:MOST_COLUMNS] if sample.kind_of(column) == "text"]
    return next((column for column in columns if guess_separator(sample.first_cells(column)).prose), None)


def _by_name(sample: Profile, role: str) -> list[str]:
    named = [column for column in sample.columns if names.fits(column, role) and sample.first_cells(column)]
    if role in ("lat", "lon"):
        return [column for column in named if _are_degrees(sample.first_cells(column), role)]
    if role == "time":
        return [column for column in named if sample.kind_of(column) == "time" or _are_days(sample, column)]
    if role == "tokens":
        return [column for column in named if sample.kind_of(column) in ("list", "text", "id")]
    named = [column for column in named if sample.kind_of(column) in ("id", "text")]
    if role == "id" and "lat" in sample.roles:
        return [column for column in named if names.names_a_place(column)]
    if role == "id":  # an event's own id is not one that it shares with others
        return [c for c in named if "." not in c and not names.names_a_person(c) and _variety(sample, c) == 1]
    return named


def _by_cells(sample: Profile, role: str, chosen: Mapping[str, str]) -> list[str]:
    columns = [c for c in sample.columns[:MOST_COLUMNS] if c and c not in chosen.values() and sample.first_cells(c)]
    if role == "time":
        times = [column for column in columns if sample.kind_of(column) == "time"]
        numbers = (column for column in columns if sample.kind_of(column) == "number")
        return times or [column for column in numbers if kinds.are_epoch_counts(sample.first_cells(column))]
    if role in ("lat", "lon"):
        found = [column for column in columns if _are_degrees(sample.first_cells(column), role)]
        precise = [column for column in found if _are_precise(sample.first_cells(column))]
        # Prices and ratings have few decimals. x is the longitude, although it comes first.
        found = precise or [column for column in found if column.isdecimal() or column.lower() in ("x", "y")]
        return sorted(found, key=lambda column: role == "lat" and column.lower() == "x")
    if role == "tokens":
        found = [column for column in columns if sample.kind_of(column) not in ("time", "number")]
        return sorted(found, key=lambda column: _rank_as_tokens(sample, column))
    found = [column for column in columns if sample.kind_of(column) == "id" or are_serials(sample, column)]
    if role == "user":
        people = [column for column in columns if names.names_a_person(column) and sample.kind_of(column) == "text"]
        found = [column for column in found if could_be_users(sample, column)]
        return sorted(found + people, key=lambda c: _variety(sample, c) < 1 and _is_a_place(sample, c, chosen))
    return [column for column in found if role == "id" and _is_a_place(sample, column, chosen)]


def could_be_users(sample: Profile, column: str) -> bool:
    """An id that is not called a person's must at least come again, and no one value may be most of the column."""
    if column.isdecimal() or names.names_a_person(column) or simplified(column) == "uid":
        return True
    counts = Counter(map(str, sample.first_cells(column)))
    is_code = names.names_a_code(column) and not names.names_a_place(column) and column.lower() != "id"
    return is_code and 1 < max(counts.values()) <= counts.total() / 2


def _are_degrees(cells: list[Any], role: str) -> bool:
    return kinds.are_coordinates(cells, role) and not kinds.are_whole(kinds.numbers_in(cells))


def _are_days(sample: Profile, column: str) -> bool:
    """Whether it could hold a spreadsheet's days, so that inference should ask for the unit."""
    return all(map(kinds.could_be_spreadsheet_days, sample.first_cells(column)))


def _are_precise(cells: list[Any]) -> bool:
    return kinds.most(kinds.numbers_in(cells), lambda number: round(number, 2) != number)


def are_serials(sample: Profile, column: str) -> bool:
    """Without a name, any column of whole numbers may be ids."""
    numbers = kinds.numbers_in(sample.first_cells(column))
    return column.isdecimal() and kinds.are_whole(numbers) and min(numbers) >= 0 and sample.kind_of(column) != "time"


def _variety(sample: Profile, column: str) -> float:
    cells = sample.first_cells(column)
    return len(set(map(str, cells))) / len(cells)


def _is_a_place(sample: Profile, column: str, chosen: Mapping[str, str]) -> bool:
    """Whether each of its values goes with one latitude, but for the odd correction."""
    if chosen.get("lat") not in sample.columns:
        return False
    rows = sample.blocks[0]
    seen = set(zip(*(map(str, rows.column(name)[:1000]) for name in (column, chosen["lat"])), strict=True))
    return 10 * len({value for value, _ in seen}) >= 9 * len(seen)


def _rank_as_tokens(sample: Profile, column: str) -> tuple[int, ...]:
    cells = sample.first_cells(column)
    tokens = {word for cell in cells for word in str(cell)[:1000].split()}
    is_own_id = names.fits(column, "id") and _variety(sample, column) == 1
    is_list = sample.kind_of(column) == "list"
    by_name = not names.names_a_token(column), not names.names_an_action(column)
    return _is_mostly_empty(sample, column), not is_list, *by_name, is_own_id, -len(tokens)


def _is_mostly_empty(sample: Profile, column: str) -> bool:
    cells = sample.blocks[0].head(kinds.JUDGED_CELLS).column(column)
    return kinds.most(cells, lambda cell: cell in (None, "", [], "[]"))


def _token_field(sample: Profile, column: str) -> str | None:
    """The column itself or, if it holds lists of objects, the field of theirs that is the token."""
    entries = [entry for cell in sample.first_cells(column) if isinstance(cell, list) for entry in cell[:10]]
    fields = Counter(field for entry in entries if isinstance(entry, dict) for field in entry)
    if not fields:
        return column
    return next((f"{column}.{field}" for field in _FIELDS_OF_A_TOKEN if field in fields), None)


def _time_of_day(sample: Profile, day: str) -> str | None:
    """The column that completes one of bare dates."""
    if not kinds.most(sample.first_cells(day), lambda cell: kinds.is_date(cell) and not kinds.has_time_of_day(cell)):
        return None
    named = (column for column in sample.columns[:MOST_COLUMNS] if column.isdecimal() or names.fits(column, "time"))
    return next((column for column in named if kinds.most(sample.first_cells(column), kinds.is_clock)), None)


def _geojson_point(sample: Profile) -> str | None:
    """The column of [longitude, latitude]. Twitter's `geo` looks the same, but has them the other way round."""
    for column in sample.columns:
        parent = column.removesuffix("coordinates")
        if parent != column and parent != "geo." and f"{parent}type" in sample.columns:  # noqa: SIM102
            if "Point" in sample.first_cells(f"{parent}type"):
                return column
    return None
