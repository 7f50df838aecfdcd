"""Where the rows of a JSON document are.

Paths are as ijson writes them, with `item` for each step into an array. Users see them without those steps.
"""

import contextlib
import json
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import ijson

from rollsieve.tables.errors import FileError, listed
from rollsieve.tables.formats import takeout
from rollsieve.tables.formats.json_documents import BLOCK
from rollsieve.tables.infer.roles import Expected

WHOLE_DOCUMENT = "."  # as a value of --rows
_JUDGED_LINES, _JUDGED_CHARACTERS = 20, 1 << 16
_LONGEST_PATH, _MOST_ARRAYS = 2000, 200  # that are considered
_WRAPPERS = {"data", "rows", "records", "results", "items", "features", "events", "entries", "hits", "value", "values"}


class JsonLayout(NamedTuple):
    """Where the rows were found.

    Attributes:
        path: Of the rows. None if the text is no document: it may be JSON Lines.
        is_takeout: Whether the rows are Google's location history.
        note: What the user should know of the choice.
        other_rows: Where else the rows could be, as `--rows` takes it.
    """

    path: str | None
    is_takeout: bool = False
    note: str | None = None
    other_rows: str | None = None


@dataclass(frozen=True)
class _Candidate:
    """The objects at one path.

    Attributes:
        has_content: Whether they have a column that an event is made of.
        identity: How many of an id and a time they have.
    """

    path: str
    shown: str
    count: int
    has_content: bool
    identity: int

    @property
    def is_wrapped(self) -> bool:
        return self.shown.rpartition(".")[2].casefold() in _WRAPPERS

    def holds(self, other: "_Candidate") -> bool:
        return other.path.startswith(f"{self.path}.") if self.path else bool(other.path)

    def is_page_of(self, other: "_Candidate") -> bool:
        are_events = other.has_content or (other.is_wrapped and other.identity == 2)
        return self.holds(other) and are_events and not (self.has_content or self.identity)


class _Outline:
    """The paths in the start of a document, and how many objects each has."""

    def __init__(self, text: str) -> None:
        self.objects: Counter[str] = Counter()
        self.arrays: dict[str, None] = {}
        self.paths: dict[str, None] = {}
        with contextlib.suppress(ijson.JSONError, ArithmeticError, ValueError):
            events = ijson.parse(text.encode(errors="replace"), buf_size=BLOCK, multiple_values=True, use_float=True)
            for path, event, _ in events:
                self.paths[path] = None
                if event == "start_map":
                    self.objects[path] += 1
                elif event == "start_array":
                    self.arrays[f"{path}.item" if path else "item"] = None
                if len(path) > _LONGEST_PATH:
                    break

    def shown(self, path: str) -> str:
        steps = path.split(".")
        return ".".join(step for n, step in enumerate(steps, 1) if ".".join(steps[:n]) not in self.arrays)

    def fields(self, path: str) -> list[str]:
        """The fields of the objects at the path, leaving out what is inside their arrays."""
        start = f"{path}." if path else ""
        arrays = tuple(array for array in self.arrays if array.startswith(start))
        inside = (each for each in self.paths if each and each.startswith(start))
        return [each[len(start) :] for each in inside if not each.startswith(arrays)]

    def candidate(self, path: str, expected: Expected) -> _Candidate:
        fields, start = self.fields(path), f"{path}." if path else ""
        # An array of objects under a name such as `items` holds rows, not tokens.
        own = [f for f in fields if f.rpartition(".")[2] not in _WRAPPERS or f"{start}{f}.item" not in self.objects]
        has_content = expected.has_content(own) or expected.leads_into(fields) or takeout.is_history(fields, path)
        return _Candidate(path, self.shown(path), self.objects[path], has_content, expected.identity(fields))


