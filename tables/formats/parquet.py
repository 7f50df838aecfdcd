"""The rows of a Parquet file, in blocks of bounded size however well the file is compressed."""

from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import pyarrow as pa

from rollsieve.tables import arrays
from rollsieve.tables.errors import FileError, first_line
from rollsieve.tables.formats.arrow_rows import MOST_ROWS
from rollsieve.tables.formats.record_batches import BatchRows, leaves_of
from rollsieve.tables.formats.source import Source
from rollsieve.tables.rows import SAMPLE_ROWS, Rows

LARGEST_PAGE = 1 << 28  # bytes, compressed or not; it holds for a row too
BLOCK = 1 << 23  # bytes, decoded
_BYTES_PER_VALUE = 8  # about; a run of equal values takes almost none until it is decoded

_DICTIONARY_PAGE = 2
_DICTIONARY_ENCODINGS = (2, 8)
_DEEPEST = 8
# The types of Thrift's compact protocol that page headers use.
_TRUE, _FALSE, _BYTE, _SHORT, _INTEGER, _LONG, _DOUBLE, _BINARY, _STRUCT = 1, 2, 3, 4, 5, 6, 7, 8, 12


def parquet_rows(file: IO[bytes], source: Source) -> Iterator[Rows]:
    """The file must be seekable."""
    count = 0
    try:
        for batch in _batches(file):
            parts = (batch,) if count >= SAMPLE_ROWS else (batch[:SAMPLE_ROWS], batch[SAMPLE_ROWS:])
            for part in filter(len, parts):
                yield from BatchRows.of(source.name, count + 1, part).in_parts()
                count += len(part)
    except FileError:
        raise
    except Exception as error:  # each codec has errors of its own
        raise FileError(f"{source.name}: the Parquet data is truncated or damaged: {first_line(error)}") from error


def _batches(file: IO[bytes]) -> Iterator[pa.RecordBatch]:
    from pyarrow import parquet

    metadata = parquet.read_metadata(file)
    for number in range(metadata.num_row_groups):
        group = metadata.row_group(number)
        if not group.num_rows:
            continue
        surveys = {column: _survey(file, group.column(column)) for column in range(group.num_columns)}
        row_size = _within_limit(sum(size for size, _ in surveys.values()) // group.num_rows, "a row")
        coded = [column for column, (_, is_coded) in surveys.items() if is_coded]
        reader = parquet.ParquetFile(
            file, metadata=metadata, read_dictionary=coded, buffer_size=1 << 16, pre_buffer=False
        )
        for batch in reader.iter_batches(min(BLOCK // (row_size + 1) + 1, MOST_ROWS), [number], use_threads=False):
            yield from _halved(batch)


def _survey(file: IO[bytes], chunk: Any) -> tuple[int, bool]:
    """About how large a column is once decoded, and whether it is text that is all in a dictionary.

    Such text is left in its dictionary until it is used, which is faster and shows its size beforehand.
    """
    size = entry_size = 0
    is_coded = chunk.physical_type == "BYTE_ARRAY"
    for page in _pages_of(file, chunk):
        decoded = _within_limit(max(page.size, _BYTES_PER_VALUE * page.count_of_values), "a page")
        if page.is_dictionary:
            entry_size = page.size // max(page.count_of_values, 1)
        else:
            size += max(decoded, entry_size * page.count_of_values * page.uses_dictionary)
            is_coded &= page.uses_dictionary
    return size, is_coded


def _halved(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    """Halves the batch until each part is small enough to decode, since a dictionary's long entry may repeat."""
    size = 0
    for leaf in (leaf for column in batch.columns for leaf in leaves_of(column)):
        if pa.types.is_dictionary(leaf.type) and leaf.type.value_type in (pa.string(), pa.binary()):
            sizes = arrays.sizes_of(leaf.dictionary)
            most = int(sizes.max(initial=0)) * len(leaf)
            size += most if most <= BLOCK else arrays.from_numpy(sizes).take(leaf.indices).sum().as_py() or 0
    if size <= 4 * BLOCK or len(batch) == 1:
        _within_limit(size, "a row")
        yield batch
    else:
        yield from _halved(batch[: len(batch) // 2])
        yield from _halved(batch[len(batch) // 2 :])


def _within_limit(size: int, what: str) -> int:
    if size > LARGEST_PAGE:
        raise ValueError(f"{what} is larger than the limit of {LARGEST_PAGE:,} bytes")
    return size


class Page(NamedTuple):
    """`size` is in bytes, compressed or not, whichever is more."""

    size: int
    count_of_values: int
    is_dictionary: bool
    uses_dictionary: bool


def _pages_of(file: IO[bytes], chunk: Any) -> Iterator[Page]:
    """Those of one column of one row group. Arrow does not show their headers, and would inflate one of any size."""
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
