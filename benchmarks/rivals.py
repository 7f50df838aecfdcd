"""Against lazy greedy from other libraries, rerun on the whole window at each slide."""

import contextlib
import io
from collections.abc import Iterator

from apricot import MaxCoverageSelection
from submodlib import SetCoverFunction

from benchmarks.setting import Setting, Stream, seconds, sparse, table
from rollsieve import CountWindow, Coverage, SlidingSummary

SIZE, SLIDE, K = 100_000, 1000, 10


def run(setting: Setting) -> None:
    columns = ["Stream", "submodlib", "apricot", "rollsieve", "times the faster", "share of its value"]
    rows = (_row(stream) for stream in setting.streams if stream.is_sets)
    table("Milliseconds per slide: k = 10, W = 100,000, slide 1,000", columns, rows)


def _row(stream: Stream) -> list[object]:
    """The rivals get the window ready in their own form, and apricot its compiled code."""
    rows = stream.lists(2 * SIZE)
    matrix, sets = sparse(rows), list(map(set, rows[SIZE:]))
    window, values = matrix[SIZE:].astype(float), []

    def submodlib() -> None:
        function = SetCoverFunction(SIZE, sets, matrix.shape[1])
        values.append(sum(gain for _, gain in function.maximize(K, "LazyGreedy", show_progress=False)))

    def ours() -> Iterator[float]:
        for _ in range(3):
            sketch, second = SlidingSummary(Coverage(), K, CountWindow(SIZE, SLIDE)), matrix[SIZE:]
            sketch.extend(matrix[:SIZE])
            yield seconds(lambda: values.insert(0, sketch.extend(second)[-1].value), 1) * SLIDE / SIZE  # noqa: B023

    with contextlib.redirect_stdout(io.StringIO()):
        theirs = [seconds(submodlib, 2), _apricot(window)]
    own = min(ours())
    return [stream.name, *(1000 * each for each in (*theirs, own)), min(theirs) / own, values[0] / values[-1]]


def _apricot(window: object) -> float:
    """It compiles its kernels anew in every `fit`. That time is measured on a tiny input, and left out."""
    selection = MaxCoverageSelection(K, optimizer="lazy")
    compiling = seconds(lambda: selection.fit(window[: 2 * K]), 2)  # type: ignore[index]
    return seconds(lambda: selection.fit(window), 2) - compiling
