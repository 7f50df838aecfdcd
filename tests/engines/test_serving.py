"""The job and the consumer of docs/serving.md, on a real broker."""

import json
import random
import re
import sys
import time
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest
import requests
from confluent_kafka import TopicPartition

from rollsieve.operators.exclusion import REREAD_EVERY
from rollsieve.pipelines.cli import main
from support.live import COMPACTED, Topic, check_changes, lines_of, seconds_of, start
from support.services import Process, free_port, wait_for

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "serving.md").read_text()
[JOB] = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
VIEWS = {view["name"]: view for view in tomllib.loads(JOB)["view"]}
T, PART = 1_714_564_830, 1200  # a part of the stream begins and ends in the middle of a slide
TOP = "/news/0"


def clicks(part):
    """Synthetic. Feed readers crowd one page, and sport falls silent in the odd parts."""
    chance, rows = random.Random(part), []
    for second in range(T + part * PART, T + (part + 1) * PART, 2):
        section = "news" if part % 2 else chance.choice(["news", "news", "sport"])
        agent = chance.choice(["Firefox", "Safari", "Chrome", "NetFeeder/2"])
        url = "/feed" if "Feed" in agent else f"/{section}/{int(9 * chance.random() ** 3)}"
        row = {"time": second, "user": f"u{chance.randrange(900)}", "url": url, "title": f"<b>{url}</b>"}
        rows.append(row | {"section": section, "agent": agent})
    return rows


CLICKS = [click for part in range(4) for click in clicks(part)]


def file_run(folder, hidden):
    (folder / "clicks.jsonl").write_text("".join(json.dumps(click) + "\n" for click in CLICKS))
    (folder / "job.toml").write_text(JOB)
    (folder / "hidden.txt").write_text(hidden)
    files = {"config": "job.toml", "input": "clicks.jsonl", "output": "out", "rejects": "bad", "exclude": "hidden.txt"}
    assert main(["clicks", *(f"--{flag}={folder / name}" for flag, name in files.items())]) == 0
    return lines_of(folder / "out")


@pytest.fixture(scope="module")
def of_file(tmp_path_factory):
    return file_run(tmp_path_factory.mktemp("file"), "")


