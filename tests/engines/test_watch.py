"""`rollsieve watch` in headless Chromium, from a file, Kafka and Google's Pub/Sub test server."""

import http.client
import json
import re
import shutil
import subprocess
from contextlib import ExitStack

import pytest
from confluent_kafka import Consumer, TopicPartition
from playwright.sync_api import expect, sync_playwright

from rollsieve import CountWindow, Coverage, Reach, SlidingSummary
from rollsieve.pipelines.cli import main
from rollsieve.transforms import Avro, Json
from support import pubsub
from support.browser import OFFLINE_CHROMIUM
from support.live import Topic, start
from support.registry import schema_registry

SUMMARIES = SlidingSummary(Coverage(), 1, CountWindow(1)).extend([[f"tag{n}"] for n in range(4)])
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE_CHROMIUM)


@pytest.fixture
def watch(browser, tmp_path):
    """Starts the command, and gives it and its page."""
    problems = []
    with ExitStack() as stack:

        def watch(*arguments, **settings):
            command = stack.enter_context(start(tmp_path, "watch", *arguments, **settings))
            url = command.wait_for(lambda: re.search(r"at (http://127.0.0.1:\d+/)", command.text()), "its address")[1]
            page = stack.enter_context(browser.new_page())
            page.on("pageerror", lambda error: problems.append(error))
            page.goto(url)
            return command, page

        yield watch
    assert problems == []


def line(key, number):
    """Two themes that swap ranks, and of which the second grows."""
    items = [
        {"id": f"{key}{theme}-{number}", "time": None, "gain": 1, "stands_for": share, "data": {"features": vector}}
        for theme, share, vector in [(0, 100, [0, number / 100]), (1, 5 * number, [9, number / 100])]
    ]
    summary = {"key": key, "window_start": number, "window_end": number + 1, "events": 1000, "value": number}
    return json.dumps(summary | {"upper_bound": 99, "items": items, "entered": [], "left": []}) + "\n"


def append(path, *texts):
    with path.open("a") as file:
        file.writelines(texts)


def test_the_page_follows_a_growing_file_until_the_viewer_moves_away(watch, tmp_path):
    path = tmp_path / "out.jsonl"
    command, page = watch(path)
    window, status = page.locator("#window"), page.locator("#status")
    expect(status).to_have_text("Waiting for the first summary")
    append(path, *(line("b", n) for n in range(30)), line("b", 30)[:40])
    expect(window).to_have_text("Events 29 to 30")
    append(path, line("b", 30)[40:])
    expect(window).to_have_text("Events 30 to 31")
    expect(page.locator("#problem")).to_be_empty()

    page.fill("#slider", "12")
    page.click("#shorter")
    page.click("#nearer")
    page.evaluate("element('items').rows[0].marked = true")
    place = """[state.key, state.current.end, state.range, plane.lens, element('items').rows[0].marked,
        state.current.picks.map(({ theme, item }) => [theme.colour, theme.turn, item.at])]"""
    before = page.evaluate(place)
    append(path, line("a", 0), "not a summary\n", *(line("b", n) for n in range(31, 60)))
    expect(status).to_have_text("47 newer windows")
    assert page.evaluate(place) == before
    expect(page.locator("#problem")).to_contain_text("Skipped 1 ")

    page.click("#newest")
    append(path, line("b", 60))
    expect(window).to_have_text("Events 60 to 61")
    assert page.evaluate("state.range") == [50, 60]
    page.select_option("#key", "a")
    expect(page.locator("#items")).to_contain_text("a0-0")
    command.popen.terminate()
    expect(status).to_contain_text("Not connected")
    assert (command.popen.wait(60), "Traceback" in command.text()) == (130, False)


def test_the_page_follows_reach(watch, tmp_path):
    first, second = SlidingSummary(Reach(), 2, CountWindow(4)).extend(list("abcbabaa"), ids=list("xxxyyyzz"))
    _, page = watch(path := tmp_path / "out.jsonl")
    append(path, json.dumps(first.to_dict()) + "\n")
    expect(page.locator("#figures")).to_have_text("4 events. The picks reach about 3 of 3 users (100%)")
    append(path, json.dumps(second.to_dict()) + "\n")
    expect(page.locator("#items td:nth-child(-n + 3)")).to_have_text(["1", "y", "2 users adds 2"])


