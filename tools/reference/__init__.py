"""Makes docs/reference/ from the public docstrings and the flags. `make reference` runs it."""

from pathlib import Path

from . import commands, python

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
PAGES = {"python.md": python.page, "commands.md": commands.page}
