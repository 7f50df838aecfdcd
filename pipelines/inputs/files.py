"""The events of a set of files."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from rollsieve.pipelines.inputs.grouping import grouped
from rollsieve.tables.arrays import to_numpy
from rollsieve.tables.decode.branches import Branch, routes_of, tally_of
from rollsieve.tables.decode.decoder import decode
from rollsieve.tables.decode.events import WANTED, Events
from rollsieve.tables.decode.rejects import FileOrigins, Reject, rejects_of
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import RemoteFiles
from rollsieve.tables.formats.lines import LineRows
from rollsieve.tables.formats.reading import read_rows
from rollsieve.tables.formats.source import Source
from rollsieve.tables.infer.remarks import remarks
from rollsieve.tables.infer.sample import Sample
from rollsieve.tables.rows import Rows
from rollsieve.tables.schema import Schema
from rollsieve.times import UNTIMED

# Files are read at the same time, so none can know how many rows come before it. Each has room of its own instead.
IDS_PER_FILE = 10**10
TIMES_PER_FILE = 1 << 34

Files = Sequence[tuple[int, Source]]  # each with its number in the set


def remote_files(pattern: str) -> RemoteFiles | None:
    """What opens the pattern if it is a URL. A local path needs nothing, and so does not import Beam."""
    if "://" not in pattern:
        return None
    from rollsieve.transforms.files.file_systems import BeamFiles

    return BeamFiles()


def events_of(
    rows: Rows, schema: Schema, file_number: int = 0, branches: Sequence[Branch] = (), taken: Counter[Any] | None = None
) -> Events:
    """Row numbers stand in for missing times and ids.

    Behind a filter, rows are numbered as in a file that has no others. `taken` counts each branch's rows so far.
    """
    numbers, routes = np.arange(rows.first, rows.first + len(rows), dtype=np.int64), routes_of(branches, rows)
    taken = Counter() if taken is None else taken
    times, ids = numbers + (UNTIMED + file_number * TIMES_PER_FILE), pa.array(numbers + file_number * IDS_PER_FILE)
    for branch in (branch for branch in branches if branch.conditions):
        counts = to_numpy(routes[branch.column(WANTED) if branch.name else WANTED], np.uint8).cumsum(dtype=np.int64)
        own = pa.array(counts + (taken[branch.name] - 1 + file_number * IDS_PER_FILE))
        taken[branch.name] += int(counts[-1]) if len(counts) else 0
        if branch.name is None:
            ids = own
        elif not (schema.id or schema.pooled):
            routes[branch.column("id")] = own
    return decode(schema, rows, times, ids, FileOrigins(rows.file, rows.lines, rows.originals), routes)


def read_files(
    files: Files, schema: Schema, branches: Sequence[Branch], tally: Counter[str]
) -> Iterator[Events | Reject]:
    """Those that some branch takes. Counts the rows in `tally` as it goes."""

    def by_row() -> Iterator[Events | Reject]:
        for number, source in files:
            for found in decoded(read_rows(source), schema, branches, tally, number):
                if isinstance(found, Reject) or len(found := found.selected()):
                    yield found

    return by_row() if schema.group_by is None else grouped(by_row())


def decoded(
    blocks: Iterable[Rows], schema: Schema, branches: Sequence[Branch], tally: Counter[str], number: int = 0
) -> Iterator[Events | Reject]:
    """The rows of one file."""
    last_time, taken = None, Counter[Any]()
    for rows in blocks:
        if isinstance(rows, LineRows):
            rows.time_before = last_time
        events = events_of(rows, schema, number, branches, taken)
        tally.update(
            tally_of(branches, events), rows=len(rows), untimed=rows.untimed if isinstance(rows, LineRows) else 0
        )
        yield from rejects_of(rows)
        if len(events):
            last_time = last_time if events.times[-1] == UNTIMED else int(events.times[-1])
            yield events


@dataclass(frozen=True)
class Input:
    """Files, how to read them, and the events of their first rows."""

    sample: Sample
    schema: Schema
    first_events: Sequence[Events]
    branches: Sequence[Branch] = ()

    @classmethod
    def of(cls, sample: Sample, schema: Schema, branches: Sequence[Branch] = ()) -> "Input":
        """Fails at once if the first rows show that the columns are not what they were taken for."""
        sample.require_unique(schema.columns)
        usable = [events for rows in sample.blocks if len(events := events_of(rows, schema, 0, branches))]
        if not usable:
            first, count = str(next(rejects_of(sample.blocks[0]))).rstrip("."), sum(map(len, sample.blocks))
            raise FileError(f"{first}. None of the first {count:,} rows is usable.")
        if first_events := list(filter(len, map(Events.selected, usable))):
            sample.notes += remarks(sample, schema, first_events)
        return cls(sample, schema, first_events, branches)

    @property
    def paths(self) -> list[str]:
        return [source.path for source in self.sample.sources]

    def parts(self) -> list[Files]:
        """The files in sets that can be read apart. A file is never split, since its line numbers would be lost."""
        files = list(enumerate(self.sample.sources))
        return [[file] for file in files] if self.schema.group_by is None else [files]

    def events(self, rejects: list[Reject] | None = None) -> Iterator[Events]:
        """A pass over all the files, which adds the unusable rows to `rejects`."""
        for found in read_files(list(enumerate(self.sample.sources)), self.schema, self.branches, Counter()):
            if isinstance(found, Events):
                yield found
            elif rejects is not None:
                rejects.append(found)

    def all_events(self) -> list[Events]:
        """Raises at any bad row. It is for files in which one would change every summary."""
        rejects: list[Reject] = []
        events = list(self.events(rejects))
        if rejects:
            raise FileError(str(rejects[0]))
        return events
