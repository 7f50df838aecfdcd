"""The life of a job on a Flink cluster, as its launcher sees it: submitted once, watched, and stopped."""

import contextlib
import hashlib
import logging
import math
import re
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
import grpc
from apache_beam.options.pipeline_options import GoogleCloudOptions
from apache_beam.runners.runner import PipelineState

from rollsieve.runners.errors import JobError
from rollsieve.runners.flink.cluster import POLL_SECONDS, Cluster, JobStatus, root_cause
from rollsieve.runners.flink.savepoints import Savepoint, folder_of, holds
from rollsieve.runners.signals import on_stop

SAVING_SECONDS = 20  # how long a savepoint is asked for. Flink refuses one while a job starts or restarts.
RESTORING_SECONDS = 5  # how long a running job may seem to have restored nothing. Flink caches its answers for 3.
_SUFFIX = re.compile(r"-launch-[0-9a-f]{6}$")  # tells a job from a copy that was launched at the same moment

Report = Callable[[str], object]


@dataclass(frozen=True)
class ClusterJob:
    """A job that this process submits to a cluster whose address it knows.

    Attributes:
        live: Whether it reads a topic. If not, it runs to its end.
        needs_launcher: Whether it cannot go on without this process, which holds its workers or finishes its files.
        savepoint: The URL of the saved state that it must start from.
    """

    cluster: Cluster
    live: bool
    needs_launcher: bool
    savepoint_dir: str | None
    detach: bool
    savepoint: str | None = None

    def name(self, pipeline: beam.Pipeline, identity: str) -> str:
        """Names the job, and refuses a second copy. Jobs of one `identity` would publish the same summaries."""
        options = pipeline.options.view_as(GoogleCloudOptions)
        digest = hashlib.blake2b(identity.encode(), digest_size=6).hexdigest()
        options.job_name = options.job_name or f"rollsieve-{digest}-launch-{secrets.token_hex(3)}"
        if copies := self._copies(options.job_name):
            raise self._second_copy(copies[0])
        return str(options.job_name)

    def run(self, pipeline: beam.Pipeline, name: str, report: Report) -> Any:
        if self.live and not self.savepoint_dir and not self.cluster.has_checkpoint_storage():
            report("the cluster names no folder for checkpoints, so they may go with it. Pass --savepoint-dir URL.")
        earlier = {job.id for job in self.cluster.jobs()}
        result = pipeline.run()
        with _deferred_signals() as signalled:
            job = self._submitted(result, name, earlier, signalled)
            if (copies := self._copies(name)) and copies[0].id != job and not self._has_ended(job):
                self.cluster.cancel(job)
                raise self._second_copy(copies[0])
            if self.savepoint and not self._has_restored(job, self.savepoint, signalled):
                self._cancel(job)
                raise JobError(
                    f"Flink job {job} is cancelled, since Flink started it without the saved state, and any window "
                    "that it has published is partial. Check that the job server takes --savepoint_path, and then "
                    f"pass --savepoint_path {self.savepoint}"
                )
            if self.detach and not signalled.is_set() and not self._has_ended(job):
                report(f"submitted as Flink job {job}. {self._how_to_stop(job)}")
                return result
            report(f"submitted as Flink job {job}")
            if ended := self._watch(job, signalled, report):
                self._account_for(ended, report)
            else:
                self._stop(job, report)
        return result

    def _copies(self, name: str) -> list[JobStatus]:
        """The running jobs, oldest first, that this one would repeat or whose folder it would share."""

        def is_copy(job: JobStatus) -> bool:
            if _SUFFIX.sub("", job.name) == _SUFFIX.sub("", name):
                return True
            return bool(self.savepoint_dir and holds(self.savepoint_dir, self.cluster.last_checkpoint(job.id) or ""))

        return [job for job in self.cluster.jobs() if self.live and not job.has_ended and is_copy(job)]

    def _second_copy(self, running: JobStatus) -> JobError:
        return JobError(
            f"this job is already running, as Flink job {running.id}, and a second copy would publish everything "
            f"twice. {self._how_to_stop(running.id)}"
        )

    def _how_to_stop(self, job: str) -> str:
        folder, address = self.savepoint_dir or "URL", self.cluster.address.rpartition("://")[2]
        return f"To stop it: flink stop --jobmanager {address} --savepointPath {folder} {job}"

    def _submitted(self, result: Any, name: str, earlier: set[str], signalled: threading.Event) -> str:
        """Waits until Flink has restored the job or failed to. Beam does not tell its id."""
        while True:
            server_has_ended = _has_ended(result)
            time.sleep(POLL_SECONDS)
            job = next((job for job in self.cluster.jobs() if job.name == name and job.id not in earlier), None)
            if job and job.state != "INITIALIZING":
                return job.id
            if server_has_ended and not job:
                if signalled.is_set():  # Ctrl-C reaches the job server too
                    raise KeyboardInterrupt
                raise JobError(f"the job was not submitted: {_failure_of(result)}")

    def _has_restored(self, job: str, savepoint: str, signalled: threading.Event) -> bool:
        """Beam drops an option that its job server lacks. A job that ends or is stopped first is dealt with later."""
        deadline = math.inf
        while (status := self._status(job)) and not status.has_ended:
            if status.state == "RUNNING":
                deadline = min(deadline, time.monotonic() + RESTORING_SECONDS)
            with contextlib.suppress(JobError):  # as while it waits for workers
                if restored := self.cluster.restored_from(job):
                    # Flink rewrites the start of a URL.
                    return folder_of(restored).rpartition("/")[2] == savepoint.rpartition("/")[2]
            if time.monotonic() >= deadline:
                return False
            if deadline == math.inf and signalled.is_set():
                break
            time.sleep(POLL_SECONDS)
        return True

    def _status(self, job: str) -> JobStatus | None:
        return next((status for status in self.cluster.jobs() if status.id == job), None)

    def _has_ended(self, job: str) -> bool:
        status = self._status(job)
        return status is None or status.has_ended

    def _watch(self, job: str, signalled: threading.Event, report: Report) -> JobStatus | None:
        """Waits until the job ends or a signal comes, and reports each new trouble once."""
        reported = None
        while True:
            try:
                status = self._status(job)
                if status and status.has_ended:
                    return status
                trouble = status and self.cluster.last_failure(job)
                trouble = trouble and f"Flink restarts the job, which has failed: {trouble}"
            except JobError as error:
                trouble = f"{error}. Trying until it does."
            else:
                if status is None:
                    raise JobError(f"the cluster has lost job {job}.{self._how_to_resume(None)}")
            if trouble and trouble != reported:
                report(reported := trouble)
            if signalled.wait(2 * POLL_SECONDS):
                return None

    def _account_for(self, ended: JobStatus, report: Report) -> None:
        resuming = self._how_to_resume(self.cluster.last_checkpoint(ended.id))
        if ended.state == "FAILED":
            cause = self.cluster.last_failure(ended.id) or "see Flink's logs"
            raise JobError(_refusal(cause) or f"Flink job {ended.id} has failed: {cause.rstrip('.')}.{resuming}")
        if self.live:
            report(f"Flink job {ended.id} was stopped on the cluster.{resuming}")
        elif ended.state == "CANCELED":
            raise JobError(f"Flink job {ended.id} was cancelled on the cluster")

    def _how_to_resume(self, checkpoint: str | None) -> str:
        """A further sentence, unless the job reads files."""
        if not self.live:
            return ""
        if self.savepoint_dir:
            return " The same command carries on from the newest saved state."
        return f" To carry on, add --savepoint_path {checkpoint}" if checkpoint else " No saved state is known."

    def _stop(self, job: str, report: Report) -> None:
        """Ends the job after a signal, and raises `KeyboardInterrupt` unless it has ended with a savepoint."""
        if self.needs_launcher:
            # Workers in this process would print a trace for each connection that Flink now closes.
            logging.disable(logging.CRITICAL)
            threading.excepthook = lambda _: None
        if self.savepoint_dir:
            report("stopping with a savepoint. A second signal leaves the job as it is.")
            try:
                self._save(job, self.savepoint_dir, report)
                return
            except KeyboardInterrupt:
                report(f"Flink job {job} may still be running. {self._how_to_stop(job)}")
        elif self.needs_launcher:
            resuming = self._how_to_resume(self._cancel(job))
            report(f"Flink job {job} is cancelled, since it cannot go on without this process.{resuming}")
        else:
            report(f"Flink job {job} goes on running. {self._how_to_stop(job)}")
        raise KeyboardInterrupt

    def _save(self, job: str, folder: str, report: Report) -> None:
        deadline = time.monotonic() + SAVING_SECONDS
        while True:
            try:
                url = self.cluster.stop_with_savepoint(job, folder)
                break
            except JobError as error:
                if time.monotonic() > deadline:
                    self._cancel(job)
                    raise JobError(
                        f"Flink job {job} is cancelled without a savepoint: {str(error).rstrip('.')}."
                        f"{self._how_to_resume(None)}"
                    ) from error
                time.sleep(2 * POLL_SECONDS)
        self._await_end(job)
        if Savepoint.at(url).metadata is None:
            raise JobError(
                f"stopped with the savepoint {url}, but it cannot be read from here, so the same command would start "
                "anew. Pass it as --savepoint_path, and use a --savepoint-dir that the cluster shares."
            )
        report(f"stopped with the savepoint {url}")

    def _cancel(self, job: str) -> str | None:
        """Returns the checkpoint that is retained."""
        try:
            if not self._has_ended(job):
                self.cluster.cancel(job)
            self._await_end(job)
        except JobError as error:
            raise JobError(f"Flink job {job} may still be running: {error}. {self._how_to_stop(job)}") from error
        return self.cluster.last_checkpoint(job)

    def _await_end(self, job: str) -> None:
        """If the launcher ended first, a supervisor's next start might be taken for a second copy."""
        while not self._has_ended(job):
            time.sleep(POLL_SECONDS)


def _refusal(cause: str) -> str | None:
    """Flink's own advice is --allowNonRestoredState, which would double the readers or drop the windows."""
    if "Cannot map checkpoint/savepoint state" not in cause:
        return None
    return (
        "Flink finds no place in this job for some of the saved state. Start it with the --environment_type and "
        "--shards that it was saved with. To resize it from or to --parallelism 1, the savepoint must be readable "
        "from this machine. Do not pass --allow_non_restored_state, which would lose or double events."
    )


def _has_ended(result: Any) -> bool:
    try:
        return bool(PipelineState.is_terminal(result.state))
    except grpc.RpcError:
        return True


def _failure_of(result: Any) -> str:
    try:
        result.wait_until_finish()
    except (RuntimeError, grpc.RpcError) as error:
        return root_cause(str(error))
    return "the job server has sent it to another cluster than --flink_master"


@contextlib.contextmanager
def _deferred_signals() -> Iterator[threading.Event]:
    """The first Ctrl-C or SIGTERM sets the event, and a second interrupts."""
    signalled = threading.Event()

    def defer() -> None:
        if signalled.is_set():
            raise KeyboardInterrupt
        signalled.set()

    with on_stop(defer):
        yield signalled
