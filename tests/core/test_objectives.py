import math

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.sparse import csr_matrix

import rollsieve
from rollsieve import CountWindow, Objective, ObjectiveError, SlidingSummary, check_objective
from rollsieve.objectives.base import as_objective
from support import objectives, reference, streams
from support.objectives import CASES


def summarize(objective, items, k=3, window=None):
    return SlidingSummary(objective, k, window or CountWindow(10, 5)).extend(items)


@pytest.mark.parametrize("case", CASES)
def test_value_is_the_definition_and_passes_the_checker(case):
    objective, value, make, shape = CASES[case]
    items = make(shape, 12)
    assert as_objective(objective).value(items) == pytest.approx(value(items))
    check_objective(objective, items, trials=60)


@pytest.mark.parametrize("case", [case for case in CASES if "own" not in case])
def test_a_built_in_objective_is_restored_from_the_bytes_alone(case):
    objective, _, make, shape = CASES[case]
    sketch, items = SlidingSummary(objective, 3, CountWindow(10, 5)), make(shape, 30)
    sketch.extend(items[:13])
    assert SlidingSummary.from_bytes(sketch.to_bytes()).extend(items[13:]) == sketch.extend(items[13:])


@pytest.mark.parametrize("objective", [rollsieve.FeatureBased("log", [2, 0, 1]), rollsieve.ProbabilisticCoverage()])
def test_dense_sparse_and_named_features_agree(objective):
    dense = np.random.default_rng(0).random((20, 6)).round(1) * (np.random.default_rng(1).random((20, 6)) < 0.5)
    named = [{column: x for column, x in enumerate(row) if x} for row in dense.tolist()]
    assert summarize(objective, csr_matrix(dense)) == summarize(objective, named)
    assert [s.value for s in summarize(objective, dense)] == [s.value for s in summarize(objective, named)]


def test_a_sum_stays_exact_while_a_terms_tokens_are_renumbered():
    items = [([*range(50 * i, 50 * i + 70)], i % 3) for i in range(1500)]
    total = rollsieve.WeightedSum([(1, rollsieve.Coverage(), 0), (2, rollsieve.Score(), 1)])
    for summary in summarize(total, items, 4, CountWindow(6, 3)):
        assert summary.value == total.value([item.data for item in summary.items])


@pytest.mark.parametrize(
    ("objective", "items", "message"),
    [
        (rollsieve.ProbabilisticCoverage(), [{"a": 1}, {"a": 1.5}], r"items\[1\]: the amount of 'a' is 1.5"),
        (rollsieve.FeatureBased(), csr_matrix([[1, 0], [0, -1]]), r"items\[1\]: an amount is -1"),
        (rollsieve.FacilityLocation([[1, 2]]), np.ones((2, 3)), r"items\[0\]: the vector has 3 numbers, and needs 2"),
        (rollsieve.Score(), [1, math.nan], r"items\[1\]: a score must be"),
        (CASES["sum"][0], [{"tags": []}], r"items\[0\]: the item has no field 'vector'"),
        (CASES["sum"][0], [{"tags": [], "vector": v, "likes": 0} for v in ([1], [1, 2])], r"items\[1\]: a vector in"),
    ],
)
def test_an_unusable_item_is_named(objective, items, message):
    with pytest.raises(ValueError, match=message):
        summarize(objective, items)


class ChangesItsState(streams.HeaviestByGain):
    def value(self, items):
        return reference.heaviest_per_group(items)

    def gain(self, state, item):
        gain = super().gain(state, item)
        self.add(state, item)
        return gain


class Offset(Objective):
    def value(self, items):
        return 1 + len(items)


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (lambda items: sum(weight for _, weight in items) ** 2, "not submodular"),
        (lambda items: min(weight for _, weight in items), "not monotone"),
        (lambda items: items[0][1], "depends on their order"),
        (ChangesItsState(), "gain says"),
        (Offset(), "empty set"),
    ],
)
def test_the_checker_finds_what_is_wrong(objective, message):
    with pytest.raises(ObjectiveError, match=message):
        check_objective(objective, [(i, 1.0 + i) for i in range(8)])


@pytest.mark.parametrize(
    ("objective", "items"),
    [
        (rollsieve.Coverage(), streams.token_sets("rising", 400)),
        (rollsieve.LogDet(4), np.random.default_rng(0).normal(size=(400, 37))),
        (rollsieve.LogDet(kernel="cosine"), np.random.default_rng(0).normal(size=(400, 48))),
        (rollsieve.FacilityLocation(np.eye(19), 3), np.random.default_rng(0).normal(size=(400, 19))),
    ],
)
def test_vector_and_portable_code_give_the_same_bits(objective, items, monkeypatch):
    monkeypatch.delenv("ROLLSIEVE_PORTABLE", raising=False)
    vector = summarize(objective, items, 25, CountWindow(200, 100))
    monkeypatch.setenv("ROLLSIEVE_PORTABLE", "1")
    assert summarize(objective, items, 25, CountWindow(200, 100)) == vector
    assert vector[-1].value == pytest.approx(objective.value([item.data for item in vector[-1].items]))


def test_equal_objectives_are_equal_whatever_the_order_of_their_weights():
    backwards = dict(reversed(objectives.WEIGHTS.items()))
    assert rollsieve.WeightedCoverage(backwards) == rollsieve.WeightedCoverage(objectives.WEIGHTS)
    assert rollsieve.WeightedCoverage(backwards) != rollsieve.WeightedCoverage(backwards, default_weight=0)


def test_the_checker_allows_for_single_precision():
    chance = np.random.default_rng(1)
    worth = chance.random((12, 400), np.float32)

    def best_of_each(rows):
        return float(worth[rows].max(axis=0).sum())

    check_objective(best_of_each, list(range(12)))
    check_objective(lambda rows: float(sum(worth[rows, 0])), list(range(12)))  # a sum, rounded as its order has it
    with pytest.raises(ObjectiveError, match="not submodular"):
        check_objective(lambda rows: float(sum(worth[rows, 0])) ** 1.001, list(range(12)))


@pytest.mark.parametrize("form", [pd.DataFrame, pa.table])
def test_the_checker_takes_a_table_as_a_sketch_does(form):
    table = form({"a": [1, 0, 1], "b": [0, 1, 1]})
    for objective in (rollsieve.Coverage(), rollsieve.LogDet(), rollsieve.FeatureBased()):
        check_objective(objective, table, trials=30)
    check_objective(lambda rows: max(row["a"] for row in rows), table, trials=30)
    with pytest.raises(ObjectiveError, match="not submodular"):
        check_objective(lambda rows: sum(row["a"] for row in rows) ** 2, table)


@pytest.mark.parametrize(
    "make",
    [
        lambda _: rollsieve.Exemplars(),
        lambda _: rollsieve.LogDet(kernel="cosine"),
        lambda vectors: rollsieve.FacilityLocation(vectors, kernel="cosine"),
    ],
)
def test_the_cosine_does_not_depend_on_a_vectors_length(make):
    vectors = np.random.default_rng(2).normal(size=(10, 5))
    vectors[4] = 0
    stretched = vectors * 10.0 ** np.array([[150], [-150], [307], [-305], [0], [0], [200], [-200], [144], [1]])
    [usual], [extreme] = (summarize(make(each), each, window=CountWindow(10)) for each in (vectors, stretched))
    assert extreme.value == pytest.approx(usual.value, rel=1e-6)
    if not isinstance(objective := make(stretched), rollsieve.Exemplars):
        assert objective.value(stretched[:4]) == pytest.approx(make(vectors).value(vectors[:4]))
