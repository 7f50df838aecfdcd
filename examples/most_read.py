"""A web service's "most read" box, from the topic that the job of docs/serving.md writes.

    python examples/most_read.py localhost:9092 most-read 8000

Then http://127.0.0.1:8000/hour is the box of the whole site, and /hour-by-section/sport that of a section.
"""

import html
import json
import sys
import threading
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any
from urllib.parse import quote
from wsgiref.simple_server import make_server

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition

Summary = dict[str, Any]


def end_of(summary: Summary) -> datetime:
    return datetime.fromisoformat(summary["window_end"])


class Newest:
    """The newest summary of each view and key, for time windows. One thread may add while others read."""

    def __init__(self) -> None:
        self.summaries: dict[tuple[str, str | None], Summary] = {}
        self._starts: dict[str, datetime] = {}  # of each view's newest window

    def add(self, summary: Summary) -> None:
        """An empty summary is kept too, or a replay of an older one would bring the key's picks back."""
        view, start = summary["view"], datetime.fromisoformat(summary["window_start"])
        self._starts[view] = max(start, self._starts.get(view, start))
        held = self.summaries.get((view, summary["key"]))
        if held is None or end_of(summary) >= end_of(held):  # of one window, the last copy wins
            self.summaries[view, summary["key"]] = summary

    def picks(self, view: str, key: str | None) -> list[dict[str, Any]]:
        """There are none if the view has left the key behind, as when a job that lost its state never emptied it."""
        summary = self.summaries.get((view, key))
        return summary["items"] if summary and end_of(summary) >= self._starts[view] else []


def follow(servers: str, topic: str, newest: Newest, caught_up: Callable[[], None]) -> None:
    """Every replica of a service needs every key, so each reads all partitions from the start, and commits nothing."""
    settings = {"group.id": "most-read", "enable.auto.commit": False, "enable.partition.eof": True}
    consumer = Consumer({"bootstrap.servers": servers, **settings})
    if not (behind := set(consumer.list_topics(topic, 30).topics[topic].partitions)):
        raise SystemExit(f"there is no topic {topic}")
    consumer.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in behind])
    while True:
        if (message := consumer.poll(1)) is None:
            continue
        if (error := message.error()) and error.code() == KafkaError._PARTITION_EOF:
            if behind == {message.partition()}:
                caught_up()
            behind -= {message.partition()}
        elif error:
            print(error, file=sys.stderr)
        elif value := message.value():
            try:
                newest.add(json.loads(value))
            except (ValueError, LookupError, TypeError) as problem:
                print(f"offset {message.offset()} holds no summary of a view: {problem!r}", file=sys.stderr)


def box(picks: list[dict[str, Any]]) -> Iterator[str]:
    """Ids and titles come from visitors' browsers. So a title stays text, and a link stays on this site."""
    yield "<ol>"
    for pick in picks:
        path, title = quote(str(pick["id"]).lstrip("/")), (pick["data"] or {}).get("title") or pick["id"]
        yield f'<li><a href="/{path}">{html.escape(str(title))}</a></li>'
    yield "</ol>"


def main(servers: str, topic: str, port: str) -> None:
    newest = Newest()

    def respond(request: dict[str, Any], start_response: Callable[..., object]) -> list[bytes]:
        view, _, key = request["PATH_INFO"].encode("latin-1").decode(errors="replace")[1:].partition("/")
        start_response("200 OK", [("Content-Type", "text/html; charset=utf-8")])
        return ["".join(box(newest.picks(view, key or None))).encode(errors="replace")]

    with make_server("127.0.0.1", int(port), respond) as server:
        # It answers only once it has caught up, since the older summaries may show what has since been withdrawn.
        follow(servers, topic, newest, caught_up=threading.Thread(target=server.serve_forever, daemon=True).start)


if __name__ == "__main__":
    main(*sys.argv[1:])
