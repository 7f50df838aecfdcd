"""The tutorial's live job, on a real broker and on the stand-in that it offers."""

import re
import runpy
import sys
from contextlib import ExitStack
from urllib.request import ProxyHandler, build_opener

import pytest

from support import tutorial
from support.live import lines_of, rollsieve, start
from support.services import Process


def said(summaries):
    return [summary for summary in summaries if summary["window_end"] <= "2024-05-01T11:50:00Z"]


@pytest.mark.parametrize("real", [True, False], ids=["real", "stand-in"])
def test_the_live_job_gives_the_summaries_of_the_file(real, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tutorial.save_scripts(tmp_path)
    runpy.run_path("tickets.py")
    [of_file] = (words for words, _ in tutorial.steps("From a file to a report") if "--output" in words)
    rollsieve(*of_file[1:])
    expected = said(lines_of(tmp_path / "said.jsonl"))
    assert len(expected) == 17

    broker, replay, watch, job = (
        [word for word in words[1:] if word != "&"] for words, _ in tutorial.steps(tutorial.LIVE)
    )
    with ExitStack() as running:
        if real:
            servers = request.getfixturevalue("kafka").servers
        else:
            stand_in = running.enter_context(Process([sys.executable, *broker], tmp_path / "broker.log"))
            servers = stand_in.wait_for(lambda: re.search(r"export KAFKA=(\S+)\n", stand_in.text()), "its address")[1]
        replay, job = ([word.replace("$KAFKA", servers) for word in words] for words in (replay, job))
        rollsieve(*replay, "--speed=100000")
        watching, live = (running.enter_context(start(tmp_path, *words)) for words in (watch, job))
        live.wait_for(lambda: len(lines_of(tmp_path / "live.jsonl")) >= len(expected), "the summaries")
        assert lines_of(tmp_path / "live.jsonl") == expected

        address = watching.wait_for(lambda: re.search(r"(http://\S+)\n", watching.text()), "its address")[1]
        with build_opener(ProxyHandler({})).open(address) as page:
            assert b"live.jsonl" in page.read()
