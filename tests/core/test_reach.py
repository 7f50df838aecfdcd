"""`Reach`, against sets of users that are counted by brute force."""

import itertools
import pickle
import warnings
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

from rollsieve import (
    CountWindow,
    GrowingWindow,
    Reach,
    SlidingSummary,
    StateError,
    StreamAllThresholds,
    TimeWindow,
    WeightedSum,
)
from rollsieve.encoding.envelope import Kind, deserialize, serialize
from rollsieve.objectives import reach
from rollsieve.objectives.reach import ReachWithin
from rollsieve.reach.hashes import hashes_of
from support.audiences import audiences, clicks, greedy_reach, rows_of

pytestmark = pytest.mark.filterwarnings("ignore:.*raise it with sample")

WINDOWS = [
    TimeWindow("100s", "10s"),
    TimeWindow("70s", "30s", offset="7s"),
    TimeWindow("50s"),
    CountWindow(500, 100),
    CountWindow(450, 200),
    GrowingWindow(300),
]


def run(objective, k, window, users, ids, times, cuts=(), restores=False, columns=(), **settings):
    sketch, summaries = SlidingSummary(objective, k, window, **settings), []
    for start, stop in itertools.pairwise([0, *cuts, len(users)]):
        further = {name: column[start:stop] for name, column in dict(columns).items()}
        summaries += sketch.extend(users[start:stop], times[start:stop], ids[start:stop], **further)
        sketch = SlidingSummary.from_bytes(sketch.to_bytes()) if restores else sketch
    return summaries + sketch.finish()


def draw_of(user):
    return int.from_bytes(hashes_of((int(user),)), "little")


@pytest.mark.parametrize("window", WINDOWS, ids=str)
def test_a_window_that_fits_the_sample_is_exact_and_as_good_as_greedy(window):
    users, ids, times = clicks(2000, users=300, ids=40, seconds=400, seed=1)
    summaries = run(Reach(), 4, window, users, ids, times)
    assert len(summaries) > 5
    for summary in summaries:
        rows = rows_of(summary, times)
        of_id, seen = audiences(users[rows], ids[rows]), set()
        assert (summary.events, summary.audience) == (len(rows), len(set(users[rows])))
        for item in summary.items:
            assert (item.reach, item.gain) == (len(of_id[item.id]), len(of_id[item.id] - seen))
            assert item.time.timestamp() == times[rows][ids[rows] == item.id].max()
            assert (item.data, item.stands_for) == (None, None)
            seen |= of_id[item.id]
        assert summary.value == len(seen) >= 0.97 * greedy_reach(of_id, 4)


def test_the_bound_of_a_small_window_is_at_least_the_optimum():
    users, ids, times = clicks(600, users=60, ids=12, seconds=100, seed=2)
    for summary in run(Reach(), 3, CountWindow(60, 30), users, ids, times):
        of_id = audiences(users[rows := rows_of(summary, times)], ids[rows])
        optimum = max(len(set().union(*sets)) for sets in itertools.combinations(of_id.values(), 3))
        assert 0.632 * optimum <= summary.value <= optimum <= summary.upper_bound <= summary.audience


