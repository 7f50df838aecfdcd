"""`rollsieve demo`: the check-in pipeline on a synthetic town, printed for people."""

import argparse
import csv
import functools
import json
import random
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from rollsieve.pipelines import terminal
from rollsieve.pipelines.cli import report
from rollsieve.pipelines.cli.flags import job_of, parse_flags
from rollsieve.pipelines.job import file_run

DISTRICTS = {"Harbour": 420, "Old Town": 300, "Campus": 240, "Market": 150, "Hillside": 90, "Fairground": 360}  # users
KINDS = ("Cafe", "Bakery", "Library", "Park", "Cinema")
FIRST_DAY = datetime(2024, 5, 25, tzinfo=UTC)
HISTORY_DAYS, DAYS, PER_DAY = 7, 10, 2000
# The days of June on which a district is deserted.
CLOSED = {"Fairground": {*range(1, 5), *range(7, 32)}, "Harbour": {*range(2, 7)}}
FAIR = 5  # the window that ends with the fair
OUTLYING = {"Lighthouse": (44.93, 6.92), "Summit Hut": (45.12, 7.05), "Motel": (44.96, 7.21)}  # a check-in a day each


def synthetic_checkins(days: range) -> Iterator[tuple[str, str, float, float, str]]:
    for day in days:
        chance = random.Random(day)
        midnight = FIRST_DAY + timedelta(days=day)
        open_now = [name for name in DISTRICTS if day < HISTORY_DAYS or midnight.day not in CLOSED.get(name, ())]
        for district in chance.choices(open_now, [DISTRICTS[name] for name in open_now], k=PER_DAY):
            home = district if chance.random() < 0.97 else chance.choice(list(DISTRICTS))
            kind = chance.choice(KINDS)
            time = midnight + timedelta(seconds=chance.randrange(86_400))
            lat, lon = _position(district, kind)
            yield f"{home}-{chance.randrange(DISTRICTS[home])}", time.isoformat(), lat, lon, f"{district} {kind}"


def _outlying_checkins(days: range) -> Iterator[tuple[str, str, float, float, str]]:
    for day in days:
        for number, (place, (lat, lon)) in enumerate(OUTLYING.items()):
            time = FIRST_DAY + timedelta(days=day, hours=23, minutes=59, seconds=57 + number)
            yield f"traveller-{number}", time.isoformat(), lat, lon, place


@functools.cache
def _position(district: str, kind: str) -> tuple[float, float]:
    row, column = divmod(list(DISTRICTS).index(district), 3)
    chance = random.Random(district + kind)
    return round(45 + 0.03 * row + chance.uniform(0, 0.012), 5), round(7 + 0.04 * column + chance.uniform(0, 0.02), 5)


def run(flags: argparse.Namespace, beam_flags: Sequence[str], scratch: str) -> None:
    print(
        "A synthetic town. Each day: the 3 places of the last 3 days whose surroundings reach the most users.\n"
        "The Harbour is closed from 2 to 6 June, and the Fairground opens on 5 and 6 June.\n"
    )
    history, stream = (Path(scratch, name) for name in ("history.csv", "checkins.csv"))
    for path, days in ((history, range(HISTORY_DAYS)), (stream, range(HISTORY_DAYS, HISTORY_DAYS + DAYS))):
        with path.open("w", newline="") as file:
            header = ("user", "time", "lat", "lon", "place")
            csv.writer(file).writerows([header, *synthetic_checkins(days), *_outlying_checkins(days)])

    def summaries(objective: str, *more: str) -> list[dict[str, Any]]:
        output = Path(scratch, f"{objective}.jsonl")
        common = [f"--input={stream}", f"--output={output}", "--window=3d", "--slide=1d", "--k=3"]
        checkins, _ = parse_flags(["checkins", *common, f"--objective={objective}", *more])
        file_run.run(*job_of(checkins), beam_flags, scratch, report=lambda line: None)
        return list(map(json.loads, output.read_text().splitlines()))

    print(f"{'window':<17}{'check-ins':>9}{'users':>7}{'at most':>9}  places, and the users that each adds")
    for summary in summaries("coverage", f"--history={history}", "--steady=0.02"):
        print(_row(summary))

    areas = summaries("exemplars", "--radius=2km", "--themes", "--rising=1d")
    print("\nWhat --rising 1d finds far more frequent on a day than on the two before:")
    for summary in areas:
        for item in summary["rising"]:
            print(f"  {_last_day(summary):%d %b}  around {item['data']['name']}: {terminal.rise(item)}")

    typical, different = areas[FAIR], summaries("logdet", "--bandwidth=auto")[FAIR]
    items, events = typical["items"], typical["events"]
    shares = (f"{item['data']['name']} ({terminal.share(item['stands_for'], events)})" for item in items)
    print(f"\nTwo other questions, asked of {_span(typical)}:")
    print(f"  Most typical, by --objective exemplars: the areas around {', '.join(shares)}")
    print(f"  Most different, by --objective logdet:  {', '.join(item['id'] for item in different['items'])}")
    print("The first are where the town is, with their shares of the check-ins. The second see one visitor a day.")
    if flags.report:
        page, _ = parse_flags(["report", f"{scratch}/exemplars.jsonl", f"--input={stream}", f"--output={flags.report}"])
        report.run(page, scratch, lambda line: None, title="Check-ins in a synthetic town")
        print(f"\nOpen {flags.report} in a browser to see them on a map.")
    print("\nNext, your own file: rollsieve inspect FILE")


def _span(summary: dict[str, Any]) -> str:
    return f"{datetime.fromisoformat(summary['window_start']):%d %b} - {_last_day(summary):%d %b}"


def _last_day(summary: dict[str, Any]) -> datetime:
    return datetime.fromisoformat(summary["window_end"]) - timedelta(days=1)


def _row(summary: dict[str, Any]) -> str:
    places = ", ".join(f"{item['id']} +{item['gain']:.0f}" for item in summary["items"]) or "(the window is empty)"
    figures = f"{summary['events']:>9,}{summary['value']:>7,.0f}{summary['upper_bound']:>9,.0f}"
    return f"{_span(summary)}  {figures}  {places}"
