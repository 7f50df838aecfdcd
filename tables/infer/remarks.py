"""What the user should know of files that can be read, but perhaps not as they were meant."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from rollsieve.tables.decode.cells import looks_numeric
from rollsieve.tables.decode.events import Events, Reject
from rollsieve.tables.errors import FileError, listed
from rollsieve.tables.formats.source import Format
from rollsieve.tables.infer import kinds
from rollsieve.tables.infer.sample import Sample
from rollsieve.tables.rows import SAMPLE_ROWS
from rollsieve.tables.schema import Schema
from rollsieve.times import EARLIEST, NUMERIC_DATE

_MARKUP = re.compile(r"</[a-z]\w*>|<br ?/?>", re.IGNORECASE)
_TABLES = (Format.TABLE, Format.LISTS)
_NESTED = (Format.JSON, Format.JSON_LINES, Format.TAKEOUT, Format.GPX)
_LABEL = re.compile(r"\W*(grand |sub-?)?(totals?|sum)\W*", re.IGNORECASE)


def remarks(sample: Sample, schema: Schema, first_events: Sequence[Events]) -> list[str]:
    events = first_events[0].slice(0, SAMPLE_ROWS)
    found = [f"warning: --{flag} has no effect, since {reason}" for flag, reason in _idle_options(sample, schema)]
    if unused := [name for name in sample.partitions if name not in {*schema.columns, *sample.columns}]:
        found.append(f"the folders name further columns, which count only where a flag names them: {listed(unused)}")
    if "tokens" in events.data:
        tokens = events.data["tokens"]
        found += _twins("tokens", tokens.flatten() if pa.types.is_list(tokens.type) else None)
        cells = sample.first_cells(column := schema.text or schema.tokens or "")
        if 4 * sum(isinstance(cell, str) and bool(_MARKUP.search(cell)) for cell in cells) > len(cells):
            found.append(f"warning: {column} holds markup, whose tags count as words here. `rollsieve texts` drops it.")
    return found + _twins("keys", events.keys)


def _idle_options(sample: Sample, schema: Schema) -> Iterator[tuple[str, str]]:
    options, source = sample.options, sample.sources[0]
    times = sample.first_cells(schema.time[0]) if schema.time else []
    reason = f"the times are such as {times[0]!s:.30}" if times else "no column holds times"
    if "time" in sample.taken or not (schema.time or sample.given.get("time")):
        has_order = any(NUMERIC_DATE.match(str(cell)) for cell in times) or (schema.time_format or "y")[0] != "y"
        if options.date_order and not has_order:
            yield "date-order", reason
        if options.time_unit and not any(map(looks_numeric, times)):
            yield "time-unit", reason
        are_counts = kinds.most(times, looks_numeric) and not schema.time_format and schema.time_unit != "spreadsheet"
        if options.timezone and (are_counts or not times):
            yield "timezone", reason
    cells = sample.first_cells(schema.tokens) if schema.tokens and source.format is not Format.LISTS else []
    if options.separator and cells and all(isinstance(cell, list) for cell in cells):
        yield "separator", f"{schema.tokens} holds lists already"
    if options.header is not None and source.format not in _TABLES:
        yield "header", f"the format is {source.format.value}"
    if options.rows and source.format not in _NESTED and not source.part:
        yield "rows", "the file has neither sheets nor nested rows"
    if options.encoding and source.format in (Format.AVRO, Format.PARQUET, Format.NPY):
        yield "encoding", f"the format is {source.format.value}"


def _twins(what: str, names: pa.Array | None) -> list[str]:
    """Names that look the same, and are not."""
    forms: dict[str, list[str]] = {}
    for name in names.unique().to_pylist() if names is not None and names.type == pa.string() else ():
        forms.setdefault(unicodedata.normalize("NFC", name).strip(), []).append(name)
    if not (twins := next((alike for alike in forms.values() if len(alike) > 1), None)):
        return []
    spelt = ", ".join(f"{name!a:.40}" for name in twins[:4])
    return [f"warning: the {what} {spelt} differ only in blanks or in how accents are encoded, and count separately"]


def ends_in_a_total(events: Events) -> bool:
    """Whether in a spreadsheet's row of sums, which cannot be refused, since a real event may have its label.

    The last row of a table is the last of its block. Where rows have times it has none, and has been rejected.
    """
    if not len(events) or events.times[-1] >= EARLIEST:
        return False
    try:
        cells = _cells(events.origins[len(events) - 1])
    except (FileError, ValueError, RecursionError):  # of a column that nothing else reads
        return False
    return any(isinstance(cell, str) and _LABEL.fullmatch(cell) for cell in cells)


def _cells(origin: Any) -> Iterable[Any]:
    """Of the row as it came, since the label may be in a column that is not read."""
    row = origin.original if isinstance(origin, Reject) else origin
    if isinstance(row, str):
        return json.loads(row).values() if row.startswith("{") else re.split(r"[,;|\t]", row)
    return row.values() if isinstance(row, Mapping) else ()
