"""How a terminal shows the lines of a log."""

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
