"""How fast the sampled objectives are, beside DuckDB, other libraries, and our own greedy on the whole window."""

import contextlib
import io
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from apricot import FacilityLocationSelection

from benchmarks import top_tags
from benchmarks.apricot_kernels import compile_only_once
from benchmarks.end_to_end import write_checkins
from benchmarks.posts import FLAGS, posts_file
from benchmarks.processes import RUNS, Program, race
from benchmarks.representative import embeddings, of_vectors
from benchmarks.setting import Setting, table
from benchmarks.sketch_race import Case, race_sketches
from rollsieve import CountWindow, Exemplars, SlidingSummary

SLIDE, SLIDES = 1000, 60
RIVALS_WINDOW = 20_000  # a matrix of all its similarities takes 1.6 GB


def run(setting: Setting) -> None:
    columns = ["Input", "Program", "Seconds", "times rollsieve's", "Peak MB", "rollsieve's value, of this one's"]
    table(f"Exemplars from file to file, the best of {RUNS} runs each", columns, _files(setting))
    columns = ["Case", "ms per slide", "Baseline", "times", "Value, of the baseline's"]
    title = f"`Exemplars` of 384 dimensions: {SLIDE:,} events a slide, {SLIDES} slides, one thread, best of {RUNS}"
    table(title, columns, _slides(setting))
    columns = ["Library", "ms per slide", "times", "Exact value of its picks"]
    table(f"Synthetic embeddings of 384 dimensions: k = 10, W = {RIVALS_WINDOW:,}, one run each", columns, _libraries())


def _files(setting: Setting) -> Iterator[list[object]]:
    posts, tags = posts_file(setting, "parquet"), setting.scratch / "tags.jsonl"
    duckdb = {"DuckDB, the top ten tags": Program([top_tags.__file__, posts, tags], tags)}
    yield from _race(setting, "Posts", posts, FLAGS, duckdb)
    checkins = setting.events / "gowalla-nyc.csv.gz" if setting.events else write_checkins(setting, days=70)[0]
    name = "Gowalla" if setting.events else "Synthetic check-ins"
    yield from _race(setting, name, checkins, ["checkins", "--window=7d", "--slide=6h"], {})


def _race(
    setting: Setting, name: str, source: Path, flags: Sequence[str], peers: dict[str, Program]
) -> Iterator[list[object]]:
    flags, folder = [*flags, "--objective=exemplars"], setting.scratch
    programs = {
        "rollsieve": Program.rollsieve(flags, source, folder / "now.jsonl"),
        "`--algorithm greedy`": Program.rollsieve([*flags, "--algorithm=greedy"], source, folder / "greedy.jsonl"),
    }
    if setting.released:
        programs["Baseline"] = Program.rollsieve(flags, source, folder / "then.jsonl", setting.released)
    costs = race([*programs.values(), *peers.values()])
    values = {label: sum(summary["value"] for summary in each.results()) for label, each in programs.items()}
    for label, (took, megabytes) in zip([*programs, *peers], costs, strict=True):
        share = f"{values['rollsieve'] / values[label]:.4f}" if label in values else "another job"
        yield [name, label, took, took / costs[0].seconds, megabytes, share]


def _slides(setting: Setting) -> Iterator[list[object]]:
    vectors, size = embeddings(2 * SLIDES * SLIDE)[0], SLIDES * SLIDE
    kept = Case("Exemplars", "cosine", 10, size, SLIDE, untimed=size, timed=True)
    for name, case, count in (
        ("The sketch stays open", kept, 2 * size),
        ("It is stored and restored at every slide", kept._replace(restores=True), size + 20 * SLIDE),
    ):
        ours, *baseline = race_sketches(setting, case, vectors[:count])
        row = [name, ours.microseconds * SLIDE / 1000]
        for theirs in baseline:
            times, share = theirs.microseconds / ours.microseconds, f"{ours.value / theirs.value:.4f}"
            row += [theirs.microseconds * SLIDE / 1000, times, share]
        yield row if baseline else [*row, "not run", "", ""]


def _libraries() -> Iterator[list[object]]:
    """Each rival is rerun on one window, and gets its similarities from one fast matrix product, which is timed too."""
    compile_only_once()
    items = embeddings(2 * RIVALS_WINDOW)[0]
    window, sketch = items[RIVALS_WINDOW:], SlidingSummary(Exemplars(), 10, CountWindow(RIVALS_WINDOW, SLIDE))
    sketch.extend(items[:RIVALS_WINDOW], only_last=True)
    start = time.perf_counter()
    picks = [item.id - RIVALS_WINDOW for item in sketch.extend(window)[-1].items]
    ours = (time.perf_counter() - start) * SLIDE / RIVALS_WINDOW

    def own_greedy(rows: Any) -> list[int]:
        whole = SlidingSummary(Exemplars(), 10, CountWindow(len(rows)), algorithm="greedy")
        return [item.id for item in whole.extend(rows)[0].items]

    def apricot(rows: Any) -> list[int]:
        return FacilityLocationSelection(10, "precomputed", optimizer="lazy").fit(of_vectors(rows).covers).ranking

    def numpy(rows: Any) -> list[int]:
        return of_vectors(rows).greedy(10)

    yield ["rollsieve", 1000 * ours, 1, Exemplars().value(window[picks], window)]
    for name, rival in (('`algorithm="greedy"`', own_greedy), ("Lazy greedy in numpy", numpy), ("apricot", apricot)):
        with contextlib.redirect_stdout(io.StringIO()):
            rival(window[:20])
            start = time.perf_counter()
            picks, took = rival(window), time.perf_counter() - start
        yield [name, 1000 * took, took / ours, Exemplars().value(window[picks], window)]
