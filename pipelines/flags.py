"""The flags of the `rollsieve` command."""

import argparse
import codecs
import importlib.metadata
from collections.abc import Sequence
from typing import NoReturn

from rollsieve.settings import ALGORITHMS
from rollsieve.windows import CountWindow, TimeWindow, Window

_EXAMPLES = """\
examples:
  rollsieve demo
  rollsieve checkins --input checkins.csv.gz --window 7d --slide 1d --k 10 --output places.jsonl
  rollsieve clicks --input clicks.jsonl --features age,country --window 10000 --slide 1000
  rollsieve sets --input 'baskets/*.txt' --window 10000 --slide 1000 --output baskets.avro
"""
_BEAM = "Beam's own options, such as --runner, work too. Name a column of a file with no header by number, from 1."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\n")


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rollsieve",
        description="Keeps the k items that best represent each key's sliding window.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"rollsieve {importlib.metadata.version('rollsieve')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands.add_parser("demo", help="run the check-in pipeline on synthetic data, and print the summaries")

    def pipeline(name: str, purpose: str, window: str, slide: str) -> argparse._ArgumentGroup:
        command = commands.add_parser(name, help=purpose, description=purpose, epilog=_BEAM, allow_abbrev=False)
        _add_common_flags(command, window, slide)
        return command.add_argument_group(name)

    checkins = pipeline("checkins", "the places whose surroundings reach the most users", "7d", "1d")
    checkins.add_argument("--history", metavar="FILE", help="who was seen where (default: the input's first 20%%)")
    checkins.add_argument("--user", metavar="FIELD")
    checkins.add_argument("--lat", metavar="FIELD")
    checkins.add_argument("--lon", metavar="FIELD")
    checkins.add_argument(
        "--objective", choices=("coverage", "logdet"), default="coverage", help="logdet picks places that lie apart"
    )
    checkins.add_argument("--bandwidth", type=float, default=1.0, metavar="KM", help="for logdet (default: 1)")

    clicks = pipeline("clicks", "the visits whose features differ most", "10000", "1000")
    clicks.add_argument("--features", metavar="A,B,C", help="columns, patterns such as 'age_*', or one list column")
    clicks.add_argument("--categorical", metavar="A,B", help="features whose numbers are names, not amounts")
    clicks.add_argument("--bandwidth", type=float, default=0.75, help="of the kernel (default: 0.75)")

    sets = pipeline("sets", "the events that hold the most distinct tokens between them", "10000", "1000")
    sets.add_argument("--tokens", metavar="FIELD")
    sets.add_argument("--separator", help="between the tokens in a cell (default: | or ; or , or else blanks)")
    return parser


def _add_common_flags(command: argparse.ArgumentParser, window: str, slide: str) -> None:
    files = command.add_argument_group("files")
    files.add_argument("--input", required=True, metavar="SRC", help="a path, a quoted glob, or - for standard input")
    files.add_argument("--output", default="-", metavar="DST", help="JSON Lines, or Avro if it ends in .avro")
    files.add_argument("--rejects", metavar="FILE", help="for bad rows (default: beside the output)")
    files.add_argument("--encoding", type=_encoding, help="of the input (default: UTF-8, or as it is marked)")
    files.add_argument("--header", action=argparse.BooleanOptionalAction, help="whether the first row names columns")
    files.add_argument("--key", metavar="FIELD", help="keep one window for each value of this field")
    files.add_argument("--id", metavar="FIELD")
    files.add_argument("--time", metavar="FIELD")

    summary = command.add_argument_group("summary")
    summary.add_argument("--window", help=f"a time, or a bare number of events (default: {window}, sliding by {slide})")
    summary.add_argument("--slide", help="how often to report (default: the window's length)")
    summary.add_argument("--k", type=int, default=10, help="items per summary (default: 10)")
    summary.add_argument("--algorithm", choices=ALGORITHMS, default="smooth")
    summary.add_argument("--epsilon", type=float, default=0.1, help="slack in the guarantee (default: 0.1)")
    summary.add_argument("--no-refine", dest="refine", action="store_false", help="give the paper's own answer")
    summary.add_argument("--lateness", default="0s", help="how long to wait for stragglers; a file has none")
    command.set_defaults(default_window=(window, slide))


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"{name} is not a known text encoding") from None


def _window(size: str, slide: str | None) -> Window:
    """A length with a unit is time, and a bare number counts events."""
    lengths = [size, slide or size]
    counts = [length.replace("_", "").lstrip("-").isdecimal() for length in lengths]
    if counts[0] != counts[1]:
        raise ValueError(f"--window {size} and --slide {slide} must both have a unit, or both count events")
    return CountWindow(*map(int, lengths)) if all(counts) else TimeWindow(*lengths)


def parse_flags(argv: Sequence[str] | None) -> tuple[argparse.Namespace, list[str]]:
    """Our flags, and the others, which are Beam's to judge."""
    parser = _build_parser()
    flags, others = parser.parse_known_args(argv)
    if flags.command != "demo":
        size, slide = flags.default_window if flags.window is None else (flags.window, None)
        try:
            flags.window = _window(size, flags.slide or slide)
        except ValueError as error:
            parser.error(str(error))
    return flags, others
