"""The objectives that the window defines, against exact greedy on each whole window.

`--events FOLDER` may hold NAME.npy with a vector a row, NAME.jsonl with each row's `text` and `label`, and
gowalla-nyc.csv.gz in SNAP's layout. Without it the streams are synthetic. Greedy here is written out in numpy, and
shares nothing with rollsieve.
"""

import gzip
import heapq
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from benchmarks.setting import Setting, sparse, table
from rollsieve import CountWindow, Exemplars, FrequentTokens, Objective, SlidingSummary, TimeWindow
from rollsieve.objectives.exemplars import BusiestAreas

SLIDES, WINDOWS, RADIUS_KM = 20, 4, 0.5  # WINDOWS are compared in each row


@dataclass(frozen=True)
class Truth:
    """A whole window. Row i of `covers` says how well event i represents each thing, and `weights` what those count."""

    covers: Any
    weights: Any
    nearness: Callable[[list[int]], Any]  # of these events to all: the larger the nearer, and at most 0 if not at all

    def row(self, event: int) -> Any:
        row = self.covers[event]
        return row if isinstance(row, np.ndarray) else row.toarray()[0]

    def value(self, picks: list[int]) -> float:
        return float(np.max([self.row(pick) for pick in picks], axis=0, initial=0) @ self.weights)

    def greedy(self, k: int) -> list[int]:
        best, picks = np.zeros(len(self.weights), np.float32), []
        heap = sorted(zip((-(self.covers @ self.weights)).tolist(), range(self.covers.shape[0]), strict=True))
        while len(picks) < k:
            event = heapq.heappop(heap)[1]
            gain = float(np.maximum((row := self.row(event)) - best, 0) @ self.weights)
            if gain >= -heap[0][0]:
                best, picks = np.maximum(best, row), [*picks, event]
            else:
                heapq.heappush(heap, (-gain, event))
        return picks

    def counts(self, picks: list[int]) -> Any:
        nearness = self.nearness(picks)
        return np.bincount(nearness.argmax(axis=0)[nearness.max(axis=0) > 0], minlength=len(picks))


def of_vectors(window: Any) -> Truth:
    cosines = window @ window.T
    return Truth(np.maximum(cosines, 0, out=cosines), np.ones(len(window), np.float32), cosines.__getitem__)


def of_tokens(window: Any) -> Truth:
    holds = window[:, np.unique(window.indices)].astype(np.float32)
    return Truth(holds, np.asarray(holds.sum(axis=0))[0], lambda picks: (holds[picks] @ holds.T).toarray())


def of_points(window: Any) -> Truth:
    places, place_of, visits = np.unique(window, axis=0, return_inverse=True, return_counts=True)
    near = cKDTree(places).query_ball_point(places, RADIUS_KM)
    covers = csr_matrix(sparse(near), dtype=np.float32)[place_of.ravel()]

    def nearness(picks: list[int]) -> Any:
        return RADIUS_KM + 1e-9 - np.linalg.norm(window[picks][:, None] - window, axis=2)

    return Truth(covers, visits.astype(np.float32), nearness)


@dataclass(frozen=True)
class Events:
    name: str
    objective: Objective
    truth: Callable[[Any], Truth]
    items: Any
    labels: Any = None


def run(setting: Setting) -> None:
    columns = ["Stream", "Window", "k", "Items held", "Mean of greedy", "Worst", "Topic share", "Greedy's"]
    columns += ["Error of value", "of stands_for"]
    streams = list(_real(setting.events, setting) if setting.events else _synthetic(setting))
    table(
        f"Window-defined objectives, {SLIDES} slides", columns, (row for events in streams for row in _quality(events))
    )
    columns = ["Events per slide", "Items held", "State in MB, single precision", "double precision"]
    table("Exemplars at 384 dimensions, an hour sliding by the minute", columns, map(_state, (100, 500, 2500)))