@pytest.mark.parametrize("window", WINDOWS, ids=str)
@pytest.mark.parametrize(("ids_per_user", "visits_per_user"), [(4096, 16), (3, 1)])
def test_a_sample_is_the_lowest_draws_of_its_window(window, ids_per_user, visits_per_user, monkeypatch):
    """A plain twin, which looks at one whole window at a time."""
    monkeypatch.setattr(reach, "IDS_PER_USER", ids_per_user)
    monkeypatch.setattr(reach, "VISITS_PER_USER", visits_per_user)
    users, ids, times = clicks(3000, users=500, ids=30, seconds=400, seed=3)
    order = np.lexsort((ids, times))
    users, ids = users[order], ids[order]
    for summary in run(Reach(sample=40), 3, window, users, ids, times):
        rows = rows_of(summary, times)
        latest = defaultdict(dict)
        for row in rows[::-1]:
            if len(latest[users[row]]) < ids_per_user:
                latest[users[row]][ids[row]] = True
        sampled, visits, chance = [], 0, 1
        for user in sorted(latest, key=draw_of):
            if len(sampled) == 40 or (visits := visits + len(latest[user])) > 40 * visits_per_user + ids_per_user:
                chance = draw_of(user) / 2**64
                break
            sampled.append(user)
        scale = min(1 / chance, len(rows) / max(len(sampled), 1))
        assert summary.audience == round(len(sampled) * scale)
        for item in summary.items:
            assert item.reach == round(sum(item.id in latest[user] for user in sampled) * scale)
            assert item.time.timestamp() == times[rows][ids[rows] == item.id].max()
        assert summary.value <= summary.audience <= summary.upper_bound or chance == 1


def test_the_estimates_of_a_fixed_id_have_no_bias():
    found = []
    for seed in range(200):
        users = np.arange(1000) + 1000 * seed
        [summary] = SlidingSummary(Reach(sample=50), 2, CountWindow(2000)).extend(
            np.tile(users, 2), ids=(["a"] * 600 + ["b"] * 400) * 2
        )
        found.append((summary.audience, {item.id: item.reach for item in summary.items}["a"]))
    errors = np.array(found) - [1000, 600]
    assert (abs(errors.mean(axis=0)) < 3 * errors.std(axis=0) / 200**0.5).all()


@pytest.mark.parametrize("window", WINDOWS, ids=str)
@pytest.mark.parametrize("sample", [20, None])
def test_neither_calls_nor_restores_show(window, sample):
    users, ids, times = clicks(3000, users=500, ids=60, seconds=400, seed=4)
    ids[2000:2300:2] = 777
    span = {TimeWindow: getattr(window, "slide", 0), CountWindow: window.slide, GrowingWindow: 600}[type(window)]
    settings = {"steady": 0.05, "themes": True} | ({"rising": span} if window.size != window.slide else {})
    cuts = sorted(np.random.default_rng(0).integers(0, 3000, 40))
    whole = run(Reach(sample), 3, window, users, ids, times, **settings)
    assert run(Reach(sample), 3, window, users, ids, times, cuts, **settings) == whole
    assert run(Reach(sample), 3, window, users, ids, times, cuts, restores=True, **settings) == whole


@pytest.mark.parametrize("window", [CountWindow(500, 100), CountWindow(450, 100)], ids=str)
def test_only_last_gives_the_last_of_all_summaries(window):
    users, ids, _ = clicks(2050, users=500, ids=60, seconds=400, seed=5)
    ids[1900:2000:2] = 777
    every, [last] = (
        SlidingSummary(Reach(60), 3, window, rising=100).extend(users, ids=ids, only_last=only)
        for only in (False, True)
    )
    assert (last.items, last.audience, last.rising) == (every[-1].items, every[-1].audience, every[-1].rising)
    assert [item.id for item in last.rising] == [777]


def test_the_order_of_one_moments_events_does_not_show():
    users, ids, times = clicks(3000, users=500, ids=60, seconds=40, seed=6)
    order = np.lexsort((np.random.default_rng(0).random(3000), times))
    window = TimeWindow("10s", "5s")
    assert run(Reach(30), 5, window, users[order], ids[order], times) == run(Reach(30), 5, window, users, ids, times)


def test_state_is_flat_at_ten_times_the_rate():
    def size(events):
        users, ids, times = clicks(events, users=events, ids=events, seconds=100, seed=7)
        sketch = SlidingSummary(Reach(sample=200), 5, TimeWindow("100s", "10s"))
        sketch.extend(users, times, ids)
        return len(sketch.to_bytes())

    assert size(200_000) < 1.3 * size(20_000)


