"""The tutorial's commands print what it shows. tests/engines/test_tutorial_live.py has the part that needs Kafka."""

import runpy
import sys

import pytest

from rollsieve.pipelines.cli import main
from support import tutorial


@pytest.mark.parametrize("section", [section for section in tutorial.SECTIONS if section != tutorial.LIVE])
def test_the_commands_print_what_the_page_shows(section, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "120")
    tutorial.save_scripts(tmp_path)
    runpy.run_path("tickets.py")
    steps = tutorial.steps(section)
    assert any(shown for _, shown in steps)
    for (program, *arguments), shown in steps:
        if program == "python":
            monkeypatch.setattr(sys, "argv", arguments)
            runpy.run_path(*arguments)
        else:
            assert (program, main(arguments)) == ("rollsieve", 0)
        printed = capfd.readouterr().out
        assert shown in printed, f"{program} {' '.join(arguments)} now prints:\n{printed}"
