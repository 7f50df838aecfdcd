"""Finding and opening files, and which encoding one of text has."""

import codecs
import glob
import hashlib
import io
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Protocol

from rollsieve.tables.errors import FileError, first_line
from rollsieve.tables.formats.archives import Unpacked, unpacked

STANDARD = "-"
# What Spark and Hadoop leave beside their part files.
_MARKER = re.compile(r"_SUCCESS|_(common_)?metadata|_(committed|started)_.*|.*\.crc|.*_\$folder\$")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OUTSIDE_ASCII = re.compile(rb"[\x80-\xff]+")
# Control characters but those of layout, colour and separation; and private ones, as random UTF-16 is full of.
_NOT_TEXT = re.compile("[\0\x02-\x08\x0e-\x19\ue000-\uf8ff]")


class RemoteFiles(Protocol):
    """The file systems behind URLs. It travels to workers, so it must pickle. Both methods raise `OSError`."""

    def match(self, pattern: str) -> list[str]: ...

    def open(self, url: str) -> IO[bytes]: ...


def is_stream(name: str) -> bool:
    """Standard input or output, a pipe or a device: it cannot be read twice, or renamed onto."""
    return name == STANDARD or (os.path.exists(name) and not os.path.isfile(name) and not os.path.isdir(name))


def named_files(pattern: str, scratch: str, files: RemoteFiles | None = None) -> dict[str, str]:
    """The path of each file that the pattern names, in order, with the name that stands for it in messages."""
    if is_stream(pattern):
        return {spool(pattern, scratch): "standard input" if pattern == STANDARD else pattern}
    return {path: path for path in _matching(pattern, files)}


def spool_path(name: str, scratch: str) -> str:
    return os.path.join(scratch, hashlib.sha256(os.fsencode(name)).hexdigest())


def spool(name: str, scratch: str) -> str:
    """Copies a stream to a file in the scratch folder, unless that has been done."""
    if os.path.exists(path := spool_path(name, scratch)):
        return path
    with open(path, "wb") as copy, open(sys.stdin.fileno() if name == STANDARD else name, "rb") as stream:
        shutil.copyfileobj(stream, copy)
    return path


def _remote(files: RemoteFiles | None) -> RemoteFiles:
    if files is None:
        raise OSError("only local files can be read here")
    return files


def _matching(pattern: str, files: RemoteFiles | None) -> list[str]:
    if os.path.isfile(pattern):
        return [pattern]
    if os.path.isdir(pattern):
        folder = os.path.join(pattern, "")
        return _parts_in(folder, (os.path.join(top, name) for top, _, names in os.walk(folder) for name in names))
    if "://" not in pattern:
        paths = list(filter(os.path.isfile, glob.glob(pattern, recursive=True)))
    else:
        try:
            paths = [] if pattern.endswith("/") else _remote(files).match(pattern)
            folder = f"{pattern.rstrip('/')}/"
            if not paths and (inside := _remote(files).match(f"{folder}**")):
                return _parts_in(folder, inside)
        except OSError as error:
            raise FileError(f"{pattern}: {first_line(error)}") from error
    if not (paths := [path for path in paths if path == pattern or not _MARKER.fullmatch(os.path.basename(path))]):
        raise FileError(f"{pattern}: no such file")
    return sorted(paths)


def _parts_in(folder: str, paths: Iterable[str]) -> list[str]:
    """The data files of a folder. As in Hadoop, names that begin with a dot or an underscore are not data."""
    parts = []
    for path in paths:
        steps = path[len(folder) :].replace(os.sep, "/").split("/")
        if steps[0] in ("_delta_log", ".hoodie") or (steps[0] == "metadata" and path.endswith(".metadata.json")):
            raise FileError(f"{folder} is a versioned table, whose files hold deleted rows too. Export it to Parquet.")
        is_hidden = any(step.startswith((".", "_")) and "=" not in step for step in steps)
        if steps[-1] and not is_hidden and not _MARKER.fullmatch(steps[-1]) and not is_stream(path):
            parts.append(path)
    if not parts:
        raise FileError(f"{folder} is a folder with no data files in it")
    return sorted(parts)


@contextmanager
def open_unpacked(path: str, name: str, files: RemoteFiles | None, part: str | None) -> Iterator[Unpacked]:
    """The content, whatever it is packed in. `name` stands for the file in messages."""
    try:
        with (
            _remote(files).open(path) if "://" in path else open(path, "rb") as file,
            unpacked(file, name, part) as content,
        ):
            yield content
    except OSError as error:
        raise FileError(f"{name}: {error.strerror or first_line(error)}") from error


@contextmanager
def decoded(file: IO[bytes], name: str, encoding: str) -> Iterator[IO[str]]:
    """Undecodable bytes come as lone surrogates, so that they cost their row and not the file."""
    try:
        yield io.TextIOWrapper(file, encoding, errors="surrogateescape")
    except UnicodeError as error:
        raise FileError(f"{name}: not valid {encoding}: {error}") from error


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark names, or that the zero bytes of unmarked UTF-16 show."""
    if marked := next((encoding for mark, encoding in _BYTE_ORDER_MARKS if head.startswith(mark)), None):
        return marked
    even, odd = head[0:400:2], head[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * high.count(0) > len(high) and 20 * low.count(0) < len(low):
            return encoding
    return None


def guessed_encoding(sample: bytes) -> str:
    """UTF-8 if most of what is not ASCII is that. A code page cannot be known, so callers must say what was taken."""
    if sample.isascii() or _is_utf8(sample):
        return "utf-8"
    runs = [match[0] for match in islice(_OUTSIDE_ASCII.finditer(sample), 10_000)]
    if 2 * sum(run.decode(errors="ignore").encode() == run for run in runs) >= len(runs):
        return "utf-8"
    # Western text has its accents one by one among ASCII letters, which is too little for statistics to go on.
    if sum(map(len, runs)) < 2 * len(runs):
        return "cp1252"
    import charset_normalizer

    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    best = charset_normalizer.from_bytes(lines[:100_000].rpartition(b"\n")[0] or lines).best()
    return best.encoding if best else "cp1252"


def _is_utf8(sample: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)  # the sample may end within a character
    except UnicodeDecodeError:
        return False
    return True


def is_text(sample: str) -> bool:
    """Whether it has few control characters. Random bytes, in any code page, have about one in twelve."""
    start = sample[:8192]
    return 50 * len(_NOT_TEXT.findall(start)) <= len(start) + 50