def test_a_crawler_takes_bounded_room_and_counts_once():
    sketch = SlidingSummary(Reach(), 2, CountWindow(30_010))
    sketch.extend(["crawler"] * 30_000, ids=range(30_000))
    [summary] = sketch.extend([*"abcdefg", *"hij"], ids=["/hit"] * 7 + ["/other"] * 3)
    assert (summary.audience, [(item.id, item.reach) for item in summary.items]) == (11, [("/hit", 7), ("/other", 3)])
    assert sketch.items_held == reach.IDS_PER_USER + 10


def test_no_user_is_in_the_state():
    sketch = SlidingSummary(Reach(), 2, CountWindow(100, 2))
    sketch.extend(["someone@example.org", 0x1122334455667788, "else@example.org"], ids=["a", "b", "a"])
    held = b"".join(b"".join(event[1:]) for event in sketch._sketch.selector.dump()[0])
    assert b"example" not in held
    assert (0x1122334455667788).to_bytes(8, "little") not in held


@pytest.mark.parametrize("number", [0, 7, -7, 10**18, 2**63 - 1, -(2**63), 2**63, -(2**63) - 1, 10**19, 10**30])
def test_a_number_and_its_digits_are_one_user(number):
    assert Reach().value([number, str(number)]) == 1
    assert Reach().value([number, f"0{number}", f"+{number}", f"{number} ", "-0", "-"]) == 6


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        lambda users: np.array(users, np.uint64),
        lambda users: np.array(users)[:, None],
        lambda users: [str(user) for user in users],
        lambda users: [{user} for user in users],
        lambda users: sparse.csr_matrix((np.ones(len(users)), (range(len(users)), users))),
        pd.Series,
        lambda users: pd.Series(users).astype(str).astype("category"),
        pa.array,
        lambda users: pa.array([[str(user)] for user in users]),
        iter,
    ],
)
def test_users_may_come_in_any_form(form):
    users, ids = [0, 1, 2, 1, 3, 0], list("aaabbc")

    def summaries(users):
        return SlidingSummary(Reach(), 2, CountWindow(6)).extend(users, ids=ids)

    assert summaries(form(users)) == summaries(users)


def test_an_id_pools_the_lists_of_its_events():
    [summary] = SlidingSummary(Reach(), 1, CountWindow(3)).extend([[1, 2], [5, 6, 7], [2, 3, 4]], ids=list("aba"))
    assert [(item.id, item.reach) for item in summary.items] == [("a", 4)]


