"""Whole processes, timed in turn."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

RUNS = 2
# Started by a small process, since a child's peak memory counts from its parent's.
_MEASURE = (
    "import resource as r, subprocess as s, sys; s.check_call(sys.argv[1:]); print(r.getrusage(r.RUSAGE_CHILDREN)[2])"
)


class Program(NamedTuple):
    """Arguments for Python, which write JSON Lines to `output`. `code` is another release of rollsieve to run."""

    arguments: Sequence[object]
    output: Path
    code: Path | None = None

    @classmethod
    def rollsieve(cls, flags: Sequence[str], source: Path, output: Path, code: Path | None = None) -> "Program":
        return cls(["-m", "rollsieve.pipelines", *flags, f"--input={source}", f"--output={output}"], output, code)

    def results(self) -> list[Any]:
        return list(map(json.loads, self.output.read_bytes().splitlines()))


class Cost(NamedTuple):
    """`megabytes` is the peak memory of the largest process."""

    seconds: float
    megabytes: int


def race(programs: Sequence[Program], runs: int = RUNS) -> list[Cost]:
    """The fastest run of each. They take turns, so that a slow minute of the machine falls on all."""
    return list(map(min, zip(*(list(map(cost, programs)) for _ in range(runs)), strict=True)))


def cost(program: Program) -> Cost:
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-P", *map(str, program.arguments)]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, env=environment_for(program.code), check=False)
    if done.returncode:
        raise RuntimeError(f"{command[4:]} failed:\n{done.stderr.decode()}")
    return Cost(time.perf_counter() - start, int(done.stdout) // 1000)


def environment_for(code: Path | None) -> dict[str, str]:
    return os.environ | ({"PYTHONPATH": str(code)} if code else {})
