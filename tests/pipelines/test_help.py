import re
import shlex
import subprocess
import sys

import pytest

import rollsieve
from rollsieve.pipelines.cli import main
from rollsieve.pipelines.cli.arguments import PER_PIPELINE, PIPELINES
from rollsieve.pipelines.cli.flags import parse_flags
from rollsieve.pipelines.cli.overview import COMMANDS

LEAVES = [
    *(name for name in COMMANDS if name not in PER_PIPELINE),
    *(f"{a} {b}" for a in PER_PIPELINE for b in PIPELINES),
]


@pytest.fixture
def printed(capsys, monkeypatch):
    def run(line):
        with pytest.raises(SystemExit) as exit:
            main(line.split())
        assert exit.value.code == 0
        return capsys.readouterr().out

    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setenv("NO_COLOR", "1")
    return run


def listed(help):
    return [name for name in re.findall(r"^  (?:-\w[^,\n]*, )?(--[\w-]+)", help, re.MULTILINE) if "help" not in name]


@pytest.mark.parametrize("command", LEAVES)
def test_help_is_short_and_says_how_many_more_flags_there_are(command, printed):
    brief, whole = printed(f"{command} --help"), printed(f"{command} --help-all")
    assert 0 < len(listed(brief)) <= 12
    assert len(brief.splitlines()) <= 45
    more = set(listed(whole)) - set(listed(brief))
    assert re.findall(r"--help-all shows (\d+) more flags", brief) == [str(len(more))] * bool(more)


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_a_pipeline_shows_a_dozen_flags_and_its_input_first(pipeline, printed):
    names = listed(printed(f"{pipeline} -h"))
    assert (len(names), names[0]) == (12, "--input")


def test_a_flag_that_help_leaves_out_still_works(printed):
    assert "--steady" not in printed("sets --help")
    assert parse_flags(["sets", "--input=-", "--steady=0.02"])[0].steady == 0.02


@pytest.mark.parametrize("example", [example for command in COMMANDS.values() for example in command.examples])
def test_the_examples_use_only_our_flags(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.toml").write_text('input = "posts.csv"')
    assert parse_flags(shlex.split(example.rpartition("rollsieve ")[2]))[1] == []


def test_version_prints_the_release(printed):
    assert printed("--version") == f"rollsieve {rollsieve.__version__}\n"


def test_the_list_of_commands_does_without_arrow():
    command = [sys.executable, "-X", "importtime", "-m", "rollsieve.pipelines", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in result.stdout for name in COMMANDS)
    assert "rollsieve.pipelines.cli.overview" in result.stderr
    assert "pyarrow" not in result.stderr
