"""Greedy reaches the value that submodlib's does, on the objectives that they share."""

import os

import numpy as np
import pytest

import rollsieve

# It has wheels for few platforms, and CI runs on one of them.
submodlib = __import__("submodlib") if os.environ.get("CI") else pytest.importorskip("submodlib")

COUNT, K = 60, 6
ROWS = np.random.default_rng(0).random((COUNT, 12)) ** 4
WEIGHTS = np.random.default_rng(1).uniform(1, 2, 12).tolist()
SETS = [set(np.flatnonzero(row > 0.7).tolist()) for row in ROWS]
KERNEL = np.exp(-((ROWS[:, None] - ROWS[None]) ** 2).sum(axis=2) / 0.75**2)


def feature_based(mode):
    from submodlib_cpp import FeatureBased

    features = [list(enumerate(row)) for row in ROWS.tolist()]
    return FeatureBased(COUNT, getattr(FeatureBased, mode), features, 12, WEIGHTS)


CASES = {
    "weighted": (
        rollsieve.WeightedCoverage(WEIGHTS),
        SETS,
        lambda: submodlib.SetCoverFunction(COUNT, SETS, 12, WEIGHTS).cpp_obj,
    ),
    "probabilistic": (
        rollsieve.ProbabilisticCoverage(WEIGHTS),
        ROWS,
        lambda: submodlib.ProbabilisticSetCoverFunction(COUNT, ROWS.tolist(), 12, WEIGHTS).cpp_obj,
    ),
    "sqrt": (rollsieve.FeatureBased("sqrt", WEIGHTS), ROWS, lambda: feature_based("squareRoot")),
    "log": (rollsieve.FeatureBased("log", WEIGHTS), ROWS, lambda: feature_based("logarithmic")),
    "facility": (
        rollsieve.FacilityLocation(ROWS),
        ROWS,
        lambda: submodlib.FacilityLocationFunction(COUNT, "dense", separate_rep=False, sijs=KERNEL).cpp_obj,
    ),
    # Theirs lacks the half. All first picks tie: they take the first, and rollsieve the last.
    "logdet": (
        rollsieve.WeightedSum([(2, rollsieve.LogDet())]),
        ROWS[::-1],
        lambda: submodlib.LogDeterminantFunction(COUNT, "dense", 1, sijs=KERNEL).cpp_obj,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_greedy_values_agree(case):
    objective, items, theirs = CASES[case]
    [summary] = rollsieve.SlidingSummary(objective, K, rollsieve.CountWindow(COUNT), algorithm="greedy").extend(items)
    function, chosen = theirs(), set()
    for _ in range(K):  # their own optimizers break ties by the order of a hash table
        chosen.add(max(sorted(set(range(COUNT)) - chosen), key=lambda i: function.evaluate(chosen | {i})))
    assert summary.value == pytest.approx(function.evaluate(chosen), rel=1e-5)
    if case != "logdet":
        picks = theirs().maximize("LazyGreedy", K, False, False, 0.1, False, False, [], False)
        assert summary.value == pytest.approx(sum(gain for _, gain in picks), rel=1e-5)
