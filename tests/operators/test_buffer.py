"""The buffer before the shuffle, against Python's own sort."""

import random

import numpy as np
import pytest

from rollsieve import Coverage, TimeWindow
from rollsieve.encoding.columns import Batch
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing import buffer
from rollsieve.operators.packing.packer import PackedEvents
from rollsieve.settings import Settings

TIMES = {
    "in order": [range(50), [], range(50, 120)],
    "a tie between batches": [range(50), range(49, 120)],
    "ties within a batch": [[time // 2 for time in range(100)]],
    "batches out of order": [range(50, 120), range(50)],
}


@pytest.mark.parametrize("keys", [[b"a"], [b"a", b"b"]], ids=["one key", "two keys"])
@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_large_batches_drain_sorted_by_key_time_and_id(monkeypatch, times, keys):
    monkeypatch.setattr(buffer, "BATCH_SIZE", 500)
    chance, sent = random.Random(0), []
    waiting = buffer.Buffer(OperatorConfig(Settings.of(Coverage(), 3, TimeWindow("30s"))))
    for part in times:
        events = [(time, b"%d" % (999 - len(sent) - row), bytes(8), b"") for row, time in enumerate(part)]
        numbers = [chance.randrange(len(keys)) for _ in events]
        waiting.add(PackedEvents(keys, np.array(numbers, np.int64), Batch.of(events)))
        sent += [(keys[number], event) for number, event in zip(numbers, events, strict=True)]
    drained = list(waiting.drain())
    assert all(len(batch) for _, batch in drained)
    assert [(key, event) for key, batch in drained for event in batch] == sorted(sent)
