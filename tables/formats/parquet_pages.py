"""The headers of a Parquet file's pages. Arrow does not show them, and would inflate a page of any size."""

from collections.abc import Iterator
from typing import IO, Any, NamedTuple

_DICTIONARY_PAGE = 2
_DICTIONARY_ENCODINGS = (2, 8)
_DEEPEST = 8
# The types of Thrift's compact protocol that page headers use.
_TRUE, _FALSE, _BYTE, _SHORT, _INTEGER, _LONG, _DOUBLE, _BINARY, _STRUCT = 1, 2, 3, 4, 5, 6, 7, 8, 12


class Page(NamedTuple):
    """`size` is in bytes, compressed or not, whichever is more."""

    size: int
    count_of_values: int
    is_dictionary: bool
    uses_dictionary: bool


def pages_of(file: IO[bytes], chunk: Any) -> Iterator[Page]:
    """The pages of one column of one row group, given its metadata."""
    start = chunk.data_page_offset
    if chunk.has_dictionary_page and 0 < chunk.dictionary_page_offset < start:
        start = chunk.dictionary_page_offset
    position, values = start, 0
    while position < start + chunk.total_compressed_size and values < chunk.num_values:
        file.seek(position)
        header = _struct(file, 0)
        kind, inflated, stored = header[1], header[2], header[3]
        # The numbers are those of the fields in the format's parquet.thrift.
        details, encoding_field = (header[8], 4) if 8 in header else (header.get(5) or header.get(7) or {}, 2)
        count, is_dictionary = details.get(1, 0), kind == _DICTIONARY_PAGE
        if min(inflated, stored, count) < 0:
            raise ValueError("a page has a negative size")
        position = file.tell() + stored
        values += 0 if is_dictionary else count
        yield Page(max(inflated, stored), count, is_dictionary, details.get(encoding_field) in _DICTIONARY_ENCODINGS)


def _struct(file: IO[bytes], depth: int) -> dict[int, Any]:
    """Its integers and structs, by the numbers of their fields."""
    fields: dict[int, Any] = {}
    number = 0
    while tag := _byte(file):
        number, kind = number + (tag >> 4) if tag >> 4 else _signed(file), tag & 15
        if kind in (_SHORT, _INTEGER, _LONG):
            fields[number] = _signed(file)
        elif kind == _STRUCT and depth < _DEEPEST:
            fields[number] = _struct(file, depth + 1)
        elif kind in (_BYTE, _DOUBLE, _BINARY):
            size = _unsigned(file) if kind == _BINARY else 8 if kind == _DOUBLE else 1
            file.seek(file.tell() + size)
        elif kind not in (_TRUE, _FALSE):
            raise ValueError("a page's header is not valid")
    return fields


def _signed(file: IO[bytes]) -> int:
    bits = _unsigned(file)
    return (bits >> 1) ^ -(bits & 1)


def _unsigned(file: IO[bytes]) -> int:
    bits = 0
    for shift in range(0, 70, 7):
        bits |= ((byte := _byte(file)) & 0x7F) << shift
        if byte < 0x80:
            return bits
    raise ValueError("a page's header is not valid")


def _byte(file: IO[bytes]) -> int:
    if not (byte := file.read(1)):
        raise ValueError("it ends within a page's header")
    return byte[0]
