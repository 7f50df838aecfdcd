"""The `rollsieve` command. Beam takes a second to import, so that waits until the flags are known to be good."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence

from rollsieve.pipelines.flags import parse_flags


def main(argv: Sequence[str] | None = None) -> int:
    flags, beam_flags = parse_flags(argv)
    try:
        return _run(flags, beam_flags)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _run(flags: argparse.Namespace, beam_flags: list[str]) -> int:
    # On import Beam warns of cloud libraries that a file run does not need.
    logging.disable(logging.WARNING)
    from rollsieve.pipelines import demo, job

    logging.disable(logging.NOTSET)
    # The rejects file says all that the operator's warning would.
    logging.getLogger("rollsieve").setLevel(logging.ERROR)
    try:
        if flags.command == "demo":
            demo.run(beam_flags)
        else:
            job.run(flags, beam_flags, report=lambda line: print(f"rollsieve: {line}", file=sys.stderr))
    except job.USER_ERRORS as error:
        print(f"rollsieve: {error}", file=sys.stderr)
        return 1
    return 0
