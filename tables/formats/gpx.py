"""The waypoints, route points and track points of a GPX file."""

import re
from collections.abc import Iterator
from typing import IO
from xml.parsers import expat

from rollsieve.tables.errors import LONGEST_LINE, FileError
from rollsieve.tables.rows import Rows

POINTS = ("wpt", "rtept", "trkpt")
DEEPEST = 100
MOST_NAMES = 10_000  # of elements and attributes, each of which the parser remembers
_BLOCK = 1 << 17
_ROOT = re.compile(r"<(\w+:)?gpx[\s>]")


def is_gpx(sample: str) -> bool:
    has_root = sample.lstrip().startswith("<") and bool(_ROOT.search(sample[:4096]))
    return has_root and ("version=" in sample or "lat=" in sample)


def gpx_rows(text: IO[str], name: str, kind: str | None) -> Iterator[Rows]:
    """A row has `lat`, `lon`, and the text of each element inside the point. `kind` is one of POINTS, or all."""
    points = _Points(name, (kind,) if kind else POINTS)
    block, pending = text.read(_BLOCK).lstrip(), 0
    while True:
        before = points.count
        points.feed(block)
        pending = 0 if points.count > before else pending + len(block)
        if pending > LONGEST_LINE:
            raise FileError(f"{name}: a point is longer than {LONGEST_LINE:,} characters")
        if points.records:
            yield Rows.of_values(name, points.lines, points.records, points.records)
            points.lines, points.records = [], []
        if not block:
            return
        block = text.read(_BLOCK)


class _Points:
    def __init__(self, name: str, kinds: tuple[str, ...]) -> None:
        self.lines: list[int] = []
        self.records: list[dict[str, str]] = []
        self._name, self._kinds = name, kinds
        self._point: dict[str, str] | None = None
        self._text: list[str] = []
        self.count = self._line = self._depth = self._point_depth = 0
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._text.append

    def feed(self, block: str) -> None:
        """An empty block ends the file."""
        try:
            self._parser.Parse(block.encode(errors="replace"), not block)
        except expat.ExpatError as error:
            raise FileError(f"{self._name}: the GPX data is truncated or damaged: {error}") from error
        if self._depth > DEEPEST or len(self._parser.intern) > MOST_NAMES:
            raise FileError(f"{self._name}: the GPX data is nested too deeply, or has too many kinds of element")

    def _doctype(self, _name: str, _system: str | None, _public: str | None, has_declarations: bool) -> None:
        # Entities can be declared nowhere else, and an external DTD is never fetched.
        if has_declarations:
            raise FileError(f"{self._name} declares XML entities or types of its own. Remove its DOCTYPE.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._text.clear()
        if self._point is None and tag.rpartition(":")[2] in POINTS:
            self._point = {axis: attributes.get(axis, "").strip() for axis in ("lat", "lon")}
            self._line, self._point_depth = self._parser.CurrentLineNumber, self._depth

    def _end(self, tag: str) -> None:
        if self._point is not None:
            if self._depth == self._point_depth:
                if tag.rpartition(":")[2] in self._kinds:
                    self.lines.append(self._line)
                    self.records.append(self._point)
                self._point, self.count = None, self.count + 1
            elif text := "".join(self._text).strip():
                self._point.setdefault(tag.rpartition(":")[2], text)
        self._text.clear()
        self._depth -= 1
