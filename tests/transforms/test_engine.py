"""What each runner is taken to offer, and what a change in Beam's private names may cost."""

import sys

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.direct import evaluation_context, transform_evaluator
from apache_beam.runners.portability.fn_api_runner import FnApiRunner, worker_handlers
from apache_beam.transforms import trigger

from rollsieve import Coverage, TimeWindow
from rollsieve.runners.launch import prepare
from rollsieve.transforms import ReadKafka, RollingSummary, beam_internals
from rollsieve.transforms.engine import Engine
from rollsieve.transforms.live.messages import BrokerError
from rollsieve.transforms.live.on_direct import PollOnDirect
from support.engines import collect, stamped, streaming_pipeline

LOCAL = {"in_process", "shares_disk"}


@pytest.mark.parametrize(
    ("runner", "flags", "traits"),
    [
        (FnApiRunner(), [], {"direct", "batch", *LOCAL}),
        ("BundleBasedDirectRunner", [], {"direct", "streaming", *LOCAL}),
        ("DirectRunner", [], {"direct", "batch", "streaming", *LOCAL}),
        ("PrismRunner", [], LOCAL),
        ("PrismRunner", ["--environment_type=DOCKER"], set()),
        ("SparkRunner", [], set()),
        ("FlinkRunner", [], {"on_flink"}),
        ("FlinkRunner", ["--environment_type=LOOPBACK"], {"on_flink", *LOCAL}),
        (
            "FlinkRunner",
            ["--environment_type=LOOPBACK", "--experiments=use_loopback_process_worker"],
            {"on_flink", "in_process"},
        ),
    ],
)
def test_what_each_runner_offers(runner, flags, traits):
    engine = Engine.of(beam.Pipeline(runner, PipelineOptions(flags)))  # it is never run
    assert {name for name, value in vars(engine).items() if value is True} == traits


@pytest.mark.parametrize(("version", "warnings"), [("2.60.0", 0), ("2.78.1", 0), ("2.100.0rc1", 1)])
def test_a_live_job_on_an_untested_release_says_so_once(version, warnings, monkeypatch, caplog):
    monkeypatch.setattr(beam, "__version__", version)
    posts = streaming_pipeline() | ReadKafka("127.0.0.1:9", "posts", time="at")
    posts | RollingSummary.Globally(Coverage(), 3, TimeWindow("1h"))
    assert caplog.text.count(f"this is Beam {version}") == warnings


@pytest.mark.parametrize("live", [False, True])
def test_a_speed_patch_whose_target_is_gone_is_skipped(live, tmp_path, monkeypatch):
    monkeypatch.delattr(worker_handlers, "STATE_CACHE_SIZE_MB")
    monkeypatch.delattr(transform_evaluator, "get_dofn_specs")
    launch = prepare([], live, [], str(tmp_path))
    launch.pipeline.run = lambda: 1 / 0
    with pytest.raises(ZeroDivisionError):
        launch.run(wait=True)
    assert not hasattr(worker_handlers, "STATE_CACHE_SIZE_MB")


def test_flink_without_the_hash_of_the_kafka_extra_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "mmh3", None)
    with pytest.raises(BrokerError, match=r"pip install 'rollsieve\[kafka\]'"):
        beam.Pipeline("FlinkRunner", PipelineOptions([])) | ReadKafka("127.0.0.1:9", "posts", time="at")


KEYS, SECONDS = 40, 12


def run_keys_that_come_and_go(monkeypatch, forget_after):
    """Returns the summaries and, for each second, how many keys the engine searched for timers, and how many it had."""
    searched, held, tables = [0], [], {}
    search, get_state = trigger.InMemoryUnmergedState.get_timers, evaluation_context.DirectStepContext.get_keyed_state

    def counted(state, *args, **settings):
        searched[-1] += 1
        return search(state, *args, **settings)

    def noted(context, key):
        tables[id(context.existing_keyed_state)] = context.existing_keyed_state
        return get_state(context, key)

    def turn(source, label):
        second = len(held)
        held.append(sum(map(len, tables.values())))
        searched.append(0)
        if second == SECONDS:
            return [], beam.utils.timestamp.MAX_TIMESTAMP
        keys = ["steady", *(range(KEYS) if second == 1 else ())]
        values = [beam.window.GlobalWindows.windowed_value((key, 1000 * second, ["a"]), second) for key in keys]
        return values, beam.utils.timestamp.Timestamp(second)

    monkeypatch.setattr(trigger.InMemoryUnmergedState, "get_timers", counted)
    monkeypatch.setattr(evaluation_context.DirectStepContext, "get_keyed_state", noted)
    monkeypatch.setattr(PollOnDirect, "turn", turn)
    with streaming_pipeline() as pipeline:
        summarize = RollingSummary.PerKey(Coverage(), 1, TimeWindow("1s"), forget_after=forget_after)
        summaries = collect(pipeline | PollOnDirect(None) | beam.Map(stamped) | summarize)
    return sorted(summary.id for summary in summaries), searched[SECONDS - 1], held[SECONDS - 1]


@pytest.mark.parametrize("forget_after", ["1s", "1d"])
def test_keys_that_have_come_and_gone_cost_direct_runner_no_more_time(forget_after, monkeypatch):
    with monkeypatch.context() as patches:
        summaries, searched, held = run_keys_that_come_and_go(patches, forget_after)
    monkeypatch.setattr(beam_internals._KeyedStates, "_note", lambda self, *_: self.a_name_that_is_gone)
    plain_summaries, plain_searched, plain_held = run_keys_that_come_and_go(monkeypatch, forget_after)
    assert summaries == plain_summaries
    assert len(summaries) == 2 * KEYS + SECONDS + 1
    assert searched < KEYS < plain_searched
    assert plain_held - held == (KEYS if forget_after == "1s" else 0)
