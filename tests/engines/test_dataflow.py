"""Dataflow by dry run: the graph translates, and the staged package installs. No service is asked anything."""

import json
import platform
import re
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from string import Template

import apache_beam as beam
import grpc
import pytest
from apache_beam.portability.api import beam_runner_api_pb2
from google.cloud import secretmanager

from rollsieve.pipelines.cli import main
from rollsieve.runners.launch import Launch, prepare
from rollsieve.transforms.live.messages import BrokerError
from rollsieve.transforms.live.secrets import expanded

DEPLOY = Path(__file__).parents[2] / "deploy"
DRY_RUN = [
    "--runner=DataflowRunner",
    "--dry_run=True",
    "--no_auth",
    "--project=test-project",
    "--region=us-central1",
    "--temp_location=gs://test-bucket/temp",
]
TOPICS = {
    "kafka": [f"--{flag}=kafka://127.0.0.1:9/{flag}" for flag in ("input", "output", "rejects")],
    "pubsub": [f"--{flag}=pubsub://projects/test-project/topics/{flag}" for flag in ("input", "output", "rejects")],
}


@pytest.fixture(autouse=True)
def no_real_pubsub(monkeypatch):
    monkeypatch.setenv("PUBSUB_EMULATOR_HOST", "127.0.0.1:9")


def sink_of(graph):
    [publish] = [step for step in graph.components.transforms.values() if step.unique_name == "Publish/Publish"]
    payload = beam.portability.api.beam_runner_api_pb2.ParDoPayload.FromString(publish.spec.payload)
    return beam.internal.pickler.loads(payload.do_fn.payload)[0]._sink


def translated(monkeypatch, launch):
    results, run = [], Launch.run
    monkeypatch.setattr(Launch, "run", lambda *args, **settings: results.append(run(*args, **settings)))
    assert launch() == 0
    return results[0].job.proto_pipeline


@pytest.mark.parametrize("kind", TOPICS)
def test_a_live_job_translates_with_the_package_staged_and_no_secret_in_it(kind, monkeypatch, tmp_path, capsys):
    results, run = [], Launch.run
    monkeypatch.setattr(Launch, "run", lambda *args, **settings: results.append(run(*args, **settings)))
    monkeypatch.setenv("KAFKA_PASSWORD", "correct-horse")
    (tmp_path / "kafka").write_text("sasl.password=${KAFKA_PASSWORD}")
    flags = ["--window=1h", "--slide=1m", "--shards=4", "--time-attribute=time", f"--kafka-config={tmp_path / 'kafka'}"]
    assert main(["sets", *TOPICS[kind], *flags, *DRY_RUN]) == 0
    graph = results[0].job.proto_pipeline
    assert "Summarize/Sketch/ParDo(SummarizeFn)" in {step.unique_name for step in graph.components.transforms.values()}
    assert b"rollsieve-0" in b"".join(each.SerializeToString() for each in graph.components.environments.values())
    said = capsys.readouterr().err
    assert "need KAFKA_PASSWORD in theirs" in said
    assert ("needs pubsub.subscriptions.get, .create and .delete" in said) == (kind == "pubsub")
    assert kind == "pubsub" or sink_of(graph)._topic.config == (("sasl.password", "${KAFKA_PASSWORD}"),)


def test_views_translate_with_their_digest_in_each_stateful_step(monkeypatch, tmp_path):
    (job := tmp_path / "job").write_text('view = [{name = "a", where = "x=1"}, {name = "b", k = 3}]')
    flags = ["sets", *TOPICS["pubsub"], "--window=1h", "--time-attribute=time", f"--config={job}", *DRY_RUN]
    names = [step.unique_name for step in translated(monkeypatch, lambda: main(flags)).components.transforms.values()]
    assert sorted(re.findall(r"View (\w) of [0-9a-f]{8}/.*\(SummarizeFn\)", "\n".join(names))) == ["a", "b"]


