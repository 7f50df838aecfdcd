"""The schema of rows that come with no header and no end: messages, and the elements of a user's stream."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollsieve.pipelines.inputs.stand_ins import Group, StandIns
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.tables import separators
from rollsieve.tables.decode.branches import Branch, routes_of, tally_of
from rollsieve.tables.decode.cells import is_missing
from rollsieve.tables.decode.decoder import decode
from rollsieve.tables.decode.events import Events, Origins, SomeOrigins
from rollsieve.tables.errors import FileError, listed
from rollsieve.tables.infer.roles import Expected
from rollsieve.tables.infer.sample import Origin, Sample
from rollsieve.tables.infer.separators import guess_separator
from rollsieve.tables.rows import SAMPLE_ROWS, Positions, Rows, simplified
from rollsieve.tables.schema import Schema, Vector
from rollsieve.time_patterns import lacks_year

JUDGED_ROWS = 50  # by which a further feature is told
JUDGED_FILTER = 50  # events, after which a filter that has taken none gets a warning
_SURROGATE = re.compile("[\ud800-\udfff]")
_MARKED = r"^<|^[|;,]|^[^\[].*[|;,]"  # and not a list in JSON
_SEVERAL = _MARKED + r"|^[^\[\s]\S*\s+\S"
_LOGGER = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inferred:
    """What a stream's first rows have shown.

    Attributes:
        fields: Those of the typical row among them. Empty until they have come.
        provisional: Whether the separator rests on no cell that holds one, so that later rows are checked against it.
        released: Whether an earlier release, which had no schemas, began the job. It must go on reading as it did.
            Until there are `fields`, its `schema` holds at most the features that it saved.
    """

    schema: Schema | None = None
    fields: tuple[str, ...] = ()
    provisional: bool = False
    released: bool = False

    def to_plain(self) -> dict[str, Any]:
        """Without the zone, which is always an option, and may be one that has no name."""
        return vars(self) | {"schema": self.schema and replace(self.schema, timezone=UTC).to_dict()}

    @classmethod
    def from_plain(cls, saved: Mapping[str, Any]) -> "Inferred":
        if "schema" in saved:
            schema = None if saved["schema"] is None else Schema.from_dict(saved["schema"])
            return cls(schema, tuple(saved["fields"]), saved["provisional"], saved["released"])
        if not saved:
            return cls(released=True)
        numbers, vectors = saved["numbers"], [Vector(name, *shape) for name, shape in saved["lists"].items()]
        layout = Schema(numbers=list(numbers), vectors=vectors, categories=saved["categories"])
        return cls(replace(layout, decimal_comma=[name for name in numbers if numbers[name]]), released=True)


@dataclass
class _Showing(Rows):
    """Rows of which a sample is to see only some columns."""

    columns: Sequence[str] = ()

    def names(self, most_rows: int) -> list[str]:
        return sorted(self.columns, key=natural_order)  # publishers may list fields in any order


@dataclass
class StreamSchema:
    """Infers a schema once, from the first rows, and keeps to it. A row that shows it to be wrong is rejected.

    Attributes:
        name: Stands for a row in the cause of its rejection.
        needs_time: Whether a row with no time of its own is unusable.
    """

    pipeline: Pipeline
    name: str
    origin: Origin
    needs_time: bool = False
    inferred: Inferred = field(default_factory=Inferred)

    def infer(self, rows: Rows, least: int = 1, complete: bool = False) -> bool:
        """From the most typical set of fields that fits. Says whether there is a schema now.

        If none fits, each row gets the cause as its problem. It also declines features that fewer than `least` rows
        have or, with `complete`, if a field is always empty.
        """
        records = rows.records[: SAMPLE_ROWS if rows.declares_columns else len(rows)]
        shapes, saved = _shapes(rows.usable(list(enumerate(records)))), self.inferred
        everything, causes = frozenset[str]().union(*shapes), dict[int, str]()
        # With `missing`, a row need not have every feature.
        for tried, shape in enumerate([everything] * ("missing" in self.pipeline.own_formats()) + list(shapes)):
            # The typical shape gives the names, but all rows show how cells are written. A lesser one stands alone.
            evidence = shapes[shape] if tried else chain.from_iterable(shapes.values())
            sample = self._sample([records[row] for row in islice(evidence, SAMPLE_ROWS)], shape)
            try:
                schema = self._infer(sample)
            except FileError as error:
                causes |= dict.fromkeys(shapes.get(shape, ()), str(error))
                continue
            if schema.features and not saved.schema:
                used = shape.intersection(schema.features) if schema.missing is None else frozenset()
                has_gaps = complete and not all(map(sample.cells, [*shape, *schema.features]))
                if has_gaps or sum(len(shapes[each]) for each in shapes if used <= each) < least:
                    return False
            check_columns(self.pipeline, schema, sample, rows)
            warn_of_times(schema, self.needs_time)
            self._settle(schema, sample, everything - shape)
            self._check_separator(rows.head(len(rows)), schema.tokens)
            return True
        for row in rows.usable(list(range(len(rows)))):
            rows.problems[row] = causes.get(row) or causes[0]  # the rest of a table is as its first row
        return False

    def _settle(self, schema: Schema, sample: Sample, optional: frozenset[str]) -> None:
        saved = self.inferred
        provisional = schema.tokens is not None and "separator" not in self.pipeline.own_formats()
        if provisional:
            schema = replace(schema, separator=separators.EACH_CELL)
            is_list = any(isinstance(cell, list) for cell in sample.first_cells(schema.tokens or ""))
            provisional = not (is_list or saved.released)
        if saved.schema is not None:
            layout = {name: getattr(saved.schema, name) for name in ("numbers", "vectors", "decimal_comma")}
            schema = replace(schema, **layout, categories=saved.schema.categories)
        if schema.categories:
            schema = self._widened(schema, sample.blocks[0], optional)
        self.inferred = Inferred(schema, tuple(sample.columns), provisional, saved.released)

    def groups(self, rows: Rows) -> Iterator[Group]:
        """The rows, each with the schema under the names that it has for the roles."""
        fixed, fields = self.inferred.schema, self.inferred.fields
        assert fixed is not None
        for positions, alike, schema in StandIns(self.pipeline, self.needs_time, fields).groups(fixed, rows):
            if self.origin is Origin.STREAM and not self._expected.issuperset(map(simplified, fixed.features)):
                # A worker's first rows may be a single one, so what they lacked is not passed over in silence.
                schema = self._widened(schema, alike, alike.names(1 if alike.declares_columns else len(alike)))
            if self.inferred.provisional:
                self._check_separator(alike, schema.tokens)
            if (now := self.inferred.schema) is not fixed and now is not None:
                schema = replace(schema, separator=now.separator)
            yield positions, alike, self.pipeline.with_formats(schema)

    def _widened(self, schema: Schema, rows: Rows, columns: Iterable[str]) -> Schema:
        """Categories share their coordinates, so further ones fit in. Rows with any other new feature are refused."""
        if not (new := {name for name in columns if simplified(name) not in self._expected} - set(schema.columns)):
            return schema
        judged = {*range(min(len(rows), JUDGED_ROWS)), *(int(rows.has(name).argmax()) for name in new)}
        try:
            own = self.pipeline.infer(self._sample(list(rows.take(sorted(judged)).records), {*schema.columns, *new}))
        except FileError:
            return schema  # the decoder names what is missing
        categories = [name for name in own.categories if name in new and schema.categories]
        for name in (name for name in own.features if name in new and name not in categories):
            cause = f"{name} is not among the first rows' features ({listed(schema.features)}). Pass --features"
            filled = (row for row, cell in enumerate(rows.column(name)) if not is_missing(cell))
            rows.refuse(filled, lambda _, cause=cause: cause)  # type: ignore[misc]
        return replace(schema, categories=[*schema.categories, *categories]) if categories else schema

    @cached_property
    def _expected(self) -> set[str]:
        """The names that the user has given, and the usual ones, simplified."""
        return Expected(self.pipeline.roles, self.pipeline.named_columns()).names

    def _check_separator(self, rows: Rows, column: str | None) -> None:
        """The first cells with several words settle it. If that was at blanks, a later mark puts it in doubt."""
        schema = self.inferred.schema
        if not self.inferred.provisional or schema is None or column is None:
            return
        if schema.separator is separators.BLANKS:
            cause = f"{column} has a mark, but was split at blanks in the first rows. Pass --separator"
            rows.refuse(_matching(rows, column, _MARKED), lambda _: cause)
        elif several := _matching(rows, column, _SEVERAL):
            start = max(several[0] - SAMPLE_ROWS // 2, 0)
            part = rows.take(range(start, min(start + SAMPLE_ROWS, len(rows))))
            guess = guess_separator(part.usable(part.column(column)), column)
            provisional = guess.separator is separators.BLANKS and not guess.prose
            schema = replace(schema, separator=guess.separator)
            self.inferred = replace(self.inferred, schema=schema, provisional=provisional)
            self._check_separator(rows, column)

    def _sample(self, records: list[Any], columns: Iterable[str]) -> Sample:
        rows = _Showing("", range(len(records)), records, records, columns=list(columns))
        return sample_of(self.pipeline, self.name, [rows], Origin.STREAM if self.inferred.released else self.origin)

    def _infer(self, sample: Sample) -> Schema:
        schema = self.pipeline.infer(sample)
        # A plain message may go by the time at which it was published.
        is_plain = sample.columns == [self.pipeline.line_field]
        if not schema.time and self.needs_time and not is_plain:
            sample.require("time")
            return self.pipeline.infer(sample)
        return schema


@dataclass
class Warner:
    """Logs each of the pipeline's warnings once, as soon as the events bear it out."""

    pipeline: Pipeline
    totals: Counter[str] = field(default_factory=Counter)
    told: int = 0
    filtered: Counter[str] = field(default_factory=Counter)

    def __call__(self, events: Events) -> None:
        if self.filtered["filtered"] < JUDGED_FILTER:
            self.filtered.update(tally_of(self.pipeline.branches, events))
            if self.filtered["filtered"] >= JUDGED_FILTER:
                for warning in self.pipeline.empty_filters(self.filtered):
                    _LOGGER.warning("%s", warning.removeprefix("warning: "))
        if tally := self.pipeline.tally(events.selected()):
            self.totals.update(tally)
            for warning in list(self.pipeline.warnings(self.totals))[self.told :]:
                self.told += 1
                _LOGGER.warning("%s", warning.removeprefix("warning: "))


