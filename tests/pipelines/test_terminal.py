"""What a person at a terminal is shown."""

import os
import sys
from types import SimpleNamespace

import pytest

from rollsieve.pipelines import terminal
from rollsieve.pipelines.cli import main
from rollsieve.tables.infer.lines import without_leading_time


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2024-03-05 10:00:01,123 ERROR disk full", "ERROR disk full"),
        ("2024-03-05T10:00:01Z - disk full", "disk full"),
        ("[2024-03-05 10:00:01] [db] disk full", "[db] disk full"),
        ("WARN 2024-03-05 10:00:01 disk full", "WARN disk full"),
        ("Mar  5 10:00:01 gate sshd[7]: refused", "gate sshd[7]: refused"),
        ('time="2024-03-05T10:00:01Z" level=info', "level=info"),
        ("4/13/24, 1:10 PM - Ann: hello", "Ann: hello"),
        ("2024-03-05 10:00:01 -5 degrees", "-5 degrees"),
        ("2024-03-05 10:00:01", "2024-03-05 10:00:01"),
        ("the disk was full at 2024-03-05 10:00:01", "the disk was full at 2024-03-05 10:00:01"),
    ],
)
def test_only_a_leading_time_is_left_out(line, message):
    assert without_leading_time(line) == message


@pytest.mark.parametrize(
    ("time", "flags"),
    [("2024-03-05 10:00:01", ["--window=10"]), ("05_03_2024 10h00", ["--window=1h", "--time-format=%d_%m_%Y %Hh%M"])],
)
def test_a_pick_is_shown_without_its_time(tmp_path, monkeypatch, capfd, time, flags):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(terminal, "wants_table", lambda output: True)
    (tmp_path / "app.log").write_text(f"{time} the disk is full\n" * 3)
    assert main(["texts", "--input=app.log", *flags]) == 0
    assert capfd.readouterr().out.splitlines()[1].strip() == "3  the disk is full"


def test_a_row_that_is_cut_says_so():
    assert [terminal.clipped("order 2447", width) for width in (10, 9)] == ["order 2447", "order ..."]


@pytest.mark.parametrize(("group", "drawn"), [(os.getpgrp(), True), (os.getpgrp() + 1, False)], ids=["front", "back"])
def test_a_background_job_draws_no_progress_bar(monkeypatch, group, drawn):
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(isatty=lambda: True, fileno=lambda: 2, write=len, flush=int))
    monkeypatch.setattr(os, "tcgetpgrp", lambda descriptor: group)
    with terminal.progress("rows"):
        assert bool(terminal._BARS) == drawn
