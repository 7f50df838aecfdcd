"""docs/tutorial.md as steps that a test can follow."""

import re
import shlex
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text()
LIVE = "The same job, live from Kafka"
SECTIONS = dict(re.findall(r"^## (.+?)\n(.*?)(?=^## |\Z)", PAGE, re.MULTILINE | re.DOTALL))


def save_scripts(folder):
    for name, code in re.findall(r"Save\s+this\s+as\s+`(\S+)`.*?```python\n(.*?)```", PAGE, re.DOTALL):
        (folder / name).write_text(code)


def steps(section):
    """Each command's words, and what the page shows of its output."""
    found = []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", SECTIONS[section], re.DOTALL):
        if language == "sh":
            found += [(shlex.split(line), "") for line in block.splitlines()]
        elif language == "text":
            found[-1] = (found[-1][0], block)
    return found
