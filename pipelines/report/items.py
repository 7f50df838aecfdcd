"""A picked item, reduced to what the page shows of it and what tells its theme."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.codes import token_codes
from rollsieve.pipelines.objectives.geography import points_in_space
from rollsieve.tables.arrays import as_matrix, from_numpy
from rollsieve.times import format_time
from rollsieve.trends.metrics import Cosine, Euclidean, Metric, SharedTokens
from rollsieve.trends.themes import Themes

MOST_TOKENS = 40  # shown of an item
MOST_NUMBERS = 8  # of a vector that is shown
MOST_CHARACTERS = 500  # shown of a field
_LARGEST = float(np.finfo(np.float32).max)
_NOT_KEPT = ("name", "lat", "lon", "busiest", "features", "tokens", "categories")
AREA_KM = 0.5  # a summary does not tell its radius, so this is the default one


@dataclass(frozen=True, slots=True)
class Item:
    """Hashable, so that an item that stays for many summaries is held once.

    Attributes:
        numbered: Whether the id may be a mere row number.
        busiest: The id of the busiest place of the item's area.
        place: Latitude and longitude.
        features: The bytes of a float32 vector, a tenth of the size of a list.
        content: The place, tokens or short vector as text.
        kept: The name and text of every other field.
    """

    id: str
    numbered: bool
    time: str
    name: str | None
    busiest: str | None
    place: tuple[float, float] | None
    features: bytes
    tokens: frozenset[str]
    content: str
    kept: tuple[tuple[str, str], ...]

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Item":
        fields = record["data"] if isinstance(record["data"], dict) else {"value": record["data"]}
        data = {name: value for name, value in fields.items() if value is not None}
        features, tokens = _as_list(data.get("features")), _as_list(data.get("tokens"))
        words = _as_list(data.pop("words")) if "text" in data and isinstance(data.get("words"), list) else []
        place = None
        if all(isinstance(data.get(name), int | float) for name in ("lat", "lon")):
            place = rounded(data["lat"], 9), rounded(data["lon"], 9)
        # Beside categories the features are hashes, which tell a person nothing.
        readable = features if len(features) <= MOST_NUMBERS and "categories" not in data else []
        content = [data.get("lat"), data.get("lon"), readable, tokens, data.get("categories")]
        id = str(record["id"])
        return cls(
            id=id,
            numbered=id.isdecimal(),
            time=format_time(record["time"]) if isinstance(record["time"], datetime) else str(record["time"] or ""),
            name=_brief(data["name"]) if "name" in data else None,
            busiest=str(data["busiest"]) if "busiest" in data else None,
            place=place,
            features=_packed(features) if features else b"",
            tokens=frozenset(map(str, tokens or words)),
            content="  ".join(_brief(part) for part in content if part not in (None, [])),
            kept=tuple((str(name), _brief(value)) for name, value in data.items() if name not in _NOT_KEPT),
        )

    @property
    def vector(self) -> NDArray[np.float32]:
        return np.frombuffer(self.features, np.float32)

    @property
    def is_checkin(self) -> bool:
        """A post may have a place too, but its theme lies in its content."""
        return bool(self.place and not self.features and not self.tokens)

    def to_data(self, text_field: str | None) -> dict[str, Any]:
        """`label` names the item's theme in the chart, where its name is an id and something says more."""
        kept = dict(self.kept)
        name = self.name or self.busiest
        text = kept.get(text_field) if text_field else None
        if text_field and text and not name and self.numbered:
            name = kept.pop(text_field)
        details = [f"{field}: {value}" for field, value in kept.items()]
        shown = {"id": self.id, "time": self.time, "name": name or self.id}
        shown["details"] = "\n".join(filter(None, [*details, self.content]))
        if not name and (label := text or (self.content if self.numbered and not self.is_checkin else None)):
            shown["label"] = label[:80]
        return shown | ({"area": self.busiest} if self.busiest else {})


def text_field(items: Iterable[Item]) -> str | None:
    """The kept field that reads most like a text: the one with the most words. Numbers and times have none."""
    words: Counter[str] = Counter()
    for item in items:
        for field, value in item.kept:
            words[field] += sum(word[0].isalpha() for word in value.split())
    return max(+words, key=words.__getitem__, default=None)


def tells_ids_apart(items: Iterable[Item], field: str | None) -> bool:
    """Whether nearly every id has a value of the field to itself, and only one, as it has a title."""
    pairs = {(item.id, value) for item in items for name, value in item.kept if name == field}
    return all(10 * len(set(side)) >= 8 * len(pairs) for side in zip(*pairs, strict=True))


def rounded(number: float, digits: int = 6) -> float:
    if not math.isfinite(number):
        raise ValueError(f"{number} is not finite")
    return float(f"{number:.{digits}g}")


def _packed(features: list[float]) -> bytes:
    vector = np.array(features, np.float64)
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise ValueError("a feature is not a finite number")
    return vector.clip(-_LARGEST, _LARGEST).astype(np.float32).tobytes()


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def _brief(value: object) -> str:
    if isinstance(value, list):
        more = f" and {len(value) - MOST_TOKENS} more" if len(value) > MOST_TOKENS else ""
        return ", ".join(f"{x:.2g}" if isinstance(x, float) else _brief(x) for x in value[:MOST_TOKENS]) + more
    text = f"{value:.7g}" if isinstance(value, float) else str(value)
    return text if len(text) <= MOST_CHARACTERS else text[:MOST_CHARACTERS] + "…"


def themes_of(summaries: Sequence[Sequence[Item]]) -> Iterator[list[int]]:
    """The theme of each pick in one key's summaries, which must be in order, and were made without themes.

    The rule is the sketch's own. Only the picks are known here, so a theme has no count while it has no pick.
    """
    metric, features = _measured(list(dict.fromkeys(item for items in summaries for item in items)))
    themes = Themes(metric)
    return (themes.follow([features[item] for item in items]) for items in summaries)


def _measured(items: list[Item]) -> tuple[Metric, dict[Item, bytes]]:
    """A summary does not tell its objective, so this goes by what the picks hold."""
    if all(item.is_checkin for item in items):
        # The busiest place's own position is not told, so the first pick near it stands in.
        lat, lon = np.array([item.place for item in items]).reshape(-1, 2).T
        points = as_matrix(points_in_space({"lat": from_numpy(lat), "lon": from_numpy(lon)}))
        firsts = {item.busiest or item: point.tobytes() for item, point in zip(items[::-1], points[::-1], strict=True)}
        return Euclidean(AREA_KM), {item: firsts[item.busiest or item] for item in items}
    if all(item.features for item in items):
        vectors = {item: item.vector.astype(np.float64).tobytes() for item in items}
        if any(len(item.vector) > MOST_NUMBERS for item in items):
            return Cosine(), vectors
        # Short vectors have any scale, so only the spacing of the picks is to count.
        return Euclidean(max(float(abs(item.vector).max()) for item in items) or 1), vectors
    return SharedTokens(), {item: token_codes(tuple(item.tokens) or (item.name or item.id,)) for item in items}
