"""Which pipelines fit a file, and with which flags. Each is tried on the file's first rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from rollsieve.pipelines.checkins import CheckinPipeline
from rollsieve.pipelines.clicks import ClickPipeline
from rollsieve.pipelines.inputs.files import Input, remote_files
from rollsieve.pipelines.objectives.terms import EXEMPLARS
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.sets import SetPipeline
from rollsieve.pipelines.texts import TextPipeline
from rollsieve.tables.arrays import sizes_of
from rollsieve.tables.decode.rejects import Reject, rejects_of
from rollsieve.tables.decode.words import words_of
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.source import Format
from rollsieve.tables.infer import guesses, kinds
from rollsieve.tables.infer.column_names import names_a_token
from rollsieve.tables.infer.files import open_sample
from rollsieve.tables.infer.lines import kind_of_lines
from rollsieve.tables.infer.sample import MissingColumns, Sample
from rollsieve.tables.infer.separators import guess_separator
from rollsieve.tables.rows import SAMPLE_ROWS, Rows
from rollsieve.tables.schema import DATE_ORDERS
from rollsieve.times import parse_duration
from rollsieve.windows import CountWindow, TimeWindow

MOST_COLUMNS = 30  # that are tried
MOST_ROWS = 20_000
MANY_REJECTED = 0.1  # of the rows

Flags = Mapping[str, str]


class _StartOfFile(Sample):
    """A run settles the order of day and month from the whole file, for which there is no time here."""

    cut_short = False

    def all_rows(self) -> Iterator[Rows]:
        count = 0
        for rows in super().all_rows():
            yield rows
            if (count := count + len(rows)) >= MOST_ROWS:
                self.cut_short = True
                return


@dataclass(frozen=True)
class Fit:
    """How a pipeline reads the file, given these further flags."""

    pipeline: Pipeline
    input: Input
    flags: Flags

    @property
    def rejects(self) -> list[Reject]:
        return [reject for rows in self.input.sample.blocks for reject in rejects_of(rows)]

    @property
    def rank(self) -> int:
        """Nearly any table can be read as clicks, so that comes last unless its rows are plainly vectors."""
        schema, sample = self.input.schema, self.input.sample
        if schema.features:
            return 1 if schema.vectors or (schema.numbers and not schema.categories) else 5
        if schema.lat:
            # Any two small fractions could be coordinates.
            has_times = any(sample.kind_of(column) == "time" for column in sample.columns[:MOST_COLUMNS])
            return 0 if (has_times if sample.numbered else "lat" not in self.flags) else 6
        if schema.text:
            return 3 if schema.plain_words else 4
        if sample.sources[0].format is Format.LISTS:
            return 4 if kind_of_lines(sample.sources[0]) else 2
        column = schema.tokens or ""
        are_lists = kinds.most(sample.first_cells(column), lambda cell: isinstance(cell, list))
        return 2 if "tokens" not in self.flags or are_lists or names_a_token(column) else 4


def fits_of(path: str, options: Mapping[str, Any], scratch: str) -> tuple[Sample, list[Fit], dict[str, FileError]]:
    """The file's first rows; the fits, of which the best is the first; and why each other pipeline has none."""
    checkins = replace(CheckinPipeline(**options), window=TimeWindow("7d"))
    texts = replace(TextPipeline(**options), window=TimeWindow("1h"))
    pipelines: Sequence[Pipeline] = (checkins, SetPipeline(**options), texts, ClickPipeline(**options))
    roles = {f"{each.NAME} {role}": names for each in pipelines for role, names in each.ROLES.items()}
    try:
        sample = open_sample(path, roles, {}, checkins.read_options(), scratch, files=remote_files(path))
    except FileError as error:
        try:  # lines that begin with a bracket may be a log, and not bad JSON
            sample = texts.sample_files(path, scratch)
        except FileError:
            raise error from None
    if kind_of_lines(sample.sources[0]) == "log" or sample.sources[0].format is Format.LINES:
        pipelines = (texts,)
    fits, failures = [], {}
    for pipeline in pipelines:
        # What a row is, in a document or in a file with no header, depends on what is looked for.
        is_own = (
            sample.sources[0].format is Format.JSON
            or (sample.numbered and isinstance(pipeline, SetPipeline))
            or (pipeline is texts and sample.sources[0].format in (Format.TABLE, Format.JSON_LINES))
        )
        try:
            fits.append(_best_fit(pipeline, pipeline.sample_files(path, scratch) if is_own else sample))
        except FileError as error:
            failures[pipeline.NAME] = error
    fits.sort(key=lambda fit: fit.rank)
    numbers = (column for column in sample.columns[:MOST_COLUMNS] if sample.kind_of(column) == "number")
    if not any("." in str(sample.first_cells(column)) for column in numbers) and all(
        fit.rank not in (0, 3) for fit in fits
    ):
        # Lines of whole numbers are baskets more often than they are vectors.
        fits.sort(key=lambda fit: fit.input.sample.sources[0].format is not Format.LISTS)
    return sample, fits, failures


def _best_fit(pipeline: Pipeline, sample: Sample) -> Fit:
    """With the first choice of flags that is of use. Raises what was wrong with the first, if none is."""
    errors = []
    for flags in _choices(pipeline, sample):
        try:
            fit = _completed(pipeline, sample, flags)
            _require_use(fit)
        except FileError as error:
            errors.append(error)
            continue
        if isinstance(pipeline, TextPipeline):
            return replace(fit, flags={**fit.flags, "window": _window_for(fit)})
        if "window" in flags and "time" in str(errors[0]):
            fit.input.sample.notes.append(f"no time window, since {errors[0]}")
        return fit
    raise errors[0]


