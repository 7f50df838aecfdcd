"""Each view of a job gives what a run of its own does."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

from rollsieve.pipelines.cli.flags import job_of, parse_flags
from rollsieve.pipelines.job import live_run, sources
from rollsieve.pipelines.job.job import Job
from rollsieve.pipelines.job.resuming import bookmark_group
from rollsieve.pipelines.job.views import selected
from rollsieve.transforms.live.messages import Message
from rollsieve.transforms.live.polling import deliver
from support.audiences import clicks

NOON = 1_714_564_800
ROWS = [
    {
        "ts": NOON + time,
        "user": user,
        "page": f"/{id}",
        "section": ("news", "sport", "")[id % 5 // 2],
        "bot": user % 9 == 0,
    }
    | {"message": ("disk is full", "login failed", "cache was warmed")[id % 3]}
    for user, id, time in zip(
        *(each.tolist() for each in clicks(600, users=90, ids=20, seconds=3000, seed=1)), strict=True
    )
]
CONTENT = "".join(json.dumps(row) + "\n" for row in ROWS)
DEFAULTS = {"window": "20m", "slide": "10m", "k": 3, "where": "bot!=true"}
VIEWS = [
    {"name": "default"},
    {"name": "short", "window": "5m", "slide": "", "offset": "1m", "where": ""},
    {"name": "by-section", "window": "30m", "key": "section", "k": 2, "rising": "10m"},
    {"name": "sport", "where": ["section=sport", "bot=false"]},
]


def write_job(views=VIEWS, **settings):
    Path("job.toml").write_text(tomli_w.dumps({**DEFAULTS, **settings, "view": views}))
    return "--config=job.toml"


def flags_of(view):
    settings = {name: value for name, value in (DEFAULTS | view).items() if value and name != "name"}
    return [f"--{name}={each}" for name, v in settings.items() for each in (v if isinstance(v, list) else [v])]


def without_names(summaries, view=None):
    return [{**summary, "id": None, "view": None} for summary in summaries if summary.get("view") == view]


@pytest.mark.parametrize("command", [["clicks", "--user=user"], ["texts"]])
def test_each_view_equals_a_run_of_its_own(run, command):
    together = run(command[0], CONTENT + "{broken\n", *command[1:], write_job())
    assert len({summary["id"] for summary in together.summaries}) == len(together.summaries)
    rejects = {(601, None)}
    for view in VIEWS:
        alone = run(command[0], None, *command[1:], *flags_of(view))
        assert without_names(together.summaries, view["name"]) == without_names(alone.summaries) != []
        events = alone.stderr.partition(" events summarized")[0].split()[-1]
        assert f"view {view['name']}: {events} events, " in together.stderr
        rejects |= {(reject["line"], view["name"]) for reject in alone.rejects if reject["line"] != 601}
    assert len(rejects) > 1
    causes = [(each["line"], each["cause"].partition("(in the view ")[2][:-1] or None) for each in together.rejects]
    assert sorted(causes, key=repr) == sorted(rejects, key=repr)


def test_a_pipe_gives_the_views_of_a_file(run):
    expected = run("texts", CONTENT, write_job())
    command = [sys.executable, "-m", "rollsieve.pipelines", "texts", "--config=job.toml", "--input=-", "--rejects=bad"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        process.stdin.write(CONTENT)
        process.stdin.flush()
        first = process.stdout.readline()  # which comes while the pipe is open
        process.stdin.close()
        found = list(map(json.loads, [first, *process.stdout]))
    assert sorted(found, key=repr) == sorted(expected.summaries, key=repr)
    assert len(Path("bad").read_text().splitlines()) == len(expected.rejects)


@pytest.mark.parametrize(
    ("views", "flags", "message"),
    [
        ([{"window": "1h"}], [], "each view needs a name"),
        ([{"name": "a/b"}], [], "each view needs a name"),
        ([{"name": "a"}, {"name": "a"}], [], "two views are called a"),
        ([{"name": "a", "objective": "logdet"}], [], "the view a sets objective"),
        ([{"name": "a", "window": "5m"}], [], "the view a: the slide is longer"),
        ([{"name": "a", "rising": "1h"}], [], "the view a: rising must be"),
        ([{"name": "a"}, {"name": "b", "window": 10, "slide": 5}], [], "all have time windows, or all count events"),
        ([{"name": "a", "key": "sektion"}], [], "has no column sektion"),
        ({"name": "a"}, [], "with two brackets"),
        ([{"name": "a", "key": "section"}], ["--objective=logdet"], "Name the features"),
        (VIEWS[:2], ["--objective=logdet", "--features=user", "--scale"], "--scale measures the events of all views"),
    ],
)
def test_views_that_cannot_work_are_refused(run, views, flags, message):
    result = run("clicks", CONTENT, write_job(views), *(flags or ["--user=user"]))
    assert result.status
    assert message in result.stderr


def topic_job(views):
    flags, _ = parse_flags(["clicks", write_job(views), "--user=user", "--input=kafka://localhost:1/t", "--output=o"])
    return Job.of(*job_of(flags), ".")


def test_a_change_of_views_is_another_job_but_their_order_is_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    changes = [{"name": "other"}, {"k": 4}, {"key": "bot"}, {"where": "bot=true"}, {"window": "40m"}]
    jobs = [topic_job(views) for views in (VIEWS, VIEWS[1:], *([VIEWS[0] | each, *VIEWS[1:]] for each in changes))]
    assert len({job.digest for job in jobs}) == len(set(map(bookmark_group, jobs))) == len(jobs)
    assert bookmark_group(topic_job(VIEWS[::-1])) == bookmark_group(jobs[0])


def test_a_bookmark_reaches_back_to_the_last_window_of_every_view(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = topic_job([*VIEWS, {"name": "odd", "window": "47m", "slide": "13m", "offset": "7s"}])
    horizon = sources.horizon_of(job)
    for watermark in range(1000 * NOON, 1000 * (NOON + 8000), 37_000):
        closed, grids = horizon.closed(watermark), [view.config.settings.grid for view in job.views]
        assert closed == grids[1].last_end(watermark)
        assert closed - horizon.grid.size <= min(grid.last_end(closed) - grid.size for grid in grids)


def test_a_straggler_is_late_only_for_the_views_that_have_closed_its_window(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = topic_job([{"name": "fast", "window": "1m", "slide": "1m"}, {"name": "slow"}])
    rows = [{"ts": NOON + second, "user": 1, "page": "/", "bot": False} for second in (-1, 10, 70)]
    messages = [Message(str(n), None, json.dumps(row).encode(), 0) for n, row in enumerate(rows)]
    delivery, _ = deliver(messages, live_run._decoder(job), "t", late_before=1000 * (NOON + 60))
    [(traced, _)], found = delivery.events, {}
    for view in job.views:
        own = selected(traced, view.branch, view.config.settings.grid)
        found[view.name] = len(own.table), [json.loads(each.event.value)["ts"] - NOON for each in own.rejected]
    assert (found, delivery.dead_letters) == ({"fast": (1, [-1, 10]), "slow": (2, [-1])}, [])
