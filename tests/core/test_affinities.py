"""The compiled loops of the sampled objectives, each against a plain twin."""

import gc

import numpy as np
import pytest

from rollsieve import CountWindow, Exemplars, FrequentTokens, SlidingSummary, TimeWindow
from rollsieve.affinities import table
from rollsieve.affinities.areas import nearest_within, within
from rollsieve.affinities.table import SimilarityTable
from rollsieve.affinities.token_index import TokenIndex
from rollsieve.affinities.vectors import rounded_cosines, rounded_directions
from rollsieve.algorithms.offline import rank
from rollsieve.encoding.columns import Batch, Column
from rollsieve.encoding.numbering import numbered, places_in
from rollsieve.objectives.facility_oracles import RoundedOracle
from support import streams

ONE = 32767


@pytest.fixture(params=["vector", "portable"])
def loops(request, monkeypatch):
    if request.param == "portable":
        monkeypatch.setenv("ROLLSIEVE_PORTABLE", "1")


@pytest.mark.parametrize("distinct", [1, 7, 5000])
def test_codes_are_numbered_as_a_dict_would(distinct):
    codes = np.random.default_rng(0).integers(distinct, size=3000).astype(np.uint64) << np.uint64(distinct % 50)
    known = {}
    for row, code in enumerate(codes.tolist()):
        known.setdefault(code, (len(known), row))
    firsts, numbers = numbered(codes)
    assert firsts.tolist() == [row for _, row in known.values()]
    assert numbers.tolist() == [known[code][0] for code in codes.tolist()]
    assert places_in(codes[firsts], np.append(codes, np.uint64(2**64 - 1))).tolist() == [*numbers.tolist(), -1]


@pytest.mark.parametrize("dimensions", [1, 2, 5, 384, 4097])
def test_rounded_cosines_are_exact_products_of_whole_numbers(loops, dimensions):
    chance = np.random.default_rng(dimensions)
    vectors = chance.normal(size=(41, dimensions)) + 3 * chance.integers(-1, 2, size=(41, 1))
    vectors[7], columns = 0, chance.permutation(41)[:35]
    unit = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    whole = rounded_directions(vectors)
    assert (whole[:, :dimensions] == np.rint(unit * ONE)).all()
    products = whole.astype(np.int64) @ whole[columns].astype(np.int64).T
    for least in (0, -ONE):
        cosines = rounded_cosines(whole, whole, columns, least)
        assert (cosines == np.floor(products / 2**15 + 0.5).clip(least, ONE)).all()
    assert cosines / ONE == pytest.approx(unit @ unit[columns].T, abs=2e-4)


@pytest.mark.parametrize("heaviest", [1, 300, 10**7])
def test_rounded_gains_are_exact_for_whole_weights_in_any_order_of_columns(loops, heaviest):
    chance = np.random.default_rng(heaviest)
    matrix, weights = chance.integers(ONE + 1, size=(6, 4096)), chance.integers(3, size=4096)
    matrix[0, :2048], weights[:64] = ONE, heaviest
    best, expected = np.zeros(4096, np.int64), []
    for _ in matrix:
        gains = np.maximum(matrix - best, 0) @ weights
        best = np.maximum(best, matrix[gains.argmax()])
        expected.append((gains.argmax(), pytest.approx(gains.max() / ONE, rel=1e-15)))
    for order in (np.arange(4096), chance.permutation(4096)):
        oracle = RoundedOracle(matrix[:, order].astype(np.int16, order="C"), np.arange(6), weights[order] * 1.0)
        assert rank(oracle, Column.empty(6)) == expected


@pytest.mark.parametrize("radius", [1e-9, 0.3, 1, 50, 1e300])
@pytest.mark.parametrize("shape", ["town", "lattice", "one point", "line", "globe", "vast", "a far outlier"])
def test_neighbours_are_those_of_brute_force(loops, shape, radius):
    chance = np.random.default_rng(0)
    points = {
        "town": chance.normal(size=(150, 3)) * [2, 1, 1e-4] + [1330, -4650, 4150],
        "lattice": chance.integers(5, size=(150, 3)) * 1.0,  # many lie exactly on a radius of 1
        "globe": (sphere := chance.normal(size=(150, 3))) / np.linalg.norm(sphere, axis=1, keepdims=True) * 3,
        "vast": chance.integers(-3, 4, (80, 4)) * 1e150,
        "one point": np.ones((40, 3)),
        "line": chance.normal(size=(150, 1)),
        "a far outlier": np.vstack([chance.normal(size=(149, 3)), [[1e4, -1e4, 0]]]),
    }[shape]
    squared = ((points[:, None] - points) ** 2).sum(axis=2)
    squared[squared > radius * radius] = np.inf
    for centres in (np.arange(len(points)), chance.permutation(len(points))[:35], np.array([3, 1, 3])):
        neighbours, starts, stops = within(points, centres, radius)
        for centre, start, stop in zip(centres, starts, stops, strict=True):
            assert neighbours[start] == centre
            assert sorted(neighbours[start:stop]) == np.flatnonzero(squared[centre] < np.inf).tolist()
        nearest = np.where(squared[centres].min(axis=0) < np.inf, squared[centres].argmin(axis=0), -1)
        assert nearest_within(points, centres, radius).tolist() == nearest.tolist()


