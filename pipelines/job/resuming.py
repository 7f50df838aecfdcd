"""Lets a job on DirectRunner, which keeps no state, carry on after the last window that it published."""

import dataclasses
import hashlib
import os

from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.ledger import Ledger
from rollsieve.pipelines.job.read_back import last_published
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.tables.formats.files import is_stream
from rollsieve.times import UNTIMED, format_millis
from rollsieve.transforms.files.growing import drop_torn_write
from rollsieve.transforms.kafka.bookmarks import Bookmark, BookmarkPlace
from rollsieve.transforms.kafka.client import KafkaTopic
from rollsieve.transforms.live.messages import BrokerError
from rollsieve.transforms.live.polling import Horizon


def resume(job: Job, topic: KafkaTopic, horizon: Horizon, report: Report) -> tuple[BookmarkPlace | None, Ledger]:
    """Where the job keeps its bookmark, with any that it is to carry on from, and what it has published so far."""
    if (group := bookmark_group(job)) is None:
        return None, Ledger()
    options = job.options
    place = BookmarkPlace(group, _digest([_options_set(job.pipeline), options.input_format, options.avro_schema]))
    if options.start is not None or not has_output(job):
        return place, Ledger()
    try:
        found = Bookmark.find(topic, place, horizon)
    except BrokerError as error:
        report(f"starting anew, since {error}")
        found = None
    if found is None:
        return place, Ledger()
    report(f"carrying on after the window that ended at {format_millis(found.closed)}. --start begins anew.")
    for path in (options.output, job.rejects_name()):
        if os.path.isfile(path) and not is_stream(path) and (dropped := drop_torn_write(path)):
            report(f"{path} ended in {dropped:,} bytes of an unfinished write, which is done again")
    last = last_published(job, found.since, horizon.grid.size)
    found = dataclasses.replace(found, ahead=max((each.end for each in last.values()), default=UNTIMED))
    return place._replace(found=found), Ledger(found.closed, last)


def bookmark_group(job: Job) -> str | None:
    """Named after the job's settings and output, so that only the same job finds it. None if there is no need."""
    output = job.options.output
    if not job.config.settings.timed or is_stream(output):
        return None
    place = output if "://" in output else os.path.realpath(output)
    name = [job.config.settings.fingerprint, sorted(job.pipeline.named_columns().items()), place]
    return f"rollsieve-bookmark-{_digest(name)}"


def has_output(job: Job) -> bool:
    """Whoever has removed the output wants to start again."""
    return "://" in job.options.output or os.path.exists(job.options.output)


def _options_set(pipeline: Pipeline) -> list[tuple[str, object]]:
    """The options that are not at their defaults. A release that adds or moves one then still finds the same digest."""
    given = (each.name for each in dataclasses.fields(pipeline) if getattr(pipeline, each.name) != each.default)
    return [(name, getattr(pipeline, name)) for name in sorted(given)]


def _digest(parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=8).hexdigest()
