"""Summaries as flat rows with a Beam schema."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Optional, get_args

import apache_beam as beam
from apache_beam.pvalue import PCollection

from rollsieve.encoding.json_values import json_bytes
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


# A type of its own, since tables that have been made for `SummaryRow` take no further columns.
_TREND_FIELDS = {"kind": Optional[str], "theme": Optional[int], "recent": Optional[int], "expected": Optional[float]}
TrendRow = NamedTuple("TrendRow", [*SummaryRow.__annotations__.items(), *_TREND_FIELDS.items()])  # type: ignore[misc]

beam.coders.registry.register_coder(SummaryRow, beam.coders.RowCoder)
beam.coders.registry.register_coder(TrendRow, beam.coders.RowCoder)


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
    Only picks have a `rank`.

    BigQuery's Storage Write API takes the rows as they are. Its other methods take `row._asdict()`, with one of the
    schemas below. The tests run BigQuery's encoders on these rows, but no write to the service has been run.

    Args:
        label: The step's name in Beam.
        trends: Whether to have the four further columns, and their rows. By default it does if an earlier step has
            `themes` or `rising`.

    Attributes:
        BIGQUERY_SCHEMA: The columns, as the `schema=` of `WriteToBigQuery`.
        BIGQUERY_TREND_SCHEMA: The same, with the four further columns.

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

    def __init__(self, label: str | None = None, *, trends: bool | None = None) -> None:
        super().__init__(label)
        self._trends = trends

    def expand(self, summaries: PCollection[Summary]) -> Any:
        trends = _follows_trends(summaries) if self._trends is None else self._trends
        rows, row_type = (_trend_rows, TrendRow) if trends else (_rows, SummaryRow)
        return summaries | "Rows" >> beam.FlatMap(rows).with_output_types(row_type)


def _follows_trends(summaries: PCollection[Summary]) -> bool:
    """A schema is fixed before any summary exists, so this asks the steps that will make them."""
    waiting, seen = [summaries.producer], set()
    while waiting:
        if (step := waiting.pop()) is None or step in seen:
            continue
        if isinstance(step.transform, _RollingSummary) and step.transform._follows_trends():
            return True
        seen.add(step)
        waiting += [step.parent, *(each.producer for each in step.inputs)]
    return False


def _rows(summary: Summary) -> Iterator[SummaryRow]:
    fields = summary.to_dict()
    return _made(SummaryRow, fields, list(_picks(fields)))


def _trend_rows(summary: Summary) -> Iterator[TrendRow]:
    fields = summary.to_dict()
    rising = [
        _event(item) | {"kind": "rising", "recent": item["recent"], "expected": item["expected"]}
        for item in fields.get("rising", ())
    ]
    dormant = [
        {"kind": "theme", "theme": theme["id"], "stands_for": theme["stands_for"]}
        for theme in fields.get("themes", [])[len(summary.items) :]
    ]
    return _made(TrendRow, fields, [*rising, *_picks(fields), *dormant])


def _picks(fields: Cells) -> Iterator[Cells]:
    for rank, item in enumerate(fields["items"], 1):
        figures = {name: item.get(name) for name in ("gain", "stands_for", "theme")}
        yield _event(item) | figures | {"kind": "pick", "rank": rank, "entered": item["id"] in fields["entered"]}


def _event(item: Cells) -> Cells:
    return {"item_id": str(item["id"]), "item_time": item["time"], "data": json_bytes(item["data"]).decode()}


def _made(row_type: Any, fields: Cells, rows: list[Cells]) -> Iterator[Any]:
    """Each row with the summary's own cells, and nulls for those that it lacks."""
    key, timed = fields["key"], not isinstance(fields["window_end"], int)
    start, end = ("window_start", "window_end") if timed else ("start_position", "end_position")
    common = {
        "summary_id": fields["id"],
        "key": key if isinstance(key, str | None) else json_bytes(key).decode(),
        start: fields["window_start"],
        end: fields["window_end"],
        **{name: fields[name] for name in ("events", "value", "upper_bound")},
    }
    for cells in rows or [{}]:
        yield row_type._make(map((common | cells).get, row_type._fields))
