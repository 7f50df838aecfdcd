"""Six views in one job against six runs, and what is left of greedy's value when picks are withdrawn."""

from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np
import pyarrow as pa
import tomli_w
from pyarrow import parquet

from benchmarks.audiences import news_clicks
from benchmarks.processes import RUNS, Program, race
from benchmarks.setting import Setting, Stream, table
from rollsieve import CountWindow, SlidingSummary

WINDOWS = {"5m": "5m", "1h": "10m", "24h": "1h"}  # with their slides
SECTIONS, K, SIZE, SLIDE, SLIDES = 5, 10, 5000, 250, 100


def run(setting: Setting) -> None:
    columns = ["One job, s", "Peak MB", "Six runs, s", "Share", "Same summaries"]
    table(f"Reach of {news_clicks(setting).name} in six views, the best of {RUNS} runs each", columns, [_race(setting)])
    rows = ([stream.name, *_shares(stream)] for stream in setting.streams if len(stream) >= SIZE + SLIDE)
    table("With the best pick withdrawn for good at every slide", ["Stream", "Of greedy on the rest", "Worst"], rows)


def _race(setting: Setting) -> list[object]:
    """Three windows, each overall and by section. The sections are synthetic."""
    clicks, source, job = news_clicks(setting), setting.scratch / "views.parquet", setting.scratch / "views.toml"
    columns = {"user_id": clicks.users, "item_id": clicks.ids, "time": clicks.millis, "section": clicks.ids % SECTIONS}
    parquet.write_table(pa.table(columns), source)
    views = {size + "-by-section" * len(key): {"window": size, "slide": WINDOWS[size], **key} for size, key in _views()}
    job.write_text(tomli_w.dumps({"view": [{"name": name, **own} for name, own in views.items()]}))
    flags = [[f"--config={job}"], *([f"--{name}={value}" for name, value in own.items()] for own in views.values())]
    programs = [
        Program.rollsieve(["clicks", "--user=user_id", *each], source, setting.scratch / f"view-{number}.jsonl")
        for number, each in enumerate(flags)
    ]
    together, *alone = race(programs)
    found, *expected = (program.results() for program in programs)
    same = all(_bare(found, name) == _bare(own, None) for name, own in zip(views, expected, strict=True))
    seconds = sum(cost.seconds for cost in alone)
    return [*together, seconds, together.seconds / seconds, "yes" if same else "NO"]


def _views() -> Iterator[tuple[str, dict[str, str]]]:
    return ((size, key) for size in WINDOWS for key in ({}, {"key": "section"}))


def _bare(summaries: list[Any], view: str | None) -> list[Any]:
    return [summary | {"id": None, "view": None} for summary in summaries if summary.get("view") == view]


def _shares(stream: Stream) -> list[str]:
    """Equal items have one id, so a withdrawal takes all its repeats."""
    items = stream.items[: SIZE + SLIDE * SLIDES]
    contents = np.split(items.indices, items.indptr[1:-1]) if stream.is_sets else items
    numbers: dict[bytes, int] = {}
    ids = np.array([numbers.setdefault(each.tobytes(), len(numbers)) for each in contents])
    sketch, hidden, shares = SlidingSummary(stream.objective, K, CountWindow(SIZE, SLIDE)), [], []
    sketch.extend(items[:SIZE], ids=ids[:SIZE])
    for end in range(SIZE + SLIDE, len(ids) + 1, SLIDE):
        [summary] = sketch.extend(items[end - SLIDE : end], ids=ids[end - SLIDE : end])
        rest = end - SIZE + np.flatnonzero(~np.isin(ids[end - SIZE : end], hidden))
        greedy = SlidingSummary(stream.objective, K, CountWindow(len(rest)), algorithm="greedy")
        shares.append(summary.value / greedy.extend(items[rest], ids=ids[rest])[0].value)
        hidden.append(summary.items[0].id)
        sketch.exclude(hidden)
    return [f"{share:.3f}" for share in (fmean(shares), min(shares))]
