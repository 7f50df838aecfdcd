"""Stored bytes: they open elsewhere, and damaged ones are refused."""

import contextlib
import os
import random
import struct
import subprocess
import sys
import zlib

import msgpack
import pytest

from rollsieve import CountWindow, Coverage, LogDet, SlidingSummary, StateError, TimeWindow
from rollsieve.settings import ALGORITHMS
from support import streams
from support.objectives import CASES

HEADER = 15


def saved(objective=None, items=None, window=None, **settings):
    sketch = SlidingSummary(objective or Coverage(), 3, window or CountWindow(12, 3), **settings)
    sketch.extend(items or streams.token_sets("random", 20), range(20))
    return sketch.to_bytes()


def with_checksum(framed):
    return framed + struct.pack("<I", zlib.crc32(framed))


def test_a_new_process_carries_on_where_the_last_one_stopped(tmp_path):
    items = [{f"t{token}" for token in item} for item in streams.token_sets("random", 60)]
    program = (
        "import sys, pathlib, rollsieve; path = pathlib.Path(sys.argv[1]);"
        "sketch = rollsieve.SlidingSummary.from_bytes(path.read_bytes());"
        "print(*(s.value for s in sketch.extend(eval(sys.argv[2])))); path.write_bytes(sketch.to_bytes())"
    )
    unbroken, path, values = SlidingSummary(Coverage(), 3, CountWindow(20, 5)), tmp_path / "state", []
    path.write_bytes(unbroken.to_bytes())
    for start in range(0, 60, 17):
        command = [sys.executable, "-c", program, path, repr(items[start : start + 17])]
        values += subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": str(start)}).split()
    assert [float(value) for value in values] == [summary.value for summary in unbroken.extend(items)]
    assert path.read_bytes() == unbroken.to_bytes()


def test_every_truncation_is_refused():
    state = saved()
    for length in range(len(state)):
        with pytest.raises(StateError, match="truncated"):
            SlidingSummary.from_bytes(state[:length])


def test_every_flipped_bit_is_refused():
    state = saved()
    for bit in range(8 * len(state)):
        damaged = bytearray(state)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(StateError):
            SlidingSummary.from_bytes(damaged)


def test_a_newer_version_asks_for_an_upgrade():
    state = saved()
    with pytest.raises(StateError, match=r"format version 99.*Upgrade"):
        SlidingSummary.from_bytes(with_checksum(state[:4] + struct.pack("<H", 99) + state[6:-4]))


def test_other_bytes_are_not_taken_for_state():
    with pytest.raises(StateError, match="not rollsieve state"):
        SlidingSummary.from_bytes(b"\x80\x04 a pickle, perhaps")


def test_another_objective_is_refused():
    state = saved(LogDet(0.5), streams.vectors("random", 20))
    for other in (LogDet(0.75), Coverage(), streams.HeaviestByGain()):
        with pytest.raises(StateError, match="made with the objective logdet"):
            SlidingSummary.from_bytes(state, other)


def test_a_user_written_objective_must_be_given_again():
    with pytest.raises(StateError, match=r"HeaviestByGain.*pass it to from_bytes"):
        SlidingSummary.from_bytes(saved(streams.HeaviestByGain(), streams.weighted("doubling", 20)))


def mutate(value, chance):
    if isinstance(value, list) and value and chance.random() < 0.93:
        at = chance.randrange(len(value))
        return [*value[:at], mutate(value[at], chance), *value[at + 1 :]]
    if isinstance(value, bytes) and value and chance.random() < 0.8:
        at = chance.randrange(len(value))
        return value[:at] + bytes([chance.randrange(256)]) + value[at + 1 :]
    return chance.choice([None, -1, 0, 3, 2**63 - 1, -(2**63), 5e-324, float("nan"), "x", b"", [], [[]], [value] * 2])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("window", [CountWindow(12, 3), TimeWindow("12s", "3s")], ids=["count", "time"])
@pytest.mark.parametrize(
    ("objective", "make"), [CASES[name][::2] for name in ("coverage-random", "logdet-random", "sum")]
)
def test_a_malformed_body_behind_a_good_checksum_never_crashes(objective, make, window, algorithm):
    chance, items, refused = random.Random(0), make("random", 20), 0
    state = saved(objective, items, window, algorithm=algorithm, steady=0.1)
    for _ in range(400):
        body = msgpack.packb(mutate(msgpack.unpackb(state[HEADER:-4]), chance))
        try:
            sketch = SlidingSummary.from_bytes(with_checksum(state[:HEADER] + body))
        except StateError:
            refused += 1
            continue
        # Well-formed nonsense cannot be told from state. It may raise, but must not hang or take the process down.
        with contextlib.suppress(ValueError, OverflowError, TypeError, LookupError):
            sketch.extend(items, range(20, 40))
    assert refused > 200
