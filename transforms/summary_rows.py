"""Summaries as flat rows with a Beam schema."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Optional, get_args

import apache_beam as beam
from apache_beam.pvalue import PCollection

from rollsieve.encoding.json_values import json_bytes
from rollsieve.settings import Settings
from rollsieve.summary import Summary
from rollsieve.transforms.rolling_summary import _RollingSummary

_BIGQUERY_TYPES = {str: "STRING", int: "INTEGER", float: "FLOAT", bool: "BOOLEAN"}

Cells = dict[str, Any]


# Older releases of Beam do not know `int | None` in a schema.
# ruff: noqa: UP045
class SummaryRow(NamedTuple):
    """Only text and numbers, since Beam's Parquet sink and its data frames take no timestamps."""

    summary_id: str
    key: Optional[str]
    window_start: Optional[str]
    window_end: Optional[str]
    start_position: Optional[int]
    end_position: Optional[int]
    events: int
    value: float
    upper_bound: float
    rank: Optional[int]
    item_id: Optional[str]
    item_time: Optional[str]
    gain: Optional[float]
    stands_for: Optional[int]
    entered: Optional[bool]
    data: Optional[str]


def _wider(name: str, row: Any, **columns: Any) -> Any:
    """A type of its own, since tables that have been made for the narrower row take no further columns."""
    return NamedTuple(name, [*row.__annotations__.items(), *((name, Optional[kind]) for name, kind in columns.items())])


TrendRow = _wider("TrendRow", SummaryRow, kind=str, theme=int, recent=int, expected=float)
ReachRow = _wider("ReachRow", TrendRow, reach=int, audience=int)
ViewRow = _wider("ViewRow", ReachRow, view=str)

for _row in (SummaryRow, TrendRow, ReachRow, ViewRow):
    beam.coders.registry.register_coder(_row, beam.coders.RowCoder)


def _bigquery_schema(row: type) -> str:
    kinds = {name: (*get_args(kind), kind)[0] for name, kind in row.__annotations__.items()}
    return ",".join(f"{name}:{_BIGQUERY_TYPES[kind]}" for name, kind in kinds.items())


class SummaryRows(beam.PTransform[PCollection[Summary], PCollection[Any]]):
    """Flattens summaries into rows with a schema, for `WriteToParquet`, `WriteToJson`, `to_dataframe` and BigQuery.

    There is one row for each item. A summary with no items gives one row whose item fields are null. The summary fills
    `summary_id`, `key`, `events`, `value` and `upper_bound`. A time window fills `window_start` and `window_end` with
    ISO 8601 text, and a count window fills `start_position` and `end_position`. The item fills `rank`, which counts
    from 1, `item_id`, `item_time`, `gain`, `stands_for`, `entered` and `data`. The data is JSON text, as is a key that
    is not a string.

    Under `themes` or `rising` there are four more columns, and `kind` says what a row is. A "pick" has its `theme`. A
    "theme" is one that has no pick, and has only `theme` and `stands_for`. A "rising" row has `recent` and `expected`.
    Only picks have a `rank`. Under `Reach` there are always those four, then the pick's `reach` and the `audience`.

    BigQuery's Storage Write API takes the rows as they are. Its other methods take `row._asdict()`, with one of the
    schemas below. The tests run BigQuery's encoders on these rows, but no write to the service has been run.

    Args:
        label: The step's name in Beam.
        trends: Whether to have the four further columns, and their rows. By default it does if an earlier step has
            `themes` or `rising`.
        reach: Whether to have the columns of `Reach`. By default it does if that is an earlier step's objective.
        views: Whether to have every column and kind of row, and then `view`, for the summaries of a job with views.

    Attributes:
        BIGQUERY_SCHEMA: The columns, as the `schema=` of `WriteToBigQuery`.
        BIGQUERY_TREND_SCHEMA: The same, with the four further columns.
        BIGQUERY_REACH_SCHEMA: The same, under `Reach`.
        BIGQUERY_VIEW_SCHEMA: The same, with `views=True`.

    >>> from rollsieve import CountWindow, Coverage, SlidingSummary
    >>> summaries = SlidingSummary(Coverage(), k=2, window=CountWindow(2)).extend([["rain", "rail"], ["jazz"]])
    >>> with beam.Pipeline() as pipeline:
    ...     rows = pipeline | beam.Create(summaries) | SummaryRows()
    ...     _ = rows | beam.Map(lambda row: print(row.rank, row.gain, row.data))
    1 2.0 ["rain", "rail"]
    2 1.0 ["jazz"]
    """

    BIGQUERY_SCHEMA = _bigquery_schema(SummaryRow)
    BIGQUERY_TREND_SCHEMA = _bigquery_schema(TrendRow)
    BIGQUERY_REACH_SCHEMA = _bigquery_schema(ReachRow)
    BIGQUERY_VIEW_SCHEMA = _bigquery_schema(ViewRow)

    def __init__(
        self, label: str | None = None, *, trends: bool | None = None, reach: bool | None = None, views: bool = False
    ) -> None:
        super().__init__(label)
        self._trends, self._reach, self._views = trends, reach, views

    def expand(self, summaries: PCollection[Summary]) -> Any:
        earlier = list(_earlier_settings(summaries))
        usual = self._views or any(each.themes or each.rising for each in earlier)
        trends = usual if self._trends is None else self._trends
        reach = any(each.pools_users for each in earlier) if self._reach is None else self._reach
        row_type = ViewRow if self._views else ReachRow if reach else TrendRow if trends else SummaryRow
        return summaries | "Rows" >> beam.FlatMap(_rows, row_type, bool(trends)).with_output_types(row_type)


def _earlier_settings(summaries: PCollection[Summary]) -> Iterator[Settings]:
    """A schema is fixed before any summary exists, so this asks the steps that will make them."""
    waiting, seen = [summaries.producer], set()
    while waiting:
        if (step := waiting.pop()) is None or step in seen:
            continue
        if isinstance(step.transform, _RollingSummary):
            yield step.transform._config.settings
        seen.add(step)
        waiting += [step.parent, *(each.producer for each in step.inputs)]


def _rows(summary: Summary, row_type: Any = SummaryRow, trends: bool = False) -> Iterator[Any]:
    """A column holds the field of its name, from the row's own record or else the summary, or null if they lack it."""
    fields = summary.to_dict()
    rows = [
        _event(item) | {"kind": "pick", "rank": rank, "entered": item["id"] in summary.entered}
        for rank, item in enumerate(fields["items"], 1)
    ]
    if trends:
        rising = [_event(item) | {"kind": "rising"} for item in fields.get("rising", ())]
        dormant = [theme | {"kind": "theme", "theme": theme["id"]} for theme in fields.get("themes", [])[len(rows) :]]
        rows = [*rising, *rows, *dormant]
    key = fields["key"] if isinstance(fields["key"], str | None) else json_bytes(fields["key"]).decode()
    common = fields | {"summary_id": summary.id, "key": key, "entered": None}
    if isinstance(summary.window_end, int):
        common["start_position"], common["end_position"] = common.pop("window_start"), common.pop("window_end")
    for cells in rows or [{}]:
        yield row_type._make(map((common | cells).get, row_type._fields))


def _event(item: Cells) -> Cells:
    return item | {"item_id": str(item["id"]), "item_time": item["time"], "data": json_bytes(item["data"]).decode()}
