"""A running job rereads its excluded ids."""

import gzip
import logging
from operator import itemgetter
from pathlib import Path

import pytest

from rollsieve import Coverage, Reach, TimeWindow
from rollsieve.encoding.codes import pack_id
from rollsieve.encoding.columns import Column
from rollsieve.operators import exclusion, sketch_cell
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.exclusion import Exclusion
from rollsieve.operators.open_sketches import OPEN_SKETCHES
from rollsieve.pipelines import Sets
from rollsieve.pipelines.cli import main
from rollsieve.settings import Settings
from rollsieve.transforms import RollingSummary
from support.engines import stamped, summaries_and_rejects
from support.fake_runner import FakeRunner

POSTS = [
    {"url": "/big", "tags": ["a", "b", "c"]},
    {"url": "/mid", "tags": ["d", "e"]},
    {"url": "/small", "tags": ["f"]},
]


@pytest.fixture
def hidden(tmp_path, monkeypatch):
    """A file that is reread whenever it is needed."""
    monkeypatch.setattr(exclusion, "REREAD_EVERY", 0)
    (path := tmp_path / "hidden.txt").write_text("")
    return path


@pytest.mark.parametrize("objective", [Coverage(), Reach()], ids=repr)
@pytest.mark.parametrize("options", [{}, {"shards": 2}, {"key_groups": 1}], ids=str)
@pytest.mark.parametrize("restores", [False, True])
def test_an_id_leaves_at_the_next_slide_and_can_return(objective, options, restores, hidden, monkeypatch, caplog):
    monkeypatch.setattr(sketch_cell, "SMALLEST_SNAPSHOT", 0)
    monkeypatch.setattr(sketch_cell, "LARGEST_SHARE", 100)
    runner = FakeRunner(
        OperatorConfig.of(Settings.of(objective, 1, TimeWindow("100s", "10s")), exclude=hidden, **options)
    )
    for slide, content in enumerate(["", "", "/big\n", None, None, "/big\n/mid\n", ""]):
        hidden.unlink(missing_ok=True) if content is None else hidden.write_text(content)
        if restores and slide != 1:
            OPEN_SKETCHES.clear()
        with caplog.at_level(logging.WARNING):
            runner.send([("k", 10_000 * slide, post) for post in POSTS]).advance(10_000 * slide + 10_001)
    assert [(summary.items[0].id, *summary.left) for summary in runner.summaries] == [
        ("/big",),
        ("/big",),
        ("/mid", "/big"),
        ("/mid",),
        ("/mid",),
        ("/small", "/mid"),
        ("/big", "/small"),
    ]
    [warning] = caplog.messages
    assert f"the excluded ids in {hidden} cannot be read: No such file or directory. The last list stays" in warning


def shown(excluding, ids):
    flags = excluding.current().shows(Column.of(list(map(pack_id, ids))))
    return [id for id, is_shown in zip(ids, flags, strict=True) if is_shown]


def test_a_file_is_reread_only_every_ten_seconds(tmp_path, monkeypatch):
    monkeypatch.setattr(exclusion.time, "monotonic", lambda: now)
    now, path = 0, tmp_path / "hidden.txt"
    path.write_text("a\n")
    excluding = Exclusion.of(path)
    path.write_text("b\n")
    now = 9
    assert shown(excluding, "ab") == ["b"]
    now = 10
    assert shown(excluding, "ab") == ["a"]


def test_a_worker_that_has_never_read_the_file_goes_by_the_launch(hidden, monkeypatch):
    hidden.write_text("a\n")
    excluding = Exclusion.of(hidden)
    monkeypatch.setattr(exclusion, "_READINGS", {})
    hidden.unlink()
    assert shown(excluding, "ab") == ["b"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_file_may_be_as_editors_and_spreadsheets_save_it(encoding, ending, hidden):
    hidden.write_bytes(ending.join(["/é ", "", "#tag", '"/a,b"', "7"]).encode(encoding))
    assert shown(Exclusion.of(hidden), ["/é", "#tag", "/a,b", 7, "7", "/other", 8]) == ["/other", 8]


def test_a_file_may_be_packed(tmp_path):
    (path := tmp_path / "hidden.txt.gz").write_bytes(gzip.compress(b"a\n"))
    assert shown(Exclusion.of(path), "ab") == ["b"]


@pytest.mark.parametrize("form", ["collection", "file", "pipeline"])
def test_the_transforms_take_a_collection_or_a_file(form, hidden):
    hidden.write_text("/big\n")
    window, exclude = TimeWindow("1m"), {"/big"} if form == "collection" else str(hidden)
    if form == "pipeline":
        elements = [post | {"time": "2024-05-01T12:00Z"} for post in POSTS]
        transform = Sets(window=window, k=1, exclude=exclude)
    else:
        elements, fields = (
            [stamped(("k", 0, post)) for post in POSTS],
            {"item": itemgetter("tags"), "id": itemgetter("url")},
        )
        transform = RollingSummary.PerKey(Coverage(), 1, window, exclude=exclude, **fields)
    summaries, _ = summaries_and_rejects(elements, transform)
    assert [item.id for summary in summaries for item in summary.items] == ["/mid"]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (None, [], "hidden.txt cannot be read: No such file"),
        (b"\xe9\n", [], "hidden.txt cannot be read: 'utf-8' codec"),
        (b"".join(b"%d\n" % n for n in range(100_001)), [], "at most 100,000 ids"),
        (b"", ["--output=hidden.txt"], "would be overwritten"),
    ],
    ids=["missing", "encoding", "size", "overwritten"],
)
def test_an_unusable_file_is_an_error_at_the_launch(content, flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("in.txt").write_text("a b\n")
    if content is not None:
        Path("hidden.txt").write_bytes(content)
    assert main(["sets", "--input=in.txt", "--exclude=hidden.txt", *flags]) == 1
    assert message in capsys.readouterr().err
