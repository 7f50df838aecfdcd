"""One event of the rows that share a value, wherever they stand in the files."""

import pickle
import tempfile
import zlib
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
from rollsieve.tables.arrays import as_lists
from rollsieve.tables.decode.events import Events, Fields
from rollsieve.tables.decode.rejects import Reject

PARTITIONS = 64  # on disk, of which one at a time is in memory


def grouped(rows: Iterable[Events | Reject]) -> Iterator[Events | Reject]:
    """An event has the tokens of all its rows, and the rest from the earliest. Groups do not cross keys."""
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
