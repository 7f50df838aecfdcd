"""Writing a bounded collection to exactly one file, in order, by an external merge sort."""

import gzip
import heapq
import io
import marshal
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from datetime import datetime
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import IO, Any, cast

import apache_beam as beam
import zstandard
from apache_beam.pvalue import PCollection
from apache_beam.transforms.window import GlobalWindows

from rollsieve.summary import Summary
from rollsieve.times import from_datetime
from rollsieve.transforms import records
from rollsieve.transforms.files.file_systems import BeamFiles
from rollsieve.transforms.files.staging import writing_to

RUN_SIZE = 1 << 25  # bytes sorted in memory at a time
PAGE_SIZE = 1 << 17  # bytes of each run that a merge holds
LINE_OVERHEAD = 200  # what Python spends on a line beside its bytes
LINES_PER_WRITE = 256
_RUNS = beam.typehints.KV[int, beam.typehints.Union[bytes, str]]

Ranked = tuple[str, int, bytes]  # a line, after the name and the number by which it is ordered
Writer = Callable[[IO[bytes], Iterable[bytes]], None]


class WriteInOrder(beam.PTransform[Any, Any]):
    """Takes `Ranked` lines, in one collection or a tuple of them. With none, it writes no file.

    Args:
        spill: A folder that all workers share. Sorted runs then wait there, and only their paths cross the shuffle,
            which a local runner holds in memory.
    """

    def __init__(self, path: str, writer: Writer, spill: str | None = None) -> None:
        super().__init__()
        self._path, self._writer, self._spill = path, writer, spill

    def expand(self, lines: Any) -> Any:
        # Sorted before they are flattened, since a local runner would hold every line in memory to do that.
        parts = [
            part | f"Sort{number}" >> beam.ParDo(_SortFn(self._spill)).with_output_types(_RUNS)
            for number, part in enumerate([lines] if isinstance(lines, PCollection) else lines)
        ]
        runs = parts | "Flatten" >> beam.Flatten() if parts[1:] else parts[0]
        return runs | "Gather" >> beam.GroupByKey() | "Write" >> beam.Map(_write, self._path, self._writer)


class _SortFn(beam.DoFn):
    def __init__(self, spill: str | None) -> None:
        self._spill = spill

    def start_bundle(self) -> None:
        self._lines: list[Ranked] = []
        self._size = 0

    def process(self, line: Any) -> Any:
        self._lines.append(line)
        self._size += len(line[2]) + LINE_OVERHEAD
        return self.finish_bundle() if self._size >= RUN_SIZE else None

    def finish_bundle(self) -> Iterator[Any]:
        if self._lines:
            run = _sorted_run(self._lines)
            self.start_bundle()
            element = 0, run if self._spill is None else _stored(run, self._spill)
            yield GlobalWindows.windowed_value_at_end_of_window(element)


def _write(group: Any, path: str, writer: Any) -> None:
    """Takes a number with runs or their paths, and a `Writer`. Beam 2.60 fails on such annotations."""
    with tempfile.TemporaryDirectory(prefix="rollsieve-") as folder:
        runs = [run if isinstance(run, str) else _stored(run, folder) for run in group[1]]
        with writing_to(path), BeamFiles().create(path) as file:
            writer(file, _merged(runs))


def _sorted_run(lines: list[Ranked]) -> bytes:
    """The lines in order, in pages that are compressed one by one."""
    lines.sort()
    run, compress = io.BytesIO(), zstandard.ZstdCompressor(level=-1).compress
    start = size = 0
    for stop, (_, _, line) in enumerate(lines, 1):
        size += len(line) + LINE_OVERHEAD
        if size >= PAGE_SIZE or stop == len(lines):
            marshal.dump(compress(marshal.dumps(lines[start:stop])), run)
            start, size = stop, 0
    return run.getvalue()


def _stored(run: bytes, folder: str) -> str:
    path = Path(folder, f"{uuid.uuid4().hex}.run")
    path.write_bytes(run)
    return str(path)


def _merged(paths: Iterable[str]) -> Iterator[bytes]:
    """The lines of stored runs, in order of rank."""
    return map(itemgetter(2), heapq.merge(*(chain.from_iterable(_pages_of(path)) for path in paths)))


def _pages_of(path: str) -> Iterator[list[Ranked]]:
    position, size = 0, Path(path).stat().st_size
    while position < size:
        # Opened for each page, since there may be more runs than a process can have open files.
        with open(path, "rb") as run:
            run.seek(position)
            page, position = marshal.load(run), run.tell()
        yield marshal.loads(zstandard.decompress(page))


def ranked_summary(summary: Summary) -> Ranked:
    """As JSON, since text takes far less memory to sort than objects do."""
    end, name = summary.window_end, summary.key or ""
    if summary.view is not None:
        name = f"{summary.view} {name}"  # a space sorts before anything in a view's name
    return name, from_datetime(end) if isinstance(end, datetime) else end, records.to_json(summary)


def is_avro(name: str, format: str | None) -> bool:
    """By default, Avro for a name that ends in .avro, and otherwise JSON Lines."""
    return format == "avro" if format else name.lower().removesuffix(".gz").endswith(".avro")


def summary_writer(name: str, timed: bool, format: str | None) -> Writer:
    writer = partial(records.write_avro, timed=timed) if is_avro(name, format) else write_lines

    def write(file: IO[bytes], lines: Iterable[bytes]) -> None:
        zipped = name.lower().endswith(".gz")
        with gzip.GzipFile("", "wb", fileobj=file, mtime=0) if zipped else nullcontext(file) as target:
            writer(cast(IO[bytes], target), lines)

    return write


def write_lines(file: IO[bytes], lines: Iterable[bytes]) -> None:
    lines = iter(lines)
    while some := list(islice(lines, LINES_PER_WRITE)):
        file.write(b"\n".join([*some, b""]))
