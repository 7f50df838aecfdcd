"""How an option is declared: once, as a field of a dataclass.

The field is a transform's keyword argument, and the command line makes a flag and a job file's key of it.
"""

import codecs
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

from rollsieve.time_patterns import expression
from rollsieve.times import from_iso


@dataclass(frozen=True)
class Flag:
    """How the command line takes an option, and how the help and the reference describe it.

    Attributes:
        section: Its heading in `--help-all`. A command takes the options of some sections.
        help: What it is for, in a sentence or two. `--help` and a transform's docstring show only this.
        parse: Makes the value from text, or raises `ValueError`. `bool` makes a switch.
        repeats: Whether the flag may be given several times, which makes a list.
        more: Its rules and edge cases, which `--help-all` and the reference add.
    """

    section: str
    help: str
    metavar: str | None = None
    parse: Callable[[str], Any] = str
    choices: Sequence[str] | None = None
    more: str = ""
    repeats: bool = False


def option(section: str, help: str, metavar: str | None = None, *, default: Any = None, **details: Any) -> Any:
    """`details` are the further fields of its `Flag`."""
    if isinstance(default, bool):
        details["parse"] = bool
    elif default:
        help += f" Default: {default}."
    return field(default=default, metadata={Flag: Flag(section, help, metavar, **details)})


def column(help: str, more: str = "") -> Any:
    """An option that names the column of a role."""
    return option("columns", help, "FIELD", more=more)


def flags_of(kind: Any) -> dict[str, Flag]:
    """Those fields of the dataclass `kind` that were declared with `option`, by name."""
    return {each.name: each.metadata[Flag] for each in fields(kind) if Flag in each.metadata}


def options_of(kind: Any, source: object) -> dict[str, Any]:
    """Those fields of the dataclass `kind` that `source` has a value for, by name."""
    found = {each.name: getattr(source, each.name, None) for each in fields(kind)}
    return {name: value for name, value in found.items() if value is not None}


def encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(f"{name} is not a known text encoding") from None


def time_format(pattern: str) -> str:
    expression(pattern)
    return pattern


def year(text: str) -> int:
    if not re.fullmatch(r"(19|2\d)\d\d", text):
        raise ValueError(f"{text} is not a year such as 2024")
    return int(text)


def moment(text: str) -> datetime | str:
    try:
        return from_iso(text)
    except ValueError:
        return text


def positive(text: str) -> float:
    if not re.fullmatch(r"[\d.]+(e-?\d+)?", text) or not float(text) > 0:
        raise ValueError(f"{text} is not a positive number")
    return float(text)


def finite(text: str) -> float:
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d\d?)?", text):
        raise ValueError(f"{text} is not a number")
    return float(text)


def count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ValueError(f"{text} is not a positive whole number")
    return int(text)


def length(text: str) -> int | str:
    """A bare number counts events, and anything else is a time."""
    return int(text) if re.fullmatch(r"-?\d+(_\d+)*", text) else text


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")] if text else []
