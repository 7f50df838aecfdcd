"""Output for a person at a terminal."""

import json
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from tqdm import tqdm

_BARS: list["tqdm[Any]"] = []


def printable(text: object) -> str:
    """Text from the data must not move the cursor or recolour the screen."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))


@contextmanager
def progress(unit: str, total: int | None = None) -> Iterator[None]:
    """Shows what `advance` counts, if standard error is a terminal and the work takes a while."""
    with tqdm(total=total, unit=f" {unit}", unit_scale=total is None, disable=None, delay=1, leave=False) as bar:
        _BARS.append(bar)
        try:
            yield
        finally:
            _BARS.remove(bar)


def advance(count: int) -> None:
    """Does nothing on a worker in another process."""
    for bar in _BARS:
        bar.update(count)


def wants_table(output: str) -> bool:
    return output == "-" and sys.stdout.isatty()


def write_table(file: IO[bytes], lines: Iterable[bytes]) -> None:
    width = max(shutil.get_terminal_size().columns, 80)
    for summary in map(json.loads, lines):
        start, end = (str(summary[bound]).replace("T00:00:00Z", "") for bound in ("window_start", "window_end"))
        key = "" if summary["key"] is None else f"{printable(summary['key'])}  "
        figures = (
            f"{summary['events']:,} events  value {summary['value']:,.6g} of at most {summary['upper_bound']:,.6g}"
        )
        rows = [f"{key}{start} to {end}  {figures}"]
        for item in summary["items"]:
            label = printable(item["data"].get("name", item["id"]))
            details = "  ".join(_brief(value) for name, value in item["data"].items() if name != "name")
            rows.append(
                f"  {item['gain']:>+9.5g}  {label:<28}  {item['time'] or '':<20}  {details}"[: width - 1].rstrip()
            )
        file.write("\n".join([*rows, "", ""]).encode())


def _brief(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(_brief, value[:20]))
    return f"{value:.6g}" if isinstance(value, float) else printable(value)
