"""A bounded run's events come off the disk in order, with few of them in memory at once."""

import random

import pytest

from rollsieve.encoding.codes import pack_id
from rollsieve.encoding.columns import Batch
from rollsieve.operators import packets
from rollsieve.operators.bounded.disk import Disk, Spill, Spilled
from rollsieve.operators.packing import buffer


@pytest.mark.parametrize("times", [1, 10**6], ids=["all at one time", "at random times"])
def test_unsorted_input_is_merged_in_passes(times, tmp_path, monkeypatch):
    monkeypatch.setattr(buffer, "BATCH_SIZE", 1000)
    monkeypatch.setattr(packets, "MERGE_AT_LEAST", 2000)
    monkeypatch.setattr("rollsieve.operators.bounded.disk.FAN_IN", 4)
    chance, merge, largest = random.Random(0), packets._merged, []
    monkeypatch.setattr(packets, "_merged", lambda batches: largest.append(sum(map(len, batches))) or merge(batches))
    events = [(chance.randrange(times), pack_id(chance.randrange(10**6)), b"", b"") for _ in range(10_000)]
    disk = Spill(Disk(str(tmp_path)), allowance=0)
    drains = (Batch.merge([Batch.of(events[start : start + 100])]) for start in range(0, len(events), 100))
    runs = [disk.keep(Spilled.of(run)) for drain in drains for run in buffer.cut_to_size(drain)]
    assert [event for batch in disk.in_order(runs) for event in batch] == sorted(events)
    assert max(largest) < 300
    disk.discard()
    assert list(tmp_path.iterdir()) == []


def test_a_discarded_spill_takes_no_lease(tmp_path):
    disk, spilled = Spill(Disk(str(tmp_path)), allowance=0), Spilled.of(Batch.of([(0, pack_id(1), b"", b"")]))
    disk.discard()
    assert (disk.keep(spilled), disk.lease) == (spilled, None)