@pytest.mark.parametrize(
    ("users", "ids", "message"),
    [
        (["a", None], "xy", r"items\[1\]: the event has no user"),
        (["a", ""], "xy", r"items\[1\]: the event has no user"),
        (["a", float("nan")], "xy", r"items\[1\]: the event has no user"),
        (["a", []], "xy", r"items\[1\]: the event has no user"),
        (["a", 1.5], "xy", r"items\[1\]: a user must be a string or an integer, not float"),
        ([True, "a"], "xy", r"items\[0\]: a user must be a string or an integer, not bool"),
        (["a", "b"], ["x", None], r"ids\[1\]: the event has no id"),
        (["a", "b"], ["x", ""], r"ids\[1\]: the event has no id"),
        (["a", "b"], None, "pass ids="),
        ("ab", "xy", "items must be a list of users"),
    ],
)
def test_an_event_without_a_user_or_an_id_is_refused(users, ids, message):
    sketch = SlidingSummary(Reach(), 1, CountWindow(1))
    with pytest.raises((ValueError, TypeError), match=message):
        sketch.extend(users, ids=ids)
    assert sketch.items_held == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SlidingSummary(Reach(), 1, CountWindow(9, 3), algorithm="bidirectional"), "choose from a sample"),
        (lambda: SlidingSummary(Reach(), 1, CountWindow(9, 3), rising=4), "whole number of slides"),
        (lambda: WeightedSum([(1, Reach())]), "cannot be terms of a sum"),
        (lambda: Reach(sample=0), "sample must be"),
    ],
)
def test_settings_that_cannot_be_obeyed_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("algorithm", ["smooth", "greedy", "random"])
def test_budgets_and_quotas_go_by_an_ids_latest_event(algorithm):
    users, ids, times = clicks(1500, users=300, ids=14, seconds=300, seed=8)
    costs, groups = (ids + times // 100) % 5 + 1.0, ids % 3
    limits = {"budget": 7, "per_group": 1, "algorithm": algorithm, "columns": {"costs": costs, "groups": groups}}
    for summary in run(Reach(), 3, CountWindow(300, 150), users, ids, times, **limits):
        rows = rows_of(summary, times)
        of_id, cost = audiences(users[rows], ids[rows]), dict(zip(ids[rows], costs[rows], strict=True))

        def fits(picks, cost=cost):
            return sum(map(cost.get, picks)) <= 7 and max(Counter(id % 3 for id in picks).values()) == 1

        choices = (picks for size in (1, 2, 3) for picks in itertools.combinations(of_id, size) if fits(picks))
        optimum = max(len(set().union(*map(of_id.get, picks))) for picks in choices)
        assert fits([item.id for item in summary.items])
        assert (0 if algorithm == "random" else 0.8) * optimum <= summary.value <= optimum <= summary.upper_bound


def test_given_users_count_as_reached():
    sketch = SlidingSummary(Reach(), 2, CountWindow(6), given=["a", ["b", "c"]])
    [summary] = sketch.extend(list("abcdef"), ids=list("xxxxyy"))
    assert [(item.id, item.reach, item.gain) for item in summary.items] == [("y", 2, 2), ("x", 4, 1)]
    assert pickle.loads(pickle.dumps(sketch)).settings == sketch.settings


def test_steady_summaries_change_less_and_lose_only_their_share():
    users, ids, times = clicks(6000, users=3000, ids=30, seconds=600, seed=9, skew=0)
    plain, steady = (run(Reach(), 5, TimeWindow("100s", "10s"), users, ids, times, steady=s) for s in (None, 0.1))
    assert sum(len(summary.entered) for summary in steady) < 0.6 * sum(len(summary.entered) for summary in plain)
    assert all(kept.value >= 0.9 * best.value for kept, best in zip(steady, plain, strict=True))


def test_an_id_keeps_its_theme_and_its_count_while_it_is_not_picked():
    users, ids, times = clicks(3000, users=3000, ids=12, seconds=600, seed=10, skew=0)
    theme_of, dormant = {}, 0
    for summary in run(Reach(), 3, TimeWindow("50s", "10s"), users, ids, times, themes=True):
        assert all(theme_of.setdefault(item.id, item.theme) == item.theme for item in summary.items)
        of_id = audiences(users[rows := rows_of(summary, times)], ids[rows])
        expected = {theme: len(of_id[id]) for id, theme in theme_of.items() if id in of_id}
        assert {theme.id: theme.stands_for for theme in summary.themes} == expected
        assert [theme.id for theme in summary.themes[:3]] == [item.theme for item in summary.items]
        dormant += len(summary.themes) - len(summary.items)
    assert dormant
    assert len(set(theme_of.values())) == len(theme_of) > 3


def rises(users, ids, times, sample=None, span="1m"):
    summaries = run(Reach(sample), 5, TimeWindow("20m", "1m"), users, ids, times, rising=span)
    return {int(s.window_end.timestamp()) // 60 - 1: s.rising for s in summaries if s.rising}


@pytest.mark.parametrize(("per_slide", "sample"), [(200, None), (4000, 500)])
@pytest.mark.parametrize("span", ["1m", "5m"])
def test_a_new_id_with_a_twentieth_of_a_slides_users_rises_at_once(per_slide, sample, span):
    users, ids, times = clicks(30 * per_slide, users=10**6, ids=300, seconds=1800, seed=11)
    burst = np.flatnonzero(times // 60 == 25)[::20]
    ids[burst] = 9999
    found = rises(users, ids, times, sample, span)
    assert min(found) == 25
    [rise] = found[25]
    assert (rise.id, rise.expected) == (9999, 0)
    assert rise.recent == pytest.approx(len(burst), rel=0.9 if sample else 0)


def test_neither_a_crawler_nor_a_spree_nor_regular_readers_rise():
    users, ids, times = clicks(6000, users=10**6, ids=300, seconds=1800, seed=12)
    minute, nth = times // 60, np.arange(6000)
    users[minute == 22], ids[minute == 22] = 1, 1000 + nth[minute == 22]
    spree = (minute >= 24) & (nth % 2 == 0)
    users[spree], ids[spree] = 2, 9999
    regulars = (nth % 8 == 1) & (minute != 22)
    users[regulars], ids[regulars] = 10 + nth[regulars] // 8 % 20, 8888
    assert rises(users, ids, times, span="3m") == {}


def test_a_known_id_rises_with_what_was_expected_of_it():
    users, ids, times = clicks(30_000, users=10**7, ids=50, seconds=1800, seed=13, skew=0)
    ids[np.flatnonzero(times // 60 == 25)[::5]] = 7
    [rise] = rises(users, ids, times)[25]
    assert (rise.id, rise.recent) == (7, len(set(users[(times // 60 == 25) & (ids == 7)])))
    assert rise.expected == pytest.approx(1000 / 50, rel=0.2)


def test_a_place_reaches_those_who_were_within_the_radius():
    rng = np.random.default_rng(14)
    users, ids, times = clicks(1500, users=400, ids=120, seconds=100, seed=14)
    points = rng.random((120, 3)) * [10, 10, 0.1]
    items = [{"point": points[id].tolist(), "user": int(user)} for user, id in zip(users, ids, strict=True)]
    for summary in run(ReachWithin(1.5), 4, CountWindow(600, 300), items, ids, times, cuts=[700], restores=True):
        own = audiences(users[rows := rows_of(summary, times)], ids[rows])
        near = {a: set().union(*(own[b] for b in own if np.linalg.norm(points[a] - points[b]) <= 1.5)) for a in own}
        assert [item.reach for item in summary.items] == [len(near[item.id]) for item in summary.items]
        assert summary.value == len(set().union(*(near[item.id] for item in summary.items)))
        assert summary.value >= 0.97 * greedy_reach(near, 4)


def test_a_stream_from_which_nothing_expires_stays_small():
    users, ids, _ = clicks(20_000, users=10_000, ids=50, seconds=1, seed=15)
    stream = StreamAllThresholds(Reach(sample=300), 3)
    for start in range(0, 20_000, 200):
        stream.extend(users[start : start + 200], ids=ids[start : start + 200])
        summary = stream.summary()
    assert summary.audience == pytest.approx(len(set(users)), rel=0.2)
    assert stream.items_held < 1000


def test_damaged_state_is_refused_or_harmless():
    """With a valid checksum, so that the checks behind it are what is tested."""
    users, ids, times = clicks(300, users=100, ids=10, seconds=45, seed=16)
    sketch = SlidingSummary(Reach(20), 2, TimeWindow("30s", "10s"), rising="10s", themes=True)
    sketch.extend(users, times, ids)
    *head, structure, held = deserialize(sketch.to_bytes(), Kind.SKETCH)
    refused = 0
    for place, wrong in itertools.product(range(6), [None, -1, 0, 1, 10**6, b"", bytes(24), [1]]):
        damaged = [[*structure[0][:place], wrong, *structure[0][place + 1 :]], *structure[1:]]
        stored = serialize(Kind.SKETCH, sketch._sketch.settings.fingerprint, [*head, damaged, held])
        try:
            restored = SlidingSummary.from_bytes(stored)
        except StateError:
            refused += 1
        else:
            with warnings.catch_warnings(action="ignore"):
                assert restored.finish()
    assert refused > 35