def json_layout(sample: str, lines: list[str], name: str, expected: Expected | None, rows: str | None) -> JsonLayout:
    """`lines` are the sample's first that hold something. With nothing `expected`, no rows are sought in objects."""
    judged = lines[:_JUDGED_LINES]
    by_lines = len(lines) > 1 and lines[0].strip() != "[" and 2 * sum(map(_is_json, judged)) >= len(judged)
    is_array = not by_lines and bool(re.match(r"\s*\[\s*[\[{]", sample))
    # With `item`, the entries of an array are the rows. With "", objects that span lines are.
    plain = "item" if is_array else "" if not by_lines and lines[0].strip() == "{" else None
    if expected is None:
        return JsonLayout(plain)
    outline = _Outline(sample[:_JUDGED_CHARACTERS] if by_lines or is_array else sample)
    outer = outline.candidate(plain or "", expected)
    paths = [path for path in outline.arrays if path in outline.objects and path != outer.path][:_MOST_ARRAYS]
    inner = [outline.candidate(path, expected) for path in paths]

    path, note = plain, None
    if rows is not None:
        path = plain if rows == WHOLE_DOCUMENT else _named(outline, rows, name, inner, is_array, sample)
    elif timeline := next((each for each in takeout.TIMELINES if each in outline.arrays), None):
        path = timeline
    else:
        is_single = not by_lines and not is_array and outline.objects[""] == 1
        best = _likeliest(inner if is_single else list(filter(outer.is_page_of, inner)))
        if best and not (is_single and _is_one_record(outer, best[0], on_one_line=len(lines) == 1)):
            if len(best) > 1:
                choices = listed([each.shown for each in best])
                raise FileError(f"{name}: the rows could be under {choices}. Choose with --rows PATH.")
            path, note = best[0].path, f"rows: those under {best[0].shown or 'each array'}. --rows changes that."
    fields = outline.fields(path or "")
    if takeout.is_history(fields, path or "") and "lat" in expected.roles:
        if "latitudeE7" not in fields and rows is None:
            note = "rows: the visits of Google's timeline, without the journeys between them."
        return JsonLayout(path or "", True, note)
    others = (each.shown for each in inner if each.has_content and each.path != path)
    return JsonLayout(path, False, note, next(others, None))


def _is_json(line: str) -> bool:
    try:
        return isinstance(json.loads(line), dict | list)
    except (ValueError, RecursionError):
        return False


def _named(outline: _Outline, rows: str, name: str, inner: list[_Candidate], is_array: bool, sample: str) -> str:
    for paths in (outline.arrays, outline.objects):
        if path := next((path for path in paths if outline.shown(path) == rows), None):
            return path
    if len(sample) > _JUDGED_CHARACTERS:  # they may come after the part that was looked at
        return f"{'item.' * is_array}{rows}.item"
    choices = f", only under {listed([each.shown for each in inner])}" if inner else ""
    raise FileError(f"--rows {rows}: {name} has no rows there{choices}")


def _likeliest(candidates: list[_Candidate]) -> list[_Candidate]:
    """The best candidate, or all those between which nothing decides."""
    candidates = [each for each in candidates if not any(map(each.is_page_of, candidates))]
    candidates = [each for each in candidates if not any(other.holds(each) for other in candidates)]

    def rank(each: _Candidate) -> tuple[bool, int, bool, int]:
        return each.has_content, -each.shown.count(".") * each.has_content, each.is_wrapped, each.identity

    best = [each for each in candidates if rank(each) == max(map(rank, candidates))]
    # A few objects beside many are notes on them, unless they too look like events.
    return [each for each in best if each.has_content or 3 * each.count > max(other.count for other in best)]


def _is_one_record(document: _Candidate, rows: _Candidate, on_one_line: bool) -> bool:
    if document.has_content != rows.has_content:
        return document.has_content
    if not on_one_line or document.identity <= rows.identity:
        return False
    return document.has_content or document.identity == 2 or not (rows.is_wrapped or rows.count >= 10)
