"""The examples in the README, in docs/ and in examples/ run, and the commands in them are real."""

import importlib
import re
import shlex
from pathlib import Path

import pytest

from rollsieve.pipelines.cli import main
from rollsieve.pipelines.cli.demo import synthetic_checkins
from rollsieve.pipelines.cli.flags import parse_flags
from rollsieve.runners import launch
from support import streams
from support.engines import batch_pipeline

ROOT = Path(__file__).parents[1]
ENGINE = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"  # which test_tutorial.py follows


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def pages_with(language, text=""):
    found = [page for page in PAGES if page != TUTORIAL and any(text in block for block in blocks(page, language))]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pages_with("python")
def test_python_examples_print_what_their_comments_say(page, capsys, monkeypatch):
    monkeypatch.setattr("apache_beam.options.pipeline_options.StandardOptions.DEFAULT_RUNNER", ENGINE)
    monkeypatch.setattr("sys.argv", ["example"])
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
        assert capsys.readouterr().out.splitlines() == re.findall(r"^# > (.*)", block, re.MULTILINE)


@pages_with("sh", "rollsieve ")
def test_commands_run_or_where_they_need_a_service_are_understood(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    checkins = [("user", "time", "lat", "lon", "place"), *list(synthetic_checkins(range(9)))[::40]]
    Path("checkins.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in checkins))
    views = (f"{1_714_564_800 + 9 * i},u{i % 41},/{i % 7},Page {i % 7}\n" for i in range(300))
    Path("views.csv").write_text("time,user_id,url,title\n" + "".join(views))
    Path("hidden.txt").write_text("/1\n")
    Path("seen.txt").write_text("1 2 3\n")
    Path("venues.csv").write_text("id,name\nHarbour Cafe,The Anchor\n")
    Path("clicks.csv").write_text("age,country\n" + "".join(f"{i % 70},c{i % 9}\n" for i in range(300)))
    tags = ["|".join(map(str, tokens)) for tokens in streams.token_sets("random", 300)]
    posts = (f"{i},{i % 7},{each},The {('rain', 'match', 'vote')[i % 3]} is over\n" for i, each in enumerate(tags))
    Path("posts.csv").write_text("time,likes,tags,headline\n" + "".join(posts))
    Path("app.log").write_text("".join(f"2024-03-05 10:{i:02}:00,100 WARN disk {i % 3} is full\n" for i in range(60)))
    Path("gate.log").write_text("05.03.2024 10h00 badge refused\n")
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        command, *arguments = shlex.split(line, comments=True) or [""]
        if command.endswith("rollsieve") and "://" in line:
            launch.parse_flags(parse_flags(arguments)[1])
        elif command.endswith("rollsieve"):
            assert main(arguments) == 0, line


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("docs/reference/*.md"))], ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def test_the_embedding_example_keeps_its_branches_apart(capsys, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    with batch_pipeline() as pipeline:
        importlib.import_module("trending_pages").build(pipeline)
    lines = capsys.readouterr().out.splitlines()
    assert sum(int(line.split()[2]) for line in lines if " had " in line) == 361
    assert "news until 15:00: 0 topics " in lines
    assert sum(" 8 topics " in line for line in lines) >= 6
    assert [line for line in lines if "skipped" in line] == [
        "skipped /untagged: TypeError: an item must be a list of tokens, not NoneType"
    ]
