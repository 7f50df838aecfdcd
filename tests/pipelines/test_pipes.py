"""Pipes. `texts` follows one that stays open, and the other pipelines wait for its end."""

import json
import os
import random
import signal
import subprocess
import sys
import threading
import tracemalloc
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from rollsieve import CountWindow, Exemplars, TimeWindow
from rollsieve.operators import feeder
from rollsieve.operators.config import END, OperatorConfig
from rollsieve.operators.feeder import InProcess
from rollsieve.operators.packing import buffer
from rollsieve.operators.packing.packer import EventColumns, Problems, pack
from rollsieve.pipelines.inputs import pipe
from rollsieve.pipelines.inputs.pipe import LogWatermark
from rollsieve.pipelines.job import file_run
from rollsieve.settings import Settings
from rollsieve.times import UNTIMED
from support.services import wait_for

WORDS = ["disk is full", "user left\n\tat the door", "card refused, twice"]
LINES = [f"2024-03-05 10:{n // 20:02}:{n % 20 * 3:02} {random.Random(n).choice(WORDS)} {n}\n" for n in range(205)]
RECORDS = [json.dumps({"time": line[:19], "host": len(line) % 2, "message": line[20:]}) + "\n" for line in LINES]
TABLE = ["time,message\n", *(f'{line[:19]},"{line[20:]}"\n' for line in LINES)]


def lines_of(path):
    return [json.loads(line) for line in path.read_bytes().split(b"\n")[:-1]] if path.exists() else []


@pytest.fixture
def follow(tmp_path):
    started = []

    def follow(*flags):
        command = [sys.executable, "-m", "rollsieve.pipelines", "texts", "--input=-", *flags]
        with (tmp_path / "stdout").open("wb") as stdout:
            started.append(subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=stdout, cwd=tmp_path))
        return started[-1], lambda: lines_of(tmp_path / "stdout")

    yield follow
    for process in started:
        with process:
            process.kill()


@pytest.mark.parametrize(
    ("lines", "flags", "due", "interrupted"),
    [
        (LINES, ["--window=50", "--slide=20"], 5, True),
        (LINES, ["--window=3m", "--slide=1m", "--rising=1m"], 4, False),
        (RECORDS, ["--window=150s", "--slide=1m", "--key=host"], 8, True),
        (TABLE, ["--window=2m"], 2, False),
    ],
    ids=["count", "time", "JSON Lines", "table"],
)
def test_summaries_come_as_windows_close_and_are_those_of_the_file(run, follow, lines, flags, due, interrupted):
    process, summaries = follow(*flags, "--patience=0s")
    process.stdin.write("".join(lines[:100]).encode())
    expected = run("texts", "".join(lines), *flags).summaries
    wait_for(lambda: len(summaries()) >= due, "the closed windows")
    process.stdin.write("".join(lines[100:]).encode())
    process.send_signal(signal.SIGINT) if interrupted else process.stdin.close()
    assert process.wait(300) == 130 * interrupted
    assert sorted(summaries(), key=lambda summary: summary["key"] or "") == expected


def test_a_piped_file_may_be_in_any_order(run, follow):
    content = "".join(reversed(LINES))
    process, summaries = follow("--window=1m")
    process.communicate(content.encode(), 300)
    assert summaries() == run("texts", content, "--window=1m").summaries


def test_a_silent_log_closes_its_window_and_a_late_line_is_rejected(follow, tmp_path):
    process, summaries = follow("--window=1s", "--patience=1s")
    line = f"{datetime.now(UTC):%FT%TZ} disk is full\n".encode()
    process.stdin.write(line + b"2999-01-01T00:00:00Z from the future\n" + line)
    wait_for(summaries, "the window")
    process.communicate(line, 300)
    assert [summary["events"] for summary in summaries() if summary["events"]] == [2, 1]
    [reject] = lines_of(tmp_path / "rollsieve.rejects.jsonl")
    assert (reject["line"], reject["cause"][:4]) == (4, "late")