def test_points_whose_distances_overflow_are_listed_within_bounds():
    points = np.random.default_rng(1).integers(-3, 4, (80, 4)) * 1e307
    neighbours, starts, stops = within(points, np.arange(80), 1)
    for centre, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        assert sorted(neighbours[start:stop]) == np.flatnonzero((points == points[centre]).all(axis=1)).tolist()


@pytest.mark.parametrize("picks", [1, 16, 37])
def test_sets_are_compared_as_pythons_are(picks):
    chance = np.random.default_rng(picks)
    lists = [chance.zipf(1.3, size) % 500 for size in chance.integers(12, size=120)]
    sets, rows, weights = list(map(set, lists)), chance.permutation(120)[:picks], chance.integers(9, size=120)
    index = TokenIndex(Column.of([each.tobytes() for each in lists]))
    shared = np.array([[len(sets[row] & other) for other in sets] for row in rows])
    assert index.sharing_most(rows).tolist() == np.where(shared.any(axis=0), shared.argmax(axis=0), -1).tolist()
    unions = np.array([[len(sets[row] | other) or 1 for other in sets] for row in rows])
    assert index.jaccard(rows, np.arange(120)) == pytest.approx(shared / unions)
    totals = [weights[[token in each for each in sets]].sum() for token in set().union(*sets)]
    assert sorted(index.token_weights(weights * 1.0)) == sorted(totals)


def _items(kernel, count):
    vectors = streams.embeddings("clustered", count, dimensions=12)
    return [np.flatnonzero(np.array(each) > 0.1).tolist() for each in vectors] if kernel == "jaccard" else vectors


@pytest.mark.parametrize("kernel", ["cosine", "rbf", "jaccard"])
@pytest.mark.parametrize("more", [{}, {"steady": 0.05}, {"one_per_id": True}], ids=["plain", "steady", "one per id"])
def test_a_kept_table_changes_no_summary(kernel, more, monkeypatch):
    monkeypatch.setattr(table, "FEWEST_KEPT", 1)
    monkeypatch.setattr(table, "ROWS_AT_ONCE", 24)
    # The rate rises and falls, so that the table is outgrown, and then too large.
    times = np.repeat(np.arange(24), [*[30] * 6, *[200] * 6, *[4] * 12])
    items = _items(kernel, len(times))
    kept, restored = (SlidingSummary(Exemplars(kernel, sample=60), 6, TimeWindow("6s", "1s"), **more) for _ in "ab")
    for second in range(24):
        rows = np.flatnonzero(times == second)
        events = [items[row] for row in rows], times[rows], (rows % 500).tolist()
        restored = SlidingSummary.from_bytes(restored.to_bytes())
        assert kept.extend(*events) == restored.extend(*events)
    assert kept.finish() == restored.finish()


def test_a_table_compares_only_the_new_points():
    asked = []

    def between(rows, columns):
        asked.extend(keys[rows].tolist())
        return (keys[rows][:, None] + keys[columns]).astype(np.int16)

    kept = SimilarityTable()
    for first in (0, 100, 150):
        keys = np.arange(first, first + 300, dtype=np.uint64)
        matrix, slots = kept.update(keys, between)
        assert (matrix[np.ix_(slots, slots)] == keys[:, None] + keys).all()
        np.fill_diagonal(matrix, 0)
    assert asked == list(range(450))


def test_the_tables_of_a_process_stay_within_their_limit_and_go_with_their_sketches(monkeypatch):
    def kept_bytes():
        return sum(each._matrix.nbytes for each in SimilarityTable._kept)

    gc.collect()
    before, items = kept_bytes(), _items("cosine", 300)
    monkeypatch.setattr(table, "CAPACITY", before + 500_000)
    sketches = [SlidingSummary(Exemplars(), 3, CountWindow(300)) for _ in range(5)]
    summaries = [sketch.extend(items) for sketch in sketches]
    assert all(each == summaries[0] for each in summaries)
    assert 2 * 2 * 300**2 <= kept_bytes() - before <= 500_000
    del sketches
    gc.collect()
    assert kept_bytes() == before


@pytest.mark.parametrize("objective", [Exemplars("rbf"), FrequentTokens()], ids=repr)
def test_an_objective_tells_which_pick_is_nearest_to_each_point(objective):
    is_sets = isinstance(objective, FrequentTokens)
    items = [[1, 2], [2, 3, 4], [1, 3, 4], [9]] if is_sets else [[0, 0], [1, 1], [0.9, 1], [900, 0]]
    events = Batch.of([(0, b"", objective._format().pack(item), b"") for item in items])
    affinities = objective.affinities(events.features, np.arange(4, dtype=np.uint64), table.SimilarityTable())
    assert affinities.nearest(np.array([1, 0]), np.ones(4)).tolist() == [1, 0, 0, -1]
