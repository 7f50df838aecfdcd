"""What a pipeline has decided before it runs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from rollsieve.objectives.base import Objective
from rollsieve.tables.arrays import as_struct
from rollsieve.tables.decode.events import Events, Fields, Origins, Reject
from rollsieve.times import UNTIMED

KEY, TIME, ID, ITEM, DATA = "key", "time", "id", "item", "data"  # the columns that `RollingSummary` is given
COST, GROUP = "cost", "group"  # and two more, if an event's data has them
CLOSED = "closed"  # for the views of a topic: how far the watermark had closed windows when the event was read
TABLE_SIZE = 1 << 23  # bytes
FIRST_ROWS = 1024

Item = Callable[[Fields], pa.Array]


@dataclass(frozen=True)
class Tabulator:
    """Makes the tables that `RollingSummary.FromArrow` takes.

    Attributes:
        item: Gives what the objective reads, from the events' data.
        complete: Gives that data, from the more compact fields that were read.
        start: Events before this time are not part of the stream.
        expands: Whether an event may take far more room than its row did.
        hidden: The field that the item needs, but that is not to be in its data.
        unseen: Counts the events of a table that the history knows nothing of.
    """

    item: Item
    complete: Callable[[Fields], Fields] = dict
    start: int = UNTIMED
    expands: bool = False
    hidden: str | None = None
    unseen: Callable[[pa.Table], int] | None = None

    def __call__(self, events: Events) -> Iterator[tuple[pa.Table, Origins]]:
        events = events.selected()
        events = events.where(events.times >= self.start)
        done, count = 0, FIRST_ROWS if self.expands else len(events)
        while done < len(events):
            part = events.slice(done, done + count)
            table = self._table(part)
            yield table, part.origins
            done += count
            count = max(min(count * TABLE_SIZE // table.nbytes, 8 * count), 1)

    def items(self, events: Events) -> pa.Array:
        return self.item(self.complete(events.data))

    def _table(self, events: Events) -> pa.Table:
        own = self.complete(events.data)
        data = {**own, **events.kept}
        fields = {**{name: own[name] for name in own if name != self.hidden}, **events.kept}
        shown = as_struct(fields) if fields else pa.Array.from_buffers(pa.struct([]), len(events), [None], children=[])
        times = pa.array(events.times, pa.timestamp("ms"))
        keys = {} if events.keys is None else {KEY: events.keys}
        charges = {name: events.data[name] for name in (COST, GROUP) if name in events.data}
        columns = {**keys, TIME: times, ID: events.ids, ITEM: self.item(data), DATA: shown}
        return pa.table({**columns, **charges, **events.routes})


@dataclass(frozen=True)
class Plan:
    """The objective, what makes its items, and what else was read for them.

    Attributes:
        notes: What the user should know of the plan.
        inputs: Further files that it has read, which no output may overwrite.
        rejects: Their unusable rows.
        names: Labels for ids.
        given: Items beside which gains are counted.
        areas: Whether an item is an area, which is named after its busiest place.
    """

    objective: Objective
    tabulator: Tabulator
    notes: Sequence[str] = ()
    inputs: Sequence[str] = ()
    rejects: Sequence[Reject] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    given: Sequence[Any] = ()
    areas: bool = False
