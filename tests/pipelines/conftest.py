import json
from pathlib import Path
from typing import NamedTuple

import pytest

from rollsieve.pipelines.cli import main


class Run(NamedTuple):
    status: int
    summaries: list
    rejects: list
    stderr: str


def _lines(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()] if path.exists() else []


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Runs a command on a file of the given content. The command names FnApiRunner itself."""
    monkeypatch.chdir(tmp_path)

    def run(command, content, *flags):
        if content is not None:
            Path("in.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        named = {str(flag).partition("=")[0] for flag in flags}
        files = [flag for flag in ("--input=in.txt", "--output=out.jsonl") if flag.partition("=")[0] not in named]
        try:
            status = main([command, *files, *flags])
        except SystemExit as stop:
            status = stop.code
        return Run(status, _lines(Path("out.jsonl")), _lines(Path("out.rejects.jsonl")), capsys.readouterr().err)

    return run
