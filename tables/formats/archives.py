"""Compressed files and archives, told by their first bytes and unpacked as they are read."""

import bz2
import gzip
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple

from rollsieve.tables.errors import FileError, first_line, listed

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MOST_LAYERS = 3  # an archive can be made to hold itself
LARGEST_WINDOW = 1 << 28  # bytes that a decompressor may keep
WORKBOOK = "Excel"


def _zstd(file: IO[bytes]) -> Any:
    return zstd.ZstdFile(file, options={zstd.DecompressionParameter.window_log_max: LARGEST_WINDOW.bit_length() - 1})


def _xz(file: IO[bytes]) -> Any:
    # LZMAFile takes no limit, so the first block's header is tried on a decompressor that does.
    lzma.LZMADecompressor(memlimit=LARGEST_WINDOW).decompress(_peek(file, 2048), 1)
    return lzma.LZMAFile(file)


_CODECS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", lambda file: gzip.GzipFile(mode="rb", fileobj=file)),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ\x00", _xz),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _zstd),
}
DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile)


class Unpacked(NamedTuple):
    """A file's content, and how it was packed.

    Attributes:
        layers: What was taken off, outermost first.
        part: The member or sheet that was asked for, if the file had it.
    """

    file: IO[bytes]
    layers: list[str]
    part: str | None


@contextmanager
def unpacked(file: IO[bytes], name: str, part: str | None) -> Iterator[Unpacked]:
    """The content of a seekable file. That of a workbook is one sheet, as tab-separated text."""
    layers: list[str] = []
    chosen = None
    try:
        with ExitStack() as stack:
            while layer := _layer_of(_peek(file, 10)):
                if len(layers) == MOST_LAYERS:
                    raise FileError(f"{name} is packed more than {MOST_LAYERS} times over. Unpack it first.")
                layers.append(layer)
                if layer != "zip":
                    file = stack.enter_context(_CODECS[layer][1](file))
                    continue
                with _zip_errors(name):
                    archive = stack.enter_context(zipfile.ZipFile(file))
                    if "xl/workbook.xml" not in archive.namelist():
                        member = _member(archive, name, part)
                        chosen = part if member.filename == part else chosen
                        file = stack.enter_context(archive.open(member))
                        continue
                from rollsieve.tables.formats.workbooks import sheet_as_text

                layers[-1] = WORKBOOK
                file, chosen = stack.enter_context(sheet_as_text(file, name, None if chosen else part)), part
                break
            yield Unpacked(file, layers, chosen)
    except (*DAMAGE, OSError) as error:
        if not layers or getattr(error, "errno", None):  # bz2 tells of damage by a bare OSError
            raise
        if "memory" in (problem := first_line(error)).lower():
            cause = f"the {layers[-1]} data needs a window of over {LARGEST_WINDOW >> 20} MB"
            raise FileError(f"{name}: {cause}. Unpack it first.") from error
        raise FileError(f"{name}: the {layers[-1]} data is truncated or damaged ({problem})") from error


def _peek(file: IO[bytes], size: int) -> bytes:
    head = file.read(size)
    file.seek(0)
    return head


def _layer_of(head: bytes) -> str | None:
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return "zip"
    return next((codec for codec, (magic, _) in _CODECS.items() if re.match(magic, head)), None)


@contextmanager
def _zip_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (NotImplementedError, ValueError, OSError) as error:
        raise FileError(f"{name}: the zip archive cannot be read ({first_line(error)}). Unpack it first.") from error


def _member(archive: zipfile.ZipFile, name: str, part: str | None) -> zipfile.ZipInfo:
    hidden = re.compile(r"(^|/)(\.[^./]|__MACOSX/|_SUCCESS$)")
    files = (member for member in archive.infolist() if not member.is_dir())
    members = {member.filename: member for member in files if not hidden.search(member.filename)}
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise FileError(f"{name} is an office document, but no .xlsx workbook. Save it as .xlsx or CSV.")
    if not members:
        raise FileError(f"{name} is an empty zip archive")
    if part not in members and len(members) > 1:
        raise FileError(f"{name} holds several files: {listed(list(members))}. Choose one with --rows NAME.")
    member = members.get(part or "") or next(iter(members.values()))
    if member.flag_bits & 1:
        raise FileError(f"{name} needs a password. Unpack it first.")
    require_deflated(member, name)
    return member


def require_deflated(member: zipfile.ZipInfo, name: str) -> None:
    """zipfile inflates the other methods in pieces of any size."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise FileError(f"{name} is zipped by a method other than Deflate. Unpack it first.")
