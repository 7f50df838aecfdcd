"""Themes for summaries that were made without them, by the sketch's own rule.

Only the picks are known here, so a theme has no count while it has no pick.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from rollsieve.encoding.codes import token_codes
from rollsieve.pipelines.objectives.geography import points_in_space
from rollsieve.pipelines.report.items import MOST_NUMBERS, Item
from rollsieve.tables.arrays import as_matrix, from_numpy
from rollsieve.trends.metrics import Cosine, Euclidean, Metric, SharedTokens
from rollsieve.trends.themes import Themes

AREA_KM = 0.5  # a summary does not tell its radius, so this is the default one


def themes_of(summaries: Sequence[Sequence[Item]]) -> Iterator[list[int]]:
    """The theme of each pick in one key's summaries, which must be in order."""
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
