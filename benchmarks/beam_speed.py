"""Whole pipelines on FnApiRunner, against a stateful DoFn that does nothing and against Beam's own windows."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, cycle, islice
from pathlib import Path
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.transforms import userstate

from benchmarks.setting import Setting, seconds, table
from rollsieve import CountWindow, Coverage, SlidingSummary, TimeWindow
from rollsieve.transforms import RollingSummary

FILE_SIZES = (2_000_000, 20_000_000)
_ROWS: list[list[int]] = []  # here, so that they are not pickled into the graph


class EmptyStatefulFn(beam.DoFn):
    WAITING = userstate.BagStateSpec("waiting", beam.coders.BytesCoder())
    END = userstate.TimerSpec("end", beam.TimeDomain.WATERMARK)

    def process(
        self, pair: Any, bag: Any = beam.DoFn.StateParam(WAITING), end: Any = beam.DoFn.TimerParam(END)
    ) -> None:
        bag.add(pair[1])
        end.set(1)

    @userstate.on_timer(END)
    def at_end(self, bag: Any = beam.DoFn.StateParam(WAITING)) -> Iterator[int]:
        yield len(list(bag.read()))


def run(setting: Setting) -> None:
    _ROWS[:] = setting.baskets.lists(100_000)
    floor = _rate(100_000, _opaque, lambda pairs: pairs | beam.ParDo(EmptyStatefulFn()), runs=3)
    table(
        "Events per second, against the floor", ["Case", "Events/s", "times", "Peak MB"], _against_floor(setting, floor)
    )

    events, hourly = partial(_stamped, keys=1, seconds=3 * 3600), TimeWindow("1h", "1m")
    theirs, ours = _rate(30_000, events, _group_then_greedy), _rate(30_000, events, partial(_summarize, hourly), runs=3)
    columns = ["`SlidingWindows`, `GroupByKey`, greedy", "`RollingSummary`", "times"]
    table("Events per second: 30,000 events, 60 slides per window", columns, [[theirs, ours, ours / theirs]])

    table("Ten times the events", ["Keys", "Events", "`rollsieve sets`, seconds"], _by_keys(setting))


def _by_keys(setting: Setting) -> Iterator[list[object]]:
    for keys, count in [(1, 100_000), (1, 1_000_000), (10_000, 100_000), (100_000, 1_000_000)]:
        rows = (f"{i % keys},{'|'.join(map(str, _ROWS[i % len(_ROWS)]))}\n" for i in range(count))
        yield [keys, count, _file_run(["sets", "--key=shop"], chain(["shop,tokens\n"], rows), setting.scratch)[0]]


def _against_floor(setting: Setting, floor: float) -> Iterator[list[object]]:
    yield ["An empty stateful DoFn", floor, 1, ""]
    for name, events, window in (
        ("count window", _unstamped, CountWindow(10_000, 1000)),
        ("time window", partial(_stamped, keys=100, seconds=3600), TimeWindow("1h", "10m")),
    ):
        rate = _rate(300_000, events, partial(_summarize, window), runs=2)
        yield [f"`RollingSummary.PerKey`, single events, 100 keys, {name}", rate, rate / floor, ""]
    for count in FILE_SIZES:
        for command, stream in (("sets", setting.baskets), ("clicks", setting.vectors)):
            lines = stream.path.read_text().splitlines(True)
            runs = range(2 if count == FILE_SIZES[0] else 1)
            took, peak = min(_file_run([command], islice(cycle(lines), count), setting.scratch) for _ in runs)
            yield [f"`rollsieve {command}`, {count // 10**6} million events", count / took, count / took / floor, peak]


def _file_run(command: list[str], lines: Iterable[str], scratch: Path) -> tuple[float, int]:
    with (scratch / "input").open("w") as file:
        file.writelines(lines)
    files = [f"--input={scratch / 'input'}", f"--output={scratch / 'output'}"]
    # Started by a small process, since a child's peak memory counts from its parent's.
    measure = "import resource as r, subprocess as s, sys; s.check_call(sys.argv[1:]);"
    measure += "print(r.getrusage(r.RUSAGE_CHILDREN)[2])"
    start = time.perf_counter()
    run = [sys.executable, "-c", measure, sys.executable, "-m", "rollsieve.pipelines", *command, *files]
    kilobytes = int(subprocess.check_output(run, stderr=subprocess.DEVNULL))
    return time.perf_counter() - start, kilobytes // 1000


def _rate(count: int, events: Callable[[int], Iterator[Any]], transform: Callable[[Any], Any], runs: int = 1) -> float:
    def once() -> None:
        with beam.Pipeline(FnApiRunner(), options=PipelineOptions([])) as pipeline:
            transform(pipeline | beam.Create([count]) | "Events" >> beam.FlatMap(events))

    return count / seconds(once, runs)


def _opaque(count: int) -> Iterator[tuple[str, bytes]]:
    return (("abcd"[i % 4], bytes(40)) for i in range(count))


def _unstamped(count: int) -> Iterator[Any]:
    return ((i % 100, _ROWS[i % len(_ROWS)]) for i in range(count))


def _stamped(count: int, keys: int, seconds: int) -> Iterator[Any]:
    for i in range(count):
        yield beam.window.TimestampedValue((i % keys, _ROWS[i % len(_ROWS)]), i * seconds // count)


def _summarize(window: CountWindow | TimeWindow, events: Any) -> Any:
    return events | RollingSummary.PerKey(Coverage(), 10, window)


def _group_then_greedy(events: Any) -> Any:
    windowed = events | beam.WindowInto(beam.window.SlidingWindows(3600, 60)) | beam.GroupByKey()
    return windowed | beam.MapTuple(_greedy)


def _greedy(_: object, group: Any) -> float:
    items = list(group)
    return SlidingSummary(Coverage(), 10, CountWindow(len(items)), algorithm="greedy").extend(items)[0].value
