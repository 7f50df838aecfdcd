"""The topic of a live run: where it starts, and what is done about the messages before that."""

from dataclasses import replace

from rollsieve.pipelines.job import endpoints, resuming
from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.options import KAFKA, PUBSUB
from rollsieve.pipelines.job.whole_windows import Ledger, WholeWindows
from rollsieve.runners.errors import OptionError
from rollsieve.runners.launch import Launch
from rollsieve.times import UNTIMED, format_duration, format_millis, parse_duration, wall_clock
from rollsieve.transforms.kafka.client import KafkaTopic
from rollsieve.transforms.kafka.connectors import KafkaSource
from rollsieve.transforms.kafka.poller import OTHER_VIEWS, KafkaSpec, gaps_at_start
from rollsieve.transforms.kafka.position import is_whole, reshared, saved_readers
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.messages import BrokerError
from rollsieve.transforms.live.polling import Horizon, MessageDecoder
from rollsieve.transforms.live.reading import ReadTopic, start_time
from rollsieve.transforms.pubsub.client import checked_path, is_topic_path, preflight
from rollsieve.transforms.pubsub.connectors import PubSubSource, PubSubSpec
from rollsieve.windows import Grid

Ledgers = dict[str | None, Ledger]  # by view, on DirectRunner


def source(
    launch: Launch, job: Job, decoder: MessageDecoder, report: Report
) -> tuple[ReadTopic, WholeWindows, Ledgers]:
    """The step that reads, and the one that holds back the windows which it cannot fill."""
    if not job.options.input.startswith(KAFKA):
        pubsub, whole = _pubsub(launch, job, decoder, report)
        return PubSubSource(pubsub), whole, {view.name: Ledger() for view in job.views if launch.engine.direct}
    kafka, whole, ledgers = _kafka(launch, job, decoder, report)
    return KafkaSource(kafka), whole, ledgers


def horizon_of(job: Job) -> Horizon | None:
    """With views, its windows close as often as any view's, and reach as far back as the last of each."""
    if not job.config.settings.timed:
        return None
    grid, *others = sorted((view.config.settings.grid for view in job.views), key=lambda grid: grid.slide)
    if not others:
        return Horizon(grid, job.config.lateness)
    slides = max(each.size + each.slide for each in (grid, *others)) // grid.slide + 1
    widest = Grid(slides * grid.slide, grid.slide, grid.last_end(0) % grid.slide)
    return Horizon(widest, job.config.lateness, others[-1].slide)


def _start(job: Job) -> int | None:
    """By default, just early enough for the next window of each view to be whole."""
    if job.options.start is not None:
        return start_time(job.options.start)
    if not job.config.settings.timed:
        return None  # positions must count from the same event in every run
    now, grids = wall_clock() - job.config.lateness, (view.config.settings.grid for view in job.views)
    return min(grid.next_end(now) - grid.size - grid.slide for grid in grids)


def _kafka(
    launch: Launch, job: Job, decoder: MessageDecoder, report: Report
) -> tuple[KafkaSpec, WholeWindows, Ledgers]:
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
        views=job.digest,
    )
    spec, saved_gaps = _take_over(spec, launch, report)
    whole = WholeWindows(accepts_gaps=options.accept_gaps, slide=horizon.grid.slide if horizon else 0)
    compacted = not launch.engine.on_dataflow and _is_compacted(topic)
    if compacted:
        fate = "withheld, unless --accept-gaps is given" if horizon and not options.accept_gaps else "given other ids"
        report(f"{topic} is compacted, so its older messages may be gone. Windows that may lack some are {fate}.")

    ledgers: Ledgers = {}
    if launch.engine.direct and horizon is not None:
        place, ledgers = resuming.resume(job, topic, horizon, report)
        spec = replace(spec, bookmark=place)
        if place is not None and place.found is not None:
            return spec, whole, ledgers
    if start is not None and older and not launch.restoring:
        report(f"passing over {older} messages from before {format_millis(start)}. --start earliest reads them too.")
    if launch.engine.in_process:
        return spec, whole, ledgers
    if launch.engine.on_dataflow:
        return spec, replace(whole, gaps=[] if launch.restoring else _unread_before(start, horizon)), {}
    if launch.restoring and horizon is None:
        deleted = start is not None or compacted or bool(gaps_at_start(spec))
        return spec, replace(whole, gaps=[], restored_from=launch.restoring if deleted else ""), {}
    # No message yet shows where an emptied partition's gap ends, and these workers could not be told later.
    recent = UNTIMED if horizon is None else wall_clock() - horizon.grid.size
    known = saved_gaps if launch.restoring else gaps_at_start(spec, to_end=compacted)
    gaps = [gap._replace(since=recent) if gap.awaits and not gap.compacted else gap for gap in known]
    return replace(spec, known_gaps=gaps), replace(whole, gaps=gaps), {}


def _take_over(spec: KafkaSpec, launch: Launch, report: Report) -> tuple[KafkaSpec, list[Gap]]:
    """From the readers in a Flink savepoint: their partitions, and their gaps.

    If the job is to have another number of readers, new ones start where the saved ones were.
    """
    savepoint, readers = launch.savepoint, spec.readers
    if savepoint is None:
        return spec, []
    saved = saved_readers(savepoint.small_files())
    if any(reader.position.views != spec.views for reader in saved):
        raise OptionError(f"{launch.restoring}: {OTHER_VIEWS}")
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
    whole = WholeWindows(_unread_before(start, horizon))
    return PubSubSpec(path, decoder, start, patience, horizon, options.time_attribute), whole


def _rereading(job: Job, retains: bool | None) -> str:
    if retains is False or (horizon := horizon_of(job)) is None:
        return ""
    return f" --start {format_duration(horizon.grid.size)} rereads what is retained, and discards any older backlog."


def _unread_before(start: int | None, horizon: Horizon | None) -> list[Gap]:
    """The gap before the start, for a topic that cannot be looked into. Messages are assumed to have come on time."""
    if start is None:
        return []
    # History that was published only lately has windows that ended long before.
    since = UNTIMED if horizon is None else start - horizon.grid.size
    return [Gap(0, 0, start, since, start, deleted=False, awaits=())]
