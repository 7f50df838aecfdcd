import pytest
from apache_beam.options.pipeline_options import FlinkRunnerOptions
from apache_beam.runners.direct import transform_evaluator
from apache_beam.runners.portability.fn_api_runner import worker_handlers
from apache_beam.transforms import userstate

from rollsieve.encoding import compression
from rollsieve.runners.errors import JobError, OptionError
from rollsieve.runners.launch import prepare


@pytest.fixture(autouse=True)
def java(tmp_path, monkeypatch):
    """Only its presence is checked before a launch."""
    (tmp_path / "java").touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))


@pytest.mark.parametrize(("live", "engine"), [(False, "FnApiRunner"), (True, "BundleBasedDirectRunner")])
def test_direct_runner_gets_an_engine_that_needs_no_download(live, engine, tmp_path):
    assert type(prepare(["--runner=DirectRunner"], live, [], str(tmp_path)).pipeline.runner).__name__ == engine


def test_flink_checkpoints_by_default_and_the_users_flags_win(tmp_path):
    launch = prepare(["--runner=FlinkRunner", "--parallelism=3", "--max_bundle_time_mills=7"], True, [], str(tmp_path))

    def add_flinks_own(parser):
        for name in ("--checkpointing_interval", "--max_bundle_time_mills"):
            parser.add_argument(name, type=int)

    options = launch.pipeline.options.get_all_options(add_extra_args_fn=add_flinks_own)
    assert (options["checkpointing_interval"], options["max_bundle_time_mills"]) == (10_000, 7)
    assert (launch.parallelism, launch.engine.in_process) == (3, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--runner=FlinkRunner", "--checkpoint_interval=hunter2"], r"knows --checkpoint_interval\. See"),
        (["--savepoint_path=/saved"], "is for --runner FlinkRunner"),
        (["--runner=FlinkRunner", "--flink_master=127.0.0.1:9"], "--environment_type"),
        (["--runner=FlinkRunner", "--flink_master=127.0.0.1:9", "--environment_type=LOOPBACK"], "no Flink answers"),
        (["--runner=FlinkRunner", "--flink_job_server_jar=job-server-2.50.0.jar"], "apache-beam==2.50.0"),
        (["--runner=PortableRunner"], "needs a --job_endpoint"),
        (["--runner=FlinkRunner", "--output_executable_path=job.jar"], "--environment_type"),
        (["--runner=DataflowRunner", "--project=test-project"], "needs --region, --temp_location"),
    ],
)
def test_what_cannot_work_is_refused_before_the_launch(flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job-server-2.50.0.jar").touch()
    with pytest.raises(OptionError, match=message):
        prepare(flags, True, [], str(tmp_path))


@pytest.mark.parametrize(("flags", "version"), [([], "1.20"), (["--flink_version=1.19"], "1.19")])
def test_an_embedded_flink_is_of_the_tested_release_unless_another_is_named(flags, version, tmp_path):
    if version not in FlinkRunnerOptions.PUBLISHED_FLINK_VERSIONS:
        pytest.skip("this Beam has no runner for it")
    launch = prepare(["--runner=FlinkRunner", *flags], True, [], str(tmp_path))
    assert launch.pipeline.options.view_as(FlinkRunnerOptions).flink_version == version


@pytest.mark.parametrize(
    ("flags", "live", "settings", "message"),
    [
        ([], True, {"savepoint_dir": "saved"}, "--flink_master"),
        (["--runner=FlinkRunner"], True, {"savepoint_dir": "saved"}, "--flink_master"),
        (["--runner=FlinkRunner"], False, {"savepoint_dir": "saved"}, "not for files"),
        ([], True, {"detach": True}, "would end with this process"),
        (["--runner=FlinkRunner", "--environment_type=DOCKER"], True, {"detach": True}, "would end with this process"),
        (["--runner=FlinkRunner", "--output_executable_path=a.jar", "--environment_type=LOOPBACK"], True, {}, "a jar"),
    ],
)
def test_a_job_that_could_not_be_left_or_saved_is_refused(flags, live, settings, message, tmp_path):
    with pytest.raises(OptionError, match=message):
        prepare(flags, live, [], str(tmp_path), **settings)


@pytest.mark.parametrize("live", [False, True])
def test_a_run_leaves_beam_as_it_was(live, tmp_path):
    def tuned():
        specs = userstate.get_dofn_specs, transform_evaluator.get_dofn_specs
        return worker_handlers.STATE_CACHE_SIZE_MB, compression.STATE_LEVEL, *specs

    before, during = tuned(), []
    launch = prepare([], live, [], str(tmp_path))
    assert tuned() == before
    launch.pipeline.run = lambda: during.append(tuned()) or 1 / 0
    with pytest.raises(ZeroDivisionError):
        launch.run(wait=True)
    assert during != [before]
    assert tuned() == before


def test_flink_runner_keeps_its_workers_in_process_behind_a_job_server_but_not_its_checkpoints(tmp_path):
    launch = prepare(["--runner=FlinkRunner", "--job_endpoint=127.0.0.1:9"], True, [], str(tmp_path))
    options = launch.pipeline.options.get_all_options(retain_unknown_options=True)
    assert launch.engine.in_process
    assert options["retain_externalized_checkpoints_on_cancellation"]
    assert "state_backend_storage_path" not in options


def test_a_job_server_that_does_not_answer_is_one_line(tmp_path):
    flags = ["--runner=PortableRunner", "--job_endpoint=127.0.0.1:9", "--job_server_timeout=1"]
    with pytest.raises(JobError, match="no job server answers"):
        prepare(flags, False, [], str(tmp_path)).run(wait=True)
