"""Writing a bounded collection to exactly one file, in order."""

import gzip
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from datetime import datetime
from functools import partial
from typing import IO, Any, cast

import apache_beam as beam
import fastavro
from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems
from apache_beam.pvalue import PCollection

from rollsieve.summary import Summary
from rollsieve.times import from_datetime
from rollsieve.transforms import records

Rank = tuple[str, int]
Writer = Callable[[IO[bytes], Iterable[bytes]], None]


class WriteInOrder(beam.PTransform[Any, Any]):
    """Takes (rank, line) pairs. One worker sorts them all, and writes no file if there are none."""

    def __init__(self, path: str, writer: Writer) -> None:
        super().__init__()
        self._path, self._writer = path, writer

    def expand(self, lines: PCollection[tuple[Rank, bytes]]) -> Any:
        together = lines | "OneKey" >> beam.Map(_under_one_key) | "Gather" >> beam.GroupByKey()
        return together | "Write" >> beam.Map(_write, self._path, self._writer)


def _under_one_key(line: tuple[Rank, bytes]) -> tuple[int, tuple[Rank, bytes]]:
    return 0, line


def _write(group: tuple[int, Iterable[tuple[Rank, bytes]]], path: str, writer: Writer) -> None:
    with FileSystems.create(path, compression_type=CompressionTypes.UNCOMPRESSED) as file:
        writer(file, (line for _, line in sorted(group[1])))


def ranked_summary(summary: Summary) -> tuple[Rank, bytes]:
    """As JSON, since text takes far less memory to sort than objects do."""
    end = summary.window_end
    return (summary.key or "", from_datetime(end) if isinstance(end, datetime) else end), records.to_json(summary)


def summary_writer(name: str, timed: bool, format: str | None) -> Writer:
    """By default, Avro for a name that ends in .avro, and otherwise JSON Lines."""
    avro = format == "avro" if format else name.lower().removesuffix(".gz").endswith(".avro")
    return zipped_if_named(name, partial(_write_avro, timed=timed) if avro else write_lines)


def zipped_if_named(name: str, writer: Writer) -> Writer:
    def write(file: IO[bytes], lines: Iterable[bytes]) -> None:
        zipped = name.lower().endswith(".gz")
        with gzip.GzipFile("", "wb", fileobj=file, mtime=0) if zipped else nullcontext(file) as target:
            writer(cast(IO[bytes], target), lines)

    return write


def write_lines(file: IO[bytes], lines: Iterable[bytes]) -> None:
    for line in lines:
        file.write(line + b"\n")


def _write_avro(file: IO[bytes], lines: Iterable[bytes], timed: bool) -> None:
    fastavro.writer(file, records.avro_schema(timed), map(records.to_avro, lines), codec="deflate")
