"""The objectives that the window defines, against their definitions on the whole window."""

import math
import random
from collections import Counter
from statistics import fmean, median

import numpy as np
import pytest

from rollsieve import (
    CountWindow,
    Coverage,
    Exemplars,
    FrequentTokens,
    GrowingWindow,
    SlidingSummary,
    StreamAllThresholds,
    TimeWindow,
    WeightedSum,
)
from rollsieve.objectives.exemplars import BusiestAreas
from support import reference, streams


def rbf(x, y):
    return math.exp(-(math.dist(x, y) ** 2) / 3**2)


def near(x, y):
    return float(math.dist(x, y) <= 0.4)


def facility(similarity):
    return lambda items, window: reference.facility_location(items, window, similarity)


def frequent(items, window):
    holders = Counter(token for event in window for token in set(event))
    return float(sum(holders[token] for token in {token for item in items for token in item}))


def by_distance(x, y):
    return near(x, y) * (1 - math.dist(x, y))


def shared(x, y):
    return len(set(x) & set(y))


def near_copy(x, y):
    return reference.jaccard(x, y) * (reference.jaccard(x, y) >= 0.7)


def templated(count):
    """Five templates with a word in common, and one word that varies."""
    chance = random.Random(0)
    kinds = chance.choices(range(1, 6), [1 / rank for rank in range(1, 6)], k=count)
    return [[0, *range(10 * kind, 10 * kind + 5), 100 + chance.randrange(500)] for kind in kinds]


# name: (make the objective, its value in a window, what "nearest" means, make a stream)
CASES = {
    "cosine": (Exemplars, facility(reference.cosine), reference.cosine, lambda n: streams.embeddings("clustered", n)),
    "repeats": (Exemplars, facility(reference.cosine), reference.cosine, lambda n: streams.embeddings("repeats", n)),
    "rbf": (
        lambda **size: Exemplars("rbf", bandwidth=3, **size),
        facility(rbf),
        rbf,
        lambda n: streams.embeddings("clustered", n),
    ),
    "areas": (
        lambda **size: BusiestAreas(0.4, **size),
        facility(near),
        by_distance,
        lambda n: [[x / 3 for x in vector] for vector in streams.embeddings("clustered", n, dimensions=3)],
    ),
    "tokens": (
        FrequentTokens,
        frequent,
        shared,
        lambda n: [[t % 60 for t in s] for s in streams.token_sets("spiking", n)],
    ),
    "jaccard": (
        lambda **size: Exemplars("jaccard", **size),
        facility(reference.jaccard),
        near_copy,
        templated,
    ),
    "no tokens": (FrequentTokens, frequent, shared, lambda n: streams.token_sets("zeros", n)),
}
every_case = pytest.mark.parametrize("case", CASES)
WINDOWS = [
    CountWindow(40, 10),
    CountWindow(45, 10),
    TimeWindow("20s", "5s"),
    TimeWindow("22s", "5s"),
    GrowingWindow(30),
]


def nearest_counts(picks, window, likeness):
    rows = ([likeness(pick, event) for pick in picks] for event in window)
    found = Counter(row.index(max(row)) for row in rows if row and max(row) > 0)
    return [found[number] for number in range(len(picks))]


@every_case
@pytest.mark.parametrize("window", [CountWindow(9, 4), TimeWindow("9s", "4s")], ids=["count", "time"])
def test_a_window_that_fits_the_sample_is_summarized_exactly(case, window):
    make, value, likeness, stream = CASES[case]
    items, sketch = stream(26), SlidingSummary(make(), 3, window)
    for summary in sketch.extend(items, range(26)) + sketch.finish():
        start, end = (
            b if isinstance(b, int) else int(b.timestamp()) for b in (summary.window_start, summary.window_end)
        )
        inside, picks = items[max(start, 0) : end], [item.data for item in summary.items]
        assert all(start <= item.id < end and item.data == items[item.id] for item in summary.items)
        assert (summary.events, summary.estimated) == (len(inside), True)
        assert summary.value == pytest.approx(value(picks, inside), rel=1e-6)
        assert make().value(picks, inside) == pytest.approx(value(picks, inside))
        assert [item.stands_for for item in summary.items] == nearest_counts(picks, inside, likeness)
        best = reference.optimum(lambda chosen: value(chosen, inside), inside, 3)  # noqa: B023
        assert (1 - 1 / math.e) * best <= summary.value + 1e-9
        assert best <= summary.upper_bound + 1e-9