@pytest.fixture
def run_on_pipe(run, monkeypatch):
    """Runs a command on a named pipe, which it reads a few lines at a time."""
    monkeypatch.setattr(pipe, "CHUNK", 3000)

    def run_on_pipe(command, content, *flags):
        os.mkfifo("pipe")
        feeder._WARNED.clear()  # as in a process of its own
        threading.Thread(target=Path("pipe").write_text, args=[content], daemon=True).start()
        with monkeypatch.context() as patch:
            if command == "texts":
                patch.delattr(file_run, "run")  # it must be followed
            return run(command, None, "--input=pipe", *flags)

    return run_on_pipe


def rows_with_pauses(chance):
    """In order of time. A few are unusable: one in fifty to the decoder, and one to the operator."""
    time, words = 1_700_000_000, ["disk", "full", "user", "left", "card", "refused", "queue", "slow"]
    for number in range(500):
        time += 200 if chance.random() < 0.02 else chance.choice([0, 1, 2])
        tags, place = chance.sample(words, 3), chance.randrange(12)
        row = {"id": f"e{number:03}", "time": time, "host": chance.choice("aaaaabbc"), "cost": chance.randint(1, 3)}
        row |= {"message": " ".join(tags), "tags": tags, "x": chance.random(), "y": chance.random()}
        row |= {"user": chance.randrange(40), "place": place, "lat": 50 + place / 10, "lon": 8}
        row |= {"host": "h" * 70_000} if number == 333 else {}
        yield "{broken\n" if number % 50 == 49 else json.dumps(row) + "\n"


WINDOWS = [
    ["--window=2m"],
    ["--window=150s", "--slide=1m", "--lateness=30s"],
    ["--window=60", "--slide=25"],
    ["--window=20", "--slide=10", "--idle-timeout=1m"],
]
EXTRAS = ["--key=host", "--keep=user", "--names=names.csv", "--steady=0.05", "--one-per-id", "--quota=host=1"]
EXTRAS += ["--cost=cost --budget=4", "--given=given.jsonl", "--key-groups=2"]
OWN_FLAGS = {
    "texts": ["--sample=8", "--no-themes", ""],
    "sets": ["--tokens=tags", "--tokens=tags --objective=exemplars", "--tokens=tags --objective=reach --id=place"],
    "clicks": ["--features=x,y", "--features=x,y --objective=exemplars", "--user=user --id=place"],
    "checkins": ["--objective=exemplars", "--objective=logdet", "--objective=reach"],
}


@pytest.mark.parametrize(
    ("command", "seed"), [(command, seed) for command in OWN_FLAGS for seed in range(12 if command == "texts" else 3)]
)
def test_a_pipe_gives_what_its_file_gives(run, run_on_pipe, command, seed):
    chance = random.Random(f"{command} {seed}")
    lines = list(rows_with_pauses(chance))
    Path("given.jsonl").write_text("".join(lines[:3]))
    Path("names.csv").write_text("id,name\n" + "".join(f"e{n:03},event {n}\n{n},place {n}\n" for n in range(500)))
    chosen = [OWN_FLAGS[command][seed % 3], *(extra for extra in EXTRAS if chance.random() < 0.5)]
    flags = ["--k=3", *chance.choice(WINDOWS), *" ".join(chosen).split()]

    def outcome(result):
        assert result.status == 0, result.stderr
        summaries = sorted(result.summaries, key=lambda summary: (summary["key"] or "", summary["id"]))
        told = [line for line in result.stderr.splitlines() if "summarized" in line or "warning" in line]
        return summaries, sorted((reject["line"], reject["cause"], reject["row"]) for reject in result.rejects), told

    feeder._WARNED.clear()
    of_file = outcome(run(command, "".join(lines), *flags))
    assert len(of_file[0]) > 5
    assert len(of_file[1]) >= 10
    assert outcome(run_on_pipe(command, "".join(lines), *flags)) == of_file


def test_a_pipes_items_get_their_names(run_on_pipe):
    Path("names.csv").write_text("id,name\n" + "".join(f"{n},line {n}\n" for n in range(len(LINES))))
    items = [
        item
        for each in run_on_pipe("texts", "".join(LINES), "--window=50", "--names=names.csv").summaries
        for item in each["items"]
    ]
    assert items
    assert [item["data"]["name"] for item in items] == [f"line {item['id']}" for item in items]


