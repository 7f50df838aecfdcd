"""The page of the public names.

It shows no annotation and nothing that Beam's classes define, so it is the same under every Python and Beam.
"""

import dataclasses
import importlib
import inspect
import re
from collections.abc import Iterator, Sequence
from types import FunctionType
from typing import Any, get_args

import apache_beam as beam

from rollsieve import Objective

from .markdown import WIDTH, UndescribedError, bullets, code, document, link, paragraph

PACKAGES = ("rollsieve", "rollsieve.transforms", "rollsieve.pipelines")
INTRODUCTION = """
    Every public name, with its arguments, methods and fields. `help()` shows the same. A duration is a timedelta, or a
    text such as "90s" or "1h30m" with the units ms, s, m, h, d and w. `docs/library.md` is the guide.
"""
_TITLES = {"Args": "Arguments", "Attributes": "Fields", "Raises": "Raises"}


def page() -> str:
    packages = [importlib.import_module(name) for name in PACKAGES]
    contents = (
        f"{link(f'`{each.__name__}`', each.__name__)}: {', '.join(link(name, name) for name in each.__all__)}"
        for each in packages
    )
    blocks = ["# Python reference", paragraph(INTRODUCTION), bullets(contents)]
    for package in packages:
        blocks += [f"## {package.__name__}", *map(paragraph, package.__doc__.split("\n\n"))]
        for name in package.__all__:
            blocks += described(name, getattr(package, name))
    return document("the docstrings", blocks)


class Docstring:
    """One in Google's style: paragraphs, sections such as `Args:`, and a doctest."""

    def __init__(self, name: str, thing: Any) -> None:
        # A class inherits no description, and those that dataclasses and named tuples make up say nothing.
        text = inspect.cleandoc(thing.__doc__ or "") if inspect.isclass(thing) else inspect.getdoc(thing)
        if not text or text.startswith(f"{name.rpartition('.')[2]}("):
            raise UndescribedError(f"{name} has no docstring")
        prose, prompt, example = text.partition(">>>")
        self.example = prompt + example
        self.blocks = prose.strip().split("\n\n")

    def section(self, title: str) -> list[str]:
        """The names that it describes."""
        entries = (entry for block in self.blocks if block.startswith(f"{title}:\n") for entry in _entries(block))
        return [name for names, _ in entries for name in names]

    def markdown(self) -> Iterator[str]:
        for block in self.blocks:
            if title := _TITLES.get(block.partition(":\n")[0]):
                yield f"{title}:"
                yield bullets(f"{', '.join(f'**`{n}`**' for n in names)}: {text}" for names, text in _entries(block))
            elif block.startswith("- "):
                yield bullets(re.split(r"^- ", block, flags=re.MULTILINE)[1:])
            else:
                yield paragraph(block)
        if self.example:
            yield code("pycon", self.example)


def _entries(section: str) -> list[tuple[list[str], str]]:
    found = re.findall(r"^    (\S[^:]*): +(\S.*(?:\n {8}.*)*)", section, re.MULTILINE)
    return [(names.split(", "), text) for names, text in found]


def described(name: str, thing: Any, outer: Docstring | None = None) -> Iterator[str]:
    """The entry of a class, function or property. A class may leave arguments to the `outer` one that holds it."""
    docstring = Docstring(name, thing)
    is_member = "." in name and not inspect.isclass(thing)
    yield f"{'####' if is_member else '###'} {name}"

    fields, parameters = _fields(thing), _parameters(thing)
    if is_result := bool(fields) and not docstring.section("Args"):  # which users read, and do not make
        parameters = None
    _require(name, "field", [*(fields if is_result else ()), *_constants(thing)], docstring.section("Attributes"))
    if parameters is not None:
        own, inherited = docstring.section("Args"), outer.section("Args") if outer else []
        _require(name, "argument", _argument_names(parameters, own), own, inherited)
        if not (is_member or outer or docstring.example):
            raise UndescribedError(f"{name} has no example")
        yield code("text", _signature(name.rpartition(".")[2] if is_member else name, parameters))
    if forms := _forms(thing):
        taken = [each for form in forms for each in _argument_names(_parameters(form), [])]
        _require(name, "argument", taken, docstring.section("Args"), elsewhere=taken)
    yield from docstring.markdown()
    if outer:
        holder = name.partition(".")[0]
        yield paragraph(f"The arguments that are not described here are under {link(f'`{holder}`', holder)}.")
    for member in _members(thing):
        value = getattr(thing, member)
        yield from described(f"{name}.{member}", value, docstring if inspect.isclass(value) else None)


def _require(name: str, kind: str, actual: list[str], own: list[str], elsewhere: Sequence[str] = ()) -> None:
    if missing := [each for each in actual if each not in (*own, *elsewhere)]:
        raise UndescribedError(f"{name} does not describe its {kind} {missing[0]}")
    if stale := [each for each in own if each not in actual]:
        raise UndescribedError(f"{name} describes the {kind} {stale[0]}, which it does not have")


def _fields(thing: Any) -> list[str]:
    if dataclasses.is_dataclass(thing):
        return [each.name for each in dataclasses.fields(thing)]
    return list(getattr(thing, "_fields", ()))


def _constants(thing: Any) -> list[str]:
    return [name for name in vars(thing) if re.fullmatch("[A-Z][A-Z_]*", name)] if inspect.isclass(thing) else []


def _forms(thing: Any) -> list[type]:
    """The classes inside a class, as `PerKey` is inside `RollingSummary`."""
    return [each for each in vars(thing).values() if inspect.isclass(each)] if inspect.isclass(thing) else []


def _parameters(thing: Any) -> list[inspect.Parameter] | None:
    """None for what a user does not call."""
    if isinstance(thing, property) or _forms(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return None
    function = thing.__init__ if inspect.isclass(thing) else thing
    if function is object.__init__:
        return []
    return [each for each in inspect.signature(function).parameters.values() if each.name != "self"]


def _argument_names(parameters: list[inspect.Parameter], described: list[str]) -> list[str]:
    """`**options: Unpack[Keys]` stands for the keys, unless it is described as a whole."""
    names = []
    for each in parameters:
        if each.kind is not each.VAR_KEYWORD:
            names.append(each.name)
        elif f"**{each.name}" in described or not get_args(each.annotation):
            names.append(f"**{each.name}")
        else:
            names += get_args(each.annotation)[0].__annotations__
    return names


def _signature(name: str, parameters: list[inspect.Parameter]) -> str:
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    lines = [f"{name}("]
    for part in re.split("(?<=,) ", str(bare)[1:]):
        if len(lines[-1]) + len(part) >= WIDTH:
            lines.append(" " * 3)
        lines[-1] += part if lines[-1].endswith("(") else f" {part}"
    return "\n".join(lines)


def _members(thing: Any) -> list[str]:
    """The methods, properties and inner classes that are for users.

    Transforms and built-in objectives have further ones with no underscore, which Beam and the other packages call.
    """
    if not inspect.isclass(thing):
        return []
    if issubclass(thing, beam.PTransform):
        return ["with_outputs"] if hasattr(thing, "with_outputs") else []
    if issubclass(thing, Objective) and thing is not Objective:
        return ["value"] if inspect.getdoc(thing.value) != inspect.getdoc(Objective.value) else []
    kinds = (type, property, classmethod, staticmethod, FunctionType)
    ours = (each for each in thing.__mro__ if each.__module__ == thing.__module__)
    return [name for each in ours for name, value in vars(each).items() if name[0] != "_" and isinstance(value, kinds)]