def run_script(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    with pytest.raises(SystemExit) as exit:
        runpy.run_path(str(DEPLOY / name), run_name="__main__")
    return exit.value.code


@pytest.mark.parametrize("kind", TOPICS)
def test_the_flex_template_launches_with_the_parameters_that_it_declares(kind, monkeypatch, tmp_path):
    secret = "${secretmanager:projects/test-project/secrets/kafka}"
    files = {"kafka_config": f"sasl.password={secret}", "registry_config": "timeout=5", "avro_schema": '"long"'}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    values = {"pipeline": "sets", "window": "1h", "slide": "1m", "k": "5", "time_attribute": "time", "key": "site"}
    values |= dict(flag.removeprefix("--").split("=") for flag in TOPICS[kind])
    values |= {"lateness": "10s", "shards": "2", "sdk_container_image": "rollsieve:test", "start": "earliest"}
    values |= {"readers": "2", "schema_registry": "http://127.0.0.1:9", "output_format": "avro"}
    values |= {name: tmp_path / name for name in files}
    declared = json.loads((DEPLOY / "metadata.json").read_text())["parameters"]
    assert {parameter["name"] for parameter in declared} == {*values, "history"}
    flags = [f"--{name}={value}" for name, value in values.items()]
    graph = translated(monkeypatch, lambda: run_script("launch.py", monkeypatch, *flags, *DRY_RUN))
    assert kind == "pubsub" or sink_of(graph)._topic.config == (("sasl.password", secret),)


def test_the_image_is_built_with_the_launchers_releases_and_for_dataflows_workers(monkeypatch):
    commands = []
    monkeypatch.setattr(subprocess, "call", commands.append)
    run_script("build_image.py", monkeypatch, "-t", "rollsieve")
    given = dict(each.split("=")[1:] for each in commands[0] if each.startswith("--build-arg="))
    python = ".".join(platform.python_version_tuple()[:2])
    base = re.search(r"^FROM (.*) AS worker", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)[1]
    assert (
        Template(base).substitute(given) == f"--platform=linux/amd64 apache/beam_python{python}_sdk:{beam.__version__}"
    )


def test_pubsub_without_a_time_attribute_is_refused(capsys):
    assert main(["sets", *TOPICS["pubsub"], *DRY_RUN]) == 1
    assert "--time-attribute" in capsys.readouterr().err


def test_the_staged_package_installs_and_runs_in_a_clean_environment(tmp_path):
    [wheel] = prepare(DRY_RUN, True, ["kafka"], str(tmp_path)).pipeline.options.get_all_options()["extra_packages"]
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "clean"], check=True)
    python = tmp_path / "clean" / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", wheel, f"apache-beam=={beam.__version__}"], check=True)
    program = (
        "import confluent_kafka, rollsieve.pipelines.job.live_run, rollsieve as r;"
        "print(r.__file__, r.SlidingSummary(r.Coverage(), 1, r.CountWindow(1)).extend([['a', 'b']])[0].value)"
    )
    where, value = subprocess.check_output([python, "-c", program], cwd=tmp_path, text=True).split()
    assert (where.startswith(str(tmp_path)), value) == (True, "2.0")


def test_dataflow_buffers_pubsub_messages_itself_and_the_released_steps_keep_their_names(monkeypatch):
    graph = translated(monkeypatch, lambda: main(["sets", *TOPICS["pubsub"], "--time-attribute=time", *DRY_RUN]))
    steps = {step.unique_name: step for step in graph.components.transforms.values()}
    released = ["Read/Read/Read", "Read/Gather/ParDo(_GlobalWindowsBatchingDoFn)", "Read/Interpret"]
    assert set(released) <= set(steps)

    def windowing(step):
        [output] = steps[step].outputs.values()
        return graph.components.windowing_strategies[graph.components.pcollections[output].windowing_strategy_id]

    assert windowing("Read/Pool/Group").output_time == beam_runner_api_pb2.OutputTime.EARLIEST_IN_PANE
    assert windowing("Read/Interpret").trigger.HasField("default")


def test_a_secret_comes_from_secret_manager(monkeypatch):
    def access(request, call):
        name = secretmanager.AccessSecretVersionRequest.deserialize(request).name
        if name != "projects/test-project/secrets/kafka/versions/latest":
            call.abort(grpc.StatusCode.PERMISSION_DENIED, "Permission denied")
        response = secretmanager.AccessSecretVersionResponse
        return response.serialize(response(payload={"data": b"correct-horse\n"}))

    methods = {"AccessSecretVersion": grpc.unary_unary_rpc_method_handler(access)}
    service = grpc.method_handlers_generic_handler("google.cloud.secretmanager.v1.SecretManagerService", methods)
    stand_in, client = grpc.server(ThreadPoolExecutor(1), [service]), secretmanager.SecretManagerServiceClient
    address, transport = f"127.0.0.1:{stand_in.add_insecure_port('127.0.0.1:0')}", client.get_transport_class("grpc")
    monkeypatch.setattr(
        secretmanager, client.__name__, lambda: client(transport=transport(channel=grpc.insecure_channel(address)))
    )
    stand_in.start()
    try:
        assert expanded("a:${secretmanager:projects/test-project/secrets/kafka}") == "a:correct-horse"
        with pytest.raises(BrokerError, match=r"secrets/kafka/versions/2.*Permission denied"):
            expanded("${secretmanager:projects/test-project/secrets/kafka/versions/2}")
    finally:
        stand_in.stop(0)
