"""The shortcuts that a sample takes, each against the plain way."""

from collections import Counter

import numpy as np
import pytest

from rollsieve import CountWindow, Exemplars, FrequentTokens, SlidingSummary
from rollsieve.encoding.columns import Batch
from rollsieve.sampling.loops import cuts, grouped, weighed
from rollsieve.sampling.tallies import COUNTER, NO_COUNTERS, merged
from rollsieve.trends.neighbours import ball_counts, ring_edges


@pytest.mark.parametrize("size", [0, 1, 2, 7, 64, 500])
def test_a_cut_is_the_next_lowest_priority_of_its_own_and_later_slides(size):
    chance = np.random.default_rng(size)
    slides, priorities = np.sort(chance.integers(12, size=200)), chance.choice([*chance.random(150), np.inf], 200)
    later = [[*sorted(priorities[slides >= slide]), *[np.inf] * (size + 1)] for slide in slides]
    assert cuts(priorities, slides, size).tolist() == [each[size] for each in later]


@pytest.mark.parametrize("room", [5, 40, 1000])
def test_counters_are_merged_as_misra_and_gries_would(room):
    chance, counters, events, scores = np.random.default_rng(room), NO_COUNTERS, Counter(), Counter()
    for _ in range(6):
        later = np.zeros(150, COUNTER)
        later["content"], later["draw"] = chance.zipf(1.3, 150) % 400, chance.random(150)
        later["events"] = later["score"] = 1
        counters, latest = merged(counters, later, room)

        contents = later["content"].tolist()
        events.update(contents)
        scores.update(contents)
        ranked = sorted(events, key=lambda content: (-scores[content], -events[content], content))
        if len(ranked) > room:
            taken = scores[ranked[room]]
            scores = Counter({each: scores[each] - taken for each in ranked[:room]})
            events = Counter({each: events[each] for each in scores if scores[each] > 0 or events[each] > 1})
        last_rows = {content: row for row, content in enumerate(contents)}
        found = zip(counters[["content", "events", "score"]].tolist(), latest.tolist(), strict=True)
        assert sorted(found) == sorted(((each, events[each], scores[each]), last_rows.get(each, -1)) for each in events)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("k", [6, 10, 14])
def test_swaps_among_many_candidates_are_those_of_trying_every_one(seed, k):
    chance = np.random.default_rng(seed)
    sets = list({frozenset(chance.integers(90, size=9).tolist()): None for _ in range(700)})
    weights = Counter(token for each in sets for token in each)

    def best_beside(others):
        covered = frozenset().union(*(sets[other] for other in others))
        gains = [sum(weights[token] for token in each - covered) for each in sets]
        return gains, max(range(len(sets)), key=lambda row: (gains[row], row))

    picks = []
    for _ in range(k):
        picks.append(best_beside(picks)[1])
    for _ in range(min(k, 10)):
        first, *picks = picks
        gains, best = best_beside(picks)
        picks.append(best if gains[best] > gains[first] else first)

    [summary] = SlidingSummary(FrequentTokens(), k, CountWindow(len(sets))).extend(list(map(sorted, sets)))
    assert sorted(item.id for item in summary.items) == sorted(picks)


@pytest.mark.parametrize("distinct", [1, 9, 10**9])
def test_rows_of_one_kind_are_one_point(distinct):
    chance = np.random.default_rng(0)
    kinds, preferred = chance.integers(distinct, size=60, dtype=np.uint64), np.array([2, 3, 11])
    weights, copies = chance.integers(3, size=60) * 5.0, chance.integers(1, 4, 60)
    rows_of = [np.flatnonzero(kinds == kind) for kind in set(kinds)]
    by_representative = sorted((max(rows, key=lambda row: (row in preferred, row)), rows) for rows in rows_of)

    representatives, point_of = grouped(kinds, preferred)
    totals, surplus = weighed(point_of, len(representatives), weights, copies)
    assert representatives.tolist() == [row for row, _ in by_representative]
    for point, (_, rows) in enumerate(by_representative):
        sampled = rows[weights[rows] > 0]
        assert (point_of[rows] == point).all()
        assert totals[point] == weights[rows].sum()
        assert surplus[point] == ((weights - copies)[sampled].sum() if len(sampled) == 1 else 0)


def test_balls_are_counted_as_by_masks():
    chance = np.random.default_rng(0)
    distances, sampled = chance.random((5, 80), np.float32), chance.poisson(0.4, (80, 4)) * 1.0
    estimated = sampled * 3 + (chance.random((80, 4)) < 0.1)
    inside = distances[:, None, :] < ring_edges(0.8, 8)[:, None]
    newer = np.arange(4)[:, None] <= np.arange(3)
    expected = [inside @ counts @ side for counts in (sampled, estimated) for side in (newer, ~newer)]
    assert (ball_counts(distances, sampled, estimated, 0.8, 8) == expected).all()


def test_batches_are_joined_with_only_the_wanted_events():
    events = [(time, b"i" * time, b"features", b"d" * (time % 2)) for time in range(7)]
    wanted = np.array([1, 0, 0, 1, 1, 0, 0], np.bool_)
    joined = Batch.concatenate([Batch.of(events[:3]), Batch.of([]), Batch.of(events[3:])], wanted)
    assert list(joined) == [events[0], events[3], events[4]]


def test_a_sample_does_not_change_with_the_array_that_it_came_from():
    vectors = np.repeat(np.random.default_rng(0).normal(size=(1, 4)), 21, axis=0) + np.arange(21)[:, None]
    sketch, twin = (SlidingSummary(Exemplars(sample=20), 3, CountWindow(100)) for _ in "ab")
    twin.extend(vectors.copy())
    sketch.extend(vectors)
    vectors[:] = 0
    assert sketch.finish() == twin.finish()
