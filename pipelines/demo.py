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

from rollsieve.pipelines import file_run
from rollsieve.pipelines.flags import parse_flags
from rollsieve.pipelines.report.page import write_report

DISTRICTS = {"Harbour": 420, "Old Town": 300, "Campus": 240, "Market": 150, "Hillside": 90, "Fairground": 360}  # users
KINDS = ("Cafe", "Bakery", "Library", "Park", "Cinema")
FIRST_DAY = datetime(2024, 5, 25, tzinfo=UTC)
HISTORY_DAYS, DAYS, PER_DAY = 7, 10, 2000
# The days of June on which a district is deserted.
CLOSED = {"Fairground": {*range(1, 5), *range(7, 32)}, "Harbour": {*range(2, 7)}}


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
    history, stream, output = (Path(scratch, name) for name in ("history.csv", "checkins.csv", "summaries.jsonl"))
    for path, days in ((history, range(HISTORY_DAYS)), (stream, range(HISTORY_DAYS, HISTORY_DAYS + DAYS))):
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([("user", "time", "lat", "lon", "place"), *synthetic_checkins(days)])
    files = [f"--input={stream}", f"--history={history}", f"--output={output}"]
    checkins, _ = parse_flags(["checkins", *files, "--window=3d", "--slide=1d", "--k=3", "--steady=0.02"])
    file_run.run(checkins, beam_flags, scratch, report=lambda line: None)
    print(f"{'window':<17}{'check-ins':>9}{'users':>7}{'at most':>9}  places, and the users that each adds")
    for line in output.read_text().splitlines():
        print(_row(json.loads(line)))
    if flags.report:
        write_report(str(output), flags.report, scratch, title="Check-ins in a synthetic town")
        print(f"\nOpen {flags.report} in a browser to see them on a map.")
    print("\nNext, your own file: rollsieve checkins --input FILE --window 7d --slide 1d --output summaries.jsonl")


def _row(summary: dict[str, Any]) -> str:
    first = datetime.fromisoformat(summary["window_start"])
    last = datetime.fromisoformat(summary["window_end"]) - timedelta(days=1)
    places = ", ".join(f"{item['id']} +{item['gain']:.0f}" for item in summary["items"]) or "(the window is empty)"
    figures = f"{summary['events']:>9,}{summary['value']:>7,.0f}{summary['upper_bound']:>9,.0f}"
    return f"{first:%d %b} - {last:%d %b}  {figures}  {places}"
