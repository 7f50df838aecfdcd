"""Ids that may not be shown, under every objective."""

import pickle

import numpy as np
import pytest

from rollsieve import CountWindow, Coverage, Exemplars, FrequentTokens, LogDet, Reach, SlidingSummary, TimeWindow
from rollsieve.encoding import plain
from rollsieve.encoding.columns import Batch
from rollsieve.excluded import MOST_EXCLUDED, Excluded
from rollsieve.objectives.exemplars import BusiestAreas
from rollsieve.settings import Settings
from rollsieve.sketch import Sketch
from support.audiences import clicks

pytestmark = pytest.mark.filterwarnings("ignore:.*raise it with sample")

USERS, IDS, TIMES = clicks(6000, users=2000, ids=300, seconds=300, seed=0, skew=0.7)
_CHANCE = np.random.default_rng(0)
SETS = [_CHANCE.integers(0, 400, _CHANCE.integers(3, 30)).tolist() for _ in range(300)]
VECTORS = _CHANCE.normal(size=(300, 5)) / 2
CASES = {
    "coverage": (Coverage(), [SETS[id] for id in IDS]),
    "logdet": (LogDet(), VECTORS[IDS]),
    "exemplars": (Exemplars(sample=150), VECTORS[IDS]),
    "frequent": (FrequentTokens(sample=150), [SETS[id] for id in IDS]),
    "reach": (Reach(sample=300), USERS),
}


def by_slide(sketch, items):
    """Feeds 10 seconds at a time, and gives the summary that then closes."""
    for end in range(10, 301, 10):
        rows = slice(*TIMES.searchsorted([end - 10, end]))
        sketch.extend(items[rows], TIMES[rows], IDS[rows])
        [summary] = sketch.advance(end)
        yield summary


def ids_in(summary):
    return [item.id for item in summary.items]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("settings", [{}, {"steady": 0.2}, {"refine": False}, {"algorithm": "greedy"}], ids=str)
def test_a_withdrawn_id_leaves_and_has_its_place_filled(case, settings):
    objective, items = CASES[case]
    sketch, hidden = SlidingSummary(objective, 5, TimeWindow("100s", "10s"), **settings), []
    for summary in by_slide(sketch, items):
        assert set(hidden).isdisjoint(ids_in(summary))
        assert not hidden or hidden[-1] in summary.left
        assert len(summary.items) == 5 or settings == {"refine": False}
        hidden = [*hidden[-7:], summary.items[0].id]
        sketch.exclude(hidden)


@pytest.mark.parametrize("case", ["coverage", "logdet"])
@pytest.mark.parametrize("size", ["10s", "100s"])
def test_withdrawing_the_best_pick_at_every_slide_keeps_close_to_greedy_on_the_rest(case, size):
    objective, items = CASES[case]
    sketch, hidden, shares = SlidingSummary(objective, 10, TimeWindow(size, "10s")), [], []
    for summary in by_slide(sketch, items):
        window = (summary.window_start.timestamp() <= TIMES) & (summary.window_end.timestamp() > TIMES)
        rest = np.flatnonzero(window & ~np.isin(IDS, hidden))
        greedy = SlidingSummary(objective, 10, CountWindow(len(rest)), algorithm="greedy")
        [best] = greedy.extend([items[row] for row in rest], ids=IDS[rest])
        assert summary.upper_bound >= best.value
        shares.append(summary.value / best.value)
        hidden.append(summary.items[0].id)
        sketch.exclude(hidden)
    assert min(shares) >= 0.95


@pytest.mark.parametrize(("objective", "items"), [(Coverage(), [[1, 2], [3]]), (Reach(), [[1, 2], [3]])])
@pytest.mark.parametrize(("ids", "hidden"), [(["a", "b"], "a"), ([-7, 8], "-7"), (["7", "07"], 7), (None, 0)])
def test_an_id_goes_and_returns_in_a_window_without_new_events(objective, items, ids, hidden):
    ids = ids or ([0, 1] if objective == Reach() else None)
    sketch, (first, second) = SlidingSummary(objective, 1, TimeWindow("100s", "10s")), ids or (0, 1)
    sketch.extend(items, [0, 1], ids)
    assert ids_in(*sketch.advance(10)) == [first]
    sketch.exclude([hidden])
    assert ids_in(sketch.current()) == ids_in(pickle.loads(pickle.dumps(sketch)).current()) == [second]
    assert [(summary.entered, summary.left) for summary in sketch.advance(20)] == [((second,), (first,))]
    sketch.exclude([])
    assert [(summary.entered, summary.left) for summary in sketch.advance(30)] == [((first,), (second,))]


@pytest.mark.parametrize("case", CASES)
def test_a_window_of_only_excluded_ids_has_no_picks(case):
    objective, items = CASES[case]
    trends = {"themes": True, "rising": 50} if case in ("exemplars", "frequent", "reach") else {}
    sketch = SlidingSummary(objective, 3, CountWindow(100, 50), **trends)
    sketch.extend(items[:100], ids=IDS[:100])
    sketch.exclude(range(300))
    [summary] = sketch.extend(items[100:150], ids=IDS[100:150])
    assert (summary.events, summary.items, summary.rising or ()) == (100, (), ())


@pytest.mark.parametrize("objective", [Reach(), FrequentTokens()], ids=repr)
def test_an_excluded_id_does_not_rise(objective):
    ids = [n % 5 for n in range(900)] + [77, 88] * 49 + [0, 99]
    items = [[n] for n in range(1000)] if objective == Reach() else [[77 if id == 99 else id] for id in ids]

    def rises(hidden):
        sketch = SlidingSummary(objective, 3, CountWindow(1000, 100), rising=100)
        sketch.exclude(hidden)
        return {rise.id for rise in sketch.extend(items, ids=ids)[-1].rising}

    assert len(rises([])) == 2
    assert rises([77]) == {88}


def test_an_excluded_place_does_not_name_an_area():
    settings = Settings.of(BusiestAreas(1.0), 1, CountWindow(4))
    places = [(b"\2busy", 0.0)] * 3 + [(b"\2quiet", 0.5)]
    sketch = Sketch(settings)
    sketch.exclude(Excluded.of(["busy"]))
    [answer] = sketch.feed(Batch.of([(0, id, np.array([x, 0, 0]).tobytes(), plain.pack({})) for id, x in places]))
    assert [(item.id, item.data) for item in answer.summary(settings).items] == [("quiet", {"busiest": "quiet"})]


@pytest.mark.parametrize(
    ("ids", "message"),
    [("/a", "must be a collection"), (["a", 1.5], r"ids\[1\]"), (range(MOST_EXCLUDED + 1), "at most 100,000 ids")],
)
def test_an_unusable_list_is_refused(ids, message):
    with pytest.raises((TypeError, ValueError), match=message):
        SlidingSummary(Coverage(), 1, CountWindow(1)).exclude(ids)
