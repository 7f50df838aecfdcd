"""What a run says when its output is not what was asked for, or cannot be written."""

import errno
import os
import resource
import subprocess
import sys

import pytest

from rollsieve.tables.errors import FileError
from rollsieve.transforms.files.growing import AppendedFile
from rollsieve.transforms.files.writing import write_lines
from rollsieve.transforms.live.messages import Outgoing

COMMAND = [sys.executable, "-m", "rollsieve.pipelines"]
needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


@pytest.mark.parametrize(
    ("name", "warns"),
    [("top.parquet", True), ("top.CSV", True), ("top.csv.gz", True), ("top.avro", False), ("top", False)],
)
def test_an_output_that_is_named_like_another_format_gets_a_warning(run, name, warns):
    result = run("sets", "a b\nb c\n", f"--output={name}")
    assert (result.status, "JSON Lines (.jsonl) or Avro (.avro)" in result.stderr) == (0, warns)


def test_a_flag_for_topics_is_not_passed_over_in_silence(run):
    said = run("sets", "a b\nb c\n", "--start=earliest", "--accept-gaps").stderr
    assert [line.split()[2] for line in said.splitlines() if "has no effect" in line] == ["--start", "--accept-gaps"]


@pytest.mark.parametrize(("limit", "place"), [(100, "in {} (TMPDIR)"), (100_000, "{}/out.jsonl")])
def test_a_disk_that_fills_under_a_file_run_gives_one_line(tmp_path, limit, place):
    (tmp_path / "in.txt").write_text("disk is full\n" * 400)
    done = subprocess.run(
        [*COMMAND, "texts", "--input=in.txt", "--window=10", "--slide=1", "--output=out.jsonl"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert (done.returncode, done.stderr) == (1, f"rollsieve: cannot write {place.format(tmp_path)}: File too large\n")
    assert os.listdir(tmp_path) == ["in.txt"]


@needs_full_device
def test_a_full_disk_behind_a_followed_pipe_gives_one_line(tmp_path):
    command = [*COMMAND, "texts", "--input=-", "--window=5"]
    with (
        open("/dev/full", "wb") as full,
        subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=full, stderr=subprocess.PIPE, cwd=tmp_path) as job,
    ):
        job.stdin.write(b"disk is full\n" * 20)
        assert job.stderr.read().decode().splitlines() == [
            "rollsieve: columns: text=line",
            "rollsieve: cannot write standard output: No space left on device",
        ]
    assert job.returncode == 1


def test_a_log_that_speaks_of_a_full_disk_is_not_taken_for_one(run):
    result = run("texts", "OSError: [Errno 28] No space left on device\n" * 30, "--window=1h")
    assert "begin with no time of a known form" in result.stderr


def test_a_write_that_fails_leaves_no_half_line_for_a_retry_to_follow(tmp_path):
    def half(file, lines):
        file.write(b"sec")
        raise OSError(errno.ENOSPC, "No space left on device")

    name = str(tmp_path / "out")
    AppendedFile(name, write_lines).write([Outgoing(None, b"first", {})])
    with pytest.raises(FileError, match="out: No space left"):
        AppendedFile(name, half).write([Outgoing(None, b"second", {})])
    assert (tmp_path / "out").read_bytes() == b"first\n"
