"""Messages of JSON or of plain text as rows."""

import json
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from rollsieve.tables import arrays
from rollsieve.tables.formats.json_lines import json_rows
from rollsieve.tables.formats.lines import LineRows, as_line
from rollsieve.tables.rows import Rows

_AVRO_HEADERS = (b"\xc3\x01", b"\x00")  # of a single object, and Confluent's
_OBJECT = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*["}]|\xc3\x01|\x00')  # or Avro, which is refused by its name
_JSON = json.JSONDecoder()


def message_rows(payloads: Sequence[bytes | None], line_field: str | None = None) -> Rows:
    """One row for each payload. With a `line_field`, what does not begin as a JSON object is a text in that field."""
    numbers, value_of = range(1, len(payloads) + 1), partial(decoded, read=read_json)
    is_text = [bool(payload and not _OBJECT.match(payload)) for payload in payloads] if line_field else []
    if not (line_field and any(is_text)):
        rows = None if (texts := _texts(payloads)) is None else json_rows(texts, "", numbers, payloads, value_of)
        return rows or Rows.of_values("", numbers, payloads, list(map(value_of, payloads)))
    if all(is_text):
        return LineRows.of("", numbers, arrays.of_texts([as_line(payload or b"") for payload in payloads]), line_field)
    pairs = zip(payloads, is_text, strict=True)
    values = [{line_field: as_line(payload or b"")} if text else value_of(payload) for payload, text in pairs]
    return Rows.of_values("", numbers, payloads, values)


def filled(payload: bytes | None) -> bytes:
    if not payload:
        raise ValueError("the message is a tombstone" if payload is None else "the message is empty")
    return payload


def read_json(payload: bytes) -> Any:
    """As `json.loads`, which would first look for the encoding, and for blanks around the value."""
    try:
        text = payload.decode()
        if text.startswith("{") and (found := _JSON.raw_decode(text))[1] == len(text):
            return found[0]
        return _JSON.decode(text.removeprefix("\ufeff"))
    except (ValueError, RecursionError) as error:
        avro = "; it looks like Avro" * payload.startswith(_AVRO_HEADERS)
        raise ValueError(f"not valid JSON{avro}: {error}") from None


def decoded(payload: bytes | None, read: Callable[[bytes], Any]) -> Any:
    """Its value, or the `ValueError` that says why it has none."""
    try:
        return read(filled(payload))
    except ValueError as error:
        return error


def _texts(payloads: Sequence[bytes | None]) -> pa.Array | None:
    """Those that are not UTF-8 are left empty. None if together they are too large for one array."""
    try:
        texts: Sequence[Any] = payloads
        content = b"".join(texts)
    except TypeError:  # a tombstone
        content = b"".join(texts := [payload or b"" for payload in payloads])
    if not content.isascii():
        content = b"".join(texts := [text if _is_utf8(text) else b"" for text in texts])
    sizes = np.fromiter(map(len, texts), np.int64, len(texts))
    return arrays.text_array(arrays.offsets_for(sizes), content) if len(content) < 1 << 30 else None


def _is_utf8(payload: bytes) -> bool:
    try:
        payload.decode()
    except UnicodeDecodeError:
        return False
    return True
