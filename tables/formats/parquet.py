"""The rows of a Parquet file, in blocks of bounded size however well the file is compressed."""

from collections.abc import Iterator
from typing import IO, Any

import pyarrow as pa

from rollsieve.tables import arrays
from rollsieve.tables.errors import FileError, first_line
from rollsieve.tables.formats.arrow_rows import MOST_ROWS
from rollsieve.tables.formats.parquet_pages import pages_of
from rollsieve.tables.formats.record_batches import BatchRows, leaves_of
from rollsieve.tables.formats.source import Source
from rollsieve.tables.rows import SAMPLE_ROWS, Rows

LARGEST_PAGE = 1 << 28  # bytes, compressed or not; it holds for a row too
BLOCK = 1 << 23  # bytes, decoded
_BYTES_PER_VALUE = 8  # about; a run of equal values takes almost none until it is decoded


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
    for page in pages_of(file, chunk):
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
