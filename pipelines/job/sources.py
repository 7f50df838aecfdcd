"""The topic of a live run: where it starts, and what is done about the messages before that."""

import dataclasses
from datetime import datetime

from rollsieve.pipelines.job import endpoints, restoring, resuming
from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.options import KAFKA, PUBSUB
from rollsieve.pipelines.job.whole_windows import Ledger, WholeWindows
from rollsieve.runners.errors import OptionError
from rollsieve.runners.launch import Launch
from rollsieve.times import UNTIMED, format_duration, format_millis, to_datetime
from rollsieve.transforms.kafka.client import KafkaTopic
from rollsieve.transforms.kafka.connectors import ReadKafka
from rollsieve.transforms.kafka.poller import gaps_at_start
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.messages import BrokerError
from rollsieve.transforms.live.polling import Horizon, MessageDecoder, wall_clock
from rollsieve.transforms.live.reading import EARLIEST, ReadTopic, start_time
from rollsieve.transforms.pubsub.client import checked_path, is_topic_path, preflight
from rollsieve.transforms.pubsub.connectors import ReadPubSub


def source(launch: Launch, job: Job, decoder: MessageDecoder, report: Report) -> tuple[ReadTopic, WholeWindows]:
    """The step that reads, and the one that holds back the windows which it cannot fill."""
    if job.options.input.startswith(KAFKA):
        return _kafka(launch, job, decoder, report)
    return _pubsub(launch, job, report)


def horizon_of(job: Job) -> Horizon | None:
    settings = job.config.settings
    return Horizon(settings.grid, job.config.lateness) if settings.timed else None


def _start(job: Job) -> int | None:
    """By default, just early enough for the next window to close to be whole."""
    if job.options.start is not None:
        return start_time(job.options.start)
    if not job.config.settings.timed:
        return None  # positions must count from the same event in every run
    grid = job.config.settings.grid
    return grid.next_end(wall_clock() - job.config.lateness) - grid.size - grid.slide


def _kafka(launch: Launch, job: Job, decoder: MessageDecoder, report: Report) -> tuple[ReadKafka, WholeWindows]:
    start, horizon = _start(job), horizon_of(job)
    options, topic = job.options, endpoints.kafka_topic(job.options.input, job.options)
    older = "any" if launch.on_dataflow else topic.preflight(start)
    readers = options.readers or launch.parallelism
    read = ReadKafka(
        topic.servers,
        topic.name,
        time="",
        start=_moment(start),
        config=dict(topic.config),
        patience=options.patience,
        readers=readers,
        disorder=options.disorder,
        consumer_group=options.consumer_group,
    ).with_options(horizon=horizon, stops_at_gaps=not (launch.in_process or options.accept_gaps))
    read, saved_gaps = restoring.take_over(read, readers, launch, report)
    whole = WholeWindows(accepts_gaps=options.accept_gaps, slide=horizon.grid.slide if horizon else 0)
    compacted = not launch.on_dataflow and _is_compacted(topic)
    if compacted:
        fate = "withheld, unless --accept-gaps is given" if horizon and not options.accept_gaps else "given other ids"
        report(f"{topic} is compacted, so its older messages may be gone. Windows that may lack some are {fate}.")

    if launch.direct and horizon is not None:
        place, whole.ledger = resuming.resume(job, topic, horizon, report)
        read = read.with_options(bookmark=place)
        if place is not None and place.found is not None:
            return read, whole
    if start is not None and older and not launch.restoring:
        report(f"passing over {older} messages from before {format_millis(start)}. --start earliest reads them too.")
    if launch.in_process:
        return read, whole
    if launch.on_dataflow:
        return read, dataclasses.replace(whole, gaps=[] if launch.restoring else _unread_before(start, horizon))
    if launch.restoring and horizon is None:
        deleted = start is not None or compacted or bool(gaps_at_start(topic, decoder, None))
        return read, dataclasses.replace(whole, gaps=[], restored_from=launch.restoring if deleted else "")
    # No message yet shows where an emptied partition's gap ends, and these workers could not be told later.
    recent = UNTIMED if horizon is None else wall_clock() - horizon.grid.size
    known = saved_gaps if launch.restoring else gaps_at_start(topic, decoder, start, to_end=compacted)
    gaps = [gap._replace(since=recent) if gap.awaits and not gap.compacted else gap for gap in known]
    return read.with_options(known_gaps=gaps), dataclasses.replace(whole, gaps=gaps)


def _moment(start: int | None) -> datetime | str:
    return EARLIEST if start is None else to_datetime(start)


def _is_compacted(topic: KafkaTopic) -> bool:
    try:
        return topic.compaction_lag() is not None
    except BrokerError:  # a reader says so, if it comes to matter
        return False


def _pubsub(launch: Launch, job: Job, report: Report) -> tuple[ReadPubSub, WholeWindows]:
    options, start, horizon = job.options, _start(job), horizon_of(job)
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
        path, time="", start=_moment(start), patience=options.patience, time_attribute=options.time_attribute
    )
    whole = WholeWindows(_unread_before(start, horizon), ledger=Ledger() if launch.direct else None)
    return read.with_horizon(horizon), whole


def _rereading(job: Job, retains: bool | None) -> str:
    settings = job.config.settings
    if retains is False or not settings.timed:
        return ""
    return f" --start {format_duration(settings.grid.size)} rereads what is retained, and discards any older backlog."


def _unread_before(start: int | None, horizon: Horizon | None) -> list[Gap]:
    """The gap before the start, for a topic that cannot be looked into. Messages are assumed to have come on time."""
    if start is None:
        return []
    # History that was published only lately has windows that ended long before.
    since = UNTIMED if horizon is None else start - horizon.grid.size
    return [Gap(0, 0, start, since, start, deleted=False, awaits=())]
