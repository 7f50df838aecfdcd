"""Which columns hold the time, and how they write it."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from itertools import chain, islice
from typing import Any

from rollsieve.tables.decode.dates import from_compact
from rollsieve.tables.decode.times import Times
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.reading import read_rows
from rollsieve.tables.infer.kinds import could_be_spreadsheet_days
from rollsieve.tables.infer.sample import Origin, Sample
from rollsieve.tables.rows import Rows
from rollsieve.tables.schema import Schema
from rollsieve.time_patterns import expression, lacks_year, read_by_pattern
from rollsieve.times import DAY_FIRST, MONTH_FIRST, NUMERIC_DATE, format_millis

# Of two forms of one length, the first is the likelier.
_COMPACT_FORMS = (
    *("yyyymm", "yymmdd", "yyyymmdd", "yymmddhh", "yyyymmddhh", "yymmddhhmm"),
    *("yyyymmddhhmm", "yymmddhhmmss", "yyyymmddhhmmss"),
)
_YEAR_LAST = {DAY_FIRST: "ddmm", MONTH_FIRST: "mmdd"}
_LIKELY_SECONDS = (631_152_000, 1_900_000_000)  # from 1990 to 2030
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d\S*( ?[ap]m)?( \S+)?", re.IGNORECASE)


def with_time(schema: Schema, sample: Sample, number: int | None = None) -> Schema:
    """`number` is the time's usual column in a file with no header."""
    if not (columns := _time_columns(sample, number)):
        return schema
    sample.taken["time"] = ",".join(columns)
    options, cells = sample.options, sample.cells(columns[0])
    if options.time_format:
        return with_pattern(replace(schema, time=columns), sample, options.time_format)
    if sample.is_complete and not options.time_unit and cells and all(map(could_be_spreadsheet_days, cells)):
        raise FileError(
            f"{sample.name}: times such as {cells[0]} could be seconds or a spreadsheet's days. "
            "Pass --time-unit s or --time-unit spreadsheet."
        )
    order = options.date_order
    if order is None and any(map(is_numeric_date, cells)):
        order = date_order(cell for rows in sample.all_rows() for cell in rows.column(columns[0]))
        if order is None and sample.is_complete and 2 * sum(map(is_numeric_date, cells)) > len(cells):
            raise FileError(
                f"{sample.name}: dates such as {cells[0]!r:.30} could have the day or the month first, and the "
                "file does not settle it. Pass --date-order dmy or --date-order mdy."
            )
    may_be_compact = sample.origin is not Origin.STREAM and not options.time_unit and len(columns) == 1
    schema = replace(
        schema,
        time=columns,
        timezone=options.timezone or UTC,
        date_order=order,
        two_digit_years=bool(options.date_order),
        time_unit=options.time_unit,
        time_format=_compact_form(sample, cells) if may_be_compact else None,
    )
    if sample.origin is Origin.FILES:
        sample.notes += _example(Times.of(schema), sample)
    return schema


def with_pattern(schema: Schema, sample: Sample, pattern: str) -> Schema:
    """The schema for times of this form. With no year, the first time is in `--year`, or else in the past year."""
    sample.taken["time"] = ",".join(schema.time)
    schema = replace(schema, timezone=sample.options.timezone or UTC, time_format=pattern)
    if (first := next(_stamps(schema, sample.blocks), None)) is None:
        return schema
    note, year = "", sample.options.year
    # A stream has no last time, so unless the user says otherwise its twelve months move with the clock.
    if lacks_year(pattern) and (year or sample.origin is Origin.FILES):
        starts = (islice(_stamps(schema, islice(read_rows(source), 1)), 1) for source in sample.sources)
        stamps = chain(*starts, [first]) if sample.sources else _stamps(schema, sample.blocks)
        days = {(at.month, at.day) for _, at in stamps}
        # Rotated logs come in any order. The earliest is that which the others follow soonest.
        month, day = min(days, key=lambda start: (max((other - start[0]) % 12 for other, _ in days), start))
        today = datetime.now(UTC) + timedelta(days=1)  # somewhere
        note = "" if year else ". The times have no year, so that is a guess: --year sets it"
        year = year or today.year - ((month, day) > (today.month, today.day))
        schema = replace(schema, year_from=f"{year}-{month:02}")
    with contextlib.suppress(ValueError):
        understood = format_millis(Times.of(schema).format.millis(first[0].string))
        sample.notes.append(f"times: {first[0]['stamp']} is read as {understood}, by the format {pattern!r}{note}")
    return schema


