"""A Flink cluster's REST interface. Beam's job server can submit a job, but can neither save nor stop it."""

import re
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import requests

from rollsieve.runners.errors import JobError

POLL_SECONDS = 0.5


class JobStatus(NamedTuple):
    started: int
    id: str
    name: str
    state: str

    @property
    def has_ended(self) -> bool:
        return self.state in ("FINISHED", "CANCELED", "FAILED")


@dataclass(frozen=True)
class Cluster:
    """Each method raises `JobError` if the cluster refuses, or does not answer. `address` is as in `--flink_master`."""

    address: str

    def version(self) -> str:
        return str(self._ask("config").get("flink-version", ""))

    def has_checkpoint_storage(self) -> bool:
        names = {setting["key"] for setting in self._ask("jobmanager/config")}
        return not names.isdisjoint({"state.checkpoints.dir", "execution.checkpointing.dir"})

    def jobs(self) -> list[JobStatus]:
        """Oldest first, with those that ended lately."""
        listed = self._ask("jobs/overview")["jobs"]
        return sorted(JobStatus(job["start-time"], job["jid"], job["name"], job["state"]) for job in listed)

    def last_checkpoint(self, job: str) -> str | None:
        """Its URL, if it has one."""
        try:
            completed = self._ask(f"jobs/{job}/checkpoints")["latest"]["completed"]
        except JobError:  # as for a job that takes none
            return None
        return str(completed["external_path"]) if completed and ":/" in completed["external_path"] else None

    def restored_from(self, job: str) -> str | None:
        """The URL of the saved state that it last started from, if any."""
        restored = self._ask(f"jobs/{job}/checkpoints")["latest"]["restored"]
        return str(restored["external_path"]) if restored else None

    def last_failure(self, job: str) -> str | None:
        failures = self._ask(f"jobs/{job}/exceptions?maxExceptions=1")["exceptionHistory"]["entries"]
        return root_cause(failures[0]["stacktrace"]) if failures else None

    def stop_with_savepoint(self, job: str, folder: str) -> str:
        """Returns the savepoint's URL. Draining would publish every open window, incomplete."""
        request = self._ask(f"jobs/{job}/stop", "POST", {"targetDirectory": folder, "drain": False})["request-id"]
        while not (outcome := self._ask(f"jobs/{job}/savepoints/{request}").get("operation")):
            time.sleep(POLL_SECONDS)
        if "location" not in outcome:
            raise JobError(root_cause(outcome["failure-cause"]["stack-trace"]))
        return str(outcome["location"])

    def cancel(self, job: str) -> None:
        self._ask(f"jobs/{job}", "PATCH")

    def _ask(self, path: str, method: str = "GET", body: object = None) -> Any:
        base = self.address if "://" in self.address else f"http://{self.address}"
        try:
            response = requests.request(method, f"{base}/{path}", json=body, timeout=60)
            answer = response.json()
        except (requests.RequestException, ValueError) as error:
            raise JobError(f"no Flink answers at --flink_master ({type(error).__name__})") from None
        if not response.ok:
            raise JobError(f"Flink refuses: {root_cause(str(answer.get('errors', [response.reason])[-1]))}")
        return answer


def root_cause(trace: str) -> str:
    """The line of a Java stack trace that names its first cause, which may be a Python exception."""
    causes = re.findall(r"^(?:Caused by: )?(?:\w+\.)*\w*(?:Error|Exception|Throwable)\b.*", trace, re.MULTILINE)
    cause = causes[-1] if causes else trace.strip().partition("\n")[0]
    return re.sub(r"^(?:Caused by: )?(?:(?:\w+\.)+\w+: )*", "", cause)
