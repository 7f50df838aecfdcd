"""A sample that is too small for its summary says so, once. One that is large enough says nothing."""

import warnings

import numpy as np
import pytest

from rollsieve import CountWindow, Exemplars, FrequentTokens, Reach, SlidingSummary
from support.audiences import clicks

USERS, FLAT, _ = clicks(20_000, users=10**6, ids=1000, seconds=1, seed=0, skew=0.3)
_, SKEWED, _ = clicks(20_000, users=10**6, ids=6, seconds=1, seed=0, skew=0.5)
VECTORS = np.random.default_rng(0).normal(size=(2000, 8))


def warnings_of(objective, k, items, ids=None, **settings):
    sketch = SlidingSummary(objective, k, CountWindow(len(items) // 2, len(items) // 10), **settings)
    with warnings.catch_warnings(record=True, action="always") as caught:
        sketch.extend(items, ids=ids)
        sketch.finish()
    return [str(warning.message) for warning in caught if warning.category is RuntimeWarning]


@pytest.mark.parametrize(
    ("objective", "k", "items", "ids", "words"),
    [
        (FrequentTokens(sample=500), 10, FLAT[:, None], None, "fewer than 25 sampled events"),
        (Reach(sample=500), 10, USERS, FLAT, "fewer than 25 sampled users"),
        (Exemplars(sample=50), 30, VECTORS, None, "fewer than 25 sampled events"),
        (Exemplars(sample=20), 300, VECTORS, None, "fewer than k = 300 picks"),
        (Reach(sample=50), 300, USERS, FLAT, "fewer than k = 300 picks"),
    ],
)
def test_too_small_a_sample_is_named_once(objective, k, items, ids, words):
    [warning] = warnings_of(objective, k, items, ids)
    assert words in warning
    assert f"The sample is {objective.sample} {objective.units}: raise it with sample=" in warning


@pytest.mark.parametrize(
    ("objective", "k", "items", "ids", "settings"),
    [
        (FrequentTokens(sample=500), 10, SKEWED[:, None], None, {}),
        (Reach(sample=500), 10, USERS, SKEWED, {}),
        (Exemplars(sample=300), 3, VECTORS, None, {}),
        (FrequentTokens(sample=10_000), 10, FLAT[:, None], None, {}),
        (Reach(sample=10_000), 3000, USERS, FLAT, {}),
        (Reach(sample=50), 10, USERS, FLAT, {"algorithm": "greedy"}),
    ],
)
def test_a_sufficient_sample_is_silent_even_with_fewer_than_k_picks(objective, k, items, ids, settings):
    assert warnings_of(objective, k, items, ids, **settings) == []


def test_a_restore_does_not_change_the_themes_of_a_window_without_picks():
    def themes(restores):
        sketch = SlidingSummary(FrequentTokens(), 2, CountWindow(2), themes=True, budget=2)
        sketch.extend([["p", "q", "r", "s", "one"], ["p", "q", "r", "s", "two"]], costs=[1, 1])
        sketch = SlidingSummary.from_bytes(sketch.to_bytes()) if restores else sketch
        [summary] = sketch.extend([["p", "q", "y", "z"]] * 2, costs=[5, 5])
        return summary.items, [theme.stands_for for theme in summary.themes]

    assert themes(restores=False) == themes(restores=True) == ((), [2])
