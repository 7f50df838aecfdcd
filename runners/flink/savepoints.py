"""Finds a job's saved state, and makes it fit another parallelism.

Both difficulties lie in Beam's Impulse, the source that starts the readers. It remembers that it has fired, but Beam
gives it no uid, so Flink names it by its place in the graph, and that depends on the parallelism. A savepoint is never
changed: an amended copy of its small `_metadata` file is put beside the original, and Flink restores from that.
"""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from apache_beam.io.filesystem import FileMetadata
from apache_beam.io.filesystems import FileSystems

from rollsieve.runners.errors import OptionError

METADATA = "_metadata"
CHECKPOINTS = "checkpoints"  # the subfolder of --savepoint-dir
SMALL_FILE = 1 << 24

# The Impulse's operator id if it is chained to the next step, as at parallelism 1, and if not.
_CHAINED = bytes.fromhex("cbc357ccb763df2852fee8c4fc7d55f2")
_UNCHAINED = bytes.fromhex("bc764cd8ddf7a0cff126f51c16239658")
# The index of its list state: the name, how it is redistributed, the number of entries, and the offset of each.
_FIRED = re.compile(rb"(\x00\x0fimpulse-emitted\x00)\x00\x00\x00\x01.{8}", re.DOTALL)


@dataclass
class Savepoint:
    """A savepoint or a retained checkpoint. `metadata` is None if only the cluster can read it."""

    url: str
    metadata: bytes | None
    _fires_again: bool = False

    @classmethod
    def at(cls, url: str) -> "Savepoint":
        """`url` names its folder or its metadata, as for Flink. An amended copy fits only the job that made it."""
        url = folder_of(url)
        try:
            return cls(url, _read(f"{url}/{METADATA}"))
        except OSError:
            return cls(url, None)

    @classmethod
    def newest_in(cls, folder: str) -> "Savepoint | None":
        """Flink writes the metadata last, so whatever has it is complete."""
        try:
            found = _match(f"{folder}/savepoint-*/{METADATA}", f"{folder}/{CHECKPOINTS}/*/chk-*/{METADATA}")
            # An object store's times are in whole seconds. The metadata begins with the checkpoint's number.
            latest = max((file.last_updated_in_seconds for file in found), default=None)
            newest = [(_read(file.path), file.path) for file in found if file.last_updated_in_seconds == latest]
        except OSError as error:
            raise OptionError(f"--savepoint-dir {folder} cannot be read from here: {error}") from error
        if not newest:
            return None
        metadata, path = max(newest)
        return cls(as_url(path.removesuffix(f"/{METADATA}")), metadata)

    def small_files(self) -> Iterator[bytes]:
        """The contents of those that can be read. The metadata is first, and holds any state under 20 kB."""
        if self.metadata is not None:
            yield self.metadata
            with suppress(OSError):
                for file in _match(f"{self.url}/*"):
                    if not _is_metadata(file.path) and file.size_in_bytes <= SMALL_FILE:
                        yield _read(file.path)

    def is_canonical(self) -> bool:
        """Whether every value in its files is current. A checkpoint's, and RocksDB's own, may hold earlier ones."""
        if self.metadata is None or b".sst" in self.metadata or re.search(r"/chk-\d+$", self.url):
            return False
        return len(_FIRED.findall(self.metadata)) == 1

    def fire_impulse(self) -> None:
        """Makes the restored job start its readers again. Those in the saved state must then retire."""
        self._fires_again = True

    def fitted(self, chained: bool) -> str:
        """The URL to restore from, for a job whose Impulse is chained or not."""
        if self.metadata is None:
            return self.url
        amended = self.metadata.replace(*((_UNCHAINED, _CHAINED) if chained else (_CHAINED, _UNCHAINED)))
        if self._fires_again:
            amended = _FIRED.sub(lambda found: found[1] + bytes(4), amended)
        if amended == self.metadata:
            return self.url
        url = f"{self.url}/{METADATA}-{hashlib.blake2b(amended, digest_size=4).hexdigest()}"
        try:
            with _as_os_errors(), FileSystems.create(_beam_path(url)) as file:
                file.write(amended)
        except OSError as error:
            raise OptionError(
                f"resizing needs to add a file to {self.url}: {error}. "
                "Allow that, or keep the --parallelism and --readers that the job was saved with."
            ) from error
        return url


def as_url(place: str) -> str:
    """Flink wants a scheme, and takes the rest literally."""
    return (place if ":/" in place else f"file://{Path(place).absolute().as_posix()}").rstrip("/")


def folder_of(savepoint: str) -> str:
    return savepoint.rpartition("/")[0] if _is_metadata(savepoint) else savepoint.rstrip("/")


def holds(folder: str, checkpoint: str) -> bool:
    return _beam_path(checkpoint).startswith(_beam_path(f"{folder}/{CHECKPOINTS}/"))


def _is_metadata(url: str) -> bool:
    return url.rpartition("/")[2].startswith(METADATA)


def _beam_path(url: str) -> str:
    """Flink has names of its own for some file systems."""
    return re.sub(r"^s3[ap]:", "s3:", re.sub(r"^file:/+", "/", url))


def _match(*patterns: str) -> list[FileMetadata]:
    with _as_os_errors():
        return [file for found in FileSystems.match(list(map(_beam_path, patterns))) for file in found.metadata_list]


def _read(url: str) -> bytes:
    with _as_os_errors(), FileSystems.open(_beam_path(url)) as file:
        return bytes(file.read())


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # each file system's client has its own, and may not be installed
        raise OSError(str(error)) from error
