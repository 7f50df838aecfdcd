"""The arguments of each command, as data. The parser, the help and the reference are all made from these."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from rollsieve.pipelines.checkins import CheckinPipeline
from rollsieve.pipelines.clicks import ClickPipeline
from rollsieve.pipelines.job.options import Connections, JobOptions
from rollsieve.pipelines.options import Flag, count, flags_of, positive
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.sets import SetPipeline
from rollsieve.pipelines.texts import TextPipeline

PIPELINES: dict[str, type[Pipeline]] = {
    kind.NAME: kind for kind in (TextPipeline, SetPipeline, ClickPipeline, CheckinPipeline)
}
PER_PIPELINE = ("replay", "evaluate")  # the commands that take a pipeline's name first

_READING = ("input", "columns", "reading")
_SUMMARIZING = (*_READING, "objective", "exemplars", "summary", "constraints")
_RUNNING = (*_SUMMARIZING, "trends", "algorithm", "operator", "output", "topics", "kafka", "registry", "flink")
_FURTHER_NAMES = {"patience": ["--idleness"], "disorder": ["--out-of-orderness"]}  # which are Flink's

_USUAL = "--input --output --window --slide --k --objective --key {} --keep --rising --config"
_USUAL_FLAGS = {
    "texts": _USUAL.format("--text --time --time-format"),
    "sets": _USUAL.format("--tokens --text"),
    "clicks": _USUAL.format("--user --features"),
    "checkins": _USUAL.format("--radius --names"),
    "demo": "--report",
    "inspect": "input --save-config --header --rows --encoding",
    "report": "summaries --output --input",
    "watch": "source --port --kafka-config --schema-registry",
    "replay": "--input --output --speed --rate --time --kafka-config",
    "evaluate": "--input --output --window --slide --objective --ks --epsilons --samples",
}


class Argument(NamedTuple):
    """A flag, or a positional argument if its name has no dashes. An option's default is left to its dataclass."""

    names: tuple[str, ...]
    flag: Flag
    default: Any = None
    required: bool = False


def arguments_of(command: str, pipeline: str | None = None) -> list[Argument]:
    """`pipeline` is for the commands in `PER_PIPELINE`."""
    if command in PIPELINES:
        kind = PIPELINES[command]
        return [_CONFIG, *_window(kind), *_options([JobOptions, kind], _RUNNING)]
    if pipeline is not None:
        kind = PIPELINES[pipeline]
        if command == "replay":
            return [*_REPLAY, *_options([JobOptions, kind], (*_READING, "exemplars", "kafka"))]
        return [*_EVALUATE, *_window(kind), *_options([JobOptions, kind], _SUMMARIZING)]
    return {
        "demo": _DEMO,
        "inspect": [*_INSPECT, *_options([Pipeline], ["reading"])],
        "report": [*_REPORT, *_options([CheckinPipeline], _READING)],
        "watch": [*_WATCH, *_options([Connections], ["kafka", "registry"])],
    }[command]


def usual(command: str, arguments: Sequence[Argument]) -> list[Argument]:
    """Those that most runs need, in the order in which `--help` shows them."""
    by_name = {name: argument for argument in arguments for name in argument.names}
    return [by_name[name] for name in _USUAL_FLAGS[command].split() if name in by_name]


def _options(kinds: Sequence[type], sections: Sequence[str]) -> list[Argument]:
    """A flag for each option that the dataclasses declare in these sections."""
    return [
        Argument((f"--{name.replace('_', '-')}", *_FURTHER_NAMES.get(name, ())), flag)
        for section in sections
        for kind in kinds
        for name, flag in flags_of(kind).items()
        if flag.section == section
    ]