def due(summaries, *parts):
    """Those whose windows close in these parts, in a file's order."""
    found = [each for each in summaries if (seconds_of(each["window_end"]) - T) // PART in parts]
    return sorted(found, key=lambda each: (each["view"], each["key"] or "", each["window_end"]))


class Site:
    """The page's job file, with topics of its own."""

    def __init__(self, kafka, folder):
        self.folder, self.hidden, self.sent = folder, folder / "hidden.txt", 0
        self.clicks, self.dead = Topic(kafka, 2), Topic(kafka)
        self.top = Topic(kafka, 2, **dict(re.findall(r"--config ([\w.]+)=(\w+)", PAGE)))
        urls = {"clicks": self.clicks.url, "most-read": self.top.url, "dead": self.dead.url}
        self.job = re.sub(r"kafka://localhost:9092/([\w-]+)", lambda match: urls[match[1]], JOB)
        self.hidden.touch()

    def start(self, *flags, job=None):
        (self.folder / "most-read.toml").write_text(job or self.job)
        return start(self.folder, "clicks", "--config=most-read.toml", "--patience=1s", *flags)

    def send_through(self, part):
        """Sends what is still unsent, up to the end of a part. A fraction stops within the next."""
        stop = int((part + 1) * len(CLICKS) / 4)
        for number in range(self.sent, stop):
            self.clicks.producer.produce(self.clicks.name, json.dumps(CLICKS[number]), partition=number % 2)
        self.clicks.send()
        self.sent = stop

    def published(self, job, part, expected):
        """Waits for as many summaries of the part as are expected."""
        count = len(due(expected, part))
        job.wait_for(lambda: len(due(self.top.summaries(), part)) >= count, f"{count} summaries of part {part}")
        return due(self.top.summaries(), part)


@contextmanager
def consumer(kafka, topic, folder):
    port = free_port()
    command = [sys.executable, ROOT / "examples" / "most_read.py", kafka.servers, topic.name, str(port)]
    with Process(command, folder / "consumer.log") as service:
        service.wait_for_port(port)
        yield f"http://127.0.0.1:{port}"


def links(address):
    return re.findall('href="(.*?)"', requests.get(address, timeout=60).text)


def ids(summary):
    return [item["id"] for item in summary["items"]]


def test_each_view_of_the_file_run_counts_its_own_readers(of_file):
    readers = [click for click in CLICKS if "Feed" not in click["agent"]]
    assert {summary["view"] for summary in of_file} == set(VIEWS)
    for summary in due(of_file, 3):
        start, end = seconds_of(summary["window_start"]), seconds_of(summary["window_end"])
        users = [c["user"] for c in readers if start <= c["time"] < end and summary["key"] in (None, c["section"])]
        assert end - start == {"5m": 300, "1h": 3600, "1d": 86_400}[VIEWS[summary["view"]]["window"]]
        assert (summary["events"], summary["audience"]) == (len(users), len(set(users)))


def test_on_direct_runner_each_view_carries_on_and_the_consumer_shows_it(kafka, of_file, tmp_path):
    site = Site(kafka, tmp_path)
    site.send_through(1)
    with site.start() as job:
        site.published(job, 1, of_file)
        site.send_through(1.5)
        job.popen.terminate()
        job.status()
    site.send_through(3)
    with site.start() as job:
        site.published(job, 3, of_file)
    assert due(site.top.summaries(), *range(5)) == due(of_file, *range(4))
    assert site.dead.read() == []

    newest = {(each["view"], each["key"]): ids(each) for each in due(of_file, *range(4))}
    assert len(newest) == len({message.key() for message in site.top.read()}) == 9
    assert newest["now-by-section", "sport"] == []
    with consumer(kafka, site.top, tmp_path) as address:
        assert {(view, key): links(f"{address}/{view}/{key or ''}") for view, key in newest} == newest
        assert f">&lt;b&gt;{TOP}&lt;/b&gt;</a>" in requests.get(f"{address}/day", timeout=60).text


def test_on_flink_each_view_is_restored_and_a_page_is_withdrawn_and_returns(kafka, flink, of_file, tmp_path):
    site = Site(kafka, tmp_path)
    flags = [*flink.flags(), *flink.external_workers(), "--parallelism=2", f"--savepoint-dir={tmp_path / 'saved'}"]
    site.send_through(0)
    with site.start(*flags) as job:
        assert site.published(job, 0, of_file) == due(of_file, 0)
        site.hidden.write_text(f"{TOP}\n")
        reread = time.monotonic() + REREAD_EVERY
        (tmp_path / "file").mkdir()
        without_top = file_run(tmp_path / "file", TOP)
        time.sleep(max(reread - time.monotonic(), 0))
        site.send_through(1)
        withdrawn = site.published(job, 1, without_top)
        site.send_through(1.5)
        job.popen.terminate()
        assert job.status() == 0
    assert picks(withdrawn) == picks(due(without_top, 1))
    assert {each["view"] for each in withdrawn if TOP in each["left"]} == set(VIEWS)

    with site.start(*flags, job=site.job.replace('"5m"', '"10m"', 1)) as job:
        assert job.status() == 1
    assert "saved with other views" in job.text().splitlines()[-1]
    assert len(flink.ask("jobs")["jobs"]) == 1  # the stopped one

    site.send_through(2)
    with site.start(*flags) as job:
        assert site.published(job, 2, without_top) == due(without_top, 2)
        site.hidden.write_text("")
        time.sleep(REREAD_EVERY)
        site.send_through(3)
        returned = site.published(job, 3, of_file)
    assert picks(returned) == picks(due(of_file, 3))
    assert {each["view"] for each in returned if TOP in each["entered"]} == set(VIEWS)
    for view in VIEWS:
        check_changes([each for each in site.top.summaries() if each["view"] == view])
    assert site.dead.read() == []


def picks(summaries):
    """All but the changes, which follow from the list that was in force a slide earlier."""
    return [summary | {"entered": None, "left": None} for summary in summaries]


def test_a_consumer_and_watch_that_start_after_compaction_in_mid_replay_catch_up(kafka, of_file, tmp_path):
    topic = Topic(kafka, 1, **COMPACTED)
    view = [each for each in due(of_file, 0, 1) if each["view"] == "now-by-section"]
    news, sport = ([each for each in view if each["key"] == key] for key in ("news", "sport"))
    assert (len(ids(sport[9])), ids(sport[-1])) == (5, [])

    def publish(*summaries):
        for summary in summaries:
            topic.producer.produce(topic.name, json.dumps(summary), f"{summary['view']}/{summary['key']}")
        topic.send()

    def first_offset():
        topic.consumer.assign([TopicPartition(topic.name, 0, 0)])
        return (message := topic.consumer.poll(10)) and message.offset()

    publish(*view, news[9], sport[9])
    topic.send(None, key="closes the segment", timestamp=int(1000 * time.time()) + 1000)
    wait_for(lambda: first_offset() == len(view), "compaction")

    with consumer(kafka, topic, tmp_path) as address, start(tmp_path, "watch", topic.url) as watch:
        route = watch.wait_for(lambda: re.search(r"at (http://\S+/)", watch.text()), "its address")[1] + "newest"

        def expect(*newest):
            watch.wait_for(lambda: requests.get(route, timeout=60).json() == list(newest), "the newest summaries")
            for each in newest:
                box = f"{address}/{each['view']}/{each['key']}"
                wait_for(lambda: links(box) == ids(each), "the box")  # noqa: B023

        expect(news[9], sport[9])
        publish(*news[10:], *sport[10:])
        expect(news[-1], sport[-1])
        publish(sport[9], again := news[-1] | {"items": news[-1]["items"][:1]}, news[9])
        publish(last := news[0] | {"view": "other"})  # which shows that the rest has been read
        watch.wait_for(lambda: last in requests.get(route, timeout=60).json(), "the last message")
        wait_for(lambda: links(f"{address}/other/news"), "the last message")
        expect(again, sport[-1], last)
