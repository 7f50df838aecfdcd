"""Rows that are JSON objects, whose fields are decoded a column at a time and only when they are asked for.

Arrow's own JSON reader decodes every field and gives each one type. That takes several times as long, and one field of
changing type or one bad line would cost the whole block.
"""

import json
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollsieve.tables import arrays, json_spans, splitting
from rollsieve.tables.formats.arrow_rows import ArrowRows, Deferred, lines_of, taken
from rollsieve.tables.json_spans import FLOAT, INTEGER, LIST, OBJECT, STRING
from rollsieve.tables.rows import DEEPEST, Positions, Rows

Spans = NDArray[np.int32]
Text = NDArray[np.uint8]

WIDE = 500  # fields, from which on a search for each takes longer than decoding the object once

_scan_json = json.JSONDecoder().raw_decode


def decoded_line(line: str) -> Any:
    """Its value, or a ValueError that says why it has none."""
    line = line.strip()
    try:
        value, end = _scan_json(line)
    except json.JSONDecodeError as error:
        return ValueError(f"not valid JSON: {error.msg} at column {error.colno}")
    except (RecursionError, ValueError):
        return ValueError("the JSON is nested too deeply, or holds an enormous number")
    return value if end == len(line) else ValueError(f"not valid JSON: more follows at column {end + 1}")


def json_lines(block: bytes, file: str, first_line: int) -> Rows | None:
    """The `json_rows` of a block of UTF-8 in which each line ends with a line feed."""
    lines = arrays.text_array(splitting.line_offsets(block), block)
    numbers = range(first_line, first_line + len(lines))
    rows = json_rows(lines, file, numbers, Deferred(lines_of, lines), decoded_line)
    blank = {row for row in rows.problems if not lines[row].as_py().strip()} if rows else set()
    return rows.take([row for row in range(len(rows)) if row not in blank]) if rows and blank else rows


def json_rows(
    texts: pa.Array, file: str, lines: Sequence[int], originals: Sequence[Any], decode: Callable[[Any], Any]
) -> Rows | None:
    """One row for each text, or None if some usable row is not a plain object.

    `decode` gives an original's value, or the exception that is its problem.
    """
    objects = _Objects(arrays.content_of(texts), _spans_of(texts))
    refused = np.flatnonzero(~objects.sound).tolist()
    if 2 * len(refused) > len(texts):
        return None
    doubted = Rows.of_values(file, (), (), list(map(decode, taken(originals, refused))))
    if len(doubted.problems) < len(refused):
        return None
    records = Deferred(_records_of, arrays.with_nulls(texts, objects.sound))
    rows = JsonRows(file, lines, originals, records, {refused[row]: cause for row, cause in doubted.problems.items()})
    rows.objects = objects
    return rows


def json_lists(texts: pa.Array, floats: bool) -> pa.Array | None:
    """The lists that these cells spell, if all do. An empty cell gives a null."""
    return _lists(arrays.content_of(texts), _spans_of(texts), partial(_array, steps=[], floats=floats))


def _records_of(texts: pa.Array) -> list[Any]:
    return [{} if text is None else json.loads(text) for text in texts.to_pylist()]


def _spans_of(texts: pa.Array) -> Spans:
    starts = arrays.offsets_of(texts)[:-1]
    return np.column_stack([starts, starts + arrays.sizes_of(texts)])


class _Objects:
    def __init__(self, text: Text, spans: Spans) -> None:
        self.text = text
        self.bounds, self.keys, self.values, self.sound = json_spans.children(text, spans, keyed=True)

    def field(self, key: str) -> tuple[Spans, arrays.Mask]:
        """Its value in each object, and which of them have it."""
        numbers = json_spans.member(self.text, self.bounds, self.keys, key.encode(errors="surrogatepass"))
        return _picked(self.values, numbers, numbers >= 0), numbers >= 0

    def hold_objects(self, values: Spans) -> arrays.Mask:
        return _filled(values) & np.equal(self.text.take(values[:, 0], mode="clip"), ord("{"), dtype=bool)


