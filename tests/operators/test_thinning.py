"""Under a sampled objective, workers and the inbox drop events early. That must not show in a summary."""

import random
from operator import itemgetter

import pytest

from rollsieve import CountWindow, Exemplars, FrequentTokens, SlidingSummary, TimeWindow
from rollsieve.objectives.exemplars import BusiestAreas
from rollsieve.operators import packets, timeline
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing import buffer
from rollsieve.operators.packing.packer import Fields
from rollsieve.sampling import window_counts
from rollsieve.settings import Settings
from support import streams
from support.fake_runner import FakeBoundedRunner, FakeRunner

BY_NAME = Fields(item=itemgetter("item"), id=itemgetter("id"))
CASES = {
    "vectors": (Exemplars(sample=8), lambda count: streams.embeddings("clustered", count)),
    "copies": (Exemplars(sample=8), lambda count: streams.embeddings("repeats", count)),
    "tokens": (FrequentTokens(sample=8), lambda count: streams.token_sets("spiking", count)),
}


def make_events(items, seconds=40):
    """Few ids and few times, so that there are exact copies."""
    chance = random.Random(0)
    times = sorted(2000 * chance.randrange(seconds // 2) for _ in items)
    return [("k", time, {"id": chance.randrange(2), "item": item}) for time, item in zip(times, items, strict=True)]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("window", [TimeWindow("20s", "10s"), TimeWindow("25s", "10s"), CountWindow(200, 100)], ids=str)
@pytest.mark.parametrize("steady", [None, 0.1])
def test_summaries_do_not_depend_on_arrival_order_bundles_or_shards(case, window, steady, monkeypatch):
    if case == "copies":  # those in different bundles may never meet, and then a small group would only be estimated
        monkeypatch.setattr(window_counts, "MANY_COPIES", 1)
    objective, stream = CASES[case]
    events, settings = make_events(stream(1400)), Settings.of(objective, 3, window, steady=steady)
    config = OperatorConfig.of(settings, shards=3 if settings.timed else 1)
    one_by_one = FakeRunner(config, BY_NAME)
    monkeypatch.setattr(timeline, "SMALL_INBOX", 10**9)
    for event in events:
        one_by_one.send([event])
    wanted = one_by_one.advance().summaries
    assert max(summary.events for summary in wanted) >= 200

    monkeypatch.setattr(timeline, "SMALL_INBOX", 2000)
    monkeypatch.setattr(buffer, "BUFFER_SIZE", 5000)
    for kind, bundle in [(FakeRunner, 7), (FakeRunner, 350), (FakeBoundedRunner, 1200), (FakeBoundedRunner, 1400)]:
        runner, shuffled = kind(config, BY_NAME), random.Random(bundle).sample(events, len(events))
        for start in range(0, len(events), bundle):
            runner.send(shuffled[start : start + bundle])
        assert (runner.advance().summaries, runner.skipped) == (wanted, [])


def test_the_operator_gives_what_a_sketch_of_all_events_gives():
    items, window = streams.embeddings("clustered", 500), TimeWindow("20s", "10s")
    sketch = SlidingSummary(Exemplars(sample=8), 3, window)
    wanted = sketch.extend(items, [number / 10 for number in range(500)], range(500)) + sketch.finish()
    runner = FakeRunner(OperatorConfig(Settings.of(Exemplars(sample=8), 3, window)), BY_NAME)
    runner.send([("k", 100 * number, {"id": number, "item": item}) for number, item in enumerate(items)]).advance()

    def outline(summaries):
        return [(s.events, s.value, [(item.id, item.stands_for) for item in s.items]) for s in summaries]

    assert outline(runner.summaries) == outline(wanted)


def test_neither_the_shuffle_nor_the_state_grows_with_the_rate(monkeypatch):
    monkeypatch.setattr(timeline, "SMALL_INBOX", 3000)
    monkeypatch.setattr(packets, "COUNTED_SIZE", 1)
    config = OperatorConfig(Settings.of(Exemplars(sample=20), 3, TimeWindow("1h")))

    def sizes(count, bundle):
        items, runner, largest = streams.embeddings("clustered", count), FakeRunner(config, Fields()), 0
        for start in range(0, count, bundle):
            runner.send([("k", time, items[time]) for time in range(start, start + bundle)])
            largest = max(largest, runner.state_bytes())
        assert runner.advance().summaries[0].events == count
        return runner.shuffled_bytes, largest

    assert sizes(5000, 5000)[0] < 1.2 * sizes(500, 500)[0]
    assert sizes(5000, 10)[1] < 1.5 * sizes(500, 10)[1]


def test_late_events_that_were_only_counted_are_accounted_for():
    events = make_events(streams.embeddings("clustered", 600), seconds=10)
    runner = FakeRunner(OperatorConfig(Settings.of(Exemplars(sample=8), 3, TimeWindow("20s", "10s"))), BY_NAME)
    runner.send(events[::3]).advance(10_000).send(events[1::3] + events[2::3]).advance()
    assert [summary.events for summary in runner.summaries] == [200, 200, 0]
    assert sum(late.count for late in runner.skipped) == 400
    assert [late.count for late in runner.skipped if late.event is None] == [391]


def test_an_area_names_its_busiest_place_which_need_not_be_its_centre():
    visits = {"west": (0.0, 3), "middle": (0.4, 1), "east": (0.8, 5), "far": (9.0, 2)}
    events = [("k", n, {"id": id, "item": [x, 0, 0]}) for id, (x, count) in visits.items() for n in range(count)]
    runner = (
        FakeRunner(OperatorConfig(Settings.of(BusiestAreas(0.5), 2, TimeWindow("1s"))), BY_NAME).send(events).advance()
    )
    found = [(item.id, item.data["busiest"], item.stands_for) for item in runner.summaries[0].items]
    assert found == [("middle", "east", 9), ("far", "far", 2)]
