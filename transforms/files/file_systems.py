"""Files on any file system that Beam knows, such as gs:// or s3://."""

from dataclasses import dataclass
from typing import IO, cast

from apache_beam.io.filesystem import BeamIOError, CompressionTypes
from apache_beam.io.filesystems import FileSystems


@dataclass(frozen=True)
class BeamFiles:
    """The `RemoteFiles` of `Table.open`. It holds nothing, so a worker uses the credentials of its own process."""

    def match(self, pattern: str) -> list[str]:
        try:
            return [found.path for found in FileSystems.match([pattern])[0].metadata_list]
        except (BeamIOError, ValueError) as error:
            raise OSError(str(error)) from error

    def open(self, url: str) -> IO[bytes]:
        return cast(IO[bytes], FileSystems.open(url, compression_type=CompressionTypes.UNCOMPRESSED))

    def create(self, url: str) -> IO[bytes]:
        return cast(IO[bytes], FileSystems.create(url, compression_type=CompressionTypes.UNCOMPRESSED))