def decode_groups(
    groups: Iterable[Group],
    rows: Rows,
    times: NDArray[np.int64],
    ids: pa.Array,
    origins: Origins,
    branches: Sequence[Branch],
) -> Iterator[tuple[Positions, Events]]:
    """Each group's events, with their positions. The rows get the problems of all groups."""
    all_routes = routes_of(branches, rows)
    for positions, alike, schema in groups:
        own_ids = ids if alike is rows else ids.take(positions)
        routes = {name: column if alike is rows else column.take(positions) for name, column in all_routes.items()}
        events = decode(schema, alike, times[positions], own_ids, SomeOrigins(origins, positions), routes)
        rows.problems |= {int(positions[row]): cause for row, cause in alike.problems.items()}
        if len(events):
            yield np.delete(positions, list(alike.problems)), events


def sample_of(pipeline: Pipeline, name: str, blocks: list[Rows], origin: Origin) -> Sample:
    return Sample(name, pipeline.roles, pipeline.named_columns(), pipeline.read_options(), blocks, origin=origin)


def natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)


def check_columns(pipeline: Pipeline, schema: Schema, sample: Sample, rows: Rows) -> None:
    """A table declares its columns, so one that it lacks is misspelt. Other rows may only have left it out."""
    absent = [name for name in schema.columns if not sample.has(name) and name not in schema.keep]
    absent[:0] = (name for name in pipeline.branch_fields if not (sample.has(name) or rows.has(name).any()))
    if absent:
        if rows.declares_columns and absent[0] in (schema.tokens, schema.text, *pipeline.branch_fields):
            raise ValueError(f"{absent[0]}: the table has no such column, only {listed(sample.columns)}")
        _LOGGER.warning("The first rows have no field %s. Is it misspelt?", absent[0])


