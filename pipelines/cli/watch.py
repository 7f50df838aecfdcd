"""`rollsieve watch`: the report, served on loopback and kept current."""

import argparse
import os
import threading
import time
from contextlib import closing
from typing import Any

from rollsieve.pipelines.job import endpoints
from rollsieve.pipelines.job.job import Report
from rollsieve.pipelines.job.options import KAFKA, PUBSUB, Connections, as_option_errors
from rollsieve.pipelines.options import options_of
from rollsieve.pipelines.report.feeds import Feed, FileFeed, KafkaFeed, PubSubFeed
from rollsieve.pipelines.report.recent import Recent
from rollsieve.pipelines.report.server import ReportServer
from rollsieve.runners.errors import OptionError
from rollsieve.tables.errors import FileError
from rollsieve.transforms.live.messages import BrokerError
from rollsieve.transforms.live.payloads import Avro, read_summary
from rollsieve.transforms.live.secrets import without_login
from rollsieve.transforms.pubsub.client import checked_path, is_topic_path

RETRY_SECONDS = 1


def run(flags: argparse.Namespace, report: Report) -> None:
    """Serves the page until the command is interrupted."""
    connections = Connections(**options_of(Connections, flags))
    with as_option_errors():
        watcher = _Watcher(endpoints.avro(connections) if endpoints.has_registry(connections) else None, report)
        feed = _feed(flags.source, connections)
    with closing(feed), _server(flags, watcher) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        report(f"watching {flags.source} at {server.url}")
        try:
            while True:
                watcher.read(feed)
        finally:
            server.shutdown()


def _feed(source: str, connections: Connections) -> Feed:
    if source.startswith(KAFKA):
        return KafkaFeed(endpoints.kafka_topic(source, connections))
    if source.startswith(PUBSUB):
        path = checked_path(source.removeprefix(PUBSUB), "subscriptions|topics")
        if not is_topic_path(path):
            raise OptionError("to watch a subscription would take its messages from its consumer. Name its topic.")
        return PubSubFeed(path)
    if "://" in source or (os.path.exists(source) and not os.path.isfile(source)):
        raise OptionError(f"{without_login(source)} is neither a topic nor a local file. For a pipe, use -.")
    return FileFeed(source)


def _server(flags: argparse.Namespace, watcher: "_Watcher") -> ReportServer:
    title = flags.source.rpartition("/")[2] if flags.source != "-" else "Standard input"
    try:
        return ReportServer(flags.port, title, watcher.recent, watcher.problem)
    except (OSError, OverflowError) as error:
        raise OptionError(f"--port {flags.port} cannot be used: {error}. Leave it out to get a free one.") from None


class _Watcher:
    """Outlasts outages and foreign messages. The terminal hears of each trouble once, and the page while it lasts."""

    def __init__(self, framed: Avro | None, report: Report) -> None:
        self.recent, self._framed, self._report = Recent(), framed, report
        self._unread: list[Any] = []  # the next one last
        self._outage, self._skipped, self._first_cause = "", 0, ""

    def problem(self) -> str:
        skipped = f"Skipped {self._skipped:,} that cannot be shown. The first: {self._first_cause}"
        return self._outage or (skipped if self._skipped else "")

    def read(self, feed: Feed) -> None:
        try:
            self._unread = self._unread or feed.read()[::-1]
            while self._unread:
                self._add(self._unread[-1])  # a registry's outage leaves it for the next try
                self._unread.pop()
            self._outage = ""
        except (BrokerError, FileError) as error:
            if not self._outage:
                self._report(f"{error}. Still trying.")
            self._outage = str(error)
            time.sleep(RETRY_SECONDS)

    def _add(self, entry: Any) -> None:
        try:
            self.recent.add(read_summary(entry, self._framed) if isinstance(entry, bytes) else entry)
        except ValueError as error:
            if not self._skipped:
                self._first_cause = str(error)[:300]
                self._report(f"skipping what cannot be shown. The first: {self._first_cause}")
            self._skipped += 1
