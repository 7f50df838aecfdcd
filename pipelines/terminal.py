"""Output for a person at a terminal."""

import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tqdm import tqdm

WIDEST_LABEL = 28
MOST_NUMBERS = 8  # of a vector

_BARS: list["tqdm[Any]"] = []


def printable(text: object) -> str:
    """Text from the data must not move the cursor or recolour the screen."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))


@contextmanager
def progress(unit: str, total: int | None = None) -> Iterator[None]:
    """Shows what `advance` counts, if standard error is a terminal and the work takes a while."""
    if not sys.stderr.isatty() or _is_in_background():
        yield
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=f" {unit}", unit_scale=total is None, delay=1, leave=False) as bar:
        _BARS.append(bar)
        try:
            yield
        finally:
            _BARS.remove(bar)


def _is_in_background() -> bool:
    """A bar would then be drawn over the shell's prompt."""
    try:
        return os.name == "posix" and os.tcgetpgrp(sys.stderr.fileno()) != os.getpgrp()
    except OSError:  # it is not this session's terminal
        return False


def advance(count: int) -> None:
    """Does nothing on a worker in another process."""
    for bar in _BARS:
        bar.update(count)


def wants_table(output: str) -> bool:
    return output == "-" and sys.stdout.isatty()


def write_table(
    file: IO[bytes], lines: Iterable[bytes], kept: Sequence[str] = (), time_format: str | None = None
) -> None:
    """Writes summaries for a person. An item shows its `kept` fields, if any. `time_format` is the user's."""
    width = max(shutil.get_terminal_size().columns, 80)
    for summary in map(json.loads, lines):
        start, end = (str(summary[bound]).replace("T00:00:00Z", "") for bound in ("window_start", "window_end"))
        names = "".join(f"{printable(summary[name])}  " for name in ("view", "key") if summary.get(name) is not None)
        rows = [f"{names}{start} to {end}  {summary['events']:,} events  {_worth(summary)}"]
        rows += [clipped(row.rstrip(), width - 1) for row in _item_rows(summary, kept, time_format)]
        file.write("\n".join([*rows, "", ""]).encode())


def _worth(summary: dict[str, Any]) -> str:
    if (audience := summary.get("audience")) is not None:
        return f"the picks reach about {summary['value']:,.0f} of {_users(audience)}" if audience else "no users"
    if summary.get("estimated"):
        return f"value about {float(format(summary['value'], '.3g')):,.12g}"
    return f"value {summary['value']:,.6g} of at most {summary['upper_bound']:,.6g}"


def _users(count: int) -> str:
    return f"{count:,} user{'s' * (count != 1)}"


def clipped(line: str, width: int) -> str:
    return line if len(line) <= width else f"{line[: width - 3]}..."


def _item_rows(summary: dict[str, Any], kept: Sequence[str], time_format: str | None) -> Iterator[str]:
    """What is rising comes first."""
    rising, of_users = summary.get("rising", []), "audience" in summary
    items = [item | {"data": item["data"] or {}} for item in rising + summary["items"]]
    labels = [printable(item["data"].get("name") or item["id"]) for item in items]
    label_width = min(max(map(len, labels), default=0), WIDEST_LABEL * (1 + of_users))  # a page's address is long
    gain_width = max((len(f"{item['gain']:,.0f}") for item in summary["items"]), default=0)
    for number, (item, label) in enumerate(zip(items, labels, strict=True)):
        if number < len(rising):
            figure, note = "RISING", rise(item, "users" if of_users else "events")
        elif of_users:
            figure, note = _users(item["reach"]), f"adds {item['gain']:>{gain_width},.0f}"
        else:
            figure, note = _figure(item, summary["events"]), ""
        if _is_text(item["data"]):
            further = (item["data"].get(name) for name in kept if name not in ("text", "words"))
            message = _message(item["data"]["text"], time_format)
            cells = [note, *(brief(value) for value in further if value is not None), message]
        else:
            time = item["time"] and f"{item['time']:<20}"
            cells = [f"{label:<{label_width}}", note or time, *map(brief, _details(item["data"], kept))]
        yield "  ".join(filter(None, [f"  {figure:>{15 if of_users else 11}}", *cells]))


def _figure(item: dict[str, Any], events: int) -> str:
    if (stands_for := item.get("stands_for")) is None:
        return f"{item['gain']:+.5g}"
    return f"{stands_for:,}" if _is_text(item["data"]) else share(stands_for, events)


def rise(item: dict[str, Any], counted: str = "events") -> str:
    expected = f"{item['expected']:,.0f}" if item["expected"] > 0.5 else "none"
    return f"about {item['recent']:,} {counted}, {expected} expected"


def _is_text(data: dict[str, Any]) -> bool:
    return isinstance(data.get("text"), str) and isinstance(data.get("words"), list)


def _message(text: str, time_format: str | None) -> str:
    """Its first line, less any leading time: a pick stands for lines from all over the window."""
    from rollsieve.tables.infer.lines import without_leading_time  # which `rollsieve --help` does without

    return printable(without_leading_time(text.strip().partition("\n")[0].rstrip(), time_format))


def share(stands_for: int, events: int) -> str:
    part = stands_for / events
    return f"about {part:.0%}" if part >= 0.095 else f"about {part:.1%}"


def _details(data: dict[str, Any], kept: Sequence[str]) -> list[object]:
    shown = {name: data.get(name) for name in kept} or dict(data)
    if "features" not in kept and ("categories" in shown or len(shown.get("features") or ()) > MOST_NUMBERS):
        shown.pop("features", None)  # which would tell a person nothing
    return [value for name, value in shown.items() if name not in ("name", "busiest") and value is not None]


def brief(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(brief, value[:20]))
    return f"{value:.6g}" if isinstance(value, float) else printable(value)