def test_the_reader_chooses_a_view_and_the_route_has_the_newest_of_each(watch, tmp_path):
    def of(view, key, number):
        return json.dumps(json.loads(line(key, number)) | {"view": view}) + "\n"

    _, page = watch(path := tmp_path / "out.jsonl")
    append(path, of("all", None, 1), of("day", "a", 1), of("day", "b", 2), of("hour", "a", 3), of("hour", "b", 4))
    expect(page.locator("#items")).to_contain_text("None0-1")
    expect(page.locator("#view option")).to_have_text(["all", "day", "hour"])
    expect(page.locator("#key")).to_be_hidden()
    for picker, name, pick in [("#view", "day", "a0-1"), ("#key", "b", "b0-2"), ("#view", "hour", "b0-4")]:
        page.select_option(picker, name)
        expect(page.locator("#items")).to_contain_text(pick)
    append(path, of("day", "b", 9), of("hour", "b", 5))
    expect(page.locator("#window")).to_have_text("Events 5 to 6")
    newest = [(each["view"], each["key"], each["value"]) for each in page.request.get(f"{page.url}newest").json()]
    assert newest == [("all", None, 1), ("day", "a", 1), ("day", "b", 9), ("hour", "a", 3), ("hour", "b", 5)]


def test_only_its_own_page_can_read_the_summaries(watch):
    command, page = watch("-", stdin=subprocess.PIPE)
    command.popen.stdin.write(line("</script><img src=x>", 0).encode())
    command.popen.stdin.close()
    expect(page.locator("#key option")).to_have_text("</script><img src=x>")
    port = int(page.url.rstrip("/").rpartition(":")[2])

    def status(path, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status

    for path in ("/", "/summaries", "/newest"):
        assert status(path, Host=f"localhost:{port}") == 200
        assert [status(path, Host=host) for host in (f"other.test:{port}", "localhost.other.test", "")] == [403] * 3
    assert [status(path, **{"Sec-Fetch-Site": "cross-site"}) for path in ("/summaries", "/newest")] == [403] * 2
    assert (status("/page.py"), status("/summaries?key=%7B")) == (404, 400)


def test_a_kafka_topic_in_every_format_is_shown_and_no_offset_is_committed(watch, kafka, tmp_path):
    topic = Topic(kafka, 2)
    (tmp_path / "kafka").write_text("group.id=theirs\nenable.auto.commit=true\nauto.commit.interval.ms=10")
    with schema_registry({1: "long"}) as address:
        formats = [Json(), Avro(), Avro(registry=f"http://{address}")]
        topic.send(Json()._encode(SUMMARIES[0], "top"), partition=0)
        (tmp_path / "registry").write_text(f"url=http://{address}")
        command, page = watch(topic.url, "--kafka-config=kafka", "--registry-config=registry")
        expect(page.locator("#items")).to_contain_text("tag0")
        for number, format in enumerate(formats, 1):
            topic.send(format._encode(SUMMARIES[number], "top"), partition=number % 2)
            expect(page.locator("#items")).to_contain_text(f"tag{number}")
    command.popen.terminate()
    command.popen.wait(60)
    theirs = Consumer({"bootstrap.servers": kafka.servers, "group.id": "theirs"})
    assert [each.offset < 0 for each in theirs.committed([TopicPartition(topic.name, n) for n in (0, 1)], 60)] == [1, 1]
    theirs.close()


@pytest.fixture
def emulator(tmp_path, monkeypatch):
    with pubsub.server(tmp_path, monkeypatch):
        yield


def test_a_pubsub_topic_is_shown_and_its_consumer_keeps_every_message(watch, emulator, capsys):
    topic = pubsub.Topic()
    assert main(["watch", f"pubsub://{topic.subscription}"]) == 1
    assert "Name its topic" in capsys.readouterr().err
    command, page = watch(f"pubsub://{topic.path}")
    topic.publisher.publish(topic.path, Avro()._encode(SUMMARIES[2], "top")).result()
    expect(page.locator("#items")).to_contain_text("tag2")
    command.popen.terminate()
    command.popen.wait(60)
    assert (len(topic.read()), topic.subscriptions()) == (1, 1)
