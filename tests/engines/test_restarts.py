"""DirectRunner stopped and started again, on a real broker. A consumer must not be able to tell."""

import gzip
import io
import json
import random
import signal
import time
from collections import Counter
from contextlib import closing
from dataclasses import replace
from functools import partial

import fastavro
import pytest
from confluent_kafka import Consumer, TopicPartition

from rollsieve.transforms import ReadKafka
from rollsieve.transforms.kafka import bookmarks, poller
from rollsieve.transforms.kafka.bookmarks import Bookmark, BookmarkPlace
from rollsieve.transforms.live import polling
from rollsieve.transforms.live.payloads import read_summary
from rollsieve.transforms.live.polling import Horizon
from rollsieve.windows import Grid
from support.live import Topic, check_changes, lines_of, seconds_of, start
from support.services import wait_for

LONG_AGO, WINDOW, SLIDE, STOPS = 1_000_000_000, 30, 10, (105, 205, 305)
# When each key has events. Some have their last in the oldest slide of the last window before a stop.
ACTIVE = {"busy": range(305), "a": range(78), "b": [*range(40, 72), *range(150, 175)], "c": range(95, 108), "d": [179]}
GROUPS = {}  # of the bookmarks, by topic


def bookmark_of(source, partitions, closed):
    """As committed, if it has got so far."""
    groups = [group.group_id for group in source.admin.list_consumer_groups().result().valid]
    for group in [GROUPS[source.name]] if source.name in GROUPS else set(groups) - set(GROUPS.values()):
        with closing(Consumer(source.client | {"group.id": group})) as consumer:
            found = consumer.committed([TopicPartition(source.name, number) for number in range(partitions)], 60)
        if all(place.metadata for place in found):
            GROUPS[source.name] = group
            return found if json.loads(found[0].metadata)["closed"] == closed else None
    return None


