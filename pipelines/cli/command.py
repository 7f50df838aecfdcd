"""The `rollsieve` command. Imports are most of a short run, so each waits until it is known to be needed."""

import argparse
import errno
import functools
import logging
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from tempfile import TemporaryDirectory, gettempdir

from rollsieve.pipelines.cli.overview import outline
from rollsieve.pipelines.cli.pasting import command_line
from rollsieve.pipelines.cli.startup import import_arrow, import_beam
from rollsieve.pipelines.job.options import is_topic
from rollsieve.pipelines.terminal import printable
from rollsieve.runners.errors import JobError, OptionError
from rollsieve.runners.signals import on_stop
from rollsieve.tables.errors import FileError

_CAUSES = "|".join(map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)))
_FULL_DISK = re.compile(rf"(?:(cannot write .*?: )|\[Errno \d+\] )({_CAUSES})")
_WORKERS_LOGS = [f"apache_beam.runners.{name}" for name in ("common", "direct.executor", "worker.sdk_worker")]


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    if argv and argv[0] in ("-h", "--help", "--version"):
        outline()[0].parse_args(argv[:1])  # which prints, and exits
    import_arrow()
    from rollsieve.pipelines.cli.flags import parse_flags
    from rollsieve.tables.infer.sample import MissingColumns

    flags, beam_flags = parse_flags(argv)
    log = _Log()
    try:
        with _interruptible(), log, TemporaryDirectory(prefix="rollsieve-", ignore_cleanup_errors=True) as scratch:
            _run(flags, beam_flags, scratch, argv)
        return 0
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        return 141
    except MissingColumns as error:
        command = command_line(argv, _columns_to_try(error.missing, error.suggestion))
        _report(f"{error}. Try: {command}" if error.suggestion else error)
    except (FileError, JobError, OptionError) as error:
        if not (_FULL_DISK.match(str(error)) and log.tells_of_full_disk(error)):
            _report(error)
    except Exception as error:
        if not log.tells_of_full_disk(error):
            raise
    finally:
        try:
            sys.stdout.flush()
        except OSError:  # which has been dealt with, but Python would flush once more as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 1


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


class _Log(logging.Handler):
    """While it is entered, the library's warnings are lines like the command's own, and so is a full disk."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._report_once, self._library = functools.cache(_report), logging.getLogger("rollsieve")

    def __enter__(self) -> None:
        self._library.addHandler(self)
        self._library.propagate = False
        for name in _WORKERS_LOGS:
            logging.getLogger(name).addFilter(self._is_news)

    def __exit__(self, *_: object) -> None:
        self._library.removeHandler(self)
        self._library.propagate = True
        for name in _WORKERS_LOGS:
            logging.getLogger(name).removeFilter(self._is_news)

    def emit(self, record: logging.LogRecord) -> None:
        _report(f"warning: {record.getMessage()}")

    def _is_news(self, record: logging.LogRecord) -> bool:
        """Beam logs a traceback at each retry."""
        return not (self.tells_of_full_disk(text := record.getMessage()) or text.startswith("Giving up after"))

    def tells_of_full_disk(self, error: object) -> bool:
        """By the text, since a runner may hand on nothing else. Only the temporary files go unnamed."""
        if found := _FULL_DISK.findall(str(error)):
            place, cause = max(found)
            self._report_once(place + cause if place else f"cannot write in {gettempdir()} (TMPDIR): {cause}")
        return bool(found)


def _columns_to_try(missing: Sequence[str], suggestion: dict[str, str]) -> dict[str, str]:
    known = {*suggestion, *(["tokens"] if "text" in suggestion else [])}
    return suggestion | {role: "FIELD" for role in missing if role not in known}


def _run(flags: argparse.Namespace, beam_flags: list[str], scratch: str, argv: Sequence[str]) -> None:
    """Imports only what the command needs."""
    if flags.command == "inspect":
        from rollsieve.pipelines.cli import inspection

        inspection.run(flags, scratch, argv)
        return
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
        raise JobError(error) from error
