"""A live job whose outputs have too little room."""

import os
import resource
import time

from support.live import Topic, check_whole, lines_of, seconds_of, start


def test_a_dead_letter_is_cut_to_fit_a_small_topic(kafka, tmp_path):
    source, sink, dead = Topic(kafka), *(Topic(kafka, **{"max.message.bytes": "4000"}) for _ in range(2))
    junk = os.urandom(80_000).hex()
    source.send(*({"time": 10**9 + n, "tags": [junk if n == 0 else "a"]} for n in range(60)), junk)
    flags = ["--start=earliest", "--window=30s", "--patience=1s", f"--output={sink.url}", f"--rejects={dead.url}"]
    with start(tmp_path, "sets", f"--input={source.url}", *flags) as job:
        job.wait_for(lambda: len(dead.read()) == 2, "two dead letters")
    message, summary = sorted(dead.messages, key=lambda each: dict(each.headers())["origin"].startswith(b"summary"))
    assert len(message.value()) > 1000
    assert junk.encode().startswith(message.value())
    assert dict(message.headers())["origin"].endswith(b"message 0:60")
    assert b"too many for" in dict(summary.headers())["cause"]
    assert all({"origin", "cause", "truncated"} <= dict(each.headers()).keys() for each in dead.messages)


def test_a_disk_that_fills_gives_one_line_and_loses_no_window(kafka, tmp_path):
    source, output, sent = Topic(kafka), tmp_path / "out.jsonl", []
    command = ["sets", f"--input={source.url}", "--window=1s", "--patience=1s", "--disorder=0s", "--output=out.jsonl"]

    def feeding(condition):
        def after_one_more():
            sent.append(round(time.time(), 3))
            source.send({"time": sent[-1], "tags": ["x" * 20_000]})
            return condition()

        return after_one_more

    with start(tmp_path, *command, "--status-every=0s") as job:
        job.wait_for(feeding(lambda: len(lines_of(output)) >= 3), "three summaries")
        before, limit = job.text(), output.stat().st_size + 5000
        resource.prlimit(job.popen.pid, resource.RLIMIT_FSIZE, (limit, limit))
        feeding(bool)()
        assert job.status() == 1
    said = [line for line in job.text().removeprefix(before).splitlines() if "in all" not in line]
    assert said == ["rollsieve: cannot write out.jsonl: File too large"]

    written = len(lines_of(output))
    with start(tmp_path, *command) as job:
        job.wait_for(feeding(lambda: len(lines_of(output)) > written + 2), "more summaries")
    summaries = lines_of(output)
    check_whole(summaries, sent)
    first, last = (seconds_of(summaries[row][bound]) for row, bound in ((0, "window_start"), (-1, "window_end")))
    assert sum(summary["events"] for summary in summaries) == sum(first <= each < last for each in sent)