@pytest.mark.parametrize("case", ["cosine", "repeats", "rbf", "areas", "tokens", "jaccard"])
def test_a_sample_comes_close_to_greedy_and_its_estimates_to_the_truth(case):
    make, value, likeness, stream = CASES[case]
    items, window = stream(2400), CountWindow(1200, 300)
    ours, exact = (
        SlidingSummary(make(sample=200), 3, window, algorithm=algorithm).extend(items)[3:]
        for algorithm in ("smooth", "greedy")
    )
    shares, errors, count_errors = [], [], []
    for summary, greedy in zip(ours, exact, strict=True):
        inside, picks = items[summary.window_start : summary.window_end], [item.data for item in summary.items]
        true = value(picks, inside)
        shares.append(true / greedy.value)
        errors.append(summary.value / true - 1)
        counts = zip(summary.items, nearest_counts(picks, inside, likeness), strict=True)
        count_errors += [abs(item.stands_for / count - 1) for item, count in counts]
        assert sum(item.stands_for for item in summary.items) <= summary.events
        assert greedy.value <= summary.upper_bound
    assert fmean(shares) > 0.94
    assert abs(fmean(errors)) < 0.06
    assert median(count_errors) < 0.12


def test_the_estimate_is_unbiased_where_the_rate_changes_from_slide_to_slide(monkeypatch):
    monkeypatch.setattr(Exemplars, "counting", Exemplars.counting._replace(share=2))  # estimate, and never count
    # The first slide is quiet and the second is a burst, so their events are kept at very different rates.
    items, times = [[1, 0]] * 60 + [[0, 1]] * 600 + [[1, 0]] * 140, [0] * 60 + [1] * 600 + [2] * 140
    estimates = []
    for seed in range(200):
        sketch = SlidingSummary(Exemplars(sample=30), 2, TimeWindow("3s", "1s"))
        sketch.extend(items, times, [1000 * seed + number for number in range(800)])
        estimates.append(sum(item.stands_for for item in sketch.advance(3)[0].items if item.data == [1, 0]))
    assert np.std(estimates) > 10
    assert fmean(estimates) == pytest.approx(200, abs=12)


def test_exact_copies_count_as_often_as_they_came():
    vectors = [[1.0, 0.0]] * 900 + [[0.0, 1.0 + number] for number in range(100)]
    sketch = SlidingSummary(Exemplars(sample=128), 2, TimeWindow("4s", "1s"))
    for second in range(4):
        sketch.extend(vectors, [second] * 1000, ["same"] * 1000)
    assert [item.stands_for for item in sketch.advance(4)[0].items] == pytest.approx([3600, 400], abs=80)


def test_a_rare_large_set_is_a_candidate_though_the_sample_misses_it():
    chance = random.Random(0)
    items = [[chance.randrange(50)] for _ in range(5000)]
    items[1234] = list(range(50))
    [summary] = SlidingSummary(FrequentTokens(sample=16), 1, CountWindow(5000)).extend(items)
    assert (summary.items[0].id, summary.upper_bound) == (1234, 5049)


