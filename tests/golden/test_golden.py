"""State written by each format version still opens, and carries on as it did.

To add a version's files, run this file as a script with tests/ on PYTHONPATH. Never rewrite an old version's.
"""

import json
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.transforms import userstate
from apache_beam.transforms.environments import EmbeddedPythonEnvironment

from rollsieve import CountWindow, Coverage, Exemplars, FrequentTokens, SlidingSummary, TimeWindow
from rollsieve.encoding.envelope import VERSION
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.feeder import Feeder
from rollsieve.operators.stateful_dofn import SummarizeFn
from rollsieve.settings import Settings
from rollsieve.transforms import ReadKafka, RollingSummary
from rollsieve.transforms.kafka.client import KafkaTopic
from rollsieve.transforms.kafka.poller import KafkaPoller, KafkaSpec
from support import objectives, streams
from support.fake_runner import FakeRunner, in_order
from support.golden import outline, restored, saved

HERE = Path(__file__).parent
SKETCHES = {
    "smooth": ("coverage-random", CountWindow(12, 3), {}),
    "paper": ("logdet-random", TimeWindow("12s", "3s"), {"refine": False}),
    "bidirectional": ("sum", TimeWindow("12s", "3s"), {"algorithm": "bidirectional", "subwindow": "6s", "steady": 0.1}),
    "greedy": ("probabilistic", CountWindow(12, 3), {"algorithm": "greedy"}),
    "random": ("facility", CountWindow(12, 3), {"algorithm": "random"}),
    "exemplars": ("exemplars", TimeWindow("12s", "3s"), {"steady": 0.1}),
    "frequent": ("frequent", CountWindow(12, 3), {}),
    "trends": ("jaccard", TimeWindow("12s", "3s"), {"themes": True, "rising": "3s"}),
    "counted": ("repeats", CountWindow(18, 9), {"themes": True}),
}
SINCE = {"exemplars": 2, "frequent": 2, "trends": 3, "counted": 3}  # the first version that has the sketch, if not 1
CASES = objectives.CASES | {
    "exemplars": (Exemplars(sample=4), None, streams.embeddings, "clustered"),
    "frequent": (FrequentTokens(sample=4), None, streams.token_sets, "spiking"),
    "jaccard": (Exemplars("jaccard"), None, streams.token_sets, "random"),
    "repeats": (Exemplars("jaccard", sample=2), None, lambda _, count: [[n % 3 * n % 7] for n in range(count)], None),
}
CONFIG = OperatorConfig(Settings.of(Coverage(), 3, TimeWindow("30s", "10s")), shards=2)
every_version = pytest.mark.parametrize("folder", [HERE / f"v{n}" for n in range(1, VERSION + 1)], ids=lambda p: p.name)


def items_of(name):
    _, _, make, shape = CASES[SKETCHES[name][0]]
    return make(shape, 30)


def carry_on(name, state):
    return outline(SlidingSummary.from_bytes(state).extend(items_of(name)[20:], range(20, 30)))


@pytest.mark.parametrize(("name", "version"), [(n, v) for n in SKETCHES for v in range(SINCE.get(n, 1), VERSION + 1)])
def test_a_stored_sketch_carries_on(name, version):
    folder = HERE / f"v{version}"
    expected = json.loads((folder / "expected.json").read_text())[name]
    assert carry_on(name, (folder / f"{name}.bin").read_bytes()) == expected


@every_version
def test_stored_operator_state_carries_on(folder):
    summaries = in_order(restored(FakeRunner(CONFIG), (folder / "operator.bin").read_bytes()).advance().summaries)
    assert outline(summaries) == json.loads((folder / "expected.json").read_text())["operator"]


@every_version
def test_a_stored_kafka_position_is_taken_up(folder):
    poller = KafkaPoller(
        KafkaSpec(KafkaTopic.of("127.0.0.1:9", "posts", {}), None, None, 5000),
        0,
        1,
        (folder / "kafka.bin").read_bytes(),
    )
    poller.close()
    assert (poller._at.offsets, poller.watermark()) == ({0: 17, 2: 4}, 1000)


def test_the_names_that_savepoints_rely_on_are_unchanged():
    states, timers = userstate.get_dofn_specs(SummarizeFn(CONFIG, Feeder, None, None, None))
    names = {"cursor", "sketch", "inbox", "shelf_1", "shelf_2", "shelf_3", "shelf_4", "ts-wake"}
    assert {spec.name for spec in states | timers} == names
    pipeline = beam.Pipeline("FlinkRunner")
    summarize = RollingSummary.Globally(Coverage(), 3, TimeWindow("1h"), shards=2)
    pipeline | "In" >> ReadKafka("127.0.0.1:9", "posts", time="at") | "Top" >> summarize
    graph = pipeline.to_runner_api(default_environment=EmbeddedPythonEnvironment()).components
    # Flink's timers hold these ids, which count all steps before them. So no step may be added before the last one.
    assert {id.removeprefix("ref_AppliedPTransform_") for id in graph.transforms} >= {
        "In-Read-Shares_5",
        "In-Read-Poll_6",
        "Top-Pack-ParDo-PackFn-_11",
        "Top-Summarize-Sketch-ParDo-SummarizeFn-_14",
        "Top-Summarize-Merge-ParDo-SummarizeFn-_16",
    }
    steps = {"In/Read/Shares", "In/Read/Poll", "Top/Pack/ParDo(PackFn)"}
    assert pipeline.applied_labels >= steps | {f"Top/Summarize/{s}/ParDo(SummarizeFn)" for s in ("Sketch", "Merge")}


def write_current_version():
    folder, expected = HERE / f"v{VERSION}", {}
    folder.mkdir()
    for name, (case, window, settings) in SKETCHES.items():
        sketch = SlidingSummary(CASES[case][0], 3, window, **settings)
        sketch.extend(items_of(name)[:20], range(20))
        (folder / f"{name}.bin").write_bytes(sketch.to_bytes())
        expected[name] = outline(sketch.extend(items_of(name)[20:], range(20, 30)))

    runner = FakeRunner(CONFIG).send(streams.events(60, keys="k", seconds=160)).advance(30_000)
    (folder / "operator.bin").write_bytes(saved(runner))
    runner.summaries.clear()
    expected["operator"] = outline(in_order(runner.advance().summaries))
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")

    poller = KafkaPoller(KafkaSpec(KafkaTopic.of("127.0.0.1:9", "posts", {}), None, None, 5000))
    poller._at.offsets = {0: 17, 2: 4}
    for partition in (0, 2):
        poller._estimator.observe(partition, [1000, 2000, 3000], 10**9)
    poller._estimator.watermark = 1000
    (folder / "kafka.bin").write_bytes(poller.position())
    poller.close()


if __name__ == "__main__":
    write_current_version()
