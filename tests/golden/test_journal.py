"""A sample that was stored as a snapshot and a journal still carries on.

As a script, with tests/ on PYTHONPATH, this wrote the files under release 0.3.0. It never overwrites them.
"""

import json
from operator import itemgetter
from pathlib import Path

import msgpack

from rollsieve import Exemplars, TimeWindow
from rollsieve.operators import sketch_cell
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.packer import Fields
from rollsieve.operators.sketch_cell import Cursor
from rollsieve.settings import Settings
from support import streams
from support.fake_runner import FakeBoundedRunner, FakeRunner
from support.golden import outline

FILE = Path(__file__).parent / "v3" / "journal.bin"
EXPECTED = FILE.with_suffix(".json")
CONFIG = OperatorConfig(Settings.of(Exemplars("jaccard", sample=8), 3, TimeWindow("40s", "10s"), themes=True))
FIELDS = Fields(item=itemgetter("tags"), id=itemgetter("id"))
EVENTS = [("k", 1000 * n, {"id": n, "tags": tags}) for n, tags in enumerate(streams.token_sets("random", 60))]


def uninterrupted():
    return FakeBoundedRunner(CONFIG, FIELDS).send(EVENTS).advance().summaries[2:]


def test_a_stored_journal_carries_on():
    runner, (cells, timers) = FakeRunner(CONFIG, FIELDS), msgpack.unpackb(FILE.read_bytes(), use_list=False)
    runner.state |= {address: list(values) for address, values in cells}
    runner.timers |= dict(timers)
    [[cursor]] = [values for (_, cell), values in cells if cell == "cursor"]
    assert len(Cursor.from_bytes(cursor, CONFIG.fingerprint).journal) == 1
    summaries = runner.send(EVENTS[25:]).advance().summaries
    assert outline(summaries) == json.loads(EXPECTED.read_text())
    assert summaries == uninterrupted()


if __name__ == "__main__":
    with EXPECTED.open("x") as file:
        file.write(json.dumps(outline(uninterrupted())) + "\n")
    sketch_cell.SMALLEST_SNAPSHOT, sketch_cell.LARGEST_SHARE = 0, 100
    runner = FakeRunner(CONFIG, FIELDS).send(EVENTS[:25]).advance(20_000)
    with FILE.open("xb") as file:
        file.write(msgpack.packb([list(runner.state.items()), list(runner.timers.items())]))
