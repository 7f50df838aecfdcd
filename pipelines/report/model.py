"""The summaries in the compact form that the page reads: each item once, and summaries as rows that point to them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsieve.pipelines.report.items import Item, rounded, tells_ids_apart, text_field, themes_of
from rollsieve.times import to_millis

MOST_FITTED = 1000  # vectors that choose the plane


class Pick(NamedTuple):
    """Under reach, it `stands_for` its own users."""

    item: Item
    gain: float
    stands_for: int | None
    theme: int | None


class Rise(NamedTuple):
    item: Item
    recent: int
    expected: float


class Row(NamedTuple):
    """What the page shows of a summary.

    Attributes:
        dormant: The themes without a pick, and what each stands for.
        rising: None if the job did not look for it.
        audience: None unless the objective is reach, under which all other counts but `events` are of users too.
    """

    view: str
    key: str
    timed: bool
    start: int
    end: int
    events: int
    value: float
    bound: float
    picks: list[Pick]
    entered: list[str]
    left: list[str]
    dormant: list[tuple[int, int]]
    rising: list[Rise] | None
    audience: int | None

    @property
    def name(self) -> tuple[str, str]:
        return self.view, self.key

    @property
    def items(self) -> list[Item]:
        return [each.item for each in self.picks] + [each.item for each in self.rising or ()]

    def sharing(self, held: Callable[[Item], Item]) -> "Row":
        """This row, with each item replaced by the equal one that is `held` already."""
        picks = [pick._replace(item=held(pick.item)) for pick in self.picks]
        rising = self.rising and [rise._replace(item=held(rise.item)) for rise in self.rising]
        return self._replace(picks=picks, rising=rising)

    @classmethod
    def of(cls, summary: Any) -> "Row":
        """Raises ValueError for a record that is no summary."""
        try:
            timed = not isinstance(summary["window_end"], int)
            start, end = (to_millis(summary[b]) if timed else int(summary[b]) for b in ("window_start", "window_end"))
            themes, rising = summary.get("themes") or [], summary.get("rising")
            return cls(
                str(summary.get("view") or ""),
                "" if summary["key"] is None else str(summary["key"]),
                timed,
                start,
                end,
                events=int(summary["events"]),
                value=rounded(summary["value"]),
                bound=rounded(summary["upper_bound"]),
                picks=list(map(_pick, summary["items"])),
                entered=list(map(str, summary["entered"])),
                left=list(map(str, summary["left"])),
                dormant=[(int(each["id"]), _count(each["stands_for"])) for each in themes[len(summary["items"]) :]],
                rising=None if rising is None else list(map(_rise, rising)),
                audience=None if summary.get("audience") is None else _count(summary["audience"]),
            )
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise ValueError(f"not a rollsieve summary ({type(error).__name__}: {error})") from error


def _pick(record: dict[str, Any]) -> Pick:
    counts = (_count(record[name]) for name in ("reach", "stands_for") if record.get(name) is not None)
    theme = None if record.get("theme") is None else int(record["theme"])
    return Pick(Item.from_record(record), rounded(record["gain"]), next(counts, None), theme)


def _rise(record: dict[str, Any]) -> Rise:
    return Rise(Item.from_record(record), _count(record["recent"]), rounded(record["expected"]))


def _count(events: float) -> int:
    return int(rounded(events, 15))


class Plane(NamedTuple):
    """The one in which some vectors differ most."""

    centre: NDArray[np.float64]
    axes: NDArray[np.float64]

    @classmethod
    def through(cls, items: Iterable[Item]) -> "Plane | None":
        vectors = [item.vector for item in items if item.features]
        if len(set(map(len, vectors))) != 1:
            return None
        sample = np.array(vectors[:: len(vectors) // MOST_FITTED + 1], np.float64)
        centre = sample.mean(axis=0)
        # The padding gives two axes even to one vector, or to one dimension.
        return cls(centre, np.linalg.svd(np.pad(sample - centre, (0, 2)), full_matrices=False)[2][:2, : len(centre)])

    def points(self, items: list[Item]) -> dict[int, list[float]]:
        """Where each item lies in the plane, by the item's number."""
        fitting = {number: item.vector for number, item in enumerate(items) if len(item.vector) == len(self.centre)}
        return {number: [rounded(x) for x in self.axes @ (vector - self.centre)] for number, vector in fitting.items()}


