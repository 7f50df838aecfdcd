"""Compressed batches come back exactly, and a vector that is also in the data is stored once."""

import gc
import random
import sys

import numpy as np
import pytest

from rollsieve.encoding import plain
from rollsieve.encoding.columns import Batch
from rollsieve.encoding.compression import compress, compress_quickly, decompress

FORMS = {"list": np.ndarray.tolist, **{name: lambda v, name=name: v.astype(name) for name in ("f8", "f4", "f2")}}
VECTORS = np.random.default_rng(0).normal(size=(50, 200)).astype(np.float16).astype(np.float64)


@pytest.mark.parametrize("form", FORMS)
def test_a_vector_in_the_data_costs_next_to_nothing(form):
    bare = Batch.of([(0, b"", vector.tobytes(), b"") for vector in VECTORS])
    data = [plain.pack({"n": n, "v": FORMS[form](vector) if n % 25 else None}) for n, vector in enumerate(VECTORS)]
    both = Batch.of([(0, b"", vector.tobytes(), packed) for vector, packed in zip(VECTORS, data, strict=True)])
    assert list(decompress(compress(both))) == list(both)
    assert len(compress(both)) < 1.03 * len(compress(bare))


@pytest.mark.parametrize("seed", range(30))
def test_any_bytes_come_back(seed):
    chance = random.Random(seed)
    sizes = chance.choice([[0], [128], [129], [128, 136], [256]])
    rows = [chance.randbytes(chance.choice(sizes)) for _ in range(chance.randrange(6))]
    batch = Batch.of([(seed, chance.randbytes(3), row, row * chance.randrange(3) + b"\xff") for row in rows])
    assert list(decompress(compress(batch))) == list(decompress(compress_quickly(batch))) == list(batch)


def test_a_part_of_a_batch_can_be_collected_in_a_cycle(monkeypatch):
    complaints = []
    monkeypatch.setattr(sys, "unraisablehook", complaints.append)
    cycle = [Batch.of([(0, b"a", b"b", b"c")] * 3).rows(1, 3).rows(0, 1)]
    cycle.append(cycle)
    del cycle
    gc.collect()
    assert complaints == []


def test_a_vector_is_found_behind_something_that_begins_like_it():
    decoys = [vector.tobytes()[:40] + b"|" for vector in VECTORS]
    bare = Batch.of([(0, b"", v.tobytes(), decoy) for v, decoy in zip(VECTORS, decoys, strict=True)])
    both = Batch.of([(0, b"", v.tobytes(), decoy + v.tobytes()) for v, decoy in zip(VECTORS, decoys, strict=True)])
    assert list(decompress(compress(both))) == list(both)
    assert len(compress(both)) < 1.03 * len(compress(bare))
