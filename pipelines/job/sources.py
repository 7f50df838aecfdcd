"""The topic of a live run: where it starts, and what is done about the messages before that."""

from dataclasses import replace

from rollsieve.pipelines.job import endpoints, resuming
from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.options import KAFKA, PUBSUB
from rollsieve.pipelines.job.whole_windows import Ledger, WholeWindows
from rollsieve.runners.errors import OptionError
from rollsieve.runners.launch import Launch
from rollsieve.times import UNTIMED, format_duration, format_millis, parse_duration
from rollsieve.transforms.kafka.client import KafkaTopic
from rollsieve.transforms.kafka.connectors import KafkaSource
from rollsieve.transforms.kafka.poller import KafkaSpec, gaps_at_start
from rollsieve.transforms.kafka.resharing import is_whole, reshared, saved_readers
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.messages import BrokerError
from rollsieve.transforms.live.polling import Horizon, MessageDecoder, wall_clock
from rollsieve.transforms.live.reading import ReadTopic, start_time
from rollsieve.transforms.pubsub.client import checked_path, is_topic_path, preflight
from rollsieve.transforms.pubsub.connectors import PubSubSource, PubSubSpec


def source(launch: Launch, job: Job, decoder: MessageDecoder, report: Report) -> tuple[ReadTopic, WholeWindows]:
    """The step that reads, and the one that holds back the windows which it cannot fill."""
    if job.options.input.startswith(KAFKA):
        kafka, whole = _kafka(launch, job, decoder, report)
        return KafkaSource(kafka), whole
    pubsub, whole = _pubsub(launch, job, decoder, report)
    return PubSubSource(pubsub), whole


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


def _kafka(launch: Launch, job: Job, decoder: MessageDecoder, report: Report) -> tuple[KafkaSpec, WholeWindows]:
    start, horizon = _start(job), horizon_of(job)
    options, topic = job.options, endpoints.kafka_topic(job.options.input, job.options)
    older = "any" if launch.engine.on_dataflow else topic.preflight(start)
    spec = KafkaSpec(
        topic,
        decoder,
        start,
        parse_duration(options.patience, "--patience"),
        horizon,
        disorder=parse_duration(options.disorder, "--disorder"),
        readers=options.readers or launch.parallelism,
        consumer_group=options.consumer_group,
        stops_at_gaps=not (launch.engine.in_process or options.accept_gaps),
    )
    spec, saved_gaps = _take_over(spec, launch, report)
    whole = WholeWindows(accepts_gaps=options.accept_gaps, slide=horizon.grid.slide if horizon else 0)
    compacted = not launch.engine.on_dataflow and _is_compacted(topic)
    if compacted:
        fate = "withheld, unless --accept-gaps is given" if horizon and not options.accept_gaps else "given other ids"
        report(f"{topic} is compacted, so its older messages may be gone. Windows that may lack some are {fate}.")

    if launch.engine.direct and horizon is not None:
        place, whole.ledger = resuming.resume(job, topic, horizon, report)
        spec = replace(spec, bookmark=place)
        if place is not None and place.found is not None:
            return spec, whole
    if start is not None and older and not launch.restoring:
        report(f"passing over {older} messages from before {format_millis(start)}. --start earliest reads them too.")
    if launch.engine.in_process:
        return spec, whole
    if launch.engine.on_dataflow:
        return spec, replace(whole, gaps=[] if launch.restoring else _unread_before(start, horizon))
    if launch.restoring and horizon is None:
        deleted = start is not None or compacted or bool(gaps_at_start(spec))
        return spec, replace(whole, gaps=[], restored_from=launch.restoring if deleted else "")
    # No message yet shows where an emptied partition's gap ends, and these workers could not be told later.
    recent = UNTIMED if horizon is None else wall_clock() - horizon.grid.size
    known = saved_gaps if launch.restoring else gaps_at_start(spec, to_end=compacted)
    gaps = [gap._replace(since=recent) if gap.awaits and not gap.compacted else gap for gap in known]
    return replace(spec, known_gaps=gaps), replace(whole, gaps=gaps)


def _take_over(spec: KafkaSpec, launch: Launch, report: Report) -> tuple[KafkaSpec, list[Gap]]:
    """From the readers in a Flink savepoint: their partitions, and their gaps.

    If the job is to have another number of readers, new ones start where the saved ones were.
    """
    savepoint, readers = launch.savepoint, spec.readers
    if savepoint is None:
        return spec, []
    saved = saved_readers(savepoint.small_files())
    gaps = [gap for reader in saved for gap in reader.position.gaps]
    if saved and all(reader.readers == readers for reader in saved):
        return spec, gaps
    # A jar can be started from any state, so it must hold no positions of its own.
    if is_whole(saved) and savepoint.is_canonical() and launch.flink and launch.flink.cluster:
        savepoint.fire_impulse()
        report(f"resizing from {len(saved)} to {readers} readers")
        return replace(spec, inherited=reshared([reader.position for reader in saved], readers)), gaps
    report(
        "the job keeps the number of readers that it was saved with. That can change only with --flink_master, and "
        "from a canonical, uncompressed savepoint that this machine can read."
    )
    return spec, gaps


def _is_compacted(topic: KafkaTopic) -> bool:
    try:
        return topic.compaction_lag() is not None
    except BrokerError:  # a reader says so, if it comes to matter
        return False


def _pubsub(launch: Launch, job: Job, decoder: MessageDecoder, report: Report) -> tuple[PubSubSpec, WholeWindows]:
    options, start, horizon = job.options, _start(job), horizon_of(job)
    if options.consumer_group:
        raise OptionError("--consumer-group is for Kafka. Pub/Sub shows a subscription's backlog by itself.")
    path = checked_path(options.input.removeprefix(PUBSUB), "subscriptions|topics")
    retains = False if launch.engine.on_dataflow else preflight(path)
    # A seek acknowledges all that is older. That is harmless only in the subscription that the job makes for a topic.
    is_own = is_topic_path(path)
    if options.start is None and not (is_own and retains):
        start = None
        held = "what is published from now on" if is_own else "the subscription's backlog"
        report(f"the first windows hold only {held}, and nothing that was read before.{_rereading(job, retains)}")
    elif start is not None and not launch.engine.on_dataflow:
        discards = "" if is_own else ", which discards any older backlog"
        lacking = "" if retains else " Messages that were read before come back only if they are retained."
        report(f"seeking the subscription to {format_millis(start)}{discards}.{lacking}")
    if launch.engine.on_dataflow and options.time_attribute:
        report(
            "Dataflow tracks the time attribute in a second subscription that it makes. Its workers' account needs "
            "pubsub.subscriptions.get, .create and .delete, which roles/pubsub.subscriber lacks."
        )
    patience = parse_duration(options.patience, "--patience")
    whole = WholeWindows(_unread_before(start, horizon), ledger=Ledger() if launch.engine.direct else None)
    return PubSubSpec(path, decoder, start, patience, horizon, options.time_attribute), whole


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
