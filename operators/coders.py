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


class SummaryCoder(beam.coders.Coder):
    """Fields are in their classes' order. Those missing at the end, as from an older release, have their defaults."""

    def encode(self, value: Summary) -> bytes:
        try:
            return plain.pack_exactly(_fields(value, lambda data: data))
        except (TypeError, ValueError):
            return plain.pack(_fields(value, _storable))

    def decode(self, encoded: bytes) -> Summary:
        id, key, timed, bounds, figures, items, changes, *rest = plain.unpack(encoded)
        estimated, themes, rising, *last = rest + [False, None, None][len(rest) :]
        key = hashable(key) if type(key) in (dict, tuple) else key
        bounds = map(to_datetime, bounds) if timed else bounds
        items = tuple(
            frozen(SummaryItem, (id, _time(at), gain, _decoded(data, _ANY), *counts))
            for id, at, gain, data, *counts in items
        )
        if themes is not None:
            themes = tuple(Theme(*theme) for theme in themes)
        if rising is not None:
            rising = tuple(
                RisingItem(id, _time(at), recent, expected, _decoded(data, _ANY))
                for id, at, recent, expected, data in rising
            )
        entered, left = map(tuple, changes)
        return frozen(Summary, (id, key, *bounds, *figures, items, entered, left, estimated, themes, rising, *last))

    def to_type_hint(self) -> type[Summary]:
        return Summary


def _fields(summary: Summary, stored: Callable[[Any], Any]) -> list[Any]:
    end = -1 if summary.audience is None and summary.view is None else None  # `reach` and `audience` are then left off
    timed = isinstance(summary.window_start, datetime)
    bounds = [_number(summary.window_start), _number(summary.window_end)]
    items = [
        [item.id, _number(item.time), item.gain, stored(item.data), item.stands_for, item.theme, item.reach][:end]
        for item in summary.items
    ]
    themes = summary.themes and [[theme.id, theme.stands_for] for theme in summary.themes]
    rising = summary.rising and [
        [item.id, _number(item.time), item.recent, item.expected, stored(item.data)] for item in summary.rising
    ]
    figures, changes = [summary.events, summary.value, summary.upper_bound], [list(summary.entered), list(summary.left)]
    further: list[Any] = [summary.estimated, themes, rising, summary.audience][:end]
    further += [] if summary.view is None else [summary.view]
    return [summary.id, summary.key, timed, bounds, figures, items, changes, *further]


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
