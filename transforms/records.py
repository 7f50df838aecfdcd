"""A summary as one JSON text or Avro record."""

import json
from collections.abc import Container, Iterable
from datetime import datetime
from itertools import chain, islice
from typing import IO, Any

import fastavro

from rollsieve.encoding.json_values import json_bytes
from rollsieve.summary_json import to_json
from rollsieve.times import format_time

__all__ = ["as_json", "avro_schema", "json_bytes", "to_avro", "to_json", "write_avro"]

OPTIONAL_FIELDS = ("estimated", "themes", "rising", "audience", "view")  # of a summary, as `avro_schema` takes them
_NULLABLE = ("key", "time", "data")  # any other field that is null in Avro is absent from JSON
_SCALARS = (bool, int, float, str, type(None))


def to_avro(line: bytes) -> Any:
    """From `to_json`'s text. Whatever in a key or an item's data does not fit the schema stays JSON text."""
    record = json.loads(line)
    record["key"] = _fitted(record["key"], record["key"] is None or isinstance(record["key"], str))
    for bound in ("window_start", "window_end"):
        if isinstance(record[bound], str):
            record[bound] = datetime.fromisoformat(record[bound])
    for item in chain(record["items"], record.get("rising", ())):
        item["time"] = item["time"] and datetime.fromisoformat(item["time"])
        data = item["data"] if isinstance(item["data"], dict) else {"value": item["data"]}
        item["data"] = {name: _fitted(value, _is_flat(value)) for name, value in data.items()}
    return record


def as_json(record: dict[str, Any]) -> bytes:
    """A summary that was read from JSON or Avro, as `to_json` writes it. A key and data stay as `to_avro` left them."""

    def plain(name: str, value: Any) -> Any:
        if name in ("items", "rising"):
            return list(map(fields_of, value))
        return format_time(value) if isinstance(value, datetime) else value

    def fields_of(part: dict[str, Any]) -> dict[str, Any]:
        return {name: plain(name, value) for name, value in part.items() if value is not None or name in _NULLABLE}

    return json_bytes(fields_of(record))


def _is_flat(value: object) -> bool:
    entries = value if isinstance(value, list) else [value]
    return all(isinstance(x, _SCALARS) and not (isinstance(x, int) and abs(x) >= 2**63) for x in entries)


def _fitted(value: object, fits: bool) -> object:
    return value if fits else json_bytes(value).decode()


def write_avro(file: IO[bytes], lines: Iterable[bytes], timed: bool) -> None:
    """From `to_json`'s texts, which are all of one run."""
    records = map(to_avro, lines)
    first = list(islice(records, 1))
    schema = avro_schema(timed, *(any(field in record for record in first) for field in OPTIONAL_FIELDS))
    fastavro.writer(file, schema, chain(first, records), codec="deflate")


def avro_schema(
    timed: bool,
    estimated: bool = False,
    themes: bool = False,
    rising: bool = False,
    audience: bool = False,
    view: bool = False,
) -> dict[str, Any]:
    """Readers may know a schema by its fingerprint, so only the runs that have further fields get them.

    The views of a job differ in their fields, and share a file or a topic. So their one schema has every field.
    """
    time = {"type": "long", "logicalType": "timestamp-millis"}
    scalar = ["null", "boolean", "long", "double", "string"]
    data = {"type": "map", "values": [*scalar, _array(scalar)]}
    event = {"id": ["long", "string"], "time": ["null", time]}
    of_items: dict[str, object] = {}
    further: dict[str, object] = {}
    if estimated or view:
        counts = ["reach", "stands_for"] if view else ["reach" if audience else "stands_for"]
        of_items, further = dict.fromkeys(counts, "long"), {"estimated": "boolean"}
    if themes or view:
        of_items["theme"], further["themes"] = "long", _array(_record("Theme", id="long", stands_for="long"))
    if rising or view:
        further["rising"] = _array(_record("RisingItem", **event, recent="long", expected="double", data=data))
    if audience or view:
        further["audience"] = "long"
    if view:
        further["view"] = "string"
    # With defaults, a registry takes the schema of reach or of views on a topic that holds other summaries.
    optional = {*of_items, *further} if audience or view else ()
    return _record(
        "Summary",
        optional,
        id="string",
        key=["null", "string"],
        window_start=time if timed else "long",
        window_end=time if timed else "long",
        events="long",
        value="double",
        upper_bound="double",
        items=_array(_record("SummaryItem", optional, **event, gain="double", **of_items, data=data)),
        entered=_array(["long", "string"]),
        left=_array(["long", "string"]),
        **further,
    )


def _array(items: object) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _record(name: str, optional: Container[str] = (), /, **fields: object) -> dict[str, Any]:
    described = [
        {"name": field} | ({"type": ["null", kind], "default": None} if field in optional else {"type": kind})
        for field, kind in fields.items()
    ]
    return {"type": "record", "name": name, "namespace": "rollsieve", "fields": described}
