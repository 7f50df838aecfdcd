"""What lets a job carry on, and keeps `entered` and `left` true. It needs no broker."""

import dataclasses
import gzip
import io
import json
import random

import fastavro
import pytest
from apache_beam.internal import pickler

from rollsieve import Coverage, SlidingSummary, TimeWindow
from rollsieve.pipelines.cli.flags import job_of, parse_flags
from rollsieve.pipelines.job.job import Job
from rollsieve.pipelines.job.resuming import bookmark_group, last_published
from rollsieve.pipelines.job.whole_windows import Ledger, Published, WholeWindows
from rollsieve.summary import Theme
from rollsieve.times import UNTIMED, from_datetime
from rollsieve.transforms import Avro
from rollsieve.transforms.files import growing
from rollsieve.transforms.files.growing import AppendedFile, FileSeries, drop_torn_write
from rollsieve.transforms.files.writing import summary_writer
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.messages import Outgoing
from rollsieve.transforms.live.payloads import read_summary
from rollsieve.transforms.records import to_json
from support.live import check_changes

LONG_AGO = 1_000_000_000
SECONDS = [LONG_AGO + second for second in range(300) if not 100 <= second < 160]
TAGS = [random.Random(second).sample(range(30), 3) for second in SECONDS]
SUMMARIES = SlidingSummary(Coverage(), 3, TimeWindow("30s", "10s")).extend(TAGS, SECONDS, ids=SECONDS)


def job(flags, output, folder):
    given, _ = parse_flags([*flags.split(), "--input=kafka://127.0.0.1:9/in", f"--output={output}"])
    return Job.of(*job_of(given), str(folder))


def gap(since, until):
    return Gap(0, 0, 1, UNTIMED if since is None else 1000 * (LONG_AGO + since), 1000 * (LONG_AGO + until), True, ())


def published(whole):
    """Each through a copy, as DirectRunner makes."""
    return [each.to_dict() for summary in SUMMARIES for each in pickler.loads(pickler.dumps(whole)).process(summary)]


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ("sets --window=1h --slide=1m", "06c4549baab3d8d1"),
        ("sets --window=1h --key=site --time=at --objective=exemplars --k=3", "35fccbe4332214f9"),
        ("clicks --window=10m --features=a,b", "47befef51a2512da"),
        ("checkins --window=7d --slide=1d --objective=exemplars --lat=y --lon=x", "56810c29ad6c74bb"),
    ],
)
def test_bookmarks_are_where_the_last_release_left_them(flags, name, tmp_path):
    assert bookmark_group(job(flags, "kafka://127.0.0.1:9/out", tmp_path)) == f"rollsieve-bookmark-{name}"


@pytest.mark.parametrize("gaps", [[gap(None, 45)], [gap(50, 55)], [gap(85, 170), gap(230, 231)]])
def test_changes_are_true_across_withheld_windows(gaps):
    summaries = published(WholeWindows(gaps, ledger=Ledger()))
    assert 5 < len(summaries) < len(SUMMARIES)
    check_changes(summaries)


def test_workers_with_no_ledger_have_all_of_the_first_whole_window_enter():
    summaries = published(WholeWindows([gap(None, 45)], slide=10_000))
    assert summaries[0]["window_start"] == SUMMARIES[7].to_dict()["window_start"]
    check_changes(summaries)


def test_themes_that_get_their_old_ids_back_stay_distinct():
    def themed(summary, ids):
        items = tuple(dataclasses.replace(item, theme=id) for item, id in zip(summary.items, ids, strict=True))
        return dataclasses.replace(summary, items=items, themes=tuple(Theme(id, 1) for id in ids))

    end = from_datetime(SUMMARIES[3].window_end)
    first, second, _ = (item.id for item in SUMMARIES[3].items)
    ledger = Ledger(end, {None: Published(end, {first: 2, second: 3})})
    assert ledger.is_repeat(themed(SUMMARIES[3], [1, 2, 3]), end)
    summary = ledger.publish(themed(SUMMARIES[4], [1, 2, 3]))
    assert [item.theme for item in summary.items] == [theme.id for theme in summary.themes] == [2, 3, 1]


def write(sink, summaries):
    for summary in summaries:
        sink.write([Outgoing(None, to_json(summary), {})])


@pytest.mark.parametrize("name", ["out.jsonl", "out.jsonl.gz", "out.avro"])
def test_a_write_that_was_torn_anywhere_spoils_no_other(name, tmp_path):
    path = tmp_path / name
    sink = AppendedFile(str(path), summary_writer(name, True, None))
    write(sink, SUMMARIES[:2])
    whole = path.stat().st_size
    write(sink, SUMMARIES[2:3])
    contents = path.read_bytes()
    for size in [*range(whole, len(contents), 7), len(contents) - 1, len(contents)]:
        path.write_bytes(contents[:size])
        drop_torn_write(str(path))
        write(sink, SUMMARIES[3:4])
        data = gzip.decompress(path.read_bytes()) if name.endswith("gz") else path.read_bytes()
        records = fastavro.reader(io.BytesIO(data)) if name.endswith("avro") else map(json.loads, data.splitlines())
        complete = size >= len(contents) - (name == "out.jsonl")
        assert [record["id"] for record in records] == [SUMMARIES[row].id for row in (0, 1, *[2] * complete, 3)]


def test_lines_that_an_editor_has_ended_otherwise_are_no_torn_write(tmp_path):
    (tmp_path / "out.jsonl").write_bytes(b"{}\r{}\r")
    assert drop_torn_write(str(tmp_path / "out.jsonl")) == 0


@pytest.mark.parametrize("name", ["out.jsonl", "out.jsonl.gz", "out.avro"])
def test_a_series_of_files_is_read_back(name, tmp_path, monkeypatch):
    folder = tmp_path / "bucket:"  # with the two slashes it passes for a URL
    folder.mkdir()
    url, moments = f"{folder}//{name}", iter(range(1000, 2000))
    monkeypatch.setattr(growing, "wall_clock", lambda: next(moments))
    write(FileSeries(url, summary_writer(name, True, None)), SUMMARIES[:5])
    last, run = SUMMARIES[4], job("sets --window=30s", url, tmp_path)
    expected = Published(from_datetime(last.window_end), {item.id: None for item in last.items})
    assert last_published(run, 1002) == {(None, None): expected}
    assert last_published(run, 1005) == last_published(job("sets --window=60s", url, tmp_path), 1002) == {}


def test_a_single_object_of_a_time_window_is_read_back_with_its_times():
    assert read_summary(Avro()._encode(SUMMARIES[0], "top"), None)["window_end"] == SUMMARIES[0].window_end
