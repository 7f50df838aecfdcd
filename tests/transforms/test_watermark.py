"""The watermark of a topic, on a fake wall clock."""

import random
from collections import deque

import msgpack
import pytest

from rollsieve.times import UNTIMED
from rollsieve.transforms.live.watermark import WatermarkEstimator

NOW, HISTORY, YEAR = 1_700_000_000_000, 1_200_000_000_000, 31_536_000_000


def estimator(ordered=True):
    made = WatermarkEstimator(patience=5000, ordered=ordered)
    made.check([0, 1], [], NOW)
    return made


def wait(estimator, first, last, drained=(0, 1)):
    for second in range(first, last + 1):
        estimator.check([0, 1], drained, NOW + 1000 * second)
    return estimator.watermark


def test_the_slowest_partition_sets_the_pace():
    topic = estimator()
    topic.observe(0, range(HISTORY, HISTORY + 100), NOW)
    assert topic.watermark == UNTIMED
    topic.observe(1, range(HISTORY, HISTORY + 10), NOW)
    assert wait(topic, 1, 60, drained=[0]) == HISTORY + 7


def test_an_empty_partition_holds_back_only_for_the_patience():
    topic = estimator()
    topic.observe(0, range(HISTORY, HISTORY + 100), NOW)
    assert wait(topic, 1, 5) == UNTIMED
    assert wait(topic, 6, 6) == HISTORY + 97


def test_an_empty_partition_trails_the_others_by_the_patience():
    topic = estimator()
    for second in range(1, 20):
        topic.observe(0, [HISTORY + second] * 3, NOW + 1000 * second)
        wait(topic, second, second)
    assert topic.watermark == HISTORY + 14


def test_a_paused_replay_stays_where_it_is():
    topic = estimator()
    topic.observe(0, [HISTORY] * 3, NOW)
    assert wait(topic, 1, 3600) == HISTORY


def test_wild_dates_move_nothing():
    topic = estimator()
    for time in [HISTORY, HISTORY, HISTORY + YEAR, HISTORY, "not JSON", NOW + YEAR, NOW + YEAR, NOW + YEAR, NOW]:
        topic.observe(0, [time], NOW)
    assert wait(topic, 1, 60) == HISTORY


def test_a_live_stream_follows_the_wall_clock_in_silence_at_its_own_delay():
    topic = estimator()
    topic.observe(0, [NOW - 2000], NOW)
    assert wait(topic, 1, 60) == NOW + 60_000 - 5000 - 2000


def test_an_outage_holds_the_watermark_until_the_broker_has_been_back_for_a_while():
    topic = estimator()
    topic.observe(0, [NOW], NOW)
    before = wait(topic, 1, 10)
    assert wait(topic, 11, 100, drained=[]) == wait(topic, 101, 105) == before


def test_an_unordered_backlog_is_read_to_its_end_first():
    topic, times = estimator(ordered=False), random.Random(0).sample(range(HISTORY, HISTORY + 1000), 1000)
    topic.observe(0, times, NOW)
    assert wait(topic, 1, 60, drained=[]) == UNTIMED
    assert wait(topic, 61, 66) == HISTORY + 997


def test_the_watermark_waits_for_a_check_since_a_partition_may_have_been_added():
    topic = estimator()
    for partition in (0, 1):
        topic.observe(partition, range(HISTORY, HISTORY + 200), NOW)
    assert topic.watermark == UNTIMED
    topic.check([0, 1, 2], [0, 1], NOW)
    assert topic.watermark == UNTIMED


def test_a_leap_at_the_end_of_a_replay_is_believed_once_nothing_else_comes():
    topic = estimator()
    topic.observe(0, [*range(HISTORY, HISTORY + 200), *[HISTORY + YEAR] * 3], NOW)
    assert wait(topic, 1, 14) < HISTORY + 200
    assert wait(topic, 15, 21) == HISTORY + YEAR


def test_one_straggler_does_not_slow_the_watermark():
    topic = estimator()
    topic.observe(0, [*range(HISTORY, HISTORY + 60_000, 100), HISTORY + 10_000, *[HISTORY + 60_000] * 3], NOW)
    assert wait(topic, 1, 10) == HISTORY + 60_000


# Each kind of trouble gives messages as (when published, partition, time), in milliseconds from the start.
SECONDS, PARTITIONS = 100, 3


def steady(chance, skews=(0,), rate=None, own_partitions=False):
    rate = rate or chance.choice([2, 20, 300])
    moments = sorted(chance.randrange(1000 * SECONDS) for _ in range(rate * SECONDS))
    producers = [chance.randrange(len(skews)) for _ in moments]
    return [
        (at, producer % PARTITIONS if own_partitions else chance.randrange(PARTITIONS), at + skews[producer])
        for at, producer in zip(moments, producers, strict=True)
    ]


def clocks_apart(chance):
    base = chance.choice([-2950, -1500, 0])
    skews = [base, *[base + chance.randrange(2950)] * chance.choice([1, 200]), base + 2950]
    return steady(chance, skews, own_partitions=chance.random() < 0.5)


def clocks_far_apart(chance):
    return steady(chance, [0, 0, 0, chance.choice([-20_000, -8000, 20_000, 50_000])], chance.choice([20, 300]))


def wild_dates(chance):
    messages, wild = steady(chance), chance.choice([3_600_000, 432_000_000])
    first, one = chance.randrange(len(messages) - 50), chance.random() < 0.5
    for row in range(first, first + 10):
        at, partition, time = messages[row]
        messages[row] = at, 0 if one else partition, time + wild
    return messages


def batches(chance):
    every = chance.choice([4000, 20_000, 40_000])
    return [(at - at % every + every, partition, time) for at, partition, time in steady(chance)]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("reading", ["live", "behind", "backlog"])
@pytest.mark.parametrize("trouble", [clocks_apart, clocks_far_apart, wild_dates, batches])
def test_ordinary_trouble_makes_nothing_late_and_does_not_stop_the_watermark(trouble, reading, seed):
    chance = random.Random(seed)
    messages, origin = trouble(chance), NOW if reading == "live" else HISTORY
    logs = [deque(message for message in messages if message[1] == number) for number in range(PARTITIONS)]
    topic, late = WatermarkEstimator(5000, ordered=True, disorder=3000), 0
    for elapsed in range(0, 1000 * SECONDS + 60_000, 500):
        published = float("inf") if reading == "backlog" else elapsed
        for number, log in enumerate(logs):
            room = chance.choice([0, 40, 2000]) if reading == "backlog" else len(log)
            times = [origin + log.popleft()[2] for _ in range(min(room, len(log))) if log[0][0] <= published]
            late += sum(time < topic.watermark for time in times)
            topic.observe(number, times, NOW + elapsed)
        drained = [number for number, log in enumerate(logs) if not log or log[0][0] > published]
        topic.check(range(PARTITIONS), drained, NOW + elapsed)
        if seed % 2:  # as when each turn is another process's
            dumped, topic = msgpack.packb(topic.dump()), WatermarkEstimator(5000, ordered=True, disorder=3000)
            topic.load(msgpack.unpackb(dumped))
    assert late == 0
    assert topic.watermark > origin + 1000 * SECONDS - 30_000
