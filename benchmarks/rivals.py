"""Against lazy greedy from other libraries, and our own, rerun on the whole window at each slide."""

import contextlib
import io
from typing import Any

from apricot import MaxCoverageSelection
from submodlib import SetCoverFunction

from benchmarks.apricot_kernels import compile_only_once
from benchmarks.setting import Setting, Stream, seconds, sparse, table
from rollsieve import CountWindow, Coverage, SlidingSummary

SIZE, SLIDE, K, RUNS = 100_000, 1000, 10, 2


def run(setting: Setting) -> None:
    columns = [
        "Stream",
        "submodlib",
        "apricot",
        '`algorithm="greedy"`',
        "rollsieve",
        "times the fastest",
        "Of its value",
    ]
    rows = (_row(stream) for stream in setting.streams if stream.is_sets)
    table(f"Milliseconds per slide: k = 10, W = 100,000, slide 1,000, the best of {RUNS} runs each", columns, rows)


def _row(stream: Stream) -> list[object]:
    """The libraries get the last window ready in their own form, and apricot its compiled code."""
    rows = stream.lists(SIZE + 20 * SLIDE)
    matrix, sets = sparse(rows), list(map(set, rows[-SIZE:]))
    values: dict[str, float] = {}

    def submodlib() -> None:
        function = SetCoverFunction(SIZE, sets, matrix.shape[1])
        values["submodlib"] = sum(gain for _, gain in function.maximize(K, "LazyGreedy", show_progress=False))

    def sliding(algorithm: str) -> float:
        sketch, more = SlidingSummary(Coverage(), K, CountWindow(SIZE, SLIDE), algorithm=algorithm), matrix[SIZE:]
        sketch.extend(matrix[:SIZE], only_last=True)
        return seconds(lambda: values.update({algorithm: sketch.extend(more)[-1].value}), 1) / 20

    with contextlib.redirect_stdout(io.StringIO()):
        theirs = [seconds(submodlib, RUNS), _apricot(matrix[-SIZE:].astype(float))]
    greedy, own = (min(sliding(algorithm) for _ in range(RUNS)) for algorithm in ("greedy", "smooth"))
    times = [1000 * each for each in (*theirs, greedy, own)]
    return [stream.name, *times, min(*theirs, greedy) / own, f"{values['smooth'] / values['submodlib']:.3f}"]


def _apricot(window: Any) -> float:
    compile_only_once()
    selection = MaxCoverageSelection(K, optimizer="lazy")
    selection.fit(window[: 2 * K])
    return seconds(lambda: selection.fit(window), RUNS)
