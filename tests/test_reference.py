"""docs/reference/ is what the generator makes of today's code, and the generator refuses what is not described."""

import argparse
import dataclasses
import re
from typing import TypedDict, Unpack

import pytest

from reference import FOLDER, PAGES, python
from reference.markdown import UndescribedError
from rollsieve.pipelines.cli import arguments, flags
from rollsieve.pipelines.options import Flag


@pytest.mark.parametrize("name", PAGES)
def test_the_committed_page_is_current(name):
    assert (FOLDER / name).read_text("utf-8").splitlines() == PAGES[name]().splitlines(), "run: make reference"


def flags_in(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for inner in action.choices.values():
                yield from flags_in(inner)
        elif not isinstance(action, argparse._HelpAction | argparse._VersionAction):
            yield from action.option_strings


def test_the_page_describes_exactly_the_flags_that_the_parser_takes():
    described = re.findall(r"\*\*`(-[\w-]+)", (FOLDER / "commands.md").read_text("utf-8"))
    assert set(described) == set(flags_in(flags._build_parser(in_full=False)))


@pytest.mark.parametrize("help", ["", " Default: 3."])
def test_a_flag_without_help_is_refused(help, monkeypatch):
    monkeypatch.setattr(arguments, "_DEMO", [arguments.Argument(("--mute",), Flag("general", help))])
    with pytest.raises(UndescribedError, match="--mute has no help"):
        PAGES["commands.md"]()


class Keys(TypedDict):
    depth: int


class Well:
    """A well.

    Args:
        width: How wide.
        depth: How deep.

    >>> Well(1)
    """

    def __init__(self, width, **keys: Unpack[Keys]): ...

    def draw(self, litres):
        """Draws water.

        Args:
            litres: How much.
        """


@pytest.mark.parametrize(
    ("thing", "old", "new", "complaint"),
    [
        (Well, Well.__doc__, "", "Well has no docstring"),
        (Well, "width: How wide.", "width:", "Well does not describe its argument width"),
        (Well, "depth: How deep.", "", "Well does not describe its argument depth"),
        (Well, "depth:", "depth, age:", "Well describes the argument age, which it does not have"),
        (Well, ">>> Well(1)", "", "Well has no example"),
        (Well.draw, Well.draw.__doc__, "", "Well.draw has no docstring"),
        (Well.draw, "litres:", "pints:", "Well.draw does not describe its argument litres"),
    ],
    ids=["class", "argument", "keyword", "stale", "example", "method", "renamed"],
)
def test_a_gap_in_a_docstring_is_refused(thing, old, new, complaint, monkeypatch):
    assert "Well(width, **keys)" in "".join(python.described("Well", Well))
    monkeypatch.setattr(thing, "__doc__", thing.__doc__.replace(old, new))
    with pytest.raises(UndescribedError, match=complaint):
        list(python.described("Well", Well))


@pytest.mark.parametrize(
    ("namespace", "complaint"),
    [({}, "Bucket has no docstring"), ({"__doc__": "A bucket."}, "Bucket does not describe its field litres")],
)
def test_a_result_must_describe_its_fields(namespace, complaint):
    with pytest.raises(UndescribedError, match=complaint):
        list(python.described("Bucket", dataclasses.make_dataclass("Bucket", ["litres"], namespace=namespace)))
