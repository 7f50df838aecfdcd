"""Gathers a bundle's packed events, and sorts them by key, since state is too slow to take them one by one."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count, pairwise

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.packer import PackedEvents
from rollsieve.windows import Grid

BUFFER_SIZE = 1 << 25  # bytes, like the two below
BATCH_SIZE = 1 << 21
EVENT_OVERHEAD = 32  # for its time and its offsets

# One key's or shard's events, sorted, and of about BATCH_SIZE at most.
KeyedBatch = tuple[bytes, Batch]


class Buffer:
    def __init__(self, config: OperatorConfig, makes_room: bool = True) -> None:
        """Unless it `makes_room`, it thins its events only as it drains."""
        self._config, self._makes_room = config, makes_room and config.thins
        self._keys: defaultdict[bytes, int] = defaultdict(count().__next__)
        self._batches: list[Batch] = []
        self._key_numbers: list[NDArray[np.int64]] = []
        self._thinned: list[tuple[int, Batch]] = []  # the sorted groups, while nothing has been added to them
        self._size, self._limit = 0, BUFFER_SIZE // (2 if config.settings.pools_users else 1)  # its events are tiny
        self.full = False

    def add(self, events: PackedEvents) -> None:
        numbers = np.array(list(map(self._keys.__getitem__, events.keys)), np.int64)
        self._thinned = []
        self._batches.append(events.batch)
        self._key_numbers.append(numbers[events.key_numbers])
        self._size += size_of(events.batch)
        if self._size >= self._limit:
            self._thin()
            self.full = self._size >= BUFFER_SIZE // 2
            self._limit = max(BUFFER_SIZE, 2 * self._size)  # for an owner that cannot drain it yet

    def _thin(self) -> None:
        """Makes room, if the objective needs only a sample of the events."""
        if self._makes_room and self._batches:
            self._thinned = list(self._sorted_groups())
            groups, batches = zip(*self._thinned, strict=True)
            self._batches, self._size = list(batches), sum(map(size_of, batches))
            self._key_numbers = [np.repeat(groups, list(map(len, batches)))]

    def drain(self) -> Iterator[KeyedBatch]:
        """Empties the buffer, which is not to be used again."""
        keys, shards = list(self._keys), self._config.shards
        for group, events in self._thinned or self._sorted_groups():
            key = self._config.shard_key(keys[group // shards], group % shards)
            yield from ((key, batch) for batch in cut_to_size(events))

    def _sorted_groups(self) -> Iterator[tuple[int, Batch]]:
        if not self._batches:
            return
        if self._is_fit_as_it_came():
            yield from ((0, batch) for batch in self._batches if len(batch))
            return
        shards = self._config.shards
        groups = np.concatenate(self._key_numbers) * shards
        if shards > 1:
            # By identity, so that the repeats of an event meet in one shard.
            groups += np.concatenate([batch.digests() % shards for batch in self._batches]).astype(np.int64)
        events, self._batches = Batch.merge(self._batches, groups), []
        if len(self._keys) * shards > 1:
            groups.sort()
        for start, stop in spans(groups):
            yield int(groups[start]), thinned(events.rows(start, stop), self._config)

    def _is_fit_as_it_came(self) -> bool:
        """One key's large batches in order, as a file of embeddings gives, which merging would only copy."""
        if len(self._keys) > 1 or self._config.shards > 1 or self._config.thins:
            return False
        is_large = self._size >= BATCH_SIZE * len(self._batches)
        return is_large and bool((np.diff(np.concatenate([batch.times for batch in self._batches])) > 0).all())


def thinned(events: Batch, config: OperatorConfig) -> Batch:
    """One key's sorted events, less those that cannot be in any window's sample."""
    settings = config.settings
    if not (config.thins and settings.sampling and len(events) > settings.sampling.size):
        return events
    # A vector of another length will be rejected, so it must not take the place of one that will not.
    item_format = settings.item_format
    dimensions = item_format.dimensions(events.features) if item_format.uniform else np.zeros(1, np.int64)
    if len(distinct := np.unique(dimensions)) > 1:
        return Batch.merge([thinned(events.take(np.flatnonzero(dimensions == each)), config) for each in distinct])
    slices = list(_slices(events, settings.grid))
    kept = list(map(settings.thinned, slices))
    return events if kept == slices else Batch.concatenate(kept)


def _slices(events: Batch, grid: Grid) -> Iterator[Batch]:
    """Sorted events, cut wherever a window starts or ends."""
    start = 0
    while start < len(events):
        stop = events.rows_before(grid.next_boundary(events.time(start)), start)
        yield events.rows(start, stop)
        start = stop


def cut_to_size(events: Batch) -> list[Batch]:
    if size_of(events) < BATCH_SIZE:
        return [events]
    return [events.rows(start, stop) for start, stop in spans(_sizes(events).cumsum() // BATCH_SIZE)]


def spans(*labels: NDArray[np.int64]) -> Iterator[tuple[int, int]]:
    """The start and stop of each stretch of rows over which no label changes."""
    changes = np.logical_or.reduce([label[1:] != label[:-1] for label in labels])
    return pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), len(labels[0])] if len(labels[0]) else [])


def size_of(batch: Batch) -> int:
    return batch.nbytes + EVENT_OVERHEAD * len(batch)


def _sizes(batch: Batch) -> NDArray[np.int64]:
    return batch.sizes() + EVENT_OVERHEAD
