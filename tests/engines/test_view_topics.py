"""Views and filters on real topics, on DirectRunner. `test_serving.py` and `test_restarts.py` stop and start them."""

from support import live, pubsub
from support.live import check_whole, lines_of, seconds_of, start

NOON = 1_714_564_800
JOB = """
output = "out.jsonl"
patience = "1s"
slide = "10s"
where = "agent!=robot"
view = [{ name = "short", window = "10s" }, { name = "long", window = "40s" }]
"""
# After the first minute only a robot comes, whose events alone can close the last windows.
ROWS = [{"time": NOON + at, "tags": [at], "agent": "robot" if at >= 60 or at % 4 == 0 else "x"} for at in range(120)]
TIMES = [row["time"] for row in ROWS if row["agent"] != "robot"]


def window_ends(folder, source, *flags):
    """By view, once the last window has come."""
    (folder / "job.toml").write_text(JOB)
    with start(folder, "sets", "--config=job.toml", f"--input={source}", *flags) as job:
        job.wait_for(lambda: sum(not each["events"] for each in lines_of(folder / "out.jsonl")) == 2, "empty windows")
    check_whole(summaries := lines_of(folder / "out.jsonl"), TIMES)
    return [[seconds_of(s["window_end"]) - NOON for s in summaries if s["view"] == view] for view in ("short", "long")]


def test_each_view_withholds_just_the_windows_that_a_deletion_has_cut(kafka, tmp_path):
    source = live.Topic(kafka)
    source.send(*ROWS)
    source.delete_before(12)
    assert window_ends(tmp_path, source.url, "--start=earliest") == [[30, 40, 50, 60, 70], [60, 70, 80, 90, 100]]


def test_views_of_a_subscription(tmp_path, monkeypatch):
    with pubsub.server(tmp_path, monkeypatch):
        source = pubsub.Topic()
        source.send(*ROWS)
        ends = window_ends(tmp_path, f"pubsub://{source.subscription}")
    assert ends == [list(range(10, 80, 10)), list(range(10, 110, 10))]
    assert lines_of(tmp_path / "out.rejects.jsonl") == []
