"""Writing a bounded collection to exactly one file, in order."""

import gzip
import json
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
    line = json.dumps(summary.to_dict(), ensure_ascii=False, allow_nan=False).encode()
    return (summary.key or "", from_datetime(end) if isinstance(end, datetime) else end), line


def summary_writer(name: str, timed: bool) -> Writer:
    """Avro for a name that ends in .avro, and otherwise JSON Lines."""
    plain = name.lower().removesuffix(".gz")
    return zipped_if_named(name, partial(_write_avro, timed=timed) if plain.endswith(".avro") else write_lines)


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
    fastavro.writer(file, avro_schema(timed), (_avro_record(line, timed) for line in lines), codec="deflate")


def _avro_record(line: bytes, timed: bool) -> Any:
    record = json.loads(line)
    if timed:
        record |= {bound: datetime.fromisoformat(record[bound]) for bound in ("window_start", "window_end")}
    for item in record["items"]:
        item["time"] = item["time"] and datetime.fromisoformat(item["time"])
    return record


def avro_schema(timed: bool) -> dict[str, Any]:
    time = {"type": "long", "logicalType": "timestamp-millis"}
    scalar = ["long", "double", "string"]
    data = {"type": "map", "values": [*scalar, {"type": "array", "items": scalar}]}
    item = _record("SummaryItem", id=["long", "string"], time=["null", time], gain="double", data=data)
    return _record(
        "Summary",
        id="string",
        key=["null", "string"],
        window_start=time if timed else "long",
        window_end=time if timed else "long",
        events="long",
        value="double",
        upper_bound="double",
        items={"type": "array", "items": item},
    )


def _record(name: str, **fields: object) -> dict[str, Any]:
    described = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "namespace": "rollsieve", "fields": described}
