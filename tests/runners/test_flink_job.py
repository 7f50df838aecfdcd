"""What the launcher does when Flink misbehaves. tests/engines/test_runbook.py has the rest, on a real cluster."""

import os
import signal
from types import SimpleNamespace

import pytest
from apache_beam.options.pipeline_options import PipelineOptions

from rollsieve.runners.errors import JobError, OptionError
from rollsieve.runners.flink import job as flink_job
from rollsieve.runners.flink.cluster import JobStatus, root_cause
from rollsieve.runners.flink.job import ClusterJob
from rollsieve.runners.flink.savepoints import Savepoint


class StandIn:
    """A cluster, and a pipeline that is submitted to it. `script` runs, a step at a time, as the job is watched."""

    address = "flink:8081"

    def __init__(self, *script, live=True, savepoint_dir="file:///saved", rival=None, savepoint=None):
        self.script, self.states, self.rival, self.lines = list(script), {}, rival, []
        self.options = PipelineOptions([])
        self.job = ClusterJob(self, live, not live, savepoint_dir, detach=False, savepoint=savepoint)

    def launch(self):
        self.name = self.job.name(self, "the same summaries")
        self.job.run(self, self.name, self.lines.append)

    def run(self):
        self.states = {"rival": "RUNNING", "own": "RUNNING"} if self.rival else {"own": "RUNNING"}
        return SimpleNamespace(state="RUNNING")

    def jobs(self):
        names = {"own": getattr(self, "name", ""), "rival": self.rival}
        return [JobStatus(start, id, names[id], state) for start, (id, state) in enumerate(self.states.items())]

    def last_failure(self, job):
        return self.script.pop(0)(self) if self.script else "no memory"

    def last_checkpoint(self, job):
        return None

    def stop_with_savepoint(self, job, folder):
        raise JobError("Not all required tasks are currently running.")

    def cancel(self, job):
        self.states[job] = "CANCELED"


def sigterm(_):
    os.kill(os.getpid(), signal.SIGTERM)


def outage(_):
    raise JobError("no Flink answers")


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(flink_job, "POLL_SECONDS", 0)
    monkeypatch.setattr(flink_job, "SAVING_SECONDS", 0)
    monkeypatch.setattr(flink_job, "RESTORING_SECONDS", 0)


def test_of_two_copies_launched_at_once_the_later_cancels_itself():
    first = StandIn()
    cluster = StandIn(rival=first.job.name(first, "the same summaries"))
    with pytest.raises(JobError, match="already running, as Flink job rival"):
        cluster.launch()
    assert cluster.states == {"rival": "RUNNING", "own": "CANCELED"}


@pytest.mark.parametrize("restored", [None, "file:/saved/savepoint-other"])
def test_a_job_that_flink_has_started_without_its_savepoint_is_cancelled(restored):
    cluster = StandIn(savepoint="file:///saved/savepoint-a")
    cluster.restored_from = lambda job: restored
    with pytest.raises(JobError, match=r"without the saved state.* --savepoint_path file:///saved/savepoint-a"):
        cluster.launch()
    assert cluster.states == {"own": "CANCELED"}


def test_a_job_that_waits_for_workers_is_given_time_to_restore():
    cluster = StandIn(lambda cluster: cluster.cancel("own"), savepoint="file:///saved/savepoint-a")
    answers = [None, None, "file:/saved/savepoint-a/_metadata-1a2b"]
    cluster.run = lambda: cluster.states.update(own="CREATED") or SimpleNamespace(state="RUNNING")
    cluster.restored_from = lambda job: answers.pop(0)
    cluster.launch()
    assert (answers, cluster.lines[0]) == ([], "submitted as Flink job own")


def test_a_job_that_cannot_be_saved_is_cancelled_and_not_left_running():
    cluster = StandIn(sigterm)
    with pytest.raises(JobError, match="cancelled without a savepoint: Not all required tasks"):
        cluster.launch()
    assert cluster.states == {"own": "CANCELED"}


def test_a_savepoint_that_the_next_start_would_not_find_is_an_error(tmp_path):
    cluster = StandIn(sigterm)
    cluster.stop_with_savepoint = lambda job, folder: cluster.cancel(job) or f"file:{tmp_path}/elsewhere"
    with pytest.raises(JobError, match="cannot be read from here, so the same command would start anew"):
        cluster.launch()


def test_an_outage_is_reported_once_and_a_job_that_the_cluster_has_lost_is_an_error():
    cluster = StandIn(outage, outage, lambda cluster: cluster.states.clear())
    with pytest.raises(JobError, match="has lost job own"):
        cluster.launch()
    assert sum("no Flink answers" in line for line in cluster.lines) == 1


def test_a_failed_job_is_an_error_with_its_cause():
    with pytest.raises(JobError, match=r"own has failed: no memory\. The same command carries on"):
        StandIn(lambda cluster: cluster.states.update(own="FAILED")).launch()


def test_a_file_run_that_was_cancelled_is_no_success():
    with pytest.raises(JobError, match="was cancelled"):
        StandIn(lambda cluster: cluster.cancel("own"), live=False, savepoint_dir=None).launch()


def test_the_cause_of_a_failure_is_the_workers_own_message():
    trace = (
        "java.lang.RuntimeException: Failed to finish remote bundle\n\tat org.Some.method(Some.java:1)\n"
        "Caused by: java.lang.RuntimeException: Error received from SDK harness: Traceback (most recent call last):\n"
        '  File "x.py", line 1, in process\n    raise StateError(\n'
        "rollsieve.encoding.envelope.StateError: the state was written with other settings\n\n\tat java.base/Other\n"
    )
    assert root_cause(trace) == "the state was written with other settings"


def test_the_newest_complete_savepoint_or_checkpoint_is_taken(tmp_path):
    def save(name, moment, number):
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "_metadata").write_bytes(number.to_bytes(16))
        os.utime(tmp_path / name / "_metadata", (moment, moment))
        return Savepoint.newest_in(f"file://{tmp_path}").url.removeprefix(f"file://{tmp_path}/")

    assert Savepoint.newest_in(f"file://{tmp_path}/absent") is None
    (tmp_path / "savepoint-unfinished").mkdir()
    (tmp_path / "savepoint-unfinished" / "_metadata-amended").touch()
    assert save("savepoint-a", 100, 9) == "savepoint-a"
    assert save("checkpoints/job/chk-2", 200, 2) == "checkpoints/job/chk-2"  # of a job that went back
    assert save("savepoint-b", 200, 1) == "checkpoints/job/chk-2"
    assert save("savepoint-c", 200, 3) == "savepoint-c"


def test_a_folder_that_cannot_be_read_is_not_taken_for_an_empty_one():
    with pytest.raises(OptionError, match="cannot be read from here"):
        Savepoint.newest_in("unknown://bucket/folder")


def test_an_amended_copy_is_never_restored_by_another_launch(tmp_path):
    (tmp_path / "_metadata").write_bytes(b"as saved")
    (tmp_path / "_metadata-1a2b").write_bytes(b"starts the readers again")
    assert Savepoint.at(f"{tmp_path}/_metadata-1a2b").fitted(chained=True) == str(tmp_path)
