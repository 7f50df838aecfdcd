"""One odd event is rejected alone, or does no harm. It never stops a key, and never condemns the others."""

import pytest

from rollsieve import CountWindow, Exemplars, LogDet, Score, SlidingSummary, TimeWindow, WeightedSum
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.packer import Fields
from rollsieve.settings import Settings
from support.fake_runner import FakeBoundedRunner, FakeRunner

both_runners = pytest.mark.parametrize("kind", [FakeRunner, FakeBoundedRunner])
vector_objectives = pytest.mark.parametrize("objective", [LogDet(), Exemplars()], ids=repr)


def run(kind, objective, events, window=TimeWindow("20s", "10s"), **operation):  # noqa: B008
    runner = kind(OperatorConfig.of(Settings.of(objective, 3, window), **operation), Fields())
    return runner.send([("k", time, event) for time, event in events]).advance()


@both_runners
@vector_objectives
@pytest.mark.parametrize("shards", [1, 4])
def test_an_odd_first_vector_is_the_one_that_is_rejected(kind, objective, shards):
    runner = run(kind, objective, [(0, [1, 2, 3]), *((time, [time, 1]) for time in range(1, 60))], shards=shards)
    assert [rejected.event for rejected in runner.skipped] == [[1, 2, 3]]
    assert [summary.events for summary in runner.summaries] == [59, 59, 0]


@both_runners
@vector_objectives
def test_an_odd_vector_that_came_alone_stays_but_condemns_no_other(kind, objective):
    events = [(0, [1, 2, 3]), *((10_000 * slide, [slide, 1]) for slide in (1, 2, 3)), (40_000, [4, 5, 6])]
    runner = run(kind, objective, events)
    assert [rejected.event for rejected in runner.skipped] == [[4, 5, 6]]
    assert [summary.events for summary in runner.summaries] == [1, 2, 2, 2, 1, 0]


def distinct_names(names):
    """Any one name can be sorted, and any name with itself. A number cannot be sorted with a string."""
    return len(sorted(set(names)))


@both_runners
@pytest.mark.parametrize("place", [0, 4, 25])
@pytest.mark.parametrize("in_a_sum", [False, True])
def test_an_item_at_which_the_objective_raises_only_beside_others_is_rejected_alone(kind, place, in_a_sum):
    names = [7 if number == place else f"name {number}" for number in range(30)]
    objective = WeightedSum([(1, distinct_names, 0), (0, Score(), 1)]) if in_a_sum else distinct_names
    items = [[name, 1] for name in names] if in_a_sum else names
    runner = run(kind, objective, [(1000 * number, item) for number, item in enumerate(items)])
    assert [(rejected.event, rejected.cause[:9]) for rejected in runner.skipped] == [(items[place], "TypeError")]
    assert sum(summary.events for summary in runner.summaries) == 2 * 29
    assert [summary.value for summary in runner.summaries] == [3, 3, 3, 3, 0]


def test_without_beam_such_an_item_is_named_and_the_summary_carries_on():
    sketch = SlidingSummary(distinct_names, 3, CountWindow(5))
    sketch.extend(["a", "b", "c"])
    with pytest.raises(ValueError, match=r"items\[1\]: '<' not supported"):
        sketch.extend(["d", 7])
    assert sketch.extend(["d", "e"])[0].value == 3


@both_runners
def test_a_fault_that_no_one_item_explains_counts_as_no_gain_and_the_job_goes_on(kind):
    runner = run(kind, lambda items: len(items) / (len(items) < 3), [(time, time) for time in range(9)])
    assert [(summary.events, summary.value) for summary in runner.summaries] == [(9, 2), (9, 2), (0, 0)]
    assert {type(error) for error in runner.failed_gains} == {ZeroDivisionError}
