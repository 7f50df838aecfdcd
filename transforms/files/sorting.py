"""An external merge sort of ranked lines."""

import heapq
import io
import marshal
import uuid
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import itemgetter
from pathlib import Path

import zstandard

RUN_SIZE = 1 << 25  # bytes sorted in memory at a time
PAGE_SIZE = 1 << 17  # bytes of each run that a merge holds
LINE_OVERHEAD = 200  # what Python spends on a line beside its bytes

Ranked = tuple[str, int, bytes]  # a line, after the name and the number by which it is ordered


def sorted_run(lines: list[Ranked]) -> bytes:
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


def stored(run: bytes, folder: str) -> str:
    path = Path(folder, f"{uuid.uuid4().hex}.run")
    path.write_bytes(run)
    return str(path)


def merged(paths: Iterable[str]) -> Iterator[bytes]:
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