class Model:
    """Collects the summaries of one view, and gives the data that the page draws."""

    def __init__(self) -> None:
        self._numbers: dict[Item, int] = {}
        self._items: list[Item] = []
        self._by_key: defaultdict[str, dict[int, Row]] = defaultdict(dict)
        self._timed = self._has_shares = self._has_rising = self._has_reach = False

    def __len__(self) -> int:
        return sum(map(len, self._by_key.values()))

    @property
    def places(self) -> list[tuple[float, float]]:
        """The latitude and longitude of every pick that has them."""
        return [item.place for item in self._items if item.place]

    def add_row(self, row: Row) -> None:
        """A repeated delivery replaces the first."""
        self._timed = row.timed
        self._has_reach |= row.audience is not None
        self._has_shares |= self._has_reach or any(pick.stands_for is not None for pick in row.picks)
        self._has_rising |= row.rising is not None
        self._by_key[row.key][row.end] = row.sharing(self._held_once)

    def _held_once(self, item: Item) -> Item:
        if (number := self._numbers.setdefault(item, len(self._items))) == len(self._items):
            self._items.append(item)
        return self._items[number]

    def to_data(self, plane: Plane | None = None) -> dict[str, Any]:
        """A pick is [item, gain] or, where `shares` is true, [item, gain, stands_for, theme]. Themes count from 0."""
        items = self._items
        field = text_field(items)
        if self._has_reach and not tells_ids_apart(items, field):  # such as the latest visitor's country
            field = None
        shown = [item.to_data(field) for item in items]
        places = {number: [item.place[1], item.place[0]] for number, item in enumerate(items) if item.place}
        plane = None if places else plane or Plane.through(items)
        points = plane.points(items) if plane else places
        for number, point in points.items():
            shown[number]["at"] = point
        return {
            "timed": self._timed,
            "shares": self._has_shares,
            "rising": self._has_rising,
            "reach": self._has_reach,
            "plot": "map" if places else "scatter" if points else "none",
            "items": shown,
            "keys": [[key, self._rows(rows)] for key, rows in sorted(self._by_key.items())],
        }

    def _rows(self, by_end: dict[int, Row]) -> list[list[Any]]:
        rows, shown = [row for _, row in sorted(by_end.items())], []
        numbers: dict[Hashable, int] = {}  # of the themes that have had a pick
        for row, themes in zip(rows, self._themes(rows), strict=True):
            picks: list[list[float]] = [[self._numbers[pick.item], pick.gain] for pick in row.picks]
            for cells, pick, theme in zip(picks, row.picks, themes, strict=False):
                cells += [pick.stands_for or 0, numbers.setdefault(theme, len(numbers))]
            dormant = [[numbers[theme], events] for theme, events in row.dormant if theme in numbers]
            rising = [[self._numbers[item], recent, expected] for item, recent, expected in row.rising or ()]
            figures = row.start, row.end, row.events, row.value, row.bound
            shown.append([*figures, picks, row.entered, row.left, dormant, rising] + [row.audience] * self._has_reach)
        return shown

    def _themes(self, rows: list[Row]) -> Iterable[Sequence[Hashable]]:
        if not self._has_shares:
            return [[] for _ in rows]
        if any(pick.theme is None for row in rows for pick in row.picks):
            picked = [[pick.item for pick in row.picks] for row in rows]
            return ([item.id for item in items] for items in picked) if self._has_reach else themes_of(picked)
        return ([pick.theme or 0 for pick in row.picks] for row in rows)
