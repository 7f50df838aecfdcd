"""What the two pages share."""

import re
import textwrap
from collections.abc import Iterable

WIDTH = 120


class UndescribedError(ValueError):
    """A part of the public interface has no description, or a description has no such part."""


def document(source: str, blocks: Iterable[str]) -> str:
    notice = f"<!-- `make reference` writes this page from {source}. Edit those, and not this. -->"
    return "\n\n".join([notice, *filter(None, blocks)]) + "\n"


def paragraph(text: str, first: str = "", others: str = "") -> str:
    """Flags become code, and the names of the manual's pages become links."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"--[a-z][a-z_-]*", r"`\g<0>`", prose) for prose in parts[::2]]
    text = re.sub(r"`docs/([\w-]+\.md)`", r"[\1](../\1)", "`".join(parts))
    # A line that began with a lone sign, or with "1.", would start a list.
    text = re.sub(r" (?=([-+*>]|1[.)]) )", "\0", text)
    breaks = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(text, WIDTH, initial_indent=first, subsequent_indent=others, **breaks).replace("\0", " ")


def bullets(texts: Iterable[str]) -> str:
    return "\n".join(paragraph(text, "- ", "  ") for text in texts)


def code(language: str, text: str) -> str:
    return f"```{language}\n{text}\n```"


def link(text: str, heading: str) -> str:
    """To a heading of the same page, by GitHub's rule."""
    return f"[{text}](#{re.sub(r'[^a-z0-9_ -]', '', heading.lower()).replace(' ', '-')})"