def _stamps(schema: Schema, blocks: Iterable[Rows]) -> Iterator[tuple[re.Match[str], datetime]]:
    """The match and the time of each cell in the schema's form. A time with no year is put in a leap year."""
    times, pattern = Times.of(schema), schema.time_format or ""
    for cell in (cell for rows in blocks for cell in times.cells(rows) if isinstance(cell, str)):
        if match := expression(pattern, times.format.leading).match(cell):
            with contextlib.suppress(ValueError):
                yield match, read_by_pattern(match["stamp"], pattern, year_from="2000-01")


def _time_columns(sample: Sample, number: int | None) -> list[str]:
    given = sample.given.get("time") or ""
    if "," in given and given not in sample.columns:
        return [sample.named(column.strip(), "time") for column in given.split(",")]
    if not (column := sample.find("time", number)):
        return []
    days = sample.called("date day")
    return [days[0], column] if len(days) == 1 and any(map(is_time_of_day, sample.cells(column)[:20])) else [column]


def _example(times: Times, sample: Sample) -> list[str]:
    """Shows how a time was understood, which catches a wrong zone or unit."""
    cell = times.cells(sample.blocks[0])[0]
    try:
        understood = format_millis(times.format.millis(cell))
    except ValueError:
        return []
    way_out = f" ({times.format.compact}; for a count since 1970, pass --time-unit)" if times.format.compact else ""
    return [] if understood == cell else [f"times: {cell} is read as {understood}{way_out}"]


def is_time_of_day(cell: Any) -> bool:
    return isinstance(cell, time) or (isinstance(cell, str) and bool(_TIME_OF_DAY.fullmatch(cell)))


def is_numeric_date(cell: Any) -> bool:
    return isinstance(cell, str) and bool(NUMERIC_DATE.match(cell))


def _compact_form(sample: Sample, cells: Sequence[Any]) -> str | None:
    """The form, such as yymmddhh, in which these numbers are dates, if they are unlikely to be counts since 1970."""
    digits, order = {str(cell) for cell in cells}, sample.options.date_order
    if 2 * sum(map(str.isdecimal, digits)) <= len(digits):
        return None
    # Only the user can say that six digits end with the year.
    ends = ("yyyy", "yyyyhhmm", "yyyyhhmmss", *["yy"] * bool(order))
    year_last = [start + end for name, start in _YEAR_LAST.items() if order in (None, name) for end in ends]
    found = [form for form in year_last if _are_dates(digits, form)]
    found += [form for form in _COMPACT_FORMS if _are_dates(digits, form)][:1]
    if len(found) > 1 and not order:
        raise FileError(
            f"{sample.name}: times such as {cells[0]} could be written as {' or '.join(found)}. "
            "Pass --date-order or --time-format, or --time-unit if they count from 1970."
        )
    return next(iter(found), None)


def _are_dates(digits: set[str], form: str) -> bool:
    moments, failures = set(), 0
    for each in digits:
        try:
            moments.add(from_compact(each, form))
        except ValueError:
            if 100 * (failures := failures + 1) > len(digits):
                return False
    counts = (int(each) // 1000 ** (len(form) > 10) for each in digits if each.isdecimal() and len(form) >= 10)
    # A hundred different counts would not all look like dates by chance.
    return len(moments) >= 100 or not any(_LIKELY_SECONDS[0] <= count < _LIKELY_SECONDS[1] for count in counts)


def date_order(cells: Iterable[Any]) -> str | None:
    """The order that these dates prove, or None if they prove neither, or both."""
    votes: Counter[str] = Counter()
    dotted = False
    for cell in cells:
        if isinstance(cell, str) and (match := NUMERIC_DATE.match(cell)):
            first, second = int(match[1]), int(match[3])
            dotted |= match[2] == "."
            if (first > 12) != (second > 12):
                votes[DAY_FIRST if first > 12 else MONTH_FIRST] += 1
    if not votes:
        return DAY_FIRST if dotted else None  # no country writes month.day.year
    order, count = votes.most_common(1)[0]
    return order if 100 * count >= 99 * votes.total() else None  # the odd typo is rejected as a row
