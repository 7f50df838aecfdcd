"""What is rising, on planted bursts whose true counts are known."""

import numpy as np
import pytest

from rollsieve import CountWindow, Coverage, Exemplars, FrequentTokens, GrowingWindow, SlidingSummary, TimeWindow
from support.planted import KINDS, NEW, OBJECTIVES, Minutes, usual

every_objective = pytest.mark.parametrize("case", OBJECTIVES)
WINDOW = TimeWindow("20m", "1m")


def warmed(case, minutes=10, size=400, window=WINDOW, **settings):
    feed = Minutes(case, window, **{"rising": "2m"} | settings)
    return feed, [feed.add(usual(feed.chance, size)) for _ in range(minutes)]


@every_objective
def test_a_burst_rises_in_its_first_slide_and_only_while_it_is_in_the_span(case):
    feed, steady = warmed(case)
    first, second = (feed.add([*usual(feed.chance, 340), *[NEW] * 60]) for _ in range(2))
    after = [feed.add(usual(feed.chance, 400)) for _ in range(4)]
    assert [len(summary.rising) for summary in (*steady, first, second, *after[1:])] == [0] * 10 + [1, 1, 0, 0, 0]
    for summary, events in ((first, 60), (second, 120)):
        [item] = summary.rising
        # Half of the newest slide is sampled, so a count's standard error is about its square root.
        assert (feed.kinds[item.id], item.recent) == (NEW, pytest.approx(events, abs=4 * events**0.5))
        assert item.expected < 3
        assert (summary.window_end - item.time).total_seconds() <= 120


def test_counts_are_exact_while_the_sample_is_the_window():
    feed = Minutes("places", WINDOW, rising="2m")
    for _ in range(10):
        feed.add([*range(KINDS)] * 5 + [NEW] * 2)
    [item] = feed.add([*range(KINDS)] * 5 + [NEW] * 60).rising
    assert (item.recent, item.expected) == (62, round(2 / 102 * (102 + 160), 1))


@pytest.mark.parametrize("case", ["vectors", "tokens"])
def test_two_bursts_are_two_items_the_larger_first(case):
    feed, _ = warmed(case)
    summary = feed.add([*usual(feed.chance, 300), *[NEW] * 35, *[NEW + 1] * 65])
    assert [feed.kinds[item.id] for item in summary.rising] == [NEW + 1, NEW]


@pytest.mark.parametrize("case", ["vectors", "lines"])
@pytest.mark.parametrize("share", [0.3, 0.9, 1])
def test_a_burst_that_crowds_out_the_rest_does_not_hide_itself(case, share):
    feed, _ = warmed(case, size=1000)
    summary = feed.add([*usual(feed.chance, round(1000 - 1000 * share)), *[NEW] * round(1000 * share)])
    assert [feed.kinds[item.id] for item in summary.rising] == [NEW]


@pytest.mark.parametrize("case", ["vectors", "lines"])
def test_the_first_slides_have_nothing_to_compare_with(case):
    feed = Minutes(case, WINDOW, rising="3m")
    assert [feed.add([kind] * 200).rising for kind in range(3)] == [()] * 3


def test_neither_more_of_everything_nor_less_of_the_rest_is_a_rise():
    feed = Minutes("vectors", WINDOW, rising="1m")
    for size in (*[1] * 8, 10):
        assert feed.add(([0] * 450 + [1] * 50) * size).rising == ()
    assert feed.add([1] * 50).rising == ()


@pytest.mark.parametrize("objective", [FrequentTokens(sample=100), Exemplars("jaccard", sample=100)], ids=repr)
def test_exact_copies_rise_although_they_share_one_draw_and_usual_ones_do_not(objective):
    for seed in range(5):
        sketch, chance = SlidingSummary(objective, 3, WINDOW, rising="1m"), np.random.default_rng(seed)
        for minute in range(9):
            lines = [[f"kind {kind}", f"host {chance.integers(500)}"] for kind in usual(chance, 600)]
            sketch.extend(lines, [60 * minute] * 600, range(600))
            for line, copies in ((["heartbeat"], 40), (["disk", "full"], 200 * (minute == 8))):
                sketch.extend([line] * copies, [60 * minute + 1] * copies, [f"{seed}"] * copies)
            [summary] = sketch.advance(60 * minute + 60)
            found = [(item.data, item.recent, item.expected) for item in summary.rising]
            assert found == [(["disk", "full"], 200, 0)] * (minute == 8)


@pytest.mark.parametrize("case", ["vectors", "tokens", "lines"])
@pytest.mark.parametrize("clump", [4, 20])
def test_clumped_events_seldom_cry_wolf(case, clump):
    feed = Minutes(case, WINDOW, rising="2m")
    assert sum(bool(feed.add(usual(feed.chance, 600 // clump), repeats=clump).rising) for _ in range(30)) <= 3


@pytest.mark.parametrize("window", [CountWindow(4000, 400), CountWindow(4400), GrowingWindow(400)], ids=str)
def test_a_count_window_takes_a_number_of_events(window):
    feed = Minutes("tokens", window, rising=400)
    for _ in range(10):
        feed.add(usual(feed.chance, 400))
    [item] = feed.add([*usual(feed.chance, 300), *[NEW] * 100]).rising
    assert (feed.kinds[item.id], item.recent) == (NEW, pytest.approx(100, rel=0.3))


def test_what_rises_does_not_depend_on_how_the_picks_are_chosen():
    found = []
    for settings in ({}, {"algorithm": "random"}, {"steady": 0.1, "themes": True}):
        feed, _ = warmed("vectors", minutes=5, **settings)
        found.append([(item.id, item.recent) for item in feed.add(usual(feed.chance, 350) + [NEW] * 50).rising])
    assert found[0] == found[1] == found[2] != []


@pytest.mark.parametrize(
    ("objective", "odd"), [(FrequentTokens(), []), (Exemplars(), [0, 0]), (Exemplars("rbf"), [1e150, 0])]
)
def test_empty_sets_and_odd_vectors_are_no_trouble(objective, odd):
    sketch = SlidingSummary(objective, 2, CountWindow(400, 100), themes=True, rising=100)
    summaries = sketch.extend([odd] * 300 + [[1, 2]] * 100 + [odd] * 50) + sketch.finish()
    assert [[item.recent for item in summary.rising] for summary in summaries[:4]] == [[], [], [], [100]]


@pytest.mark.parametrize(
    ("objective", "window", "settings", "message"),
    [
        (Coverage(), WINDOW, {"rising": "2m"}, "rising is for Reach, Exemplars and FrequentTokens"),
        (Coverage(), WINDOW, {"themes": True}, "themes is for Reach, Exemplars and FrequentTokens"),
        (Exemplars(), WINDOW, {"themes": "yes"}, "themes must be True or False"),
        (Exemplars(), WINDOW, {"rising": "20m"}, "shorter than the window"),
        (Exemplars(), WINDOW, {"rising": "0s"}, "more than 0"),
        (Exemplars(), WINDOW, {"rising": 3}, "a number with a unit"),
        (Exemplars(), CountWindow(100, 10), {"rising": "3m"}, "rising must be a whole number"),
    ],
)
def test_unusable_settings_are_refused(objective, window, settings, message):
    with pytest.raises(ValueError, match=message):
        SlidingSummary(objective, 3, window, **settings)
