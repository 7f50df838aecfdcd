"""Files as sinks of a stream. Beam's own wait for the watermark, and drop what is late, as dead letters are."""

import contextlib
import json
import mmap
import os
import re
import signal
import sys
import threading
import uuid
import zlib
from collections.abc import Sequence
from typing import IO, cast

import fastavro
from apache_beam.io.filesystems import FileSystems

from rollsieve.tables.formats.files import STANDARD, is_stream
from rollsieve.times import wall_clock
from rollsieve.transforms.files.file_systems import BeamFiles
from rollsieve.transforms.files.staging import opened, writing_to
from rollsieve.transforms.files.writing import Writer
from rollsieve.transforms.live.messages import Outgoing
from rollsieve.transforms.live.publishing import Sink

AVRO, GZIP = b"Obj\x01", b"\x1f\x8b"  # how such files begin
_CHUNK = 1 << 16
_APPENDING = threading.Lock()


class AppendedFile(Sink):
    """One local file or standard output, for workers that all live in the launching process."""

    def __init__(self, name: str, writer: Writer) -> None:
        self.name, self._writer = name, writer

    def write(self, messages: Sequence[Outgoing]) -> list[Outgoing]:
        with _APPENDING, writing_to(self.name):
            size = os.path.getsize(self.name) if os.path.isfile(self.name) else 0
            try:
                # Appending to an Avro file means reading its header first.
                with opened(self.name, "ab" if is_stream(self.name) else "a+b") as file:
                    self._writer(file, [message.value or b"" for message in messages])
            except BrokenPipeError:
                if self.name != STANDARD:
                    raise
                # The reader has seen enough. Raising would only make the runner retry.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                os.kill(os.getpid(), signal.SIGINT)
            except OSError:
                if not is_stream(self.name):
                    os.truncate(self.name, size)  # or a retry would follow half a line
                raise
        return []


def drop_torn_write(path: str) -> int:
    """Cuts off what a killed job left of its last write, which would spoil the next. Returns how many bytes went."""
    if not (size := os.path.getsize(path)):
        return 0
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[: len(GZIP)] == GZIP:
            whole = _whole_members(data)
        elif data[: len(AVRO)] == AVRO:
            whole = _whole_blocks(data)
        else:
            whole = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
            with contextlib.suppress(ValueError), open(path, "ab") as appended:
                json.loads(data[whole:])
                appended.write(b"\n")  # which is all that the last line lacks
                return 0
    if whole < size:
        os.truncate(path, whole)
    return size - whole


def _whole_members(data: mmap.mmap) -> int:
    """Each write is one member of a gzip file. Damage of another kind is left alone."""
    whole, read, member = 0, 0, zlib.decompressobj(wbits=31)
    while chunk := data[read : read + _CHUNK]:
        try:
            member.decompress(chunk)
        except zlib.error:
            return len(data)
        read += len(chunk) - len(member.unused_data)
        if member.eof:
            whole, member = read, zlib.decompressobj(wbits=31)
    return whole


def _whole_blocks(data: mmap.mmap) -> int:
    """Each block of an Avro file ends as the header does, in the file's 16-byte marker."""
    try:
        fastavro.reader(cast(IO[bytes], data))
    except (ValueError, EOFError):
        return len(data)
    return data.rfind(data[data.tell() - 16 : data.tell()], 0) + 16


class FileSeries(Sink):
    """A new file for each write, on any file system: out.jsonl becomes out-TIME-RANDOM.jsonl."""

    def __init__(self, name: str, writer: Writer) -> None:
        self.name, self._writer = name, writer

    def write(self, messages: Sequence[Outgoing]) -> list[Outgoing]:
        stem, suffix = _series_parts(self.name)
        path = f"{stem}-{wall_clock()}-{uuid.uuid4().hex[:8]}{suffix}"
        with writing_to(path), BeamFiles().create(f"{path}.partial") as file:
            self._writer(file, [message.value or b"" for message in messages])
        FileSystems.rename([f"{path}.partial"], [path])
        return []


def series_since(name: str, time: int) -> list[str]:
    """The files that a `FileSeries` has written since then, in order. Raises OSError."""
    stem, suffix = _series_parts(name)
    pattern = re.compile(rf"{re.escape(stem)}-(\d+)-[0-9a-f]{{8}}{re.escape(suffix)}")
    matches = filter(None, map(pattern.fullmatch, BeamFiles().match(f"{stem}-*{suffix}")))
    return sorted(match[0] for match in matches if int(match[1]) >= time)


def _series_parts(name: str) -> tuple[str, str]:
    folder, base = FileSystems.split(name)
    stem, dot, suffix = base.partition(".")
    return FileSystems.join(folder, stem), dot + suffix
