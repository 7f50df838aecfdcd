"""A pipeline from Beam's own command-line flags, with each runner's presets and preflight checks."""

import argparse
import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
import grpc
from apache_beam.options.pipeline_options import PipelineOptions

from rollsieve.encoding import compression
from rollsieve.runners import dataflow
from rollsieve.runners.errors import JobError, OptionError, UnknownFlagError
from rollsieve.runners.flink.job import ClusterJob, Report
from rollsieve.runners.flink.options import FlinkOptions, add_flags, flags_in
from rollsieve.runners.flink.savepoints import Savepoint, as_url
from rollsieve.transforms import beam_internals
from rollsieve.transforms.engine import Engine


@dataclass(frozen=True)
class Launch:
    """
    Attributes:
        restoring: Names the saved state that the job carries on from, if any.
        savepoint: That state, on Flink.
    """

    pipeline: beam.Pipeline
    engine: Engine
    restoring: str = ""
    parallelism: int = 1
    detach: bool = False
    flink: FlinkOptions | None = None
    savepoint: Savepoint | None = None

    def run(self, wait: bool, report: Report = lambda line: None, identity: str = "") -> Any:
        """Live jobs of one `identity` would publish the same summaries, so a Flink cluster runs only one."""
        if self.flink is not None:
            return self._run_on_flink(self.flink, report, identity)
        if not self.engine.direct:
            return self._run(wait)
        with contextlib.ExitStack() as patches:
            patches.enter_context(beam_internals.quicker_direct_engine(streaming=not self.engine.batch))
            if not self.engine.batch:  # its state never leaves memory, and compressing that well is a sixth of a run
                patches.callback(setattr, compression, "STATE_LEVEL", compression.STATE_LEVEL)
                compression.STATE_LEVEL = compression.QUICK_LEVEL
            return self._run(wait)

    def _run(self, wait: bool) -> Any:
        """Workers in this process die with it, so Ctrl-C cancels their job instead of leaving it to fail."""
        result = self.pipeline.run()
        try:
            if wait or self.engine.in_process:
                result.wait_until_finish()
        except KeyboardInterrupt:
            if self.engine.in_process and not self.engine.batch:
                result.cancel()
            raise
        return result

    def _run_on_flink(self, flink: FlinkOptions, report: Report, identity: str) -> Any:
        if flink.cluster:
            needs_launcher = self.engine.in_process or not flink.live
            savepoint = self.savepoint.url if self.savepoint else None
            job = ClusterJob(flink.cluster, flink.live, needs_launcher, flink.savepoint_dir, self.detach, savepoint)
            name = job.name(self.pipeline, identity)
            self._restore(flink, report)
            return job.run(self.pipeline, name, report)
        self._restore(flink, report)
        unmanaged = "Stop it with Flink's own tools. With --flink_master HOST:PORT, this command can name and stop it."
        try:
            result = self._run(wait=bool(flink.jar) or not self.detach)
        except grpc.FutureTimeoutError:
            raise JobError("no job server answers at --job_endpoint") from None
        except KeyboardInterrupt:
            if flink.embedded and flink.live:
                report("the embedded Flink has ended, and the job's state with it")
            elif not (flink.embedded or flink.jar):
                report(f"the job may go on running behind the job server. {unmanaged}")
            raise
        if flink.jar or self.detach:
            report(f"wrote {flink.jar}" if flink.jar else f"handed to the job server. {unmanaged}")
        return result

    def _restore(self, flink: FlinkOptions, report: Report) -> None:
        if self.savepoint is None:
            if flink.savepoint_dir:
                report(f"starting anew, since {flink.savepoint_dir} holds no saved state")
            return
        url = self.savepoint.fitted(flink.chains_impulse)
        beam_internals.add_flag(self.pipeline.options, f"--savepoint_path={url}")
        report(f"have Flink restore the jar from {url}" if flink.jar else f"carrying on from {self.savepoint.url}")
        if not (flink.jar or flink.cluster):
            report("without --flink_master, this command cannot check that Flink does. An embedded Flink would not.")


def prepare(
    flags: Sequence[str],
    live: bool,
    extras: Sequence[str],
    scratch: str,
    *,
    savepoint_dir: str | None = None,
    detach: bool = False,
) -> Launch:
    """`extras` are those of rollsieve that the workers need."""
    given = parse_flags(flags)
    runner = (given.runner or "direct").lower().removesuffix("runner")
    if not live and (given.streaming or savepoint_dir or detach):
        flag = "--streaming" if given.streaming else "--detach" if detach else "--savepoint-dir"
        raise OptionError(f"{flag} is not for files, which are bounded. Leave it out.")
    flink = None
    if runner == "portable" and not given.job_endpoint:
        raise OptionError("PortableRunner needs a --job_endpoint. FlinkRunner starts a job server itself.")
    if runner in ("flink", "portable"):
        flink = FlinkOptions(given, runner == "portable", live, savepoint_dir and as_url(savepoint_dir))
    elif misplaced := flags_in(given):
        raise OptionError(f"--{misplaced[0]} is for --runner FlinkRunner or PortableRunner")
    if savepoint_dir and not (flink and flink.cluster):
        raise OptionError(
            "--savepoint-dir is for a job that this command submits to a Flink cluster: "
            "pass --runner FlinkRunner and --flink_master HOST:PORT, and no --output_executable_path."
        )
    presets = ["--streaming"] if live else []
    if flink:
        presets += flink.presets(scratch)
    elif runner == "dataflow":
        presets += dataflow.presets(given, extras, scratch)
    try:
        chosen = beam_internals.direct_engine(streaming=live) if runner == "direct" else None
        pipeline = beam.Pipeline(chosen, PipelineOptions([*presets, *flags]))
    except (ValueError, ImportError) as error:
        raise OptionError(" ".join(str(error).split())) from error
    engine = Engine.of(pipeline)
    if detach and (engine.in_process or runner == "prism" or (flink and flink.embedded)):
        raise OptionError(
            "with --detach the job would end with this process, which holds its workers or its runner. "
            "Use a cluster, with --environment_type EXTERNAL or DOCKER."
        )
    savepoint = _savepoint(flink) if flink else None
    restoring = savepoint.url if savepoint else f"the job {given.job_name}" if given.update else ""
    return Launch(pipeline, engine, restoring, max(given.parallelism or 1, 1), detach, flink, savepoint)


def _savepoint(flink: FlinkOptions) -> Savepoint | None:
    if flink.given.savepoint_path:
        return Savepoint.at(flink.given.savepoint_path)
    return Savepoint.newest_in(flink.savepoint_dir) if flink.savepoint_dir else None


def parse_flags(flags: Sequence[str]) -> argparse.Namespace:
    """Beam itself ignores a flag that it does not know, so a misspelt one would pass for the default."""
    try:
        parser: argparse.ArgumentParser = beam_internals.flag_parser(
            add_help=False, allow_abbrev=False, conflict_handler="resolve", exit_on_error=False
        )
        add_flags(parser)
        given, unknown = parser.parse_known_args(flags)
    except (argparse.ArgumentError, ValueError) as error:
        raise OptionError(str(error)) from error
    if unknown:
        # Only the name: the value of a misspelt flag may be a secret.
        raise UnknownFlagError(f"neither rollsieve nor Beam knows {unknown[0].partition('=')[0]}. See --help-all.")
    return given
