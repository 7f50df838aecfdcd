"""`RollingSummary` for Beam YAML, which can give a transform only rows and plain values."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, Unpack

import apache_beam as beam
from apache_beam.pvalue import PCollection
from apache_beam.transforms.window import TimestampedValue

import rollsieve
from rollsieve.objectives.base import Compiled
from rollsieve.operators.outputs import timestamp_of
from rollsieve.times import to_millis
from rollsieve.transforms.rolling_summary import RollingSummary, RollingSummaryOptions
from rollsieve.transforms.summary_rows import SummaryRows
from rollsieve.windows import CountWindow, TimeWindow


class SummarizeRows(beam.PTransform[PCollection[Any], PCollection[Any]]):
    """`RollingSummary` for Beam YAML, which can give a transform only rows and plain values.

    It takes rows with a schema, and gives the rows of `SummaryRows`. `examples/trending.yaml` is a whole pipeline.

    Args:
        objective: The name of a built-in objective, such as "Coverage", "Exemplars" or "Reach".
        k: The most items in a summary.
        window: A duration such as "1h" for a time window, or a number of events for a count window.
        item: The field of the tokens or the vector. For "Reach" it holds a user or a list of users, and is left out of
            an item's data.
        slide: How often to report, as a duration or a number of events. By default windows do not overlap.
        offset: Moves the starts of time windows from midnight UTC. A count window has none.
        parameters: The objective's arguments by name.
        key: The field for each of whose values a window is kept. By default there is one window.
        id: The field of the ids. By default an id is a digest of the row and its time. "Reach" needs it.
        time: A field of timestamps, ISO 8601 texts or seconds. By default a row has its Beam timestamp. A row whose
            time is null or unreadable is rejected, as any unusable event is.
        cost: The field of the costs, for a `budget`.
        group: The field of the groups, for `per_group`.
        **options: The settings of `RollingSummary` from `epsilon` on, such as `themes` and `lateness`.

    >>> posts = [beam.Row(url="/a", at=60, tags=["rain", "rail"]), beam.Row(url="/b", at=90, tags=["rain"])]
    >>> summarize = SummarizeRows(objective="Coverage", k=1, window="1h", item="tags", id="url", time="at")
    >>> with beam.Pipeline() as pipeline:
    ...     _ = pipeline | beam.Create(posts) | summarize | beam.Map(lambda row: print(row.window_end, row.item_id))
    1970-01-01T01:00:00Z /a
    1970-01-01T02:00:00Z None
    """

    def __init__(
        self,
        *,
        objective: str,
        k: int,
        window: str | int,
        item: str,
        slide: str | int | None = None,
        offset: str = "0s",
        parameters: Mapping[str, Any] | None = None,
        key: str | None = None,
        id: str | None = None,
        time: str | None = None,
        cost: str | None = None,
        group: str | None = None,
        **options: Unpack[RollingSummaryOptions],
    ) -> None:
        super().__init__()
        kinds = {kind.__name__: kind for kind in Compiled.by_name.values() if kind.__name__ in rollsieve.__all__}
        if objective not in kinds:
            raise ValueError(f"objective must be one of {', '.join(sorted(kinds))}, not {objective!r}")
        if isinstance(window, int) and offset != "0s":
            raise ValueError(f"offset is for time windows, and a window of {window} counts events")
        step: Any = slide  # which the window checks
        fields = {"item": item, "id": id, "cost": cost, "group": group}
        # A function in place of a name is passed on, as `data` is.
        read: Any = {role: partial(_field, name) if isinstance(name, str) else name for role, name in fields.items()}
        if kinds[objective] is rollsieve.Reach:
            read["data"] = partial(_without, item.partition(".")[0])
        self._summarize = RollingSummary.PerKey(
            kinds[objective](**parameters or {}),
            k,
            CountWindow(window, step) if isinstance(window, int) else TimeWindow(window, step, offset=offset),
            **(read | options),
        )
        self._key, self._time = key, time

    def expand(self, rows: PCollection[Any]) -> Any:
        events = rows | "Key" >> beam.Map(_keyed, self._key, self._time)
        # Not as a hint, against which --runtime_type_check would hold the TimestampedValue itself.
        events.element_type = beam.typehints.KV[Any, Any]
        return events | "RollingSummary" >> self._summarize | "Rows" >> SummaryRows()


@dataclass(frozen=True)
class _Untimed:
    """A row whose time is unusable. It travels on to `RollingSummary`, whose error policy then applies to it."""

    error: ValueError


def _keyed(row: Any, key: str | None, time: str | None) -> Any:
    group = None if key is None else getattr(row, key)
    if time is None:
        return group, row
    try:
        return TimestampedValue((group, row), timestamp_of(to_millis(getattr(row, time))))
    except (ValueError, OverflowError) as error:
        return group, _Untimed(ValueError(f"the field {time!r}: {error}"))


def _field(name: str, row: Any) -> Any:
    if type(row) is _Untimed:
        raise row.error
    return attrgetter(name)(row)


def _without(users: str, row: Any) -> dict[str, Any]:
    return {name: cell for name, cell in row._asdict().items() if name != users}
