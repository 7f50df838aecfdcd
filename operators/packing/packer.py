"""The one way in: checks events, column by column, and packs those that are usable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rollsieve.answer import NO_KEY
from rollsieve.charges import charged, checked_cost, group_code
from rollsieve.encoding import plain
from rollsieve.encoding.arrow_types import python_values
from rollsieve.encoding.codes import content_ids, pack_id
from rollsieve.encoding.columns import Batch, Column
from rollsieve.encoding.plain import Encoded
from rollsieve.objectives.formats import ItemFormat
from rollsieve.objectives.reach import NO_ID, Users, required_id
from rollsieve.operators.packing import arrow_columns
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.reach.hashes import NO_USER
from rollsieve.times import EARLIEST, LATEST, UNTIMED, event_time, to_millis

LONGEST_KEY = 1 << 16  # bytes
LARGEST_EVENT = 1 << 24
TOO_LARGE = f"an event may take {LARGEST_EVENT:,} bytes (8 a token or dimension), and its key {LONGEST_KEY:,}"
NO_TIME = "the event needs a timestamp in the years 1000 to 8999; give it one with TimestampedValue"

T = TypeVar("T")
Values = Any  # an Arrow array, or a list


class Problems(dict[int, Exception]):
    """The first fault of each unusable row. Such a row keeps its place, and is passed over."""

    def convert(self, function: Callable[[Any], T], values: Sequence[Any], filler: T) -> list[T]:
        converted: list[T] = []
        for stop in [*sorted(self), len(values)]:
            rest = iter(values[len(converted) : stop])
            while len(converted) < stop:
                try:
                    converted.extend(map(function, rest))
                except Exception as error:  # the user's own functions may raise anything
                    self[len(converted)] = error
                    converted.append(filler)
            converted.append(filler)
        return converted[:-1]

    def refuse(self, rows: NDArray[np.bool_], cause: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.setdefault(row, ValueError(cause))


@dataclass(frozen=True)
class EventColumns:
    """Events that are not yet checked, as columns of equal length.

    Attributes:
        keys: None if all have the key None.
        times: Milliseconds, or a column of anything that `to_millis` takes.
        ids: None if a digest of time and data is to stand in.
        costs, groups: None without a budget, and without a quota.
    """

    keys: Values | None
    times: NDArray[np.int64] | Values
    ids: Values | None
    items: Values
    data: Values
    problems: Problems
    costs: Values | None = None
    groups: Values | None = None


class PackedEvents(NamedTuple):
    """The key of row i is `keys[key_numbers[i]]`."""

    keys: list[bytes]
    key_numbers: NDArray[np.int64]
    batch: Batch


def pack(columns: EventColumns, item_format: ItemFormat, needs_time: bool) -> PackedEvents:
    """The usable events. The others are added to `columns.problems`."""
    problems = columns.problems
    times = _times(columns.times, problems)
    if needs_time:
        problems.refuse((times < EARLIEST) | (times >= LATEST), NO_TIME)
    keys, key_numbers = _keys(columns.keys, len(times), problems)
    all_at_once = partial(arrow_columns.packed_items, item_format=item_format)
    features = _column(columns.items, all_at_once, item_format.pack, problems)
    data = _column(columns.data, arrow_columns.packed_data, plain.packer(), problems)
    pools_users = isinstance(item_format, Users)
    if columns.ids is None:
        ids = content_ids(times, data)
    else:
        ids = _column(columns.ids, arrow_columns.packed_ids, required_id if pools_users else pack_id, problems)
    if pools_users:
        problems.refuse(features.sizes() == 0, NO_USER)
        problems.refuse(ids.sizes() == len(pack_id("")), NO_ID)
    costs = None if columns.costs is None else problems.convert(checked_cost, _listed(columns.costs, problems), 0.0)
    groups = None if columns.groups is None else problems.convert(group_code, _listed(columns.groups, problems), 0)
    batch = Batch(times.tobytes(), ids, features, charged(data, costs, groups))
    long_keys = np.array([len(key) > LONGEST_KEY for key in keys], bool)
    problems.refuse((batch.sizes() > LARGEST_EVENT) | long_keys[key_numbers], TOO_LARGE)
    if not problems:
        return PackedEvents(keys, key_numbers, batch)
    usable = np.delete(np.arange(len(batch)), list(problems))
    return PackedEvents(keys, key_numbers[usable], batch.take(usable))


def _column(
    values: Values, at_once: Callable[[pa.Array], Column | None], each: Callable[[Any], bytes], problems: Problems
) -> Column:
    if not isinstance(values, list) and (column := at_once(values)) is not None:
        return column
    return Column.of(problems.convert(each, _listed(values, problems), b""))


def _listed(values: Values, problems: Problems) -> list[Any]:
    if isinstance(values, list):
        return values
    try:
        return python_values(values)
    except (ValueError, OverflowError, KeyError):  # such as a date beyond Python's, or a map that repeats a key
        return problems.convert(lambda row: python_values(values[row : row + 1])[0], range(len(values)), None)


def _times(times: NDArray[np.int64] | Values, problems: Problems) -> NDArray[np.int64]:
    if isinstance(times, np.ndarray):
        return times
    if (millis := arrow_columns.milliseconds(times)) is not None:
        return millis
    return np.array(problems.convert(to_millis, _listed(times, problems), UNTIMED), np.int64)


def _keys(keys: Values | None, count: int, problems: Problems) -> tuple[list[bytes], NDArray[np.int64]]:
    if keys is None:
        return [NO_KEY], np.zeros(count, np.int64)
    if not isinstance(keys, list) and (found := arrow_columns.distinct(keys)):
        return list(map(plain.packer(), found[0].to_pylist())), found[1]
    packed = problems.convert(plain.packer(), _listed(keys, problems), NO_KEY)
    numbers = {key: number for number, key in enumerate(dict.fromkeys(packed))}
    return list(numbers), np.array(list(map(numbers.__getitem__, packed)), np.int64)


@dataclass(frozen=True)
class Fields:
    """How to read an event. None takes the event itself as item or data, and a digest of it as id.

    With `keyed`, elements are (key, event) pairs. A `coder` encodes the data.
    """

    item: Callable[[Any], Any] | None = None
    id: Callable[[Any], int | str] | None = None
    data: Callable[[Any], Any] | None = None
    keyed: bool = True
    coder: Any = None
    cost: Callable[[Any], float] | None = None
    group: Callable[[Any], int | str] | None = None

    def columns(self, elements: list[Any], times: list[int]) -> EventColumns:
        problems, keys, events = Problems(), None, elements
        if self.keyed:
            if set(map(type, elements)) != {tuple} or set(map(len, elements)) != {2}:
                elements = problems.convert(_pair, elements, (None, None))
            keys, events = (list(map(itemgetter(place), elements)) for place in (0, 1))
        items = events if self.item is None else problems.convert(self.item, events, None)
        data = events if self.data is None else problems.convert(self.data, events, None)
        if self.coder is not None:
            data = problems.convert(lambda value: Encoded(self.coder.encode(value)), data, None)
        optional = self.id, self.cost, self.group
        ids, costs, groups = (None if read is None else problems.convert(read, events, None) for read in optional)
        return EventColumns(keys, np.array(times, np.int64), ids, items, data, problems, costs, groups)

    def skipped(self, element: Any, time: int, cause: str) -> SkippedEvent:
        key, event = element if self.keyed and _is_pair(element) else (None, element)
        return SkippedEvent(key, None, event_time(time), event, cause)


def _is_pair(element: Any) -> bool:
    return isinstance(element, tuple | list) and len(element) == 2


def _pair(element: Any) -> tuple[Any, Any]:
    if not _is_pair(element):
        raise TypeError("PerKey takes (key, event) pairs; for events without keys use RollingSummary.Globally")
    return element[0], element[1]
