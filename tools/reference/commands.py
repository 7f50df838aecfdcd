"""The page of the commands and their flags. A flag that several commands share is described once."""

from collections import Counter
from collections.abc import Iterable, Iterator

from rollsieve.pipelines.cli.arguments import PER_PIPELINE, PIPELINES, Argument, arguments_of
from rollsieve.pipelines.cli.overview import COMMANDS, OF_EVERY_PIPELINE

from .markdown import UndescribedError, bullets, code, document, link, paragraph

INTRODUCTION = """
    `rollsieve COMMAND --help` shows the flags that most runs need, and `--help-all` shows what this page says of the
    command. `rollsieve --version` prints the release. Flags cannot be abbreviated. `docs/command-line.md` is the guide.
"""
SHARED = "The pipelines `texts`, `sets`, `clicks` and `checkins` all take these, and Beam's flags, such as --runner."


def page() -> str:
    shared = _shared()
    blocks = ["# Commands and flags", paragraph(INTRODUCTION)]
    contents = [f"{link(f'`{name}`', f'rollsieve {name}')}: {command.purpose}" for name, command in COMMANDS.items()]
    blocks.append(bullets([*contents, link("Flags of every pipeline", "Flags of every pipeline")]))
    for name in COMMANDS:
        blocks += _command(name, shared)
    blocks += ["## Flags of every pipeline", paragraph(f"{SHARED} {OF_EVERY_PIPELINE}")]
    for section in dict.fromkeys(argument.flag.section for argument in shared):
        entries = (_entry(argument) for argument in shared if argument.flag.section == section)
        blocks += [f"### {section.capitalize()}", bullets(entries)]
    return document("the flags' declarations in pipelines/", blocks)


def _shared() -> list[Argument]:
    """The flags that all pipelines have, as most of them describe each. A pipeline that differs says so itself."""
    arguments = [argument for name in PIPELINES for argument in arguments_of(name)]
    names, entries = Counter(each.names for each in arguments), Counter(map(_entry, arguments))
    alike = (each for each in arguments if names[each.names] == len(PIPELINES) and entries[_entry(each)] > 2)
    return list({each.names: each for each in alike}.values())


def _command(name: str, shared: list[Argument]) -> Iterator[str]:
    command = COMMANDS[name]
    yield f"## rollsieve {name}"
    yield paragraph(f"{command.purpose} Usage: `{' '.join(['rollsieve', name, *command.usage.split()])} [flags]`")
    yield from map(paragraph, command.more)
    yield code("sh", "\n".join(command.examples))
    if name in PIPELINES:
        yield bullets(_entry(each) for each in arguments_of(name) if _entry(each) not in map(_entry, shared))
        yield paragraph(f"It also takes the {link('flags of every pipeline', 'Flags of every pipeline')}.")
        return
    variants = [arguments_of(name, each) for each in PIPELINES] if name in PER_PIPELINE else [arguments_of(name)]
    arguments = [argument for variant in variants for argument in variant]
    elsewhere = {_entry(argument) for pipeline in PIPELINES for argument in arguments_of(pipeline)}
    yield bullets(dict.fromkeys(_entry(each) for each in arguments if _entry(each) not in elsewhere))
    if borrowed := _names(each for each in arguments if _entry(each) in elsewhere):
        which = "those of these flags that its pipeline has" if name in PER_PIPELINE else "these flags of the pipelines"
        yield paragraph(f"It also takes {which}: {borrowed}.")


def _names(arguments: Iterable[Argument]) -> str:
    return ", ".join(dict.fromkeys(argument.names[0] for argument in arguments))


def _entry(argument: Argument) -> str:
    flag, name = argument.flag, argument.names[0]
    if not flag.help or flag.help.lstrip().startswith("Default:"):
        raise UndescribedError(f"{name} has no help that says what it is for")
    if not name.startswith("-"):
        forms = [flag.metavar]
    elif flag.parse is bool:
        forms = [name, f"--no-{name[2:]}"]
    else:
        value = "|".join(flag.choices) if flag.choices else flag.metavar or name[2:].upper()
        forms = [f"{each} {value}" for each in argument.names]
    return f"{', '.join(f'**`{form}`**' for form in forms)}: {flag.help} {flag.more}"
