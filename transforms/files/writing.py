"""Writing a bounded collection to exactly one file, in order."""

import gzip
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from datetime import datetime
from functools import partial
from itertools import islice
from typing import IO, Any, cast

import apache_beam as beam
from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems
from apache_beam.pvalue import PCollection
from apache_beam.transforms.window import GlobalWindows

from rollsieve.summary import Summary
from rollsieve.times import from_datetime
from rollsieve.transforms import records
from rollsieve.transforms.files import sorting
from rollsieve.transforms.files.sorting import Ranked

LINES_PER_WRITE = 256
_RUNS = beam.typehints.KV[int, beam.typehints.Union[bytes, str]]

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
        self._size += len(line[2]) + sorting.LINE_OVERHEAD
        return self.finish_bundle() if self._size >= sorting.RUN_SIZE else None

    def finish_bundle(self) -> Iterator[Any]:
        if self._lines:
            run = sorting.sorted_run(self._lines)
            self.start_bundle()
            element = 0, run if self._spill is None else sorting.stored(run, self._spill)
            yield GlobalWindows.windowed_value_at_end_of_window(element)


def _write(group: Any, path: str, writer: Any) -> None:
    """Takes a number with runs or their paths, and a `Writer`. Beam 2.60 fails on such annotations."""
    with tempfile.TemporaryDirectory(prefix="rollsieve-") as folder:
        runs = [run if isinstance(run, str) else sorting.stored(run, folder) for run in group[1]]
        with FileSystems.create(path, compression_type=CompressionTypes.UNCOMPRESSED) as file:
            writer(file, sorting.merged(runs))


def ranked_summary(summary: Summary) -> Ranked:
    """As JSON, since text takes far less memory to sort than objects do."""
    end = summary.window_end
    return summary.key or "", from_datetime(end) if isinstance(end, datetime) else end, records.to_json(summary)


def summary_writer(name: str, timed: bool, format: str | None) -> Writer:
    """By default, Avro for a name that ends in .avro, and otherwise JSON Lines."""
    avro = format == "avro" if format else name.lower().removesuffix(".gz").endswith(".avro")
    return zipped_if_named(name, partial(records.write_avro, timed=timed) if avro else write_lines)


def zipped_if_named(name: str, writer: Writer) -> Writer:
    def write(file: IO[bytes], lines: Iterable[bytes]) -> None:
        zipped = name.lower().endswith(".gz")
        with gzip.GzipFile("", "wb", fileobj=file, mtime=0) if zipped else nullcontext(file) as target:
            writer(cast(IO[bytes], target), lines)

    return write


def write_lines(file: IO[bytes], lines: Iterable[bytes]) -> None:
    lines = iter(lines)
    while some := list(islice(lines, LINES_PER_WRITE)):
        file.write(b"\n".join([*some, b""]))
