"""The core on one thread, against the paper's algorithm if `--paper` names a program.

That is run as `PROGRAM coverage|logdet FILE K WINDOW EPSILON EVERY`, and prints JSON with "items_per_s".
"""

import json
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.setting import Setting, Stream, seconds, table
from rollsieve import CountWindow, SlidingSummary


def run(setting: Setting) -> None:
    columns = ["Stream", "Paper, items/s", "Slide 1,000", "times", "Slide 1, unrefined", "times"]
    table("Core: k = 10, W = 10,000, ε = 0.1", columns, (_row(s, setting) for s in setting.streams if len(s) > 20_000))
    table("Start-up", ["Command", "Seconds"], _start_up())


def _row(stream: Stream, setting: Setting) -> list[object]:
    parts = [stream.items[start : start + 1000] for start in range(0, len(stream), 1000)]

    def slide_one() -> None:
        sketch = SlidingSummary(stream.objective, 10, CountWindow(10_000, 1), refine=False)
        for part in parts:
            sketch.extend(part, only_last=True)

    usual = seconds(lambda: SlidingSummary(stream.objective, 10, CountWindow(10_000, 1000)).extend(stream.items), 7)
    rates = [len(stream) / usual, len(stream) / seconds(slide_one)]
    if setting.paper is None:
        return [stream.name, "not run", rates[0], "", rates[1], ""]
    command = [setting.paper, "coverage" if stream.is_sets else "logdet", stream.path, "10", "10000", "0.1", "1000"]
    paper = float(json.loads(subprocess.check_output(command))["items_per_s"])
    return [stream.name, paper, rates[0], rates[0] / paper, rates[1], rates[1] / paper]


def _start_up() -> Iterator[list[object]]:
    for name, arguments in (
        ("import rollsieve", ["-c", "import rollsieve"]),
        ("rollsieve --help", ["-m", "rollsieve.pipelines", "--help"]),
    ):
        yield [f"`{name}`", seconds(lambda: subprocess.check_output([sys.executable, *arguments]))]  # noqa: B023
