"""The schema of rows that come with no header and no end: messages, and the elements of a user's stream."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.tables import separators
from rollsieve.tables.decode.cells import is_missing
from rollsieve.tables.decode.decoder import decode
from rollsieve.tables.decode.events import Events
from rollsieve.tables.decode.rejects import Origins, SomeOrigins
from rollsieve.tables.errors import FileError, listed
from rollsieve.tables.infer.sample import Origin, Sample
from rollsieve.tables.infer.separators import guess_separator
from rollsieve.tables.rows import SAMPLE_ROWS, Rows
from rollsieve.tables.schema import ROLES, Schema, Vector
from rollsieve.time_patterns import lacks_year

JUDGED_ROWS = 50  # of those whose fields differ from the schema's
_MARKED = r"^<|^[|;,]|^[^\[].*[|;,]"  # and not a list in JSON
_SEVERAL = _MARKED + r"|^[^\[\s]\S*\s+\S"
_LOGGER = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inferred:
    """What a stream has shown so far.

    Attributes:
        fields: Those of the rows from which the schema was inferred.
        provisional: Whether the separator rests on no cell that holds one, so that later rows are checked against it.
        released: Whether an earlier release, which had no schemas, began the job. It must go on reading as it did.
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
class StreamSchema:
    """Infers a schema from the first rows, and keeps to it. A row that shows it to be wrong is rejected.

    Publishers differ, so a row with other fields than those may have its roles under other names.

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
        """From the commonest fields that fit. It declines if fewer than `least` rows have them or, with `complete`,
        if a field is always empty. Says whether there is a schema now.
        """
        groups = sorted((alike for _, alike in rows.by_fields()), key=lambda alike: -len(alike))
        # With `missing`, a row need not have every feature.
        for blocks in [groups] * ("missing" in self.pipeline.own_formats()) + [[each] for each in groups]:
            sample = self._sample(blocks, SAMPLE_ROWS, Origin.STREAM if self.inferred.released else self.origin)
            try:
                schema = self._infer(sample)
            except FileError:
                continue
            has_gaps = complete and not all(map(sample.cells, [*sample.columns, *schema.features]))
            if schema.features and (sum(map(len, blocks)) < least or has_gaps):
                return False
            check_columns(schema, sample, blocks[0])
            warn_of_times(schema, self.needs_time)
            provisional = schema.tokens is not None and "separator" not in self.pipeline.own_formats()
            if provisional:
                schema = replace(schema, separator=separators.EACH_CELL)
                is_list = any(isinstance(cell, list) for cell in sample.first_cells(schema.tokens or ""))
                provisional = not (is_list or self.inferred.released)
            self.inferred = Inferred(schema, tuple(sample.columns), provisional, self.inferred.released)
            self._check_separator(rows.take(range(len(rows))), schema.tokens)
            return True
        return False

    def schema_for(self, alike: Rows) -> Schema:
        """For rows of one set of fields."""
        sample = self._sample([alike], JUDGED_ROWS, Origin.STREAM)
        fixed, fields = self.inferred.schema, self.inferred.fields
        if self.inferred.released or fixed is None:
            own = self._infer(sample)
            own = replace(own, separator=separators.EACH_CELL)
            return self.pipeline.with_formats(own if fixed is None else _with_layout(own, fixed))
        schema = fixed
        if set(sample.columns) != set(fields) or (fixed.features and self.origin is Origin.STREAM):
            try:
                own = self._infer(sample)
            except FileError:
                pass  # the decoder names what is missing
            else:
                schema = self._widened(_with_roles(fixed, own, sample), own, alike)
        if self.inferred.provisional:
            self._check_separator(alike, schema.tokens)
            assert self.inferred.schema is not None
            schema = replace(schema, separator=self.inferred.schema.separator)
        return self.pipeline.with_formats(schema)

    def _widened(self, schema: Schema, own: Schema, rows: Rows) -> Schema:
        """Categories share their coordinates, so new ones fit in. A topic's other new fields are passed over."""
        seen = schema.features if self.origin is Origin.STREAM else self.inferred.fields
        further = [name for name in own.features if name not in seen and name not in schema.columns]
        categories = [name for name in further if schema.categories and name in own.categories]
        for name in further if self.origin is Origin.STREAM else ():
            cause = f"{name} is not among the first rows' features ({listed(schema.features)}). Pass --features"
            filled = (row for row, cell in enumerate(rows.column(name)) if not is_missing(cell))
            rows.refuse(() if name in categories else filled, lambda _, cause=cause: cause)  # type: ignore[misc]
        return replace(schema, categories=[*schema.categories, *categories]) if categories else schema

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

    def _sample(self, blocks: list[Rows], most_rows: int, origin: Origin) -> Sample:
        first = [rows.take(range(min(len(rows), most_rows))) for rows in blocks]
        sample = sample_of(self.pipeline, self.name, first, origin)
        sample.columns.sort(key=natural_order)  # publishers may list fields in any order
        return sample

    def _infer(self, sample: Sample) -> Schema:
        schema = self.pipeline.infer(sample)
        # A plain message may go by the time at which it was published, unless others have times of their own.
        is_plain = sample.columns == [self.pipeline.line_field] and not (self.inferred.schema or schema).time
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

    def __call__(self, events: Events) -> None:
        if tally := self.pipeline.tally(events):
            self.totals.update(tally)
            for warning in list(self.pipeline.warnings(self.totals))[self.told :]:
                self.told += 1
                _LOGGER.warning("%s", warning.removeprefix("warning: "))


