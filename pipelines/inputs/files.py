"""The events of a set of files."""

import pickle
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollsieve.encoding.arrow_types import plain_array
from rollsieve.tables.arrays import as_lists, to_numpy
from rollsieve.tables.decode.branches import Branch, routes_of, tally_of
from rollsieve.tables.decode.decoder import decode
from rollsieve.tables.decode.events import WANTED, Events, Fields, FileOrigins, Reject, rejects_of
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
PARTITIONS = 64  # on disk, of which one at a time is in memory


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
        untimed = rows.untimed if isinstance(rows, LineRows) else 0
        tally.update(tally_of(branches, events), rows=len(rows), untimed=untimed)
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


def grouped(rows: Iterable[Events | Reject]) -> Iterator[Events | Reject]:
    """A key's rows that share a value are one event, with the tokens of all, and the rest from the earliest."""
    with ExitStack() as stack:
        partitions = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(PARTITIONS)]
        for found in rows:
            if isinstance(found, Reject):
                yield found
            else:
                _spread(found, partitions)
        for partition in partitions:
            if parts := list(_loaded(partition)):
                yield _merged(_joined(parts))


def _spread(events: Events, partitions: Sequence[IO[bytes]]) -> None:
    encoded = pc.dictionary_encode(events.groups)
    digests = np.fromiter(map(zlib.crc32, encoded.dictionary.cast(pa.binary()).to_pylist()), np.int64)
    numbers = (digests % len(partitions))[np.asarray(encoded.indices)]
    for number in np.unique(numbers).tolist():
        pickle.dump(replace(events.where(numbers == number), origins=()), partitions[number])


def _loaded(partition: IO[bytes]) -> Iterator[Events]:
    size = partition.tell()
    partition.seek(0)
    while partition.tell() < size:
        yield pickle.load(partition)


def _joined(parts: list[Events]) -> Events:
    def fields(each: list[Fields]) -> Fields:
        return {name: _concatenated([part[name] for part in each]) for name in each[0]}

    return Events(
        np.concatenate([part.times for part in parts]),
        _concatenated([part.ids for part in parts]),
        fields([part.data for part in parts]),
        (),
        None if parts[0].keys is None else _concatenated([part.keys for part in parts]),
        fields([part.kept for part in parts]),
        _concatenated([part.groups for part in parts]),
    )


def _concatenated(columns: Sequence[Any]) -> pa.Array:
    if len({str(column.type) for column in columns}) == 1:
        return pa.concat_arrays(columns)
    return plain_array(chain.from_iterable(column.to_pylist() for column in columns))


def _merged(rows: Events) -> Events:
    groups = _numbered(rows.groups)
    if rows.keys is not None:
        groups += _numbered(rows.keys) * len(rows)
    order = np.lexsort((rows.times, groups))
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    events, tokens = rows.take(order[starts]), rows.data["tokens"].take(order)
    if pa.types.is_list(tokens.type):
        tokens = as_lists(np.add.reduceat(np.asarray(pc.list_value_length(tokens)), starts), tokens.flatten())
    else:
        lists = tokens.to_pylist()
        tokens = plain_array(list(chain(*lists[start:stop])) for start, stop in pairwise([*starts, len(lists)]))
    data, last_times = {**events.data, "tokens": tokens}, np.maximum.reduceat(rows.times[order], starts)
    return replace(events, data=data, origins=_GroupOrigins(events.groups), groups=None, last_times=last_times)


def _numbered(names: pa.Array) -> NDArray[np.int64]:
    return np.asarray(pc.dictionary_encode(names).indices).astype(np.int64)


@dataclass(frozen=True)
class _GroupOrigins(Sequence[Any]):
    groups: pa.Array

    def __len__(self) -> int:
        return len(self.groups)

    def __getitem__(self, row: Any) -> Any:
        name = self.groups[row].as_py()
        return Reject(f"the group {name:.60}", 0, "", name)