def warn_of_times(schema: Schema, needs_time: bool) -> None:
    """What a run over files says in its notes."""
    if "%" in (pattern := schema.time_format or "") and lacks_year(pattern) and not schema.year_from:
        _LOGGER.warning("The times have no year, so each is taken to be no later than next month. --year sets it.")
    if needs_time and not schema.time:
        _LOGGER.warning("The messages begin with no time of a known form, so each has that of its publishing.")


def _shapes(records: list[tuple[int, Any]]) -> dict[frozenset[str], list[int]]:
    """These numbered rows by their columns, nested ones included. First come those nearest to what most rows have.

    The commonest set would not do: with a few optional fields, hardly two rows have the same.
    """
    shapes: dict[frozenset[str], list[int]] = {}
    for row, record in records:
        # JSON can spell a name with half a surrogate pair, but a schema that held one could not be saved.
        names = (name for name in Rows("", (), (), [record]).names(1) if not _SURROGATE.search(name))
        shapes.setdefault(frozenset(names), []).append(row)
    counts = Counter(name for shape in shapes for name in shape for _ in shapes[shape])
    # How many fields one would have to add and drop to give all rows that shape, less a constant.
    ranked = sorted(shapes, key=lambda shape: sum(len(records) - 2 * counts[name] for name in shape))
    return {shape: shapes[shape] for shape in ranked}


def _matching(rows: Rows, column: str, pattern: str) -> list[int]:
    """The rows whose cell is such a text."""
    if (array := rows.array(column)) is None:
        return [n for n, cell in enumerate(rows.column(column)) if isinstance(cell, str) and re.search(pattern, cell)]
    if array.type != pa.string():
        return []
    return list(pc.indices_nonzero(pc.match_substring_regex(array, pattern)).to_pylist())