class Restarted:
    def __init__(self, kafka, folder, output, *flags):
        self.source, self.folder, self.sink = Topic(kafka, 2), folder, Topic(kafka) if output == "topic" else None
        self.output = output
        urls = [f"--input={self.source.url}", f"--output={self.sink.url if self.sink else output}"]
        self.flags = ["sets", *urls, f"--window={WINDOW}s", f"--slide={SLIDE}s", "--key=site", "--k=3", *flags]
        self.sent, self._until, self._chance = [], 0, random.Random(0)

    def send(self, until):
        soon = int(1000 * (time.time() + 600))  # so that a job which is slow to start does not pass over them
        for second in range(self._until, until):
            for key in (key for key, seconds in ACTIVE.items() if second in seconds for _ in range(2)):
                story = self._chance.randrange(3)
                tags = [f"s{story}-{tag}" for tag in self._chance.sample(range(7), 5)]
                event = {"id": len(self.sent), "time": LONG_AGO + second, "site": key, "tags": tags}
                self.source.producer.produce(self.source.name, json.dumps(event), partition=second % 2, timestamp=soon)
                self.sent.append((key, second))
        self.source.send()
        self._until = until

    def run(self, until, stop=signal.SIGKILL):
        """Until the last window before that second is bookmarked. Returns the bookmark."""
        self.send(until)
        with start(self.folder, *self.flags, "--patience=1s") as job:
            closed = 1000 * (LONG_AGO + until // SLIDE * SLIDE)
            bookmark = job.wait_for(lambda: bookmark_of(self.source, 2, closed), f"a bookmark at second {until}", 300)
            job.popen.send_signal(stop)
            job.popen.wait(120)
        return bookmark

    def commit(self, bookmark):
        consumer = Consumer(self.source.client | {"group.id": GROUPS[self.source.name]})
        consumer.commit(offsets=bookmark, asynchronous=False)
        consumer.close()

    def summaries(self):
        if self.sink:
            _, end = self.sink.consumer.get_watermark_offsets(TopicPartition(self.sink.name, 0), 60)
            while len(self.sink.read()) < end:
                pass
            return [read_summary(message.value(), None) for message in self.sink.messages]
        contents = (self.folder / self.output).read_bytes()
        if self.output.endswith(".avro"):
            return list(fastavro.reader(io.BytesIO(contents)))
        return list(
            map(json.loads, (gzip.decompress(contents) if self.output.endswith(".gz") else contents).splitlines())
        )

    def check(self):
        """Against brute force: each window that has events, or follows one that has, comes exactly once."""
        events = Counter((key, end) for key, second in self.sent for end in ends_of(second))
        due = [(key, end + later) for key, end in events for later in (0, SLIDE)]
        expected = sorted((key, end, events[key, end]) for key, end in set(due) if end <= self._until)
        summaries = self.summaries()
        assert sorted((each["key"], end_of(each), each["events"]) for each in summaries) == expected
        check_changes(summaries)


def ends_of(second):
    return range(second // SLIDE * SLIDE + SLIDE, second + WINDOW + 1, SLIDE)


def end_of(summary):
    return round(seconds_of(str(summary["window_end"]))) - LONG_AGO


@pytest.mark.parametrize(
    ("output", "flags", "stop"),
    [
        ("topic", ["--steady=0.2"], signal.SIGINT),
        ("topic", ["--output-format=avro"], signal.SIGKILL),
        ("out.jsonl", ["--key-groups=2"], signal.SIGTERM),
    ],
    ids=["interrupted", "killed", "terminated, writing to a file"],
)
def test_every_window_comes_once_and_its_changes_are_true(kafka, tmp_path, output, flags, stop):
    job = Restarted(kafka, tmp_path, output, *flags)
    for until in STOPS:
        job.run(until, stop)
    job.check()


def test_views_with_other_slides_each_carry_on_across_kills(kafka, tmp_path):
    views = {"fast": (30, 10), "slow": (120, 40), "tumbling": (50, 50)}
    tables = (
        f'[[view]]\nname = "{name}"\nwindow = "{size}s"\nslide = "{step}s"\n' for name, (size, step) in views.items()
    )
    (tmp_path / "views.toml").write_text("".join(tables))
    job = Restarted(kafka, tmp_path, "topic", "--config=views.toml", "--steady=0.2")
    for until in STOPS:
        job.run(until)
    for name, (size, slide) in views.items():
        ends = ((key, end) for key, at in job.sent for end in range(at // slide * slide + slide, at + size + 1, slide))
        events, summaries = Counter(ends), [each for each in job.summaries() if each["view"] == name]
        due = {(key, end + later) for key, end in events for later in (0, slide) if end + later <= STOPS[-1]}
        assert sorted((each["key"], end_of(each), each["events"]) for each in summaries) == sorted(
            (*each, events[each]) for each in due
        )
        check_changes(summaries)


@pytest.mark.parametrize("output", ["topic", "out.jsonl.gz", "out.avro"])
def test_a_job_that_was_killed_while_it_published_neither_repeats_nor_omits(kafka, tmp_path, output):
    job = Restarted(kafka, tmp_path, output, "--steady=0.2")
    bookmark = job.run(STOPS[0])
    job.run(STOPS[1])
    job.commit(bookmark)  # as if the later ones had never reached the broker
    if output != "topic":
        (tmp_path / output).write_bytes((tmp_path / output).read_bytes()[:-20])
    job.run(STOPS[2])
    job.check()


def test_a_bookmark_of_the_last_release_is_carried_on_from(kafka, tmp_path):
    job = Restarted(kafka, tmp_path, "topic", "--steady=0.2")
    bookmark = job.run(STOPS[0])
    for number, place in enumerate(bookmark):
        # It kept these four fields, and the first offset that the next window needs.
        note = {name: json.loads(place.metadata)[name] for name in ("closed", "written", "read", "gaps")}
        offset = sum(second % 2 == number and second < 100 + SLIDE - WINDOW for _, second in job.sent)
        bookmark[number] = TopicPartition(place.topic, number, offset, json.dumps(note))
    job.commit(bookmark)
    job.run(STOPS[1])
    job.check()


def test_half_an_emoji_in_a_fields_name_does_not_disable_the_bookmark(kafka, tmp_path):
    job = Restarted(kafka, tmp_path, "out.jsonl")
    odd = {"id": "odd", "time": LONG_AGO, "site": "busy", "tags": ["a"], "likes": {"\ud83d": 1}}
    job.source.send(*[odd] * 600, partition=0, timestamp=int(1000 * (time.time() + 600)))
    job.sent += [("busy", 0)] * 600
    for until in STOPS[:2]:
        job.run(until)
    job.check()


def test_times_are_read_as_the_first_run_found_them_to_be_written(kafka, tmp_path):
    source, out = Topic(kafka), tmp_path / "out.jsonl"
    flags = ["sets", f"--input={source.url}", f"--output={out}", "--window=1d", "--patience=1s"]
    for dates in (["29/01", "30/01", "31/01", "01/02", "02/02", "03/02"], ["04/02", "05/02"]):
        events = [{"time": f"{date}/2001 12:00", "tags": ["a"]} for date in dates for _ in range(20)]
        source.send(*events, timestamp=int(1000 * (time.time() + 600)))
        day = f"2001-02-{dates[-1][:2]}"
        with start(tmp_path, *flags) as job:
            job.wait_for(lambda: bookmark_of(source, 1, 1000 * seconds_of(f"{day}T00:00Z")), "a bookmark")  # noqa: B023
    assert [each["events"] for each in lines_of(out)] == [20] * 7


def test_a_story_keeps_its_theme(kafka, tmp_path):
    job = Restarted(kafka, tmp_path, "out.jsonl", "--objective=exemplars", "--themes")
    for until in STOPS:
        job.run(until)
    job.check()
    busy = [summary for summary in job.summaries() if summary["key"] == "busy"]
    themes = {(item["data"]["tokens"][0][:2], item["theme"]) for summary in busy for item in summary["items"]}
    assert len(themes) == len({theme for _, theme in themes}) == 3
    assert all([theme["id"] for theme in each["themes"][:3]] == [i["theme"] for i in each["items"]] for each in busy)


def test_a_live_topic_that_fell_silent_long_ago_has_its_windows_emptied(kafka, tmp_path):
    job = Restarted(kafka, tmp_path, "out.jsonl")
    bookmark, then = job.run(STOPS[0]), int(time.time()) // SLIDE * SLIDE - 3600
    # The job was keeping up with the topic when it was stopped, an hour ago. Three events came after that.
    for number, place in enumerate(bookmark):
        note = json.loads(place.metadata) | {"closed": 1000 * then, "written": 1000 * (then + 3)}
        bookmark[number] = TopicPartition(place.topic, number, note["read"], json.dumps(note))
    job.commit(bookmark)
    event = {"time": then + 5, "site": "last", "tags": ["a"]}
    job.source.send(*({"id": id, **event} for id in "xyz"), partition=0, timestamp=1000 * (then + 5))
    with start(tmp_path, *job.flags, "--patience=1s") as process:
        process.wait_for(lambda: lines_of(tmp_path / "out.jsonl")[-1]["events"] == 0, "the empty window")
    assert [each["events"] for each in job.summaries() if each["key"] == "last"] == [3, 3, 3, 0]


def test_events_that_were_stamped_ahead_are_counted_once_after_a_restart(kafka, tmp_path, monkeypatch):
    """By pollers alone, with a clock that is set, since a job would have to wait for those windows."""
    source, clock, began = Topic(kafka), [0], int(time.time()) // 10 * 10 - 4000
    monkeypatch.setattr(poller, "wall_clock", lambda: polling.wall_clock() + clock[0])
    monkeypatch.setattr(poller, "PEEKED", 3)
    monkeypatch.setattr(bookmarks, "MOST_EARLY", 2)
    horizon, place = Horizon(Grid(10_000, 10_000, 0), 0), BookmarkPlace(f"bookmark-{source.name}")
    spec = replace(ReadKafka(kafka.servers, source.name, time="time")._spec, horizon=horizon, disorder=0, patience=200)

    def run(*stretches):
        """Sends each stretch of seconds, and waits for its bookmark. Gives those of the events that were delivered."""
        found, seconds = Bookmark.find(spec.topic, place, horizon), []

        def has_passed(second):
            seconds.extend(at // 1000 - began for _, at in reader.poll(0.1).events)
            mark = Bookmark.find(spec.topic, place, horizon)
            return mark is not None and mark.closed >= 1000 * (began + second // 10 * 10)

        with closing(poller.KafkaPoller(replace(spec, bookmark=place._replace(found=found)))) as reader:
            for stretch in stretches:
                source.send(*({"time": began + second} for second in stretch))
                wait_for(partial(has_passed, stretch[-1]), "a bookmark")
        return seconds

    soon, wild = 4200, 10**9
    first = run(*([soon + n, wild + n, *range(30 * n, 30 * n + 26)] for n in range(4)))
    early = sorted(second for second in first if second >= soon)
    assert len(early) == 8
    second = run([soon + 4, *range(120, 146)])
    assert sorted(second) == [*range(100, 116), *range(120, 146), *sorted([*early, soon + 4])]
    clock[0] = 2_000_000  # their windows have passed, and so only the wild ones are still awaited
    assert sorted(second for second in run(range(4300, 4366)) if soon <= second < 4300) == list(range(soon, soon + 5))
    source.delete_before(2)  # which takes one of them, and must not stall the rest
    assert sorted(run(range(4370, 4376))) == [*range(4350, 4366), *range(4370, 4376), *range(wild + 1, wild + 4)]
