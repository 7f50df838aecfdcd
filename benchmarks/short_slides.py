"""Log-det with short slides or a large k. Times are CPU times."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.constraints import embedded_texts
from benchmarks.processes import RUNS
from benchmarks.setting import Setting, table
from benchmarks.sketch_race import Case, race_sketches


def run(setting: Setting) -> None:
    columns = ["Case", "µs per event", "State, kB", "Baseline, µs", "times", "Value, of the baseline's"]
    table(f"Short slides and a large k: each side's best of {RUNS} runs", columns, _rows(setting))


def _rows(setting: Setting) -> Iterator[list[object]]:
    name, texts = embedded_texts(setting)[:2]
    short, name = Case("LogDet", "cosine", 50, 4000, 10, untimed=4000), f"{name}, k = 50, W = 4,000, slide 10"
    yield _row(setting, name, short, texts[:6000])
    yield _row(setting, f"{name}, restored at every slide", short._replace(restores=True), texts[:4500])
    visits, name = np.concatenate(list(setting.vectors.repeated(200_000))), setting.vectors.name
    yield _row(setting, f"{name}, k = 100, W = 100,000, 10 slides", Case("LogDet", "rbf", 100, 10**5, 10**4), visits)
    full = np.random.default_rng(0).normal(size=(4000, 384)).astype(np.float32)
    yield _row(
        setting, "synthetic float32, k = 10, W = 4,000, 20 slides", Case("LogDet", "cosine", 10, 4000, 200), full
    )


def _row(setting: Setting, name: str, case: Case, vectors: Any) -> list[object]:
    ours, *baseline = race_sketches(setting, case, vectors)
    row = [name, ours.microseconds, ours.stored_bytes // 1000]
    for theirs in baseline:
        row += [theirs.microseconds, theirs.microseconds / ours.microseconds, f"{ours.value / theirs.value:.4f}"]
    return row if baseline else [*row, "not run", "", ""]
