"""A fixed encoding for summaries, since the coders that Beam infers change between its releases; and users' coders."""

import dataclasses
from collections.abc import Callable
from datetime import datetime
from typing import Any

import apache_beam as beam

from rollsieve.encoding import plain
from rollsieve.encoding.keys import hashable
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.summaries import frozen
from rollsieve.summary import RisingItem, Summary, SummaryItem, Theme
from rollsieve.times import from_datetime, to_datetime

_ANY = beam.coders.FastPrimitivesCoder()
_DEFAULTS: list[Any] = [False, None, None]  # of the fields that older releases lack


class SummaryCoder(beam.coders.Coder):
    def encode(self, value: Summary) -> bytes:
        try:
            return plain.pack_exactly(_fields(value, lambda data: data))
        except (TypeError, ValueError):
            return plain.pack(_fields(value, _storable))

    def decode(self, encoded: bytes) -> Summary:
        """A summary that was under way when an older release stopped lacks the last fields, and its items theirs."""
        id, key, timed, bounds, figures, stored, (entered, left), *rest = plain.unpack(encoded)
        estimated, themes, rising = rest + _DEFAULTS[len(rest) :]
        start, end = map(to_datetime, bounds) if timed else bounds
        items = tuple(_item(*fields) for fields in stored)
        if themes is not None:
            themes = tuple(Theme(*theme) for theme in themes)
        if rising is not None:
            rising = tuple(
                RisingItem(item_id, _time(time), recent, expected, _decoded(data, _ANY))
                for item_id, time, recent, expected, data in rising
            )
        key = hashable(key) if type(key) in (dict, tuple) else key
        changes = tuple(entered), tuple(left)
        return frozen(Summary, (id, key, start, end, *figures, items, *changes, estimated, themes, rising))

    def to_type_hint(self) -> type[Summary]:
        return Summary


def _fields(summary: Summary, stored: Callable[[Any], Any]) -> list[Any]:
    timed = isinstance(summary.window_start, datetime)
    bounds = [_number(summary.window_start), _number(summary.window_end)]
    items = [
        [item.id, _number(item.time), item.gain, stored(item.data), item.stands_for, item.theme]
        for item in summary.items
    ]
    themes = summary.themes and [[theme.id, theme.stands_for] for theme in summary.themes]
    rising = summary.rising and [
        [item.id, _number(item.time), item.recent, item.expected, stored(item.data)] for item in summary.rising
    ]
    figures, changes = [summary.events, summary.value, summary.upper_bound], [list(summary.entered), list(summary.left)]
    return [summary.id, summary.key, timed, bounds, figures, items, changes, summary.estimated, themes, rising]


def _item(
    id: int | str, time: int | None, gain: float, data: Any, stands_for: int | None = None, theme: int | None = None
) -> SummaryItem:
    return frozen(SummaryItem, (id, _time(time), gain, _decoded(data, _ANY), stands_for, theme))


def _storable(data: Any) -> Any:
    """Data of a user's own type, which their coder has made, must keep its type between two steps."""
    try:
        plain.pack_exactly(data)
    except (TypeError, ValueError):
        return plain.Encoded(_ANY.encode(data))
    return data


def decoded_summary(summary: Summary, coder: Any) -> Summary:
    def decoded(items: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(dataclasses.replace(item, data=_decoded(item.data, coder)) for item in items)

    return dataclasses.replace(summary, items=decoded(summary.items), rising=summary.rising and decoded(summary.rising))


def decoded_event(event: SkippedEvent, coder: Any) -> SkippedEvent:
    return dataclasses.replace(event, event=_decoded(event.event, coder)) if coder else event


def _decoded(data: Any, coder: Any) -> Any:
    return coder.decode(data.value) if isinstance(data, plain.Encoded) else data


def _time(millis: int | None) -> datetime | None:
    return None if millis is None else to_datetime(millis)


def _number(point: datetime | int | None) -> int | None:
    return from_datetime(point) if isinstance(point, datetime) else point


beam.coders.registry.register_coder(Summary, SummaryCoder)
