"""Reach from real topics, on DirectRunner."""

from support import live, pubsub
from support.live import lines_of, start
from support.visits import greedy, outline, visits

FLAGS = ["--k=2", "--window=1m", "--patience=1s", "--output=out.jsonl"]
ROWS = visits()
ODD = {name: cell for name, cell in ROWS[0].items() if name != "url"}  # whose own id must not pass for a page


def check(job, folder):
    job.wait_for(lambda: lines_of(folder / "out.jsonl") and lines_of(folder / "out.rejects.jsonl"), "a summary")
    first = lines_of(folder / "out.jsonl")[0]
    assert (outline(first), first["events"]) == (greedy(ROWS[:60]), 60)
    assert [letter["cause"] for letter in lines_of(folder / "out.rejects.jsonl")] == ["url is missing"]


def test_clicks_from_kafka(kafka, tmp_path):
    source = live.Topic(kafka, 2)
    source.send(ODD, *ROWS)
    with start(tmp_path, "clicks", "--user=user", f"--input={source.url}", "--start=earliest", *FLAGS) as job:
        check(job, tmp_path)


def test_check_ins_with_no_history_from_pubsub(tmp_path, monkeypatch):
    with pubsub.server(tmp_path, monkeypatch):
        source = pubsub.Topic()
        source.send(ODD, *ROWS)
        with start(tmp_path, "checkins", "--id=url", f"--input=pubsub://{source.subscription}", *FLAGS) as job:
            check(job, tmp_path)
