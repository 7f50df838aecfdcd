"""Whole processes at ten times the events, at ten times the keys, and at both. Each runs once."""

from collections.abc import Iterator
from itertools import product

from benchmarks.posts import FLAGS, SITES, posts_file
from benchmarks.processes import Program, cost
from benchmarks.setting import Setting, table

EVENTS = 1_000_000


def run(setting: Setting) -> None:
    columns = ["Objective", "Events", "Keys", "Summaries", "Seconds", "times the first", "Peak MB", "times the first"]
    table("Posts from Parquet, as they grow", columns, _rows(setting))


def _rows(setting: Setting) -> Iterator[list[object]]:
    for objective in ("coverage", "exemplars"):
        first = None
        for sites, events in product((SITES, 10 * SITES), (EVENTS, 10 * EVENTS)):
            source, output = posts_file(setting, "parquet", events, sites), setting.scratch / "now.jsonl"
            program = Program.rollsieve([*FLAGS, f"--objective={objective}"], source, output)
            seconds, megabytes = now = cost(program)
            first = first or now
            case = [objective, events, sites, len(program.results())]
            yield [*case, seconds, seconds / first.seconds, megabytes, megabytes / first.megabytes]
