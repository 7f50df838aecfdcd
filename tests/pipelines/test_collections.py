"""The rows from which a bounded collection's schema is inferred."""

import pickle
import random
from collections import Counter

import pytest

from rollsieve.encoding import plain
from rollsieve.encoding.columns import Column
from rollsieve.pipelines.inputs import collections, elements
from rollsieve.tables.rows import SAMPLE_ROWS


def draws_of(bundles):
    store = collections._StoreFn(None)
    for bundle in bundles:
        store.start_bundle()
        outputs = [*(output for row in bundle for output in store.gather(row, 0)), *store.finish_bundle()]
        yield from (output.value.value for output in outputs if getattr(output, "tag", None) == collections.DRAWS)


@pytest.mark.parametrize("distinct", [300, 4000])
@pytest.mark.parametrize("bundles", [1, 3])
def test_the_rows_with_the_lowest_hashes_are_drawn_however_they_come(monkeypatch, distinct, bundles):
    monkeypatch.setattr(elements, "GATHERED", 700)
    chance = random.Random(distinct)
    rows = [*({"n": chance.randrange(distinct)} for _ in range(6000)), *({f"rare{n}": n} for n in range(20))]
    hashes = Column.of(list(map(plain.pack, rows))).hashes().tolist()
    row_of, counts = dict(zip(hashes, rows, strict=True)), Counter(hashes)

    drawn, shapes = pickle.loads(collections._merged(draws_of(rows[first::bundles] for first in range(bundles))))
    assert drawn == {hash: (row_of[hash], counts[hash]) for hash in sorted(counts)[:SAMPLE_ROWS]}
    assert shapes == {frozenset(row_of[hash]): (hash, row_of[hash]) for hash in sorted(counts, reverse=True)}
