"""python -m benchmarks [SECTION ...] [--streams FOLDER] [--events FOLDER] [--paper PROGRAM] [--baseline COMMIT]"""

import argparse
import importlib
import logging
import platform
import tempfile
import time
from pathlib import Path

from benchmarks.setting import Setting

SECTIONS = (
    "core",
    "short_slides",
    "constraints",
    "rivals",
    "reach",
    "views",
    "representative",
    "texts",
    "trends",
    "exemplars",
    "end_to_end",
    "growth",
    "beam_speed",
    "scaling",
    "quality",
    "paper",
    "live",
    "deployed",
    "many_keys",
    "flink_sql",
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("sections", nargs="*", default=SECTIONS, help=f"default: {' '.join(SECTIONS)}")
parser.add_argument("--streams", type=Path, help="a folder of NAME.txt, one item a line; default: synthetic streams")
parser.add_argument("--paper", type=Path, help="a plain implementation of the paper to race: see core.py")
parser.add_argument("--events", type=Path, help="a folder of real events: see representative.py and audiences.py")
parser.add_argument("--baseline", default="6fac84a", help="the commit to race, or none; default: the last release")
flags = parser.parse_args()
if unknown := set(flags.sections) - set(SECTIONS):
    parser.error(f"no section {unknown.pop()}")

logging.disable(logging.WARNING)
print(f"Python {platform.python_version()} on {platform.machine()}; {flags.streams or 'synthetic'} streams")
with tempfile.TemporaryDirectory(prefix="rollsieve-bench-") as scratch:
    setting = Setting(
        flags.streams, flags.paper, Path(scratch), flags.events, None if flags.baseline == "none" else flags.baseline
    )
    for section in flags.sections:
        began = time.monotonic()
        importlib.import_module(f"benchmarks.{section}").run(setting)
        print(f"\nThe section {section} took {time.monotonic() - began:.0f} s.")
