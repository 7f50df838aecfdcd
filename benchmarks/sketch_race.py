"""One sketch in a process of its own, on one thread, against the baseline commit if there is one."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.processes import RUNS, environment_for
from benchmarks.setting import Setting


class Case(NamedTuple):
    """The arguments of `timed_sketch.main`."""

    objective: str
    kernel: str
    k: int
    size: int
    slide: int
    untimed: int = 0
    timed: bool = False
    restores: bool = False


class Timing(NamedTuple):
    """The CPU time of an event, the sum of the summaries' values, and the size of the state."""

    microseconds: float
    value: float
    stored_bytes: int


def race_sketches(setting: Setting, case: Case, vectors: Any) -> list[Timing]:
    """This tree's fastest run, and then the baseline's."""
    np.save(path := setting.scratch / "vectors.npy", vectors)
    command = [sys.executable, "-P", str(Path(__file__).with_name("timed_sketch.py")), str(path), json.dumps(case)]
    codes = [None, setting.released] if setting.released else [None]
    sides = [environment_for(code) | {"OPENBLAS_NUM_THREADS": "1"} for code in codes]
    runs = [[Timing(*json.loads(subprocess.check_output(command, env=side))) for side in sides] for _ in range(RUNS)]
    return list(map(min, zip(*runs, strict=True)))
