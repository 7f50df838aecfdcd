"""A worker keeps what it has stored. That must not show in a summary, whatever the runner rolls back."""

import copy
import gc
import random
import tracemalloc
from dataclasses import replace
from operator import itemgetter

import apache_beam as beam
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.transforms.window import TimestampedValue

from rollsieve import Exemplars, LogDet, TimeWindow
from rollsieve.operators import sketch_cell, timeline
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.open_sketches import OPEN_SKETCHES, STORED_BYTES, Cache
from rollsieve.operators.packing.packer import Fields
from rollsieve.operators.sketch_cell import Cursor
from rollsieve.settings import Settings
from rollsieve.transforms import RollingSummary
from support import fake_runner, streams
from support.engines import collect
from support.fake_runner import FakeBoundedRunner, FakeRunner, in_order

WINDOW, TRENDS = TimeWindow("40s", "10s"), {"themes": True, "rising": "10s", "steady": 0.1}
CONFIG = OperatorConfig(Settings.of(Exemplars(sample=16), 3, WINDOW, **TRENDS))
BY_NAME = Fields(item=itemgetter("item"), id=itemgetter("id"))
EVENTS = [("ab"[n % 2], 100 * n, {"id": n, "item": v}) for n, v in enumerate(streams.embeddings("clustered", 1000))]
SLIDES = [EVENTS[start : start + 100] for start in range(0, len(EVENTS), 100)]


class OneWorker(FakeRunner):
    """It never loses what it has kept."""

    def fire(self, key, time):
        self.emit(self.timeline(key).wake(time, fake_runner.Bag(self, key, "sketch")))

    def cursors(self):
        stored = [values[0] for (_, cell), values in self.state.items() if cell == "cursor"]
        return [Cursor.from_bytes(each, self.config.fingerprint) for each in stored]

    def slide(self, number, events):
        return self.send(events).advance(10_000 * (number + 1))


@pytest.fixture(autouse=True)
def new_process(monkeypatch):
    monkeypatch.setattr(sketch_cell, "SMALLEST_SNAPSHOT", 0)
    monkeypatch.setattr(sketch_cell, "LARGEST_SHARE", 100)
    monkeypatch.setattr(sketch_cell, "PART_SIZE", 1000)
    OPEN_SKETCHES.clear()
    STORED_BYTES.clear()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "config",
    [CONFIG, replace(CONFIG, key_groups=1), OperatorConfig(Settings.of(LogDet(), 3, WINDOW))],
    ids=["sample", "group", "sieves"],
)
def test_going_back_to_a_checkpoint_changes_no_summary(config, seed, monkeypatch):
    monkeypatch.setattr(timeline, "SMALL_INBOX", 500)
    chance, runner = random.Random(seed), OneWorker(config, BY_NAME)
    for number, events in enumerate(SLIDES):
        checkpoint = copy.deepcopy((runner.state, runner.timers)), len(runner.summaries)
        for ahead in range(number, min(number + chance.randrange(3), len(SLIDES))):  # a try that sees other events
            runner.slide(ahead, chance.sample(SLIDES[ahead], 60))
        (runner.state, runner.timers), published = checkpoint
        del runner.summaries[published:]
        runner.slide(number, events)
    expected = FakeBoundedRunner(config, BY_NAME).send(EVENTS).advance().summaries
    assert in_order(runner.advance().summaries) == in_order(expected)


@pytest.mark.parametrize("entries", range(sketch_cell.MOST_ENTRIES + 1))
def test_another_worker_carries_on_from_a_journal_of_any_length(entries):
    runner = OneWorker(CONFIG, BY_NAME)
    for number, events in enumerate(SLIDES):
        runner.slide(number, events)
        if number == entries:
            assert [len(cursor.journal) for cursor in runner.cursors()] == [entries] * 2
            OPEN_SKETCHES.clear()
    expected = FakeBoundedRunner(CONFIG, BY_NAME).send(EVENTS).advance().summaries
    assert (in_order(runner.advance().summaries), runner.state) == (in_order(expected), {})


def test_a_journal_stays_within_its_share_and_is_not_kept_for_a_sketch_that_was_not_open(monkeypatch):
    monkeypatch.setattr(sketch_cell, "LARGEST_SHARE", 3)
    runner, shares = OneWorker(CONFIG, BY_NAME), []
    for number in range(7):
        shares += [cursor.stored_size / cursor.sketch_size for cursor in runner.slide(number, SLIDES[number]).cursors()]
    assert 1.5 < max(shares) < 4.1
    for number in range(7, 10):
        OPEN_SKETCHES.clear()
        assert not any(cursor.journal for cursor in runner.slide(number, SLIDES[number]).cursors())


@pytest.mark.parametrize("objective", [Exemplars(sample=16), LogDet()], ids=["sample", "sieves"])
def test_a_worker_does_not_fetch_the_sketch_that_it_wrote_last(objective, monkeypatch):
    cells, read = [], fake_runner.Bag.read
    runner = OneWorker(OperatorConfig(Settings.of(objective, 3, WINDOW)), BY_NAME)
    monkeypatch.setattr(fake_runner.Bag, "read", lambda bag: cells.append(bag.address[1]) or read(bag))
    for number in range(5):
        runner.slide(number, SLIDES[number])
    assert "sketch" not in cells
    OPEN_SKETCHES.clear()
    STORED_BYTES.clear()
    runner.slide(5, SLIDES[5])
    assert cells.count("sketch") == 2


def test_bundles_that_beam_repeats_change_no_summary():
    def summaries(repeats):
        with beam.Pipeline(FnApiRunner(bundle_repeat=repeats)) as pipeline:
            events = pipeline | beam.Create(EVENTS) | beam.MapTuple(lambda k, t, e: TimestampedValue((k, e), t / 1000))
            events.is_bounded = False  # so that it goes through state and timers
            fields = {"item": itemgetter("item"), "id": itemgetter("id")}
            found = collect(events | RollingSummary.PerKey(Exemplars(sample=16), 3, WINDOW, **fields, **TRENDS))
        return {summary.id: summary for summary in found}

    expected = FakeBoundedRunner(CONFIG, BY_NAME).send(EVENTS).advance().summaries
    assert summaries(2) == {summary.id: summary for summary in expected}


def test_an_open_sample_is_counted_at_about_what_it_holds(monkeypatch):
    monkeypatch.setattr(sketch_cell, "MOST_ENTRIES", 0)
    chance, runner = random.Random(0), OneWorker(OperatorConfig(Settings.of(Exemplars(sample=50), 3, WINDOW)), BY_NAME)
    tracemalloc.start()
    try:
        for number, events in enumerate(SLIDES[:5]):
            vectors = [[chance.random() for _ in range(384)] for _ in events]
            runner.slide(number, [("k", t, e | {"item": v}) for (_, t, e), v in zip(events, vectors, strict=True)])
        STORED_BYTES.clear()
        gc.collect()
        counted, before = OPEN_SKETCHES.nbytes, tracemalloc.get_traced_memory()[0]
        OPEN_SKETCHES.clear()
        gc.collect()
        freed = before - tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert 0.7 * counted < freed < 1.2 * counted


def test_an_entry_that_could_never_fit_drives_out_no_other():
    cache = Cache(10_000)
    cache.put(b"small", "kept", 100)
    cache.put(b"large", "dropped", 10_000)
    assert (cache.take(b"large"), cache.take(b"small"), cache.take(b"small"), cache.nbytes) == (None, "kept", None, 0)
