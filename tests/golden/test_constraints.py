"""State with budgets, quotas, given items and key groups still carries on.

As a script, with tests/ on PYTHONPATH, this wrote the files under release 0.3.0. It never overwrites them.
"""

import json
import pickle
from operator import itemgetter
from pathlib import Path

import pytest

from rollsieve import CountWindow, Coverage, Exemplars, FrequentTokens, SlidingSummary, TimeWindow
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.packer import Fields
from rollsieve.settings import Settings
from support.fake_runner import FakeRunner, in_order
from support.golden import outline, restored, saved

FOLDER = Path(__file__).parent / "v3" / "constraints"
POSTS = [
    {"id": n % 11, "tags": [n * step % 23 for step in range(1, 2 + n % 5)], "cost": 1 + n * 3 % 7, "group": n % 3}
    for n in range(60)
]
SAVED_AFTER = 35  # posts, which is within a slide
TIMED, COUNTED = TimeWindow("20s", "4s"), CountWindow(20, 4)
ALL = {"budget": 9, "per_group": 1, "one_per_id": True, "given": [[1, 2, 3], [8]]}
SKETCHES = {
    "budget": (Coverage(), TIMED, {"budget": 7}),
    "per-group": (Coverage(), COUNTED, {"per_group": 1}),
    "one-per-id": (Coverage(), COUNTED, {"one_per_id": True}),
    "given": (Coverage(), TIMED, {"given": ALL["given"]}),
    "bidirectional": (Coverage(), TIMED, ALL | {"algorithm": "bidirectional", "subwindow": "8s"}),
    "greedy": (Coverage(), COUNTED, ALL | {"algorithm": "greedy"}),
    "exemplars": (Exemplars("jaccard", sample=8), TIMED, ALL),
    "frequent": (FrequentTokens(sample=8), COUNTED, ALL),
    "pickled": (Coverage(), TIMED, ALL),
}
OPERATORS = {
    "key-groups": OperatorConfig(Settings.of(Coverage(), 3, TIMED), key_groups=2),
    "counted-key-groups": OperatorConfig(Settings.of(Coverage(), 3, CountWindow(6, 2)), key_groups=2),
    "sampled-key-groups": OperatorConfig(Settings.of(FrequentTokens(sample=4), 3, TIMED, **ALL), key_groups=2),
    "shards": OperatorConfig(Settings.of(Coverage(), 3, TIMED, **ALL), shards=2),
}
EVENTS = [("abcde"[n % 5], 1000 * n, post) for n, post in enumerate(POSTS)]


def extend(name, sketch, numbers):
    settings, posts = SKETCHES[name][2], [POSTS[n] for n in numbers]
    tags, ids, costs, groups = ([post[field] for post in posts] for field in ("tags", "id", "cost", "group"))
    limits = {"costs": costs if "budget" in settings else None, "groups": groups if "per_group" in settings else None}
    return outline(sketch.extend(tags, numbers, ids=ids, **limits))


def new_runner(name):
    limits = {field: itemgetter(field) for field in ("cost", "group") if not name.startswith(("key", "counted"))}
    return FakeRunner(OPERATORS[name], Fields(item=itemgetter("tags"), id=itemgetter("id"), **limits))


def finish(runner):
    return outline(in_order(runner.send(EVENTS[SAVED_AFTER:]).advance().summaries))


def expected(name):
    return json.loads((FOLDER / "expected.json").read_text())[name]


@pytest.mark.parametrize("name", SKETCHES)
def test_a_stored_sketch_carries_on(name):
    load = pickle.loads if name == "pickled" else SlidingSummary.from_bytes
    sketch = load((FOLDER / f"{name}.bin").read_bytes())
    assert extend(name, sketch, range(SAVED_AFTER, len(POSTS))) == expected(name)


@pytest.mark.parametrize("name", OPERATORS)
def test_stored_operator_state_carries_on(name):
    assert finish(restored(new_runner(name), (FOLDER / f"{name}.bin").read_bytes())) == expected(name)


def write():
    """What is expected comes from the sketches and runners that were never stored."""
    FOLDER.mkdir()
    results = {}
    for name, (objective, window, settings) in SKETCHES.items():
        sketch = SlidingSummary(objective, 3, window, **settings)
        extend(name, sketch, range(SAVED_AFTER))
        (FOLDER / f"{name}.bin").write_bytes(pickle.dumps(sketch) if name == "pickled" else sketch.to_bytes())
        results[name] = extend(name, sketch, range(SAVED_AFTER, len(POSTS)))
    for name in OPERATORS:
        runner = new_runner(name).send(EVENTS[:SAVED_AFTER]).advance(1000 * (SAVED_AFTER - 6))
        (FOLDER / f"{name}.bin").write_bytes(saved(runner))
        runner.summaries.clear()
        results[name] = finish(runner)
    (FOLDER / "expected.json").write_text(json.dumps(results) + "\n")


if __name__ == "__main__":
    write()
