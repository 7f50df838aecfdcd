"""The answer for one key and one window."""

import dataclasses
import reprlib
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from rollsieve.encoding.json_values import fit_for_json
from rollsieve.times import format_time


@dataclass(frozen=True, slots=True)
class SummaryItem:
    """One event that a summary has picked. Under `Reach` it is one id, as its latest event shows it.

    Attributes:
        id: The event's id, a string or an integer.
        time: The event's time in UTC, or None if it had none.
        gain: What it adds to the value of the items before it.
        data: What was kept of the event.
        stands_for: About how many of the window's events it is the nearest item to. Under the Jaccard kernel, only
            those that are really like it count. Only `Exemplars` and `FrequentTokens` give it. Otherwise it is None,
            and absent from JSON and Avro.
        theme: A number that stays while the key's picks stand for the same thing, and returns when that thing does. It
            is None without `themes=True`.
        reach: About how many distinct users the id has in the window, whether or not other items have them too. Only
            `Reach` gives it. Otherwise it is None, and absent from JSON and Avro.
    """

    id: int | str
    time: datetime | None
    gain: float
    data: Any
    stands_for: int | None = None
    theme: int | None = None
    reach: int | None = None

    def __repr__(self) -> str:
        """Long data is cut short."""
        time = "" if self.time is None else f", time={format_time(self.time)}"
        optional = "".join(f", {name}={value}" for name, value in _optional_fields(self).items())
        return f"SummaryItem(id={self.id!r}{time}, gain={self.gain:.6g}{optional}, data={_brief(self.data)})"


@dataclass(frozen=True, slots=True)
class Theme:
    """One thing that picks of a key have stood for, from slide to slide.

    Attributes:
        id: The number that its picks have as their `theme`.
        stands_for: About how many of the window's events are of this theme. Under `Reach`, how many users its id has.
    """

    id: int
    stands_for: int


@dataclass(frozen=True, slots=True)
class RisingItem:
    """An event that stands for similar ones, which are far more frequent in the `rising` span than before it.

    Under `Reach` it is an id, and the counts are of its users.

    Attributes:
        id: The event's id, a string or an integer.
        time: The event's time in UTC, or None if it had none.
        recent: About how many such events the span has.
        expected: How many it would have, had they kept their share of the rest of the window.
        data: What was kept of the event.
    """

    id: int | str
    time: datetime | None
    recent: int
    expected: float
    data: Any

    def __repr__(self) -> str:
        time = "" if self.time is None else f", time={format_time(self.time)}"
        counts = f"recent={self.recent}, expected={self.expected}"
        return f"RisingItem(id={self.id!r}{time}, {counts}, data={_brief(self.data)})"


@dataclass(frozen=True, slots=True)
class Summary:
    """The items that best represent one window of one key. A JSON line or an Avro record has the same fields.

    Attributes:
        id: Names the key, the window and any view, and depends on nothing else. A consumer keeps the last summary of
            each id, since a replay may change the other fields.
        key: The key, or None if there are no keys.
        window_start: Where the window starts: a UTC time or, for a count window, a position from 0.
        window_end: Where it ends. The end itself is excluded.
        events: Exactly how many events the window holds. At 0, the key has gone silent. For a time window this count
            costs two numbers of state for each slide that has events.
        value: What the items are worth under the objective. It is the sum of their gains.
        upper_bound: No k events of the window, within any budget and quotas, are worth more than this.
        items: At most k `SummaryItem`s, best first. There are fewer when more would add nothing. The same id with the
            same content never stands twice.
        entered: The ids that are in this summary, and were not in the key's last one.
        left: The ids that were in the key's last summary, and are not in this one.
        estimated: Whether `value` and the gains are estimates, as they are under `Reach`, `Exemplars` and
            `FrequentTokens`. It is absent from JSON and Avro when False.
        themes: The `Theme`s of the items, in their order, and then the remembered ones that have events but no item.
            Without `themes=True` it is None, and absent from JSON and Avro.
        rising: At most k `RisingItem`s, the most certain first, and usually none. Without `rising=` it is None, and
            absent from JSON and Avro.
        audience: About how many distinct users the window has. Only `Reach` gives it. Otherwise it is None, and absent
            from JSON and Avro.
        view: The name of the job file's `[[view]]` that it is of. Without views it is None, and absent from JSON and
            Avro. With views, the one Avro schema has every field, and null stands for absent.
    """

    id: str
    key: Any
    window_start: datetime | int
    window_end: datetime | int
    events: int
    value: float
    upper_bound: float
    items: tuple[SummaryItem, ...]
    entered: tuple[int | str, ...]
    left: tuple[int | str, ...]
    estimated: bool = False
    themes: tuple[Theme, ...] | None = None
    rising: tuple[RisingItem, ...] | None = None
    audience: int | None = None
    view: str | None = None

    def __repr__(self) -> str:
        optional = ("themes", "rising", "audience", "view")
        names = (name for name in self.__slots__ if name not in optional or getattr(self, name) is not None)
        return f"Summary({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data that JSON can always hold. Times are ISO 8601 text, bytes Base64, and NaN None."""
        fields = {
            "id": self.id,
            "key": fit_for_json(self.key),
            "window_start": _text(self.window_start),
            "window_end": _text(self.window_end),
            "events": self.events,
            "value": self.value,
            "upper_bound": self.upper_bound,
            "items": list(map(_item_dict, self.items)),
            "entered": list(self.entered),
            "left": list(self.left),
        }
        if self.estimated:
            fields["estimated"] = True
        if self.themes is not None:
            fields["themes"] = [{"id": theme.id, "stands_for": theme.stands_for} for theme in self.themes]
        if self.rising is not None:
            fields["rising"] = list(map(_rising_dict, self.rising))
        if self.audience is not None:
            fields["audience"] = self.audience
        if self.view is not None:
            fields["view"] = self.view
        return fields


def _unpickle(self: Any, values: list[Any]) -> None:
    """A pickle of an older release lacks the last fields, which then have their defaults."""
    for number, field in enumerate(dataclasses.fields(self)):
        object.__setattr__(self, field.name, values[number] if number < len(values) else field.default)


# Not in the classes, since `dataclass` would replace it there before Python 3.11.4.
Summary.__setstate__ = SummaryItem.__setstate__ = _unpickle  # type: ignore[attr-defined]


def _optional_fields(item: SummaryItem) -> dict[str, int]:
    return {name: value for name in ("reach", "stands_for", "theme") if (value := getattr(item, name)) is not None}


def _item_dict(item: SummaryItem) -> dict[str, Any]:
    fields = {"id": item.id, "time": item.time and format_time(item.time), "gain": item.gain}
    return {**fields, **_optional_fields(item), "data": fit_for_json(item.data)}


def _rising_dict(item: RisingItem) -> dict[str, Any]:
    counts = {"recent": item.recent, "expected": item.expected}
    return {"id": item.id, "time": _text(item.time), **counts, "data": fit_for_json(item.data)}


def _text(point: datetime | int | None) -> str | int | None:
    return format_time(point) if isinstance(point, datetime) else point


class _Brief(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxlist = self.maxtuple = self.maxset = 5
        self.maxlevel, self.maxdict, self.maxstring, self.maxother = 3, 8, 80, 80

    def repr_float(self, value: float, level: int) -> str:
        return f"{value:.4g}" if len(repr(value)) > 10 else repr(value)


_brief = _Brief().repr