def test_an_idle_key_reports_its_last_lines_while_the_pipe_is_open(follow):
    process, summaries = follow("--window=1000", "--key=pod", "--idle-timeout=1m", "--patience=0s")
    rows = ({"time": 1_700_000_000 + n, "pod": f"p{n // 100}", "message": "disk is full"} for n in range(300))
    process.stdin.write("".join(json.dumps(row) + "\n" for row in rows).encode())
    wait_for(lambda: len(summaries()) >= 2, "the idle keys")
    assert [(summary["key"], summary["events"]) for summary in summaries()] == [("p0", 100), ("p1", 100)]


@pytest.mark.parametrize("command", ["texts", "sets"])
def test_a_timeout_is_refused_for_rows_without_times(run, command):
    result = run(command, "disk is full\n" * 30, "--window=10", "--idle-timeout=1m")
    assert (result.status, "--idle-timeout needs the events' times" in result.stderr) == (1, True)


NOW, HOUR = 1_700_000_000_000, 3_600_000


def watermarks(backlog, live):
    """How far a pipe's watermark is ahead of the clock in each second. The lists say the same of the lines."""
    watermark = LogWatermark(patience=5000, disorder=3000)
    watermark.observe(NOW + np.array(backlog), NOW)
    yield watermark.check(False, NOW) - NOW
    for second, leads in enumerate(live, 1):
        now = NOW + 1000 * second
        if leads:
            watermark.observe(now + np.array(leads), now)
        yield watermark.check(not leads, now) - now


@pytest.mark.parametrize("zone", [0, 2 * HOUR, -5 * HOUR, 11 * HOUR // 2])
@pytest.mark.parametrize("wild", [[2 * HOUR], [2 * HOUR] * 20, [300_000], [9000 * HOUR]])
@pytest.mark.parametrize("then", ["more lines", "silence"])
def test_lines_stamped_ahead_make_no_later_line_late(zone, wild, then):
    rest = [[zone]] * 60 if then == "more lines" else [[]] * 60
    *_, last = leads = list(watermarks([zone] * 10, [*[[zone]] * 30, [zone + lead for lead in wild], *rest]))
    assert max(leads) < zone
    assert last > zone - 15_000


@pytest.mark.parametrize("zone", [0, 2 * HOUR, -5 * HOUR])
def test_a_log_that_wakes_after_hours_is_followed_in_its_own_zone(zone):
    *_, last = leads = list(watermarks([zone - 3 * HOUR] * 10, [*[[zone]] * 20, *[[]] * 20]))
    assert zone - 15_000 < last <= max(leads) < zone


def test_an_old_log_that_pauses_is_not_moved_on_by_the_clock():
    *_, last = watermarks([-1000 * HOUR + 1000 * n for n in range(10)], [[]] * 60)
    assert last + 60_000 == -1000 * HOUR + 7000  # its third newest time


def packed(config, keys, first):
    times = (NOW if config.settings.timed else UNTIMED) + np.arange(first, first + len(keys))
    columns = EventColumns(keys, times, times.tolist(), [["a"]] * len(keys), ["x" * 500] * len(keys), Problems())
    return pack(columns, config.settings.item_format, config.settings.timed)


def test_a_rare_key_does_not_keep_the_other_keys_lines():
    config = OperatorConfig(Settings.of(Exemplars("jaccard", sample=8), 2, CountWindow(100)))
    operator, held = InProcess(config), []
    tracemalloc.start()
    try:
        for part in range(40):
            operator.add(packed(config, ["rare", *["busy"] * 499], 500 * part))
            assert len(list(operator.advance(UNTIMED))) >= 4
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[9] < 500 * 500  # one part's bytes


def test_a_full_buffer_is_not_sorted_again_for_each_line(monkeypatch):
    monkeypatch.setattr(buffer, "BUFFER_SIZE", 20_000)
    config = OperatorConfig(Settings.of(Exemplars("jaccard", sample=500), 2, TimeWindow("1d")))
    operator, thinned, sorted_rows = InProcess(config), buffer.thinned, []
    monkeypatch.setattr(
        buffer, "thinned", lambda batch, config: sorted_rows.append(len(batch)) or thinned(batch, config)
    )
    for line in range(400):
        operator.add(packed(config, ["key"], line))
    assert 0 < sum(sorted_rows) < 2 * 400
    assert next(operator.advance(END)).events == 400
