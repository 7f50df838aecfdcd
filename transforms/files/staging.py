"""Files that appear only once the whole run has succeeded."""

import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import IO

from apache_beam.io.filesystem import BeamIOError
from apache_beam.io.filesystems import FileSystems

from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import STANDARD, is_stream
from rollsieve.transforms.files.file_systems import BeamFiles


class StagedFile:
    """`path` is where the pipeline writes. It is made at once, so that an unwritable place fails before the run."""

    def __init__(self, name: str, scratch: str, in_scratch: bool = False) -> None:
        if os.path.isdir(name):
            raise FileError(f"{name} is a folder; name a file in it")
        self.name = name
        self._in_scratch = in_scratch and "://" not in name
        self._target = os.path.realpath(name) if os.path.islink(name) else name
        suffix = f"{uuid.uuid4().hex[:8]}.partial"
        self.path = os.path.join(scratch, suffix) if self._in_scratch or is_stream(name) else f"{self._target}.{suffix}"
        if "://" not in self.path:
            self.path = os.path.abspath(self.path)
        with writing_to(name):
            BeamFiles().create(self.path).close()

    def publish(self) -> None:
        with writing_to(self.name):
            if self._in_scratch or is_stream(self.name):
                with open(self.path, "rb") as staged, opened(self.name, "wb") as stream:
                    shutil.copyfileobj(staged, stream)
            else:
                FileSystems.rename([self.path], [self._target])

    def retract(self) -> None:
        """Removes what an earlier run published under this name."""
        if not is_stream(self.name) and FileSystems.exists(self.name):
            with writing_to(self.name):
                FileSystems.delete([self.name])

    def __enter__(self) -> "StagedFile":
        return self

    def __exit__(self, *_: object) -> None:
        if FileSystems.exists(self.path):
            FileSystems.delete([self.path])


@contextmanager
def opened(name: str, mode: str) -> Iterator[IO[bytes]]:
    """A local file, or standard output."""
    with nullcontext(sys.stdout.buffer) if name == STANDARD else open(name, mode) as file:
        yield file
        file.flush()


@contextmanager
def writing_to(path: str) -> Iterator[None]:
    """Names the file in the error, as the user knows it. A reader that has seen enough is no error."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, BeamIOError, ValueError) as error:
        name = "standard output" if path == STANDARD else re.sub(r"\.[0-9a-f]{8}\.partial$", "", path)
        raise FileError(f"cannot write {name}: {getattr(error, 'strerror', None) or error}") from error