def _quality(events: Events) -> Iterator[list[object]]:
    count = events.items.shape[0]
    large = min(20_000, count * 4 // 5 // 1000 * 1000)
    for size, timed in ((2000, False), (large, False), (large, True)):
        items, slide = events.items[: 3 * size + 40_000], size // SLIDES
        window = TimeWindow(f"{size}s", f"{slide}s") if timed else CountWindow(size, slide)
        spread = np.linspace(size, items.shape[0], WINDOWS * max(1, 8000 // size))
        ends = np.unique(spread.astype(int) // slide * slide).tolist()
        sketches = {k: SlidingSummary(events.objective, k, window) for k in (10, 50)}
        by_k = {k: list(_summaries_at(ends, sketch, items, timed)) for k, sketch in sketches.items()}
        figures: dict[int, list[list[float]]] = {k: [] for k in by_k}
        for end, *summaries in zip(ends, *by_k.values(), strict=True):
            start = end - size
            truth = events.truth(items[start : start + size])
            greedy, labels = truth.greedy(50), None if events.labels is None else events.labels[start : start + size]
            for k, summary in zip(by_k, summaries, strict=True):
                picks = [item.id - start for item in summary.items]
                value, estimates = truth.value(picks), np.array([item.stands_for for item in summary.items])
                topics = [0 if labels is None else np.isin(labels, labels[each]).mean() for each in (picks, greedy[:k])]
                miscount = np.median(abs(estimates / np.maximum(truth.counts(picks), 1) - 1))
                figures[k].append([value / truth.value(greedy[:k]), *topics, summary.value / value - 1, miscount])
        for k, rows in figures.items():
            shares, ours, theirs, errors, miscounts = zip(*rows, strict=True)
            topics = ["" if events.labels is None else f"{fmean(each):.3f}" for each in (ours, theirs)]
            of_greedy = f"{fmean(shares):.3f}", f"{min(shares):.3f}"
            case = [events.name, f"{size:,}{' s' * timed}", k, sketches[k].items_held]
            yield [*case, *of_greedy, *topics, f"{fmean(errors):+.1%}", f"{median(miscounts):.1%}"]


def _summaries_at(ends: list[int], sketch: SlidingSummary, items: Any, timed: bool) -> Iterator[Any]:
    """A time window gets one event a second."""
    for start, end in pairwise([0, *ends]):
        if timed:
            sketch.extend(items[start:end], range(start, end), ids=range(start, end))
            yield sketch.advance(end)[-1]
        else:
            yield sketch.extend(items[start:end], only_last=True)[0]


def _real(folder: Path, setting: Setting) -> Iterator[Events]:
    for path in sorted(folder.glob("*.npy")):
        rows = list(map(json.loads, path.with_suffix(".jsonl").read_text().splitlines()))
        labels, numbers = np.array([row["label"] for row in rows]), {}
        yield Events(path.stem, Exemplars(), of_vectors, _unit(np.load(path)), labels)
        words = [{numbers.setdefault(w, len(numbers)) for w in re.findall(r"\w+", row["text"].lower())} for row in rows]
        yield Events(f"{path.stem}, words", FrequentTokens(), of_tokens, sparse(list(map(sorted, words))))
    yield Events(setting.baskets.name, FrequentTokens(), of_tokens, setting.baskets.items)
    with gzip.open(folder / "gowalla-nyc.csv.gz", "rt") as file:
        lat, lon = np.radians([[float(x) for x in row[1:]] for row in sorted(line.split()[1:4] for line in file)]).T
    points = 6371 * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    yield Events("gowalla", BusiestAreas(RADIUS_KM), of_points, points)


def _synthetic(setting: Setting) -> Iterator[Events]:
    yield Events("embeddings", Exemplars(), of_vectors, *embeddings(10_000))
    yield Events(setting.baskets.name, FrequentTokens(), of_tokens, setting.baskets.items)


def embeddings(count: int) -> tuple[Any, Any]:
    """Noisy copies of 100 topics with a long tail, some much nearer to their topic than others."""
    chance, popularity = np.random.default_rng(0), 1 / np.arange(1, 101)
    labels = chance.choice(100, count, p=popularity / popularity.sum())
    noise = chance.standard_normal((count, 384), np.float32) * chance.uniform(0.5, 1.5, (count, 1)).astype(np.float32)
    return _unit(chance.standard_normal((100, 384), np.float32)[labels] + noise), labels


def _unit(vectors: Any) -> Any:
    return vectors.astype(np.float32) / np.linalg.norm(vectors.astype(np.float32), axis=1, keepdims=True)


def _state(per_slide: int) -> list[object]:
    sizes = []
    for kind in (np.float32, np.float64):
        sketch, chance = SlidingSummary(Exemplars(), 10, TimeWindow("1h", "1m")), np.random.default_rng(0)
        times = np.arange(61 * per_slide) // per_slide * 60
        sketch.extend(chance.standard_normal((len(times), 384), kind), times)
        sizes.append(len(sketch.to_bytes()) / 1e6)
    return [per_slide, sketch.items_held, *sizes]
