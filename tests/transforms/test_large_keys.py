"""A bounded run gives its large keys threads of their own."""

import random
import threading

import apache_beam as beam
import pytest
from apache_beam.metrics import MetricsFilter

from rollsieve import CountWindow, Coverage, FrequentTokens, TimeWindow
from rollsieve.operators.bounded import groups
from rollsieve.operators.feeder import Feeder
from rollsieve.transforms import RollingSummary
from support import streams
from support.engines import batch_pipeline, collect, stamped

CHANCE = random.Random(0)
EVENTS = [(CHANCE.choice("aabbccd"), 10 * row, item) for row, item in enumerate(streams.token_sets("random", 900, 0))]


def outcome(objective, window, **options):
    """Each key's summaries in their order, and the metrics of items held."""
    pipeline = batch_pipeline()
    events = pipeline | beam.Create(EVENTS) | beam.Map(stamped)
    summaries = collect(events | RollingSummary.PerKey(objective, 3, window, **options))
    held = pipeline.run().metrics().query(MetricsFilter().with_name("items_held"))["distributions"]
    return sorted(summaries, key=lambda summary: summary.key), [(each.result.count, each.result.sum) for each in held]


def count_all_as_large(monkeypatch):
    for limit in ("LARGE_KEY", "LARGE_SLIDE", "LONG_SLIDE"):
        monkeypatch.setattr(groups, limit, 1)


@pytest.fixture
def feeding_threads(monkeypatch):
    threads, feed = set(), Feeder.feed
    monkeypatch.setattr(Feeder, "feed", lambda *given: threads.add(threading.current_thread()) or feed(*given))
    return threads


@pytest.mark.parametrize("joined_size", [1, groups.JOINED_SIZE], ids=["apart", "joined"])
@pytest.mark.parametrize(
    ("objective", "window", "options"),
    [
        (Coverage(), TimeWindow("1s", slide="200ms"), {}),
        (Coverage(), TimeWindow("1s", slide="500ms"), {"shards": 2}),
        (FrequentTokens(), CountWindow(50, slide=10), {}),
    ],
)
def test_threads_change_no_summary_and_no_metric(monkeypatch, feeding_threads, joined_size, objective, window, options):
    expected = outcome(objective, window, **options)
    assert feeding_threads == {threading.current_thread()}
    count_all_as_large(monkeypatch)
    monkeypatch.setattr(groups, "JOINED_SIZE", joined_size)
    assert outcome(objective, window, **options) == expected
    assert len(expected[0]) > 50
    assert len(feeding_threads) > 1 or joined_size == 1


def test_a_users_objective_is_called_from_one_thread(monkeypatch, feeding_threads):
    count_all_as_large(monkeypatch)
    summaries, _ = outcome(lambda items: len(set().union(*items)), TimeWindow("2s"))
    assert {summary.key for summary in summaries} == set("abcd")
    assert feeding_threads == {threading.current_thread()}


def test_short_slides_stay_on_one_thread(monkeypatch, feeding_threads):
    monkeypatch.setattr(groups, "LARGE_KEY", 1)
    for window in (TimeWindow("1s", slide="200ms"), CountWindow(50, slide=10)):
        assert outcome(Coverage(), window)[0]
    assert feeding_threads == {threading.current_thread()}