def decode_groups(
    schema_for: Callable[[Rows], Schema], rows: Rows, times: NDArray[np.int64], ids: pa.Array, origins: Origins
) -> Iterator[tuple[NDArray[np.int64], Events]]:
    """Decodes the rows of each set of fields by a schema of their own, and gives events with their positions."""
    for found, alike in rows.by_fields():
        positions = np.asarray(found, np.int64)
        try:
            schema = schema_for(alike)
        except FileError as error:
            rows.problems.update(dict.fromkeys(positions.tolist(), str(error)))
            continue
        events = decode(schema, alike, times[positions], ids.take(positions), SomeOrigins(origins, positions))
        rows.problems.update({int(positions[row]): cause for row, cause in alike.problems.items()})
        if len(events):
            yield np.delete(positions, list(alike.problems)), events


def sample_of(pipeline: Pipeline, name: str, blocks: list[Rows], origin: Origin) -> Sample:
    return Sample(name, pipeline.ROLES, pipeline.named_columns(), pipeline.read_options(), blocks, origin=origin)


def natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)


def check_columns(schema: Schema, sample: Sample, rows: Rows) -> None:
    """A table declares its columns, so one that it lacks is misspelt. Other rows may only have left it out."""
    if absent := [name for name in schema.columns if not sample.has(name) and name not in schema.keep]:
        if rows.declares_columns and absent[0] in (schema.tokens, schema.text):
            raise ValueError(f"{absent[0]}: the table has no such column, only {listed(sample.columns)}")
        _LOGGER.warning("The first rows have no field %s. Is it misspelt?", absent[0])


def warn_of_times(schema: Schema, needs_time: bool) -> None:
    """What a run over files says in its notes."""
    if "%" in (pattern := schema.time_format or "") and lacks_year(pattern) and not schema.year_from:
        _LOGGER.warning("The times have no year, so each is taken to be no later than next month. --year sets it.")
    if needs_time and not schema.time:
        _LOGGER.warning("The messages begin with no time of a known form, so each has that of its publishing.")


def _with_roles(fixed: Schema, own: Schema, sample: Sample) -> Schema:
    """The fixed schema, with the rows' own column for each role that they lack it for."""
    roles: dict[str, Any] = {role: getattr(own, role) for role in ROLES if not sample.has(getattr(fixed, role))}
    if not (fixed.time and all(map(sample.has, fixed.time))):
        roles["time"] = own.time
        roles |= {"time_format": own.time_format, "year_from": own.year_from} if own.plain_words else {}
    return replace(fixed, **roles)


def _with_layout(own: Schema, fixed: Schema) -> Schema:
    """As earlier releases did, it keeps the rows' own features if their coordinates mean the same."""

    def coordinates(schema: Schema) -> object:
        return schema.numbers, [vector[:2] for vector in schema.vectors], bool(schema.categories)

    layout = {name: getattr(fixed, name) for name in ("numbers", "vectors", "categories", "decimal_comma")}
    return own if coordinates(own) == coordinates(fixed) else replace(own, **layout)


def _matching(rows: Rows, column: str, pattern: str) -> list[int]:
    """The rows whose cell is such a text."""
    if (array := rows.array(column)) is None:
        return [n for n, cell in enumerate(rows.column(column)) if isinstance(cell, str) and re.search(pattern, cell)]
    if array.type != pa.string():
        return []
    return list(pc.indices_nonzero(pc.match_substring_regex(array, pattern)).to_pylist())
