"""Reach with its default sample and k = 10: against exact greedy, its state, what rises, and a race with DuckDB."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from scipy.sparse import csr_matrix

from benchmarks.audiences import DAY, Visits, news_clicks, others, zipf
from benchmarks.processes import RUNS, Program, race
from benchmarks.setting import Setting, table
from rollsieve import Reach, SlidingSummary, Summary, TimeWindow

K, WINDOWS, HOUR = 10, 40, DAY // 24  # WINDOWS are compared in each row
NEW = -1  # the id of a burst


def run(setting: Setting) -> None:
    clicks = news_clicks(setting)
    cases = [(clicks, "24h", "1h"), (clicks, "7d", "1h"), *others(setting)]
    columns = ["Stream", "Window", "Users", "Of greedy", "Worst", "Top ten", "Error of value", "audience", "reach"]
    table("Reach against exact greedy", [*columns, "Warns"], (_quality(*case) for case in cases))
    rows = ([visits.name, *(_state(visits, slide) for slide in ("1h", "10m"))] for visits in (clicks, clicks.times(10)))
    table("The largest state of 24 hours, in MB", ["Stream", "By the hour", "By 10 minutes"], rows)
    table(
        "Rising in the last of 24 hours",
        ["Stream", "Alarms", "Bursts of 5% found at once"],
        map(_rising, _steady(clicks)),
    )
    columns = ["Input", "Slide", "Seconds", "Peak MB", "DuckDB, s", "Peak MB", "times its time"]
    races = [(clicks, 10), (clicks, 60), (clicks.times(20), 60)]
    table(f"24 hours from Parquet, the best of {RUNS} runs each", columns, (_race(setting, *each) for each in races))


def _summaries(visits: Visits, window: TimeWindow, **settings: str) -> tuple[list[Summary], bool]:
    """And whether the sample was called too small."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        sketch = SlidingSummary(Reach(), K, window, **settings)
        return sketch.extend(visits.users, visits.millis.astype("M8[ms]"), visits.ids), bool(caught)


def _quality(visits: Visits, size: str, slide: str) -> list[object]:
    summaries, warns = _summaries(visits, TimeWindow(size, slide))
    summaries = [summary for summary in summaries if summary.events]
    audiences, shares, top_shares, errors, reach_errors = [], [], [], [], []
    for summary in summaries[:: -(-len(summaries) // WINDOWS)]:
        rows = slice(
            *visits.millis.searchsorted([1000 * t.timestamp() for t in (summary.window_start, summary.window_end)])
        )
        (ids, id_of), (users, user_of) = (
            np.unique(each[rows], return_inverse=True) for each in (visits.ids, visits.users)
        )
        seen = csr_matrix((np.ones(len(id_of), bool), (id_of, user_of))).astype(np.int32)
        own, picks = np.diff(seen.indptr), ids.searchsorted([item.id for item in summary.items])
        unreached = np.ones(len(users), np.int32)
        for _ in range(K):
            unreached[seen[(seen @ unreached).argmax()].indices] = 0
        greedy = len(users) - unreached.sum()
        reached, by_count = (len(np.unique(seen[each].indices)) for each in (picks, np.argsort(-own)[:K]))
        audiences.append(len(users))
        shares.append(reached / greedy)
        top_shares.append(by_count / greedy)
        errors.append((abs(summary.value / reached - 1), abs(summary.audience / len(users) - 1)))
        reach_errors += [abs(item.reach / own[pick] - 1) for item, pick in zip(summary.items, picks, strict=True)]
    quality = [f"{share:.3f}" for share in (fmean(shares), min(shares), fmean(top_shares))]
    percents = [f"{error:.1%}" for error in (*np.mean(errors, axis=0), median(reach_errors))]
    return [visits.name, f"{size} by {slide}", max(audiences), *quality, *percents, "yes" if warns else "no"]


def _state(visits: Visits, slide: str) -> float:
    """It is stored at odd moments of the first three days, and so with open slides."""
    sketch, largest = SlidingSummary(Reach(), K, TimeWindow("24h", slide)), 0
    for rows in np.array_split(np.arange(visits.millis.searchsorted(visits.millis[0] + 3 * DAY)), 53):
        sketch.extend(visits.users[rows], visits.millis[rows].astype("M8[ms]"), visits.ids[rows])
        largest = max(largest, len(sketch.to_bytes()))
    return largest / 1e6


def _steady(clicks: Visits) -> Iterator[Visits]:
    """Real news rises all the time. So each user's clicks move together, by a random time, and wrap around."""
    chance, first, length = np.random.default_rng(0), clicks.millis[0], np.ptp(clicks.millis)
    shifts = chance.integers(0, length, clicks.users.max() + 1)[clicks.users]
    millis = first + (clicks.millis - first + shifts) % length
    yield Visits.of(f"{clicks.name}, at shuffled times", clicks.users, clicks.ids, millis)
    for per_hour in (100, 30_000):
        yield zipf(1.0, 5000, 168 * per_hour, days=7)._replace(name=f"Synthetic, {per_hour:,} events an hour")


def _rising(visits: Visits) -> list[object]:
    """A burst is a new id in every fifth hour, with one event of every twentieth user of that hour."""
    window, hours, ids = TimeWindow("24h", "1h"), visits.millis // HOUR, visits.ids.copy()
    steady, _ = _summaries(visits, window, rising="1h")
    bursts = range(hours[0] + 24, hours[-1], 5)
    for hour in bursts:
        first, stop = hours.searchsorted([hour, hour + 1])
        ids[first + np.unique(visits.users[first:stop], return_index=True)[1][::20]] = NEW * hour
    summaries, _ = _summaries(visits._replace(ids=ids), window, rising="1h")
    found = sum(NEW * (int(s.window_end.timestamp()) // 3600 - 1) in [rise.id for rise in s.rising] for s in summaries)
    return [visits.name, f"{fmean(bool(summary.rising) for summary in steady):.1%}", f"{found / len(bursts):.0%}"]


def _race(setting: Setting, visits: Visits, minutes: int) -> list[object]:
    source = setting.scratch / "visits.parquet"
    columns = pa.table({"user_id": visits.users, "item_id": visits.ids, "time": visits.millis})
    parquet.write_table(columns, source, row_group_size=122_880)  # DuckDB's own size, which lets it use all cores
    ours, theirs = setting.scratch / "reach.jsonl", setting.scratch / "top.jsonl"
    programs = [
        Program.rollsieve(["clicks", "--user=user_id", "--window=24h", f"--slide={minutes}m"], source, ours),
        Program([Path(__file__).with_name("top_readers.py"), source, theirs, DAY, 60_000 * minutes], theirs),
    ]
    own, duckdb = race(programs)
    summaries, counted = (program.results() for program in programs)
    if sum(summary["events"] > 0 for summary in summaries) != len(counted):
        raise RuntimeError("the two have not answered for the same windows")
    return [
        f"{len(visits.users):,} of {visits.name}",
        f"{minutes} minutes",
        *own,
        *duckdb,
        own.seconds / duckdb.seconds,
    ]
