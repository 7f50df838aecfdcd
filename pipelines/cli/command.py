"""The `rollsieve` command. Imports are most of a short run, so each waits until it is known to be needed."""

import argparse
import logging
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rollsieve.pipelines.cli.overview import outline
from rollsieve.pipelines.cli.pasting import command_line
from rollsieve.pipelines.cli.startup import import_arrow, import_beam
from rollsieve.pipelines.job.options import is_topic
from rollsieve.pipelines.terminal import printable
from rollsieve.runners.errors import JobError, OptionError
from rollsieve.runners.signals import on_stop
from rollsieve.tables.errors import FileError


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    if argv and argv[0] in ("-h", "--help", "--version"):
        outline()[0].parse_args(argv[:1])  # which prints, and exits
    import_arrow()
    from rollsieve.pipelines.cli.flags import parse_flags

    flags, beam_flags = parse_flags(argv)
    try:
        with _interruptible(), tempfile.TemporaryDirectory(prefix="rollsieve-", ignore_cleanup_errors=True) as scratch:
            return _reporting(flags, beam_flags, scratch, argv)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


@contextmanager
def _interruptible() -> Iterator[None]:
    """Ends quietly in KeyboardInterrupt on Ctrl-C or a supervisor's stop, which Beam would log and wrap."""
    interrupted = False

    def interrupt() -> None:
        nonlocal interrupted
        interrupted = True
        logging.disable(logging.CRITICAL)
        raise KeyboardInterrupt

    try:
        with on_stop(interrupt):
            yield
    finally:
        if interrupted:
            raise KeyboardInterrupt


def _report(line: object) -> None:
    print(f"rollsieve: {printable(line)}", file=sys.stderr, flush=True)


def _reporting(flags: argparse.Namespace, beam_flags: list[str], scratch: str, argv: Sequence[str]) -> int:
    from rollsieve.tables.infer.sample import MissingColumns

    try:
        if flags.command == "inspect":
            from rollsieve.pipelines.cli import inspection

            inspection.run(flags, scratch, argv)
            return 0
        return _run(flags, beam_flags, scratch)
    except MissingColumns as error:
        command = command_line(argv, _columns_to_try(error.missing, error.suggestion))
        _report(f"{error}. Try: {command}" if error.suggestion else error)
    except (FileError, JobError, OptionError) as error:
        _report(error)
    return 1


def _columns_to_try(missing: Sequence[str], suggestion: dict[str, str]) -> dict[str, str]:
    known = {*suggestion, *(["tokens"] if "text" in suggestion else [])}
    return suggestion | {role: "FIELD" for role in missing if role not in known}


def _run(flags: argparse.Namespace, beam_flags: list[str], scratch: str) -> int:
    """Imports only what the command needs."""
    import_beam()
    from rollsieve.pipelines.cli.arguments import PIPELINES
    from rollsieve.pipelines.cli.flags import job_of
    from rollsieve.transforms.live.messages import BrokerError

    try:
        if flags.command in PIPELINES and is_topic(flags.input):
            from rollsieve.pipelines.job import live_run

            live_run.run(*job_of(flags), beam_flags, scratch, _report)
        elif flags.command in PIPELINES:
            from rollsieve.pipelines.job import file_run, pipe_run

            pipeline, options = job_of(flags)
            if pipe_run.can_follow(pipeline, options, beam_flags):
                pipe_run.run(pipeline, options, scratch, _report)
            else:
                file_run.run(pipeline, options, beam_flags, scratch, _report)
        elif flags.command == "demo":
            from rollsieve.pipelines.cli import demo

            demo.run(flags, beam_flags, scratch)
        elif flags.command == "replay":
            from rollsieve.pipelines.cli import replay

            replay.run(flags, scratch, _report)
        elif flags.command == "watch":
            from rollsieve.pipelines.cli import watch

            watch.run(flags, _report)
        elif flags.command == "evaluate":
            from rollsieve.pipelines.cli import evaluate

            evaluate.run(flags, scratch, _report)
        else:
            from rollsieve.pipelines.cli import report

            report.run(flags, scratch, _report)
    except BrokerError as error:
        _report(error)
        return 1
    return 0