def _window(kind: type[Pipeline]) -> list[Argument]:
    size = Flag(
        "window",
        f"A time such as 1h, a number of events, or `all`. Default: {', sliding by '.join(kind.WINDOW)}.",
        "SIZE",
        more="The units are ms, s, m, h, d and w. Under `all` nothing expires, and the slide must count events.",
    )
    slide = Flag(
        "window",
        "How often to report, as a time or a number of events. If only --window is given, windows do not overlap.",
        "STEP",
        more="A time window may be at most 1,000,000 slides long.",
    )
    offset = Flag("window", "Move the starts of time windows from midnight UTC, as in 5h, or `--offset=-9h`.", "TIME")
    return [Argument(("--window",), size), Argument(("--slide",), slide), Argument(("--offset",), offset)]


def _several(kind: type, text: str) -> list[Any]:
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{text} is not a list of numbers with commas") from None


def _own(
    names: str, metavar: str, help: str, *, default: Any = None, required: bool = False, **settings: Any
) -> Argument:
    """An argument that is no option of a pipeline or a job."""
    return Argument(tuple(names.split()), Flag("general", help, metavar, **settings), default, required)


def _to_try(setting: str, default: list[Any]) -> Argument:
    help = f"The values of {setting} to try. Default: {','.join(map(str, default))}."
    return _own(f"--{setting}s", "A,B", help, parse=partial(_several, type(default[0])), default=default)


_CONFIG = _own(
    "--config",
    "FILE",
    "A TOML file whose keys are the names of flags. A flag overrules the file.",
    more="Beam's flags are keys too. An unknown key is an error, and paths count from the current folder. A `[schema]` "
    "table takes the arguments of `rollsieve.pipelines.Schema`. Each `[[view]]` table has a `name`, and may set "
    "`window`, `slide`, `offset`, `key`, `k`, `rising` and `where`. The rest of the file and the flags are its "
    'default, which `""` takes away. The views of a job all have time windows, or all count events.',
)
_DEMO = [_own("--report", "FILE", "Also write the summaries as a page.")]
_INSPECT = [
    _own("input", "FILE", "A file, a folder, a quoted glob, or `-` for standard input."),
    _own("--save-config", "FILE", "Write the best fit, with its schema, as a new file for --config."),
]
_REPORT = [
    _own("summaries", "SUMMARIES", "JSON Lines or Avro: a file, a quoted glob, or `-` for standard input."),
    _own("-o --output", "FILE", "The page to write. Default: report.html.", default="report.html"),
    _own(
        "--input",
        "CHECKINS",
        "A file of check-ins, whose density is drawn behind the map.",
        more="Its cells are as small as 14 m, and grow until at most 75,000 are left, so the input's size cannot "
        "inflate the page.",
    ),
]
_WATCH = [
    _own(
        "source",
        "SRC",
        "A topic of summaries, a growing file of them, or `-` for standard input.",
        more="A file is uncompressed JSON Lines or Avro. It is shown whole, with what is appended, and need not exist "
        "yet. Of a Kafka topic, about the last 20,000 messages are shown, or all if it is compacted, and what follows. "
        "No offset is committed. A Pub/Sub topic is shown from now on, through a subscription that is deleted on exit. "
        "An existing subscription is refused, since its consumer would lose messages.",
    ),
    _own("--port", "N", "The port on 127.0.0.1. Default: a free one.", parse=int, default=0),
]
_REPLAY = [
    _own("--output", "TOPIC", "`kafka://HOST:PORT/TOPIC` or `pubsub://projects/P/topics/T`.", required=True),
    _own("--speed", "FACTOR", "Seconds of event time to publish each second. Default: no limit.", parse=positive),
    _own("--rate", "N", "Messages to publish each second. Default: no limit.", parse=positive),
    # Of all the objectives, a score asks the least of a file.
    _own("--objective", "TERMS", "Refuse a file that lacks the columns which this objective needs.", default="score"),
]
_EVALUATE = [
    _own(
        "--output",
        "FOLDER",
        "Also write the table to this folder as JSON, with the values over time.",
        more="Plots are added if the `report` extra is installed.",
    ),
    _to_try("k", [10, 25, 50, 100]),
    _to_try("epsilon", [0.1, 0.25]),
    _own("--samples", "N", "About how many windows to run greedy on. Default: 50.", parse=count, default=50),
]