class JsonRows(ArrowRows):
    @cached_property
    def objects(self) -> _Objects:
        return _Objects(arrays.content_of(self.records.source), _spans_of(self.records.source))

    def __getstate__(self) -> dict[str, Any]:
        """A copy finds its own objects."""
        return {name: value for name, value in vars(self).items() if name != "objects"}

    def names(self, most_rows: int) -> list[str]:
        """Objects with no other inside need not be decoded for this."""
        texts = self.records.source[:most_rows]
        objects = _Objects(arrays.content_of(texts), _spans_of(texts))
        start, end = arrays.offsets_of(texts)[[0, -1]]
        is_flat = np.count_nonzero(objects.text[start:end] == ord("{")) == np.count_nonzero(objects.sound)
        if is_flat and (keys := json_spans.unescaped(objects.text, objects.keys)):
            return list(arrays.text_array(*keys).unique().to_pylist())
        return super().names(most_rows)

    def array(self, name: str, floats: bool = False) -> pa.Array | None:
        if len(self.objects.keys) > WIDE * len(self):
            return None
        spans, present = self.objects.field(name)
        first, *steps = name.split(".")
        if not steps or present.any():
            unambiguous = not steps or (present == self.objects.sound).all()
            return _array(self.objects.text, spans, [], floats) if unambiguous else None
        return _array(self.objects.text, self.objects.field(first)[0], steps, floats)

    def has(self, name: str) -> arrays.Mask:
        objects = self.objects
        *parents, last = name.split(".")
        for parent in parents:
            objects = _Objects(objects.text, objects.field(parent)[0])
        spans, present = objects.field(last)
        # The name may also lead through a list, or be one key with dots.
        return super().has(name) if parents and not present.any() else present & ~objects.hold_objects(spans)

    def fields(self, wanted: Callable[[str], bool], nested: bool) -> dict[str, Positions]:
        """Level by level, so that Python sees each distinct name once, and no value."""
        found: dict[str, Positions] = {}
        objects, rows, parents = self.objects, np.arange(len(self)), None
        for _ in range(DEEPEST if nested else 1):
            if not len(objects.keys):
                break
            if (keys := json_spans.unescaped(objects.text, objects.keys)) is None:  # half a surrogate pair
                return Rows.fields(self, wanted, nested)
            owners, names = np.repeat(np.arange(len(rows)), np.diff(objects.bounds)), arrays.text_array(*keys)
            if parents is not None:
                names = pc.binary_join_element_wise(parents.take(owners), names, ".")
            inner, encoded = objects.hold_objects(objects.values), names.dictionary_encode()
            codes = arrays.to_numpy(encoded.indices, np.int32)
            for code, name in enumerate(encoded.dictionary.to_pylist()):
                if wanted(name):
                    members = np.flatnonzero(codes == code)
                    members = members[np.diff(owners[members], append=-1) != 0]  # of a repeated key, the last counts
                    having = rows[owners[members[~inner[members]]]]
                    found[name] = np.union1d(found.get(name, having), having)
            objects, rows = _Objects(objects.text, objects.values[inner]), rows[owners[inner]]
            parents = arrays.take(names, np.flatnonzero(inner))
        return found


def _picked(spans: Spans, numbers: NDArray[np.int32], present: arrays.Mask) -> Spans:
    if present.all():
        return spans.take(numbers, axis=0)
    picked = np.zeros((len(numbers), 2), np.int32)
    picked[present] = spans[numbers[present]]
    return picked


def _filled(spans: Spans) -> arrays.Mask:
    return np.not_equal(spans[:, 0], spans[:, 1])


def _array(text: Text, spans: Spans, steps: list[str], floats: bool) -> pa.Array | None:
    """What lies these steps below each value, if it is of one type that Arrow holds exactly."""
    kinds = json_spans.kinds(text, spans)
    if not kinds:
        return pa.nulls(len(spans))
    if steps:
        return _below(text, spans, kinds, steps, floats)
    if kinds == STRING:
        strings = json_spans.unescaped(text, spans)
        return None if strings is None else arrays.text_array(*strings, _filled(spans))
    if not kinds & ~(INTEGER | FLOAT):
        return _numbers(arrays.text_array(*json_spans.verbatim(text, spans), _filled(spans)), kinds, floats)
    if kinds != LIST:
        return None
    if (lists := json_spans.string_lists(text, spans)) is not None:
        return arrays.list_array(lists[0], arrays.text_array(*lists[1:]), _filled(spans))
    if (found := json_spans.number_lists(text, spans)) is not None:
        numbers = _numbers(arrays.text_array(*found[1:3]), found[3], floats)
        return None if numbers is None else arrays.list_array(found[0], numbers, _filled(spans))
    return _lists(text, spans, partial(_array, steps=[], floats=floats))


def _numbers(digits: pa.Array, kinds: int, floats: bool) -> pa.Array | None:
    if kinds == INTEGER | FLOAT and not floats:
        return None
    return arrays.cast(digits, pa.int64() if kinds == INTEGER else pa.float64())


def _below(text: Text, spans: Spans, kinds: int, steps: list[str], floats: bool) -> pa.Array | None:
    if kinds == OBJECT:
        objects = _Objects(text, spans)
        sound = (objects.sound == _filled(spans)).all()
        return _array(text, objects.field(steps[0])[0], steps[1:], floats) if sound else None
    if kinds != LIST:
        return None
    if not steps[0].isdecimal():
        return _lists(text, spans, partial(_field_of_each, steps=steps, floats=floats))
    bounds, _, elements, _ = json_spans.children(text, spans, keyed=False)
    position = min(int(steps[0]), len(elements))
    return _array(text, _picked(elements, bounds[:-1] + position, np.diff(bounds) > position), steps[1:], floats)


def _field_of_each(text: Text, spans: Spans, steps: list[str], floats: bool) -> pa.Array | None:
    """The field of each object in lists, or None where entries would have to be dropped or flattened."""
    found = _array(text, spans, steps, floats) if json_spans.kinds(text, spans) in (0, OBJECT) else None
    return None if found is None or found.null_count or pa.types.is_list(found.type) else found


def _lists(text: Text, spans: Spans, entries: Callable[[Text, Spans], pa.Array | None]) -> pa.Array | None:
    bounds, _, elements, sound = json_spans.children(text, spans, keyed=False)
    values = entries(text, elements) if (sound == _filled(spans)).all() else None
    return None if values is None else arrays.list_array(bounds, values, sound)
