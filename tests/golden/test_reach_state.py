"""Stored state of `Reach` still opens, and carries on as it did.

Run as a script, with tests/ on PYTHONPATH, this writes the files of a new format version. Never rewrite an old one's.
"""

import json
from pathlib import Path

import pytest

from rollsieve import CountWindow, Reach, SlidingSummary, TimeWindow
from rollsieve.encoding.envelope import VERSION
from rollsieve.objectives.reach import ReachWithin

pytestmark = pytest.mark.filterwarnings("ignore:.*raise it with sample")

FIRST_VERSION, STORED, EVENTS = 3, 250, 400
USERS = [f"user {n * 37 % 101}" if n % 3 else n * 53 % 97 for n in range(EVENTS)]
IDS = [99 if n > 330 and n % 2 else n * n % 11 for n in range(EVENTS)]
TIMES = [n // 4 for n in range(EVENTS)]
AT_POINTS = [{"point": [id, 0, 0], "user": user} for id, user in zip(IDS, USERS, strict=True)]
SKETCHES = {
    "timed": (Reach(30), TimeWindow("50s", "10s"), {"steady": 0.1, "themes": True, "rising": "10s"}, USERS),
    "within": (ReachWithin(1.5), CountWindow(150, 40), {"given": ["user 1", 7]}, AT_POINTS),
}


def feed(sketch, name, rows):
    return sketch.extend(SKETCHES[name][-1][rows], TIMES[rows], IDS[rows])


def carry_on(name, state):
    return [summary.to_dict() for summary in feed(SlidingSummary.from_bytes(state), name, slice(STORED, None))]


@pytest.mark.parametrize("version", range(FIRST_VERSION, VERSION + 1))
@pytest.mark.parametrize("name", SKETCHES)
def test_a_stored_sample_of_users_carries_on(name, version):
    stored = Path(__file__).parent / f"v{version}" / "reach" / name
    expected = json.loads(stored.with_suffix(".json").read_text())
    assert carry_on(name, stored.with_suffix(".bin").read_bytes()) == expected


if __name__ == "__main__":
    folder = Path(__file__).parent / f"v{VERSION}" / "reach"
    folder.mkdir(parents=True)
    for name, (objective, window, settings, _) in SKETCHES.items():
        sketch = SlidingSummary(objective, 3, window, **settings)
        feed(sketch, name, slice(STORED))
        (folder / f"{name}.bin").write_bytes(sketch.to_bytes())
        (folder / f"{name}.json").write_text(json.dumps(carry_on(name, sketch.to_bytes())) + "\n")
