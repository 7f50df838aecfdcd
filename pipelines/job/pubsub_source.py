"""Where a live run starts in Pub/Sub, and what the user must know of that."""

from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.kafka_source import moment
from rollsieve.pipelines.job.ledger import Ledger
from rollsieve.pipelines.job.options import PUBSUB
from rollsieve.pipelines.job.whole_windows import WholeWindows, unread_before
from rollsieve.runners.errors import OptionError
from rollsieve.runners.launch import Launch
from rollsieve.times import format_duration, format_millis
from rollsieve.transforms.live.polling import Horizon
from rollsieve.transforms.pubsub.client import checked_path, is_topic_path, preflight
from rollsieve.transforms.pubsub.connectors import ReadPubSub


def pubsub_source(
    launch: Launch, job: Job, start: int | None, horizon: Horizon | None, report: Report
) -> tuple[ReadPubSub, WholeWindows]:
    """`start` is `--start`, or else where the next whole window begins."""
    options = job.options
    if options.consumer_group:
        raise OptionError("--consumer-group is for Kafka. Pub/Sub shows a subscription's backlog by itself.")
    path = checked_path(options.input.removeprefix(PUBSUB), "subscriptions|topics")
    retains = False if launch.on_dataflow else preflight(path)
    # A seek acknowledges all that is older. That is harmless only in the subscription that the job makes for a topic.
    is_own = is_topic_path(path)
    if options.start is None and not (is_own and retains):
        start = None
        held = "what is published from now on" if is_own else "the subscription's backlog"
        report(f"the first windows hold only {held}, and nothing that was read before.{_rereading(job, retains)}")
    elif start is not None and not launch.on_dataflow:
        discards = "" if is_own else ", which discards any older backlog"
        lacking = "" if retains else " Messages that were read before come back only if they are retained."
        report(f"seeking the subscription to {format_millis(start)}{discards}.{lacking}")
    if launch.on_dataflow and options.time_attribute:
        report(
            "Dataflow tracks the time attribute in a second subscription that it makes. Its workers' account needs "
            "pubsub.subscriptions.get, .create and .delete, which roles/pubsub.subscriber lacks."
        )
    read = ReadPubSub(
        path, time="", start=moment(start), patience=options.patience, time_attribute=options.time_attribute
    )
    whole = WholeWindows(unread_before(start, horizon), ledger=Ledger() if launch.direct else None)
    return read.with_horizon(horizon), whole


def _rereading(job: Job, retains: bool | None) -> str:
    settings = job.config.settings
    if retains is False or not settings.timed:
        return ""
    return f" --start {format_duration(settings.grid.size)} rereads what is retained, and discards any older backlog."
