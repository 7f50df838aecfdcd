"""The ids that a running job may not show. Each worker process rereads their file by itself."""

import io
import logging
import os
import time
from collections.abc import Iterable
from dataclasses import dataclass

from rollsieve.excluded import MOST_EXCLUDED, Excluded

REREAD_EVERY = 10  # seconds
LARGEST_FILE = 1 << 26  # bytes

Exclude = str | os.PathLike[str] | Iterable[int | str]
_LOGGER = logging.getLogger(__name__)


@dataclass
class _Reading:
    """`excluded` is from the last one that has worked."""

    excluded: Excluded
    next_at: float = 0
    has_failed: bool = False


# By path, or else by hashes. They are the process's, since some runners unpickle a DoFn for each bundle.
_READINGS: dict[str | bytes, _Reading] = {}


@dataclass(frozen=True)
class Exclusion:
    """The launch's `hashes` hold until a worker has read any `path`. An `Excluded` would be slow to unpickle."""

    hashes: bytes
    path: str | None = None

    @classmethod
    def of(cls, exclude: Exclude) -> "Exclusion":
        if not isinstance(exclude, str | os.PathLike):
            return cls(Excluded.of(exclude).hashes)
        path = name if "://" in (name := os.fspath(exclude)) else os.path.abspath(name)
        _READINGS[path] = _Reading(excluded := _read(path), time.monotonic() + REREAD_EVERY)
        return cls(excluded.hashes, path)

    def current(self) -> Excluded:
        if (reading := _READINGS.get(name := self.path or self.hashes)) is None:
            reading = _READINGS[name] = _Reading(Excluded(self.hashes))
        if self.path and (now := time.monotonic()) >= reading.next_at:
            reading.next_at = now + REREAD_EVERY
            try:
                if (excluded := _read(self.path)).hashes != reading.excluded.hashes:
                    reading.excluded = excluded
                reading.has_failed = False
            except ValueError as error:
                if not reading.has_failed:
                    _LOGGER.warning("%s. The last list stays in force.", error)
                reading.has_failed = True
        return reading.excluded


def _read(path: str) -> Excluded:
    """One id on a line. Raises `ValueError`."""
    from apache_beam.io.filesystems import FileSystems

    try:
        with FileSystems.open(path) as file:
            content = file.read(LARGEST_FILE + 1)
        if len(content) > LARGEST_FILE:
            raise ValueError(f"it has over {LARGEST_FILE:,} bytes, and at most {MOST_EXCLUDED:,} ids can be excluded")
        encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        return Excluded.of(_unquoted(line.strip()) for line in io.StringIO(content.decode(encoding), newline=None))
    except Exception as error:  # each file system has errors of its own
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise ValueError(f"the excluded ids in {path} cannot be read: {cause}") from None


def _unquoted(line: str) -> str:
    """A spreadsheet puts quotes around an id that holds a comma."""
    return line[1:-1].replace('""', '"') if len(line) > 1 and line[0] == line[-1] == '"' else line