@every_case
@pytest.mark.parametrize("window", WINDOWS, ids=str)
@pytest.mark.parametrize("steady", [None, 0.1])
def test_summaries_do_not_depend_on_batching_or_restoring(case, window, steady):
    make, _, _, stream = CASES[case]
    items, times, chance = stream(150), [number // 3 for number in range(150)], random.Random(0)
    ids = [chance.randrange(5) for _ in items]
    whole, cut = (SlidingSummary(make(sample=6), 3, window, steady=steady) for _ in range(2))
    summaries, start = [], 0
    while start < len(items):
        part = slice(start, start := start + chance.choice([1, 2, 9]))
        summaries += cut.extend(items[part], times[part], ids[part])
        cut = SlidingSummary.from_bytes(cut.to_bytes())
    assert summaries + cut.finish() == whole.extend(items, times, ids) + whole.finish()


@pytest.mark.parametrize("window", [CountWindow(40, 10), CountWindow(45, 10), CountWindow(30, 1)], ids=str)
def test_only_last_gives_the_last_summary(window):
    items = streams.embeddings("clustered", 173)
    every, last = (SlidingSummary(Exemplars(sample=6), 3, window) for _ in range(2))
    for part in (items[:95], items[95:]):
        wanted, [found] = every.extend(part)[-1], last.extend(part, only_last=True)
        assert (found.items, found.upper_bound) == (wanted.items, wanted.upper_bound)


def test_what_is_held_does_not_grow_with_the_rate():
    def held(per_slide):
        sketch = SlidingSummary(Exemplars(sample=50), 3, TimeWindow("20s", "1s"))
        count = 30 * per_slide
        sketch.extend(np.random.default_rng(0).normal(size=(count, 2)), np.arange(count) // per_slide)
        return sketch.items_held

    most = 50 * (1 + sum(1 / age for age in range(1, 20)))
    assert held(200) == pytest.approx(most, rel=0.15)
    assert held(5000) == pytest.approx(most, rel=0.15)


def test_steady_summaries_change_less_and_lose_little():
    items, window = streams.embeddings("clustered", 3000), CountWindow(1000, 50)
    free, steady = (SlidingSummary(Exemplars(sample=60), 4, window, steady=s).extend(items)[20:] for s in (None, 0.03))
    changes = [sum(len(summary.entered) for summary in summaries) for summaries in (free, steady)]
    assert 2 * changes[1] < changes[0]
    assert all(one.value > 0.94 * other.value for one, other in zip(steady, free, strict=True))
    assert all(item.id >= summary.window_start for summary in steady for item in summary.items)


def test_the_portable_loops_give_the_same_summaries(monkeypatch):
    items = streams.embeddings("clustered", 300, dimensions=40)
    usual = SlidingSummary(Exemplars(), 5, CountWindow(100)).extend(items)
    monkeypatch.setenv("ROLLSIEVE_PORTABLE", "1")
    assert SlidingSummary(Exemplars(), 5, CountWindow(100)).extend(items) == usual


def test_a_whole_stream_can_be_summarized_at_any_moment():
    stream = StreamAllThresholds(FrequentTokens(), 1)
    stream.extend([["a"], ["a", "b"], ["c", "d", "e"], ["a"]])
    assert [(item.id, item.gain, item.stands_for) for item in stream.summary().items] == [(1, 4, 3)]


def test_stands_for_is_in_json_only_where_it_is_known():
    ours, other = (SlidingSummary(o, 1, CountWindow(1)).extend([["a"]])[0] for o in (FrequentTokens(), Coverage()))
    assert (ours.to_dict()["items"][0]["stands_for"], ours.to_dict()["estimated"]) == (1, True)
    assert other.items[0].stands_for is None
    assert not {"stands_for", "estimated"} & {*other.to_dict(), *other.to_dict()["items"][0]}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Exemplars(sample=0), "sample must be"),
        (lambda: Exemplars("linear"), "kernel must be"),
        (lambda: Exemplars().value([[1]]), "only in a window"),
        (lambda: WeightedSum([(1, FrequentTokens())]), "cannot be terms"),
        (lambda: SlidingSummary(Exemplars(), 1, CountWindow(9, 3), algorithm="bidirectional"), "from a sample"),
    ],
)
def test_what_cannot_work_is_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
