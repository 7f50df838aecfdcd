"""What each command is for. This imports no pipeline, so that `rollsieve --help` need not wait for Arrow."""

import argparse
import shutil
import textwrap
from typing import Any, NamedTuple, NoReturn

import rollsieve


class Command(NamedTuple):
    """`--help` shows the purpose and the examples. `--help-all` and the reference add the paragraphs of `more`."""

    purpose: str
    usage: str
    examples: tuple[str, ...]
    more: tuple[str, ...] = ()


COMMANDS = {
    "demo": Command(
        "Summarize the check-ins of a synthetic town, and explain the result.",
        "",
        ("rollsieve demo --report report.html",),
    ),
    "inspect": Command(
        "Show how a file would be read, and the command that fits it best.",
        "FILE",
        ("rollsieve inspect posts.csv --save-config job.toml",),
        (
            "It prints the columns, and the first events as they would be read. It recommends only what it has tried "
            "on the first rows, with few rejects and mostly non-empty items.",
        ),
    ),
    "texts": Command(
        "Find what a log, posts or tickets are saying, and how often.",
        "--input SRC",
        (
            "rollsieve texts --input app.log --window 1h --slide 10m --rising 10m",
            "tail -F app.log | rollsieve texts --input - --window 500 --slide 100",
        ),
        (
            "An event is a line or a text. The picks are exemplars by the Jaccard similarity of the texts' words, "
            "without numbers, ids and markup. An item's `data` has its `text` and its `words`. A count window follows "
            "the order of the file, unless --time names a column to sort by.",
        ),
    ),
    "sets": Command(
        "Pick the events that cover the most tokens, or the most typical ones.",
        "--input SRC",
        (
            "rollsieve sets --input posts.csv --text headline --keep headline --objective exemplars",
            "rollsieve sets --input kafka://localhost:9092/posts --window 1h --slide 1m --output top.jsonl",
            "rollsieve sets --config job.toml --k 20",
        ),
        (
            "An event is a list of tokens, such as a post's tags or a basket's goods. An item's `data` has its "
            "`tokens`. A log is refused, with a pointer to `texts`, unless --no-header, --separator or a named column "
            "says how to read it. A run warns if, in the first rows, tokens or keys differ only in blanks or Unicode "
            "form, or a text holds markup.",
        ),
    ),
    "clicks": Command(
        "Pick the pages that reach the most users, or the most different or typical vectors.",
        "--input SRC",
        (
            "rollsieve clicks --input views.csv --user user_id --id url --window 24h --slide 10m",
            "rollsieve clicks --input clicks.csv --features age,country --scale --window 10000 --slide 1000",
        ),
        (
            "With --user, an event is a user at a page. Otherwise it is a visit with features, or any other vector, "
            "such as an embedding, and an item's `data` has its `features` and any `categories`.",
        ),
    ),
    "checkins": Command(
        "Pick the places that reach the most users, or the busiest areas.",
        "--input SRC",
        (
            "rollsieve checkins --input checkins.csv --window 7d --slide 1d --output places.jsonl",
            "rollsieve checkins --input checkins.csv --objective exemplars --radius 300m --names venues.csv",
        ),
        ("An event is a user at a place. An item's id is the place, and its `data` has `lat` and `lon`.",),
    ),
    "report": Command(
        "Turn summaries into one page that works offline.",
        "SUMMARIES",
        ("rollsieve report places.jsonl --input checkins.csv -o report.html",),
        (
            "The page needs a browser of 2024 or later, and only Chromium has been tested. Where an id is only a "
            "number, the kept field with the most words names the item.",
            "If the job had --rising, what is rising comes first. The page opens on the largest rise, and a strip over "
            "the chart marks the others.",
            "For exemplars it charts the shares of up to 16 themes over time, a row each. A row is pale where its "
            "theme has events but no pick. If the job had no --themes, the report applies the same rule to the picks. "
            "A gap in a row then means that the theme had no pick, not that it had no events.",
            "For reach it charts each pick's users over time, and how much of the audience the picks reach together.",
            "The map of check-ins has no streets. It opens on the usual picks, and a hollow marker at its edge stands "
            "for a pick outside the view.",
        ),
    ),
    "watch": Command(
        "Serve the report on this machine, and keep it current.",
        "SRC",
        ("rollsieve watch kafka://localhost:9092/top",),
        (
            "It prints an address on 127.0.0.1. The page follows the newest window until you move away, and the button "
            "Newest returns to it. Requests under any other host name are refused, so from another machine use an SSH "
            "tunnel. There is no login, so other users of the machine can open it.",
            "Messages may be JSON or Avro. It remembers the last 1,000 windows of each key, and about 200 MB in all, "
            "beyond which the earliest arrivals go. `GET /newest` gives the newest summary of each view and key, as a "
            "JSON list.",
        ),
    ),
    "replay": Command(
        "Publish a file's events to a topic as JSON, in order of time.",
        "PIPELINE --input SRC --output TOPIC",
        ("rollsieve replay sets --input posts.csv --output kafka://localhost:9092/posts --speed 60",),
        (
            "It creates a Kafka topic if the broker allows that. On Pub/Sub it repeats each event's time in the "
            "attribute `time`.",
        ),
    ),
    "evaluate": Command(
        "Compare the algorithms with greedy on a file, as the paper does.",
        "PIPELINE --input SRC",
        ("rollsieve evaluate sets --input posts.csv --window 100 --slide 10 --ks 3,5 --output results",),
        (
            "It prints a table over k and epsilon of the share of greedy's value, the evaluations per item and the "
            "share of the window held. It does so for both algorithms, with and without refinement, and for the random "
            "baseline. With --key it takes the busiest key.",
        ),
    ),
}
OF_EVERY_PIPELINE = (
    "A column needs to be named only if its name is unusual. `a.b` names a nested field, and `a.0` an entry of a list. "
    "A flag that neither rollsieve nor Beam knows is an error."
)
_START = """\
Start with:
  rollsieve demo
  rollsieve inspect FILE
  rollsieve COMMAND --help
"""


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation of one of our flags could be a whole flag of Beam's.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\n")


def outline() -> tuple[Parser, dict[str, Parser]]:
    """The parser of `rollsieve`, and those of its commands, which have no flags yet."""
    description = "Keeps the k items that best represent each key's sliding window."
    parser = Parser(prog="rollsieve", description=description, epilog=_START)
    parser.add_argument("--version", action="version", version=f"rollsieve {rollsieve.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands", metavar="COMMAND")
    return parser, {name: commands.add_parser(name, help=command.purpose) for name, command in COMMANDS.items()}


def paragraphs(*texts: str) -> str:
    """Wrapped here, since argparse would wrap either these and the examples, or neither."""
    width = max(shutil.get_terminal_size().columns - 2, 40)
    return "\n\n".join(textwrap.fill(text, width, break_on_hyphens=False) for text in texts)
