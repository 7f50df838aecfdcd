"""The watermark of a topic, on a fake wall clock."""

import random

from rollsieve.times import UNTIMED
from rollsieve.transforms.live.clock import Clock

NOW, HISTORY, YEAR = 1_700_000_000_000, 1_200_000_000_000, 31_536_000_000


def clock(ordered=True):
    made = Clock(patience=5000, ordered=ordered)
    made.check([0, 1], [], NOW)
    return made


def wait(clock, first, last, drained=(0, 1)):
    for second in range(first, last + 1):
        clock.check([0, 1], drained, NOW + 1000 * second)
    return clock.read()


def test_the_slowest_partition_sets_the_pace():
    topic = clock()
    topic.observe(0, range(HISTORY, HISTORY + 100), NOW)
    assert topic.read() == UNTIMED
    topic.observe(1, range(HISTORY, HISTORY + 10), NOW)
    assert wait(topic, 1, 60, drained=[0]) == HISTORY + 7


def test_an_empty_partition_holds_back_only_for_the_patience():
    topic = clock()
    topic.observe(0, range(HISTORY, HISTORY + 100), NOW)
    assert wait(topic, 1, 5) == UNTIMED
    assert wait(topic, 6, 6) == HISTORY + 97


def test_an_empty_partition_trails_the_others_by_the_patience():
    topic = clock()
    for second in range(1, 20):
        topic.observe(0, [HISTORY + second] * 3, NOW + 1000 * second)
        wait(topic, second, second)
    assert topic.read() == HISTORY + 14


def test_a_paused_replay_stays_where_it_is():
    topic = clock()
    topic.observe(0, [HISTORY] * 3, NOW)
    assert wait(topic, 1, 3600) == HISTORY


def test_wild_dates_move_nothing():
    topic = clock()
    for time in [HISTORY, HISTORY, HISTORY + YEAR, HISTORY, "not JSON", NOW + YEAR, NOW + YEAR, NOW + YEAR, NOW]:
        topic.observe(0, [time], NOW)
    assert wait(topic, 1, 60) == HISTORY


def test_a_live_stream_follows_the_wall_clock_in_silence_at_its_own_delay():
    topic = clock()
    topic.observe(0, [NOW - 2000], NOW)
    assert wait(topic, 1, 60) == NOW + 60_000 - 5000 - 2000


def test_an_outage_holds_the_watermark_until_the_broker_has_been_back_for_a_while():
    topic = clock()
    topic.observe(0, [NOW], NOW)
    before = wait(topic, 1, 10)
    assert wait(topic, 11, 100, drained=[]) == wait(topic, 101, 105) == before


def test_an_unordered_backlog_is_read_to_its_end_first():
    topic, times = clock(ordered=False), random.Random(0).sample(range(HISTORY, HISTORY + 1000), 1000)
    topic.observe(0, times, NOW)
    assert wait(topic, 1, 60, drained=[]) == UNTIMED
    assert wait(topic, 61, 66) == HISTORY + 997