def _window_for(fit: Fit) -> str:
    """The shortest that would hold several times k of the first events."""
    if not fit.input.schema.time:
        return fit.flags["window"]
    times = fit.input.first_events[0].times
    busy = (size for size in ("1h", "1d") if len(times) >= 50 * len(np.unique(times // parse_duration(size, ""))))
    return next(busy, "7d" if np.ptp(times) > parse_duration("7d", "") else "1d")


def _choices(pipeline: Pipeline, sample: Sample) -> Iterator[Flags]:
    if isinstance(pipeline, TextPipeline):
        yield from ({"window": "1h"}, {"window": "10000"})
        return
    yield {}
    if isinstance(pipeline, CheckinPipeline):
        yield from ({"objective": EXEMPLARS}, {"window": "10000"}, {"window": "10000", "objective": EXEMPLARS})
    elif isinstance(pipeline, SetPipeline):
        texts = [name for name in sample.own_columns()[:MOST_COLUMNS] if sample.kind_of(name) in ("text", "list", "id")]
        yield from ({"text": name} for name in texts if guess_separator(sample.cells(name)).prose)
        yield from ({"tokens": name} for name in texts)


def _completed(pipeline: Pipeline, sample: Sample, flags: Flags) -> Fit:
    """With the columns that a failure suggests, and with the time if it has an unusual name."""
    try:
        fit = _dated(pipeline, sample, flags)
    except MissingColumns as error:
        if not error.suggestion:
            raise
        try:
            fit = _dated(pipeline, sample, {**flags, **error.suggestion})
        except MissingColumns:
            raise error from None
    taken = fit.input.sample.taken
    if fit.input.schema.time or "window" in flags or not (time := guesses.suggested(fit.input.sample, ["time"], taken)):
        return fit
    try:
        timed = _dated(pipeline, sample, {**fit.flags, **time})
    except FileError as error:
        fit.input.sample.notes.append(f"{time['time']} is not taken for the time, since {error}")
        return fit
    return timed if len(timed.rejects) <= len(fit.rejects) else fit


def _dated(pipeline: Pipeline, sample: Sample, flags: Flags) -> Fit:
    """Dates such as 11/23/19 need their order said. It is added if only one order reads them."""
    try:
        fit = _fit(pipeline, sample, flags)
        _require_few_rejects(fit)
    except FileError as error:
        found = []
        for order in DATE_ORDERS if "--date-order" in str(error) and not pipeline.date_order else ():
            try:
                _require_few_rejects(fit := _fit(pipeline, sample, {**flags, "date_order": order}))
                found.append(fit)
            except FileError:
                continue
        found.sort(key=lambda fit: len(fit.rejects))
        if not found or (found[1:] and len(found[0].rejects) == len(found[1].rejects)):
            raise
        return found[0]
    return fit


def _fit(pipeline: Pipeline, opened: Sample, flags: Flags) -> Fit:
    size = flags.get("window", "")
    window = CountWindow(int(size)) if size.isdecimal() else pipeline.window
    options: dict[str, Any] = {**flags, "window": window}
    pipeline = replace(pipeline, **options)
    # Afresh, since inference notes roles in a sample and problems in its rows.
    blocks = [rows.take(range(min(len(rows), SAMPLE_ROWS))) for rows in opened.blocks]
    named, reading = pipeline.named_columns(), pipeline.read_options()
    sample = _StartOfFile(opened.name, pipeline.ROLES, named, reading, blocks, opened.sources)
    sample.notes += opened.notes
    sample.share_judgements(opened)
    try:
        return Fit(pipeline, Input.of(sample, pipeline.infer(sample)), flags)
    except FileError as error:
        raise FileError(f"{error} A run reads on, and may yet settle it.") if sample.cut_short else error from None


def _require_few_rejects(fit: Fit) -> None:
    rejects, rows = fit.rejects, sum(map(len, fit.input.sample.blocks))
    if len(rejects) > max(MANY_REJECTED * rows, rows > 2):
        raise FileError(f"{len(rejects):,} of the first {rows:,} rows would be unusable. {rejects[0]}")


def _require_use(fit: Fit) -> None:
    schema, sample, events = fit.input.schema, fit.input.sample, fit.input.first_events[0]
    if schema.plain_words and not _is_prose(sample, schema.text or ""):
        raise FileError(f"{schema.text} holds no prose")
    # A column that the user did not have in mind says nothing if it is the same in every row, or in none.
    columns = [schema.tokens] if "tokens" in fit.flags else [] if schema.dimensions else list(schema.categories)
    if columns and len(events) > 4 and not any(_is_telling(sample, name or "") for name in columns):
        raise FileError(f"{columns[0]} is the same in all of the first rows, or in no two")
    if (tokens := events.data.get("tokens", events.data.get("words"))) is not None and pa.types.is_list(tokens.type):
        if 3 * np.count_nonzero(sizes_of(tokens)) < len(events):
            raise FileError(f"{schema.tokens or schema.text} is empty in most of the first rows")
        if schema.tokens and sample.kind_of(schema.tokens) == "number" and "tokens" in fit.flags:
            raise FileError(f"{schema.tokens} holds numbers")
    if schema.user and not guesses.could_be_users(sample, schema.user):
        raise FileError(f"{schema.user} does not hold users")


def _is_prose(sample: Sample, column: str) -> bool:
    if sample.sources[0].format is Format.LINES:
        return kind_of_lines(sample.sources[0]) is not None
    return kinds.most(sample.first_cells(column), lambda cell: len(words_of(str(cell)[:500])) > 1)


def _is_telling(sample: Sample, column: str) -> bool:
    cells = list(map(str, sample.first_cells(column)))
    return 1 < len(set(cells)) < len(cells) + (sample.kind_of(column) != "id")
