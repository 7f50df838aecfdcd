"""Which pipelines fit a file, and with which flags. Each is tried on the file's first rows."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rollsieve.pipelines.checkins import CheckinPipeline
from rollsieve.pipelines.clicks import ClickPipeline
from rollsieve.pipelines.fitting.fit import MOST_COLUMNS, Fit, Flags, best_first, require_use, users_and_items
from rollsieve.pipelines.inputs.files import Input, remote_files
from rollsieve.pipelines.objectives.terms import EXEMPLARS, REACH
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.sets import SetPipeline
from rollsieve.pipelines.texts import TextPipeline
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.source import Format
from rollsieve.tables.infer import guesses
from rollsieve.tables.infer.files import open_sample
from rollsieve.tables.infer.lines import kind_of_lines
from rollsieve.tables.infer.sample import MissingColumns, Sample
from rollsieve.tables.infer.separators import guess_separator
from rollsieve.tables.rows import SAMPLE_ROWS, Rows
from rollsieve.tables.schema import DATE_ORDERS
from rollsieve.times import parse_duration
from rollsieve.windows import CountWindow, TimeWindow

MOST_ROWS = 20_000  # that are read to settle the order of day and month
MOST_PAIRS = 8  # of a user and an item, that are tried
FEWEST_USERS = 20  # in a window that is recommended
MANY_REJECTED = 0.1  # of the rows
COUNTING = {"window": "10000"}  # the flag for events without usable times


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
    else:
        pipelines = (*pipelines, replace(ClickPipeline(**options), objective=REACH))
    fits, failures = [], {}
    for pipeline in pipelines:
        try:
            own = pipeline.sample_files(path, scratch) if _has_own_rows(pipeline, sample) else sample
            fits.append(_best_fit(pipeline, own))
        except FileError as error:
            failures[REACH if pipeline.reach else pipeline.NAME] = error
    return sample, best_first(fits, sample), failures


def _has_own_rows(pipeline: Pipeline, sample: Sample) -> bool:
    """What a row is depends on what is looked for: in a document, in a file with no header, and in a possible log."""
    format = sample.sources[0].format
    if isinstance(pipeline, TextPipeline):
        return format in (Format.JSON, Format.JSON_LINES, Format.TABLE)
    return format is Format.JSON or (sample.numbered and isinstance(pipeline, SetPipeline))


def _best_fit(pipeline: Pipeline, sample: Sample) -> Fit:
    """The fit under the first flags that are of use. If none are, it raises what was wrong with the first."""
    failures: list[tuple[Flags, FileError]] = []
    for flags in _choices(pipeline, sample):
        try:
            fit = _with_columns(pipeline, sample, flags)
            require_use(fit)
        except FileError as error:
            failures.append((flags, error))
            continue
        if isinstance(pipeline, TextPipeline):
            return replace(fit, flags={**fit.flags, "window": _window_for_texts(fit)})
        if pipeline.reach and fit.input.schema.time:
            return replace(fit, flags={**fit.flags, "window": _window_for_users(fit.input)})
        for tried, cause in failures:
            if flags == {**tried, **COUNTING}:
                fit.input.sample.notes.append(f"no time window, since {cause}")
        return fit
    raise failures[0][1]


def _window_for_texts(fit: Fit) -> str:
    """The shortest that would hold several times k of the first events."""
    if not fit.input.schema.time:
        return fit.flags["window"]
    times = fit.input.first_events[0].times
    busy = (size for size in ("1h", "1d") if len(times) >= 50 * len(np.unique(times // parse_duration(size, ""))))
    return next(busy, "7d" if np.ptp(times) > parse_duration("7d", "") else "1d")


def _window_for_users(input: Input) -> str:
    """The shortest in which the first events gather users, or which holds them all."""
    events = input.first_events[0]
    for size in ("1h", "1d", "7d", "30d"):
        windows = (events.times // parse_duration(size, "")).tolist()
        visitors = set(zip(windows, events.data["user"].to_pylist(), strict=True))
        if len(visitors) >= FEWEST_USERS * len(set(windows)) or np.ptp(events.times) < parse_duration(size, ""):
            return size
    return "365d"


def _choices(pipeline: Pipeline, sample: Sample) -> Iterator[Flags]:
    if isinstance(pipeline, TextPipeline):
        yield from ({"window": "1h"}, COUNTING)
        return
    if pipeline.reach:
        if not (pairs := list(users_and_items(sample, sample.own_columns()[:MOST_COLUMNS]))):
            raise FileError(f"{sample.name} shows no users with their pages or items. Name them with --user and --id.")
        yield from ({"user": user, "id": item} for user, item in pairs[:MOST_PAIRS])
        return
    yield {}
    if isinstance(pipeline, CheckinPipeline):
        yield from ({"objective": EXEMPLARS}, COUNTING, {**COUNTING, "objective": EXEMPLARS})
    elif isinstance(pipeline, SetPipeline):
        texts = [name for name in sample.own_columns()[:MOST_COLUMNS] if sample.kind_of(name) in ("text", "list", "id")]
        yield from ({"text": name} for name in texts if guess_separator(sample.cells(name)).prose)
        yield from ({"tokens": name} for name in texts)


def _with_columns(pipeline: Pipeline, sample: Sample, flags: Flags) -> Fit:
    """Tries the flags, and adds the columns that a failure suggests, and a time that has an unusual name."""
    try:
        fit = _with_date_order(pipeline, sample, flags)
    except MissingColumns as error:
        if not error.suggestion:
            raise
        try:
            fit = _with_date_order(pipeline, sample, {**flags, **error.suggestion})
        except MissingColumns:
            raise error from None
    taken = fit.input.sample.taken
    if fit.input.schema.time or "window" in flags or not (time := guesses.suggested(fit.input.sample, ["time"], taken)):
        return fit
    try:
        timed = _with_date_order(pipeline, sample, {**fit.flags, **time})
    except FileError as error:
        fit.input.sample.notes.append(f"{time['time']} is not taken for the time, since {error}")
        return fit
    return timed if len(timed.rejects) <= len(fit.rejects) else fit


def _with_date_order(pipeline: Pipeline, sample: Sample, flags: Flags) -> Fit:
    """Dates such as 11/23/19 need their order said. It is added if one order reads more rows than the other."""
    try:
        return _usable_fit(pipeline, sample, flags)
    except FileError as error:
        if isinstance(error, MissingColumns) or pipeline.date_order:
            raise
        found = []
        for order in DATE_ORDERS:
            with contextlib.suppress(FileError):
                found.append(_usable_fit(pipeline, sample, {**flags, "date_order": order}))
        rejects = [len(fit.rejects) for fit in found]
        if not found or rejects.count(min(rejects)) > 1:
            raise
        return found[rejects.index(min(rejects))]


def _usable_fit(pipeline: Pipeline, opened: Sample, flags: Flags) -> Fit:
    size = flags.get("window", "")
    window = CountWindow(int(size)) if size.isdecimal() else pipeline.window
    options: dict[str, Any] = {**flags, "window": window}
    pipeline = replace(pipeline, **options)
    # Afresh, since inference notes roles in a sample and problems in its rows.
    blocks = [rows.head(SAMPLE_ROWS) for rows in opened.blocks]
    named, reading = pipeline.named_columns(), pipeline.read_options()
    sample = _StartOfFile(opened.name, pipeline.roles, named, reading, blocks, opened.sources)
    sample.notes += opened.notes
    sample.share_judgements(opened)
    try:
        fit = Fit(pipeline, Input.of(sample, pipeline.infer(sample)), flags)
    except FileError as error:
        raise FileError(f"{error} A run reads on, and may yet settle it.") if sample.cut_short else error from None
    rejects, rows = fit.rejects, sum(map(len, fit.input.sample.blocks))
    if len(rejects) > max(MANY_REJECTED * rows, rows > 2):
        raise FileError(f"{len(rejects):,} of the first {rows:,} rows would be unusable. {rejects[0]}")
    return fit
