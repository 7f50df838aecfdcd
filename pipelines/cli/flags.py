"""Parses the command line, and makes a pipeline and a job's options of it."""

import argparse
import sys
from collections.abc import Callable, Sequence
from typing import Any

from rollsieve.pipelines.cli import job_file
from rollsieve.pipelines.cli.arguments import PER_PIPELINE, PIPELINES, Argument, arguments_of, usual
from rollsieve.pipelines.cli.overview import COMMANDS, OF_EVERY_PIPELINE, Parser, outline, paragraphs
from rollsieve.pipelines.job.options import JobOptions, as_option_errors
from rollsieve.pipelines.objectives.terms import quota_of, terms_of
from rollsieve.pipelines.options import length, options_of
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.windows import CountWindow, GrowingWindow, TimeWindow, Window


def parse_flags(argv: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    """Our flags, and the others, which are Beam's to judge. A flag that is not given is None."""
    parser = _build_parser(in_full="--help-all" in argv)
    flags, others = parser.parse_known_args(argv)
    if others and flags.command not in (*PIPELINES, "demo"):
        parser.error(f"{flags.command} does not know {others[0].partition('=')[0]}")
    try:
        if getattr(flags, "config", None):
            others = job_file.apply(flags.config, flags, flags.actions, others) + others
        if flags.command in (*PIPELINES, *PER_PIPELINE) and flags.input is None:
            raise ValueError("the following arguments are required: --input")
        if hasattr(flags, "window"):
            kind, views = PIPELINES[flags.pipeline], getattr(flags, "views", {})
            for name, own in views.items():
                try:
                    spans = (own.pop(each, getattr(flags, each)) for each in ("window", "slide", "offset"))
                    own["window"] = _window(kind, *spans)
                except ValueError as error:
                    raise ValueError(f"{flags.config}: the view {name}: {error}") from None
            windows = [own["window"] for own in views.values()]
            flags.window = windows[0] if windows else _window(kind, flags.window, flags.slide, flags.offset)
        else:
            flags.window = CountWindow(1)  # the other commands only read, and any input has a count window
    except ValueError as error:
        parser.error(str(error))
    if flags.command == "evaluate":
        flags.algorithm = "smooth" if flags.subwindow is None else "bidirectional"  # so that a subwindow is taken
    return flags, others


def pipeline_of(flags: argparse.Namespace) -> Pipeline:
    kind = PIPELINES[flags.pipeline]
    with as_option_errors():
        pipeline = kind(**options_of(kind, flags))
        terms_of(pipeline.objective)
        quota_of(pipeline.quota)
    return pipeline


def job_of(flags: argparse.Namespace) -> tuple[Pipeline, JobOptions]:
    return pipeline_of(flags), JobOptions(**options_of(JobOptions, flags))


def _build_parser(in_full: bool) -> Parser:
    """`in_full` changes only the help: whether it has every flag with its details, or the usual ones in brief."""
    parser, commands = outline()
    for name, command in commands.items():
        if name in PER_PIPELINE:
            kinds = command.add_subparsers(required=True, title="pipelines", metavar="PIPELINE")
            for pipeline in PIPELINES:
                each = kinds.add_parser(pipeline, help=f"Read the file as `rollsieve {pipeline}` does.")
                _fill(each, name, arguments_of(name, pipeline), in_full)
                each.set_defaults(pipeline=pipeline)
            _describe(command, name, in_full, f"For the flags, run: rollsieve {name} PIPELINE --help")
            continue
        actions = _fill(command, name, arguments_of(name), in_full)
        if name in PIPELINES:  # whose job file may set any flag but --config
            command.set_defaults(pipeline=name, actions=[action for action in actions if action.dest != "config"])
    commands["report"].set_defaults(pipeline="checkins")
    return parser


def _fill(parser: Parser, name: str, arguments: Sequence[Argument], in_full: bool) -> list[argparse.Action]:
    shown = arguments if in_full else usual(name, arguments)
    hidden = [argument for argument in arguments if argument not in shown]
    parser.usage = " ".join(["%(prog)s", *COMMANDS[name].usage.removeprefix("PIPELINE").split(), "[flags]"])
    remarks = [f"--help-all shows {len(hidden)} more flags, and the details of these."] if hidden else []
    remarks += ["Beam's own flags, such as --runner, work too."] if name in PIPELINES else []
    _describe(parser, name, in_full, " ".join(remarks))

    actions, groups = [], {}
    for argument in (*shown, *hidden):
        flag = argument.flag
        title = flag.section if in_full else "what most runs need"
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        help = (f"{flag.help} {flag.more}" if in_full else flag.help).replace("%", "%%")
        help = argparse.SUPPRESS if argument in hidden else help
        actions.append(groups[title].add_argument(*argument.names, help=help, **_settings(argument)))
    return actions


def _describe(parser: Parser, name: str, in_full: bool, remark: str) -> None:
    command = COMMANDS[name]
    parser.add_argument("--help-all", action="help", help="show every flag, with its details, and exit")
    more = [*command.more, OF_EVERY_PIPELINE] if name in PIPELINES else command.more
    parser.description = paragraphs(command.purpose, *(more if in_full else ()))
    examples = "".join(f"  {example}\n" for example in command.examples)
    parser.epilog = f"examples:\n{examples}\n{paragraphs(remark)}"


def _settings(argument: Argument) -> dict[str, Any]:
    flag = argument.flag
    if flag.parse is bool:
        return {"action": argparse.BooleanOptionalAction}
    action = "append" if flag.repeats else _LastWins
    settings = {"action": action, "type": _checked(flag.parse), "metavar": flag.metavar, "choices": flag.choices}
    return settings | ({"required": True} if argument.required else {"default": argument.default})


class _LastWins(argparse.Action):
    """Stores a flag's value, and warns if that drops another. It shows neither, since a value may hold a secret."""

    _given = False

    def __call__(self, parser: argparse.ArgumentParser, flags: Any, value: Any, name: str | None = None) -> None:
        if self._given and value != getattr(flags, self.dest):
            advice = " For several windows, give a job file [[view]] tables." * (self.dest in ("window", "slide"))
            advice += " Join several with commas." * (self.metavar == "A,B")
            print(f"rollsieve: warning: {name} is repeated, and only the last counts.{advice}", file=sys.stderr)
        self._given = True
        setattr(flags, self.dest, value)


def _checked(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """argparse shows the message of only one type of error, and has good ones of its own for numbers."""

    def checked(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse if parse in (int, float) else checked


def _window(kind: type[Pipeline], size: str | None, slide: str | None, offset: str | None) -> Window:
    """A length with a unit is time, and a bare number counts events."""
    if size is None:
        size, slide = kind.WINDOW[0], slide or kind.WINDOW[1]
    if offset is not None and (size == "all" or isinstance(length(size), int)):
        raise ValueError("--offset is for time windows")
    if size == "all":
        if not isinstance(every := length(slide or ""), int):
            raise ValueError("--window all needs a --slide that counts events")
        return GrowingWindow(every)
    lengths = [size, slide or size]
    counts = [isinstance(length(each), int) for each in lengths]
    if counts[0] != counts[1]:
        raise ValueError(f"--window {size} and --slide {slide} must both have a unit, or both count events")
    return CountWindow(*map(int, lengths)) if all(counts) else TimeWindow(*lengths, offset=offset or "0s")
