"""What `replay texts` publishes. tests/engines replays to real brokers."""

import json
from types import SimpleNamespace

import pytest

from rollsieve.pipelines.cli import main
from rollsieve.pipelines.job import endpoints

EARLY, LATE = "2024-03-05T10:00:00Z", "2024-03-05T10:00:01Z"


@pytest.fixture
def replay(tmp_path, monkeypatch):
    def replay(text, *flags):
        sent = []
        sink = SimpleNamespace(write=lambda messages: sent.extend(messages) or [])
        monkeypatch.setattr(endpoints, "topic_sink", lambda *_, **__: sink)
        (tmp_path / "in").write_text(text)
        status = main(["replay", "texts", f"--input={tmp_path / 'in'}", "--output=kafka://127.0.0.1:1/t", *flags])
        return status, [json.loads(message.value) for message in sent]

    return replay


@pytest.mark.parametrize("flags", [[], ["--speed=1000"]])
def test_a_table_of_texts_goes_in_order_of_time(replay, flags):
    published = [{"text": "disk is full", "time": EARLY}, {"text": "user has left", "time": LATE}]
    assert replay(f"time,text\n{LATE},user has left\n{EARLY},disk is full\n", *flags) == (0, published)


@pytest.mark.parametrize("flags", [[], ["--speed=1000"]])
def test_a_log_goes_by_the_times_with_which_its_lines_begin(replay, flags):
    late, untimed, early = f"{LATE} INFO user has left", "and is not missed", f"{EARLY} WARN disk is full"
    published = [{"line": early, "time": EARLY}, {"line": late, "time": LATE}, {"line": untimed, "time": LATE}]
    assert replay(f"{late}\n{untimed}\n{early}\n", *flags) == (0, published)


def test_lines_without_times_keep_their_order_and_have_no_speed(replay, capfd):
    text = "user has left\ndisk is full\n"
    assert replay(text) == (0, [{"line": "user has left"}, {"line": "disk is full"}])
    assert replay(text, "--speed=10") == (1, [])
    said = capfd.readouterr().err
    assert "--time-format" in said
    assert "--rate" in said
    assert "--window" not in said
