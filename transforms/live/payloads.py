"""How a message's bytes are read and written."""

import functools
import io
import itertools
import json
import os
from collections.abc import Mapping
from typing import Any

import fastavro
from fastavro.schema import fingerprint, to_parsing_canonical_form

from rollsieve.summary import Summary
from rollsieve.tables.formats.messages import read_json
from rollsieve.times import to_datetime
from rollsieve.transforms import records
from rollsieve.transforms.live.avro_records import avro_reader, for_reading
from rollsieve.transforms.live.registry import Reader, Registry
from rollsieve.transforms.live.secrets import read_text

_SINGLE_OBJECT = b"\xc3\x01"  # then the schema's 8-byte fingerprint
_CONFLUENT = b"\x00"  # then the schema's 4-byte id
_NO_POSITION = 10**11  # more events than a key has; as milliseconds, a day in 1973


class Json:
    """The `format` of a topic whose messages each hold one JSON value, in UTF-8. It is the default.

    A value in Confluent's framing is read too, with no registry, and is not validated. A summary is written as its
    `to_dict()`.

    >>> from rollsieve.transforms import WriteKafka
    >>> write = WriteKafka("localhost:9092", "top", format=Json())
    """

    def _decode(self, value: bytes) -> Any:
        return read_json(_unframed(value))

    def _encode(self, summary: Summary, topic: str) -> bytes:
        return records.to_json(summary)


class Avro:
    """The `format` of a topic whose messages each hold one Avro record, or name their schema in a registry.

    Given a `schema`, it reads bare records and single-object encoding. Given a `registry`, it reads Confluent's
    framing, also where the schema there is Protobuf or JSON Schema. Summaries are written in Confluent's framing if
    there is a registry, and otherwise as single objects.

    Args:
        schema: The writer's schema as a dict, or the path or URL of a file that holds it.
        registry: The URL of a schema registry. Workers resolve `${NAME}`, `${file:PATH}` and `${secretmanager:NAME}` in
            it.
        registry_config: The settings of Confluent's `SchemaRegistryClient`, as for TLS and OAuth. Workers resolve the
            same references in them.

    >>> from rollsieve.transforms import ReadKafka
    >>> post = {"type": "record", "name": "Post", "fields": [{"name": "at", "type": "long"}]}
    >>> read = ReadKafka("localhost:9092", "posts", time="at", format=Avro(post))
    """

    def __init__(
        self,
        schema: Mapping[str, Any] | str | os.PathLike[str] | None = None,
        registry: str | None = None,
        *,
        registry_config: Mapping[str, Any] | None = None,
    ) -> None:
        if not (registry := registry or (registry_config or {}).get("url")) and registry_config:
            raise ValueError("the schema registry has settings but no URL")
        self._registry = Registry(registry, registry_config or {}, read_json) if registry else None
        try:
            parsed = schema if schema is None or isinstance(schema, Mapping) else _load(schema)
            self._schema = None if schema is None else json.dumps(parsed)
            if self._schema is not None:
                _reader(self._schema)
        except (OSError, ValueError, TypeError, KeyError, fastavro.schema.SchemaParseException) as error:
            raise ValueError(f"the Avro schema cannot be used: {error}") from error

    def _decode(self, value: bytes) -> Any:
        if self._registry and value.startswith(_CONFLUENT) and len(value) >= 5:
            return self._registry.read(int.from_bytes(value[1:5], "big"), value[5:])
        if self._schema is None:
            raise ValueError("the message does not name a schema in a registry, and no schema was given")
        read, header = _reader(self._schema)
        try:
            return read(value.removeprefix(header))
        except ValueError:
            if value.startswith(_SINGLE_OBJECT) and not value.startswith(header):
                raise ValueError(f"written with another Avro schema, of fingerprint {value[2:10].hex()}") from None
            raise

    def _encode(self, summary: Summary, topic: str) -> bytes:
        record = records.to_avro(records.to_json(summary))
        timed = not isinstance(summary.window_end, int)
        text = _summary_schema(timed, *(field in record for field in records.OPTIONAL_FIELDS))
        schema, header = _parsed(text)
        if self._registry:
            header = _CONFLUENT + self._registry.register(f"{topic}-value", text).to_bytes(4, "big")
        body = io.BytesIO()
        fastavro.schemaless_writer(body, schema, record)
        return header + body.getvalue()


PayloadFormat = Json | Avro


def read_summary(value: bytes, framed: Avro | None) -> Any:
    """A record from any message that a job publishes. `framed` knows the registry, if there is one."""
    if value.startswith(_SINGLE_OBJECT):
        for variant in itertools.product((False, True), repeat=1 + len(records.OPTIONAL_FIELDS)):
            read, header = _reader(_summary_schema(*variant))
            if value.startswith(header):
                record = read(value.removeprefix(header))
                # A fingerprint ignores logical types, so only their size tells a window's times from positions.
                if record["window_end"] >= _NO_POSITION:
                    record |= {bound: to_datetime(record[bound]) for bound in ("window_start", "window_end")}
                return record
        raise ValueError("written with an Avro schema that is not a summary's")
    if not value.startswith(_CONFLUENT):
        return read_json(value)
    if framed is None:
        raise ValueError("it names a schema in a registry. Pass --schema-registry.")
    return framed._decode(value)


def unframed_json(values: list[bytes | None]) -> list[bytes | None]:
    # A framed message sorts first, so a poll that has none is told at once.
    framed = min(filter(None, values), default=b"").startswith(_CONFLUENT)
    return [value and _unframed(value) for value in values] if framed else values


def _unframed(value: bytes) -> bytes:
    """JSON needs no schema to be read, so the id of one in front of it is just dropped."""
    return value[5:] if value.startswith(_CONFLUENT) and value[5:6] in (b"{", b"[") else value


def _load(path: str | os.PathLike[str]) -> Any:
    try:
        return json.loads(read_text(os.fspath(path)))
    except OSError as error:
        raise OSError(f"{path}: {error}") from None


@functools.cache
def _summary_schema(timed: bool, *optional: bool) -> str:
    return json.dumps(records.avro_schema(timed, *optional))


@functools.cache
def _parsed(text: str) -> tuple[Any, bytes]:
    """The schema, and the header of its single objects."""
    schema = fastavro.parse_schema(json.loads(text))
    return schema, _SINGLE_OBJECT + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO"))


@functools.cache
def _reader(text: str) -> tuple[Reader, bytes]:
    """What reads the schema's records, and the header of its single objects."""
    return avro_reader(text), _parsed(json.dumps(for_reading(json.loads(text))))[1]
