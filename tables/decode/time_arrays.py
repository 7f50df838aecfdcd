"""The usual times, a column at once: counts since 1970, ISO 8601 and Arrow's own types."""

import re
from collections.abc import Callable
from datetime import UTC
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rollsieve.tables import arrays
from rollsieve.tables.decode.dates import UNITS, TimeFormat
from rollsieve.time_patterns import expression, first_month, lacks_year, month_number, offset_minutes
from rollsieve.times import EARLIEST, LATEST, full_year, to_datetime

Millis = NDArray[np.int64]

DOUBTFUL = np.iinfo(np.int64).min
_HOUR = 3_600_000

_SHAPE = np.frombuffer(bytes(range(256)).translate(bytes.maketrans(b"123456789", b"000000000")), np.uint8)
_ENDS = tuple(" \t]|")  # after which no time goes on


def column_of(cells: list[Any]) -> pa.Array | None:
    """For `millis_of`, if the cells are all of one plain type."""
    types = set(map(type, cells))
    if types == {str} and all(map(str.isascii, cells)):
        return arrays.of_texts(cells)
    if types == {float} or (types == {int} and -(2**63) <= min(cells) <= max(cells) < 2**63):
        return arrays.from_numpy(np.array(cells))
    return None


def millis_of(array: pa.Array, format: TimeFormat) -> Millis | None:
    """What `format.millis` gives for each cell, or `DOUBTFUL` where it must be asked. None stands for all."""
    if format.pattern and array.type == pa.string():
        return _by_pattern(array, format.pattern, format)
    if format.compact or format.pattern:
        return None
    if array.type == pa.string():
        array = _parsed(arrays.with_nulls(array, arrays.sizes_of(array) > 0), format)
    elif pa.types.is_date(array.type):
        array = arrays.cast(array, pa.timestamp("ms"))
    elif pa.types.is_integer(array.type):
        array = arrays.cast(array, pa.int64())
    if array is None:
        return None
    if pa.types.is_timestamp(array.type):
        millis = _of_timestamps(array, format)
    elif array.type == pa.int64() and format.unit in (None, *UNITS):
        millis = _of_counts(arrays.to_numpy(array, np.int64), format.unit)
    elif array.type == pa.float64() and format.unit is None:
        millis = _of_seconds(arrays.to_numpy(array, np.float64))
    else:
        return None
    return np.where(arrays.nulls_of(array) | (millis < EARLIEST) | (millis >= LATEST), DOUBTFUL, millis)


def _by_pattern(texts: pa.Array, pattern: str, format: TimeFormat) -> Millis:
    found = stamp_parts(texts, expression(pattern, format.leading))
    parts = dict(zip((field.name for field in found.type), found.flatten(), strict=True))

    def read(name: str, convert: Callable[[str], int] = int) -> Millis:
        """0 for a part that is absent. Each has few distinct values."""
        if name not in parts:
            return np.zeros(len(texts), np.int64)
        coded = parts[name].dictionary_encode(null_encoding="encode")
        values: Millis = np.array([convert(each) if each else 0 for each in coded.dictionary.to_pylist()], np.int64)
        return values.take(arrays.to_numpy(coded.indices, np.int32))

    if "fraction" in parts:
        parts["fraction"] = pc.binary_slice(parts["fraction"].cast(pa.binary()), 0, 3)
    millis, usable = read("fraction", lambda digits: int(digits) * 10 ** (3 - len(digits))), ~arrays.nulls_of(found)
    if "epoch" in parts:
        return np.where(usable, 1000 * read("epoch") + millis, DOUBTFUL)
    month, day = read("month") + read("month_name", month_number), read("day")
    hour, minute, second, offset = read("hour"), read("minute"), read("second"), read("zone", offset_minutes)
    if "half" in parts:
        hour = np.where(hour <= 12, hour % 12 + read("half", lambda half: 12 * (half in "Pp")), hour)
    year = read("year") + read("short_year", full_year)
    if lacks_year(pattern):
        start = first_month(format.year_from)
        year = start[0] + (month < start[1])
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    first, after = (each.astype("datetime64[D]").astype(np.int64) for each in (months, months + 1))
    usable &= (month >= 1) & (month <= 12) & (day >= 1) & (day <= after - first) & (abs(offset) < 24 * 60)
    millis += 1000 * (60 * (60 * (24 * (first + day - 1) + hour) + minute - offset) + second)
    usable &= (hour < 24) & (minute < 60) & (second < 60) & (millis >= EARLIEST) & (millis < LATEST)
    local = _of_timestamps(arrays.from_numpy(np.where(usable, millis, 0)).view(pa.timestamp("ms")), format)
    millis = np.where(read("zone", len) > 0, millis, local)
    return np.where(usable, millis, DOUBTFUL)


def _parsed(texts: pa.Array, format: TimeFormat) -> pa.Array | None:
    if texts.null_count == len(texts):
        return None
    first = texts[int(arrays.nulls_of(texts).argmin())].as_py()
    if first[4:5] == "-":
        return _of_iso(texts)
    if pc.all(pc.ascii_is_decimal(texts)).as_py():
        return arrays.cast(texts, pa.int64())
    # A float tells such times apart, up to the limit of `_of_seconds`.
    if format.unit is None and pc.all(pc.match_substring_regex(texts, r"\A[0-9]{9,10}(\.[0-9]{0,6})?\z")).as_py():
        return arrays.cast(texts, pa.float64())
    return None


def _of_iso(texts: pa.Array) -> pa.Array | None:
    """Arrow reads them only if all have a zone or none has."""
    for unit in ("us", "ns"):
        # Nanoseconds overflow outside these years.
        if unit == "ns" and not "1700" < pc.min(texts).as_py() <= pc.max(texts).as_py() < "2250":
            break
        for zone in ("UTC", None):
            if (parsed := arrays.cast(texts, pa.timestamp(unit, zone))) is not None:
                return parsed
    return None


def _of_timestamps(array: pa.Array, format: TimeFormat) -> Millis:
    ticks, per_second = arrays.to_numpy(array, np.int64), UNITS[array.type.unit]
    millis: Millis = ticks.clip(EARLIEST, LATEST) * 1000 if per_second == 1 else ticks // (per_second // 1000)
    if array.type.tz is not None or format.zone is UTC:
        return millis
    hours, hour = np.unique(millis // _HOUR, return_inverse=True)
    shifts = np.array([_shift(start * _HOUR, format) for start in hours.tolist()])[hour]
    return np.where(shifts == DOUBTFUL, DOUBTFUL, millis + shifts)


def _shift(start: int, format: TimeFormat) -> int:
    """The milliseconds from local time to UTC in the hour that starts here, unless the clocks changed within it."""
    try:
        first, last = (format.millis(to_datetime(at).replace(tzinfo=None)) - at for at in (start, start + _HOUR - 1))
    except (ValueError, OverflowError):
        return DOUBTFUL
    return first if first == last else DOUBTFUL


def _of_counts(counts: NDArray[np.int64], unit: str | None) -> Millis:
    if unit is not None:
        # As `to_millis` does it, by way of a float.
        seconds = counts / UNITS[unit]
        exact = (counts >= 0) & (counts < 2**53) & (seconds < 2**32)
        return np.where(exact, np.rint(np.where(exact, seconds, 0) * 1e6).astype(np.int64) // 1000, DOUBTFUL)
    if len(counts) and 10**11 <= counts.min() <= counts.max() < 10**13:  # all are milliseconds
        return counts.copy()
    # What has 8 or 14 digits could be a date.
    sizes = [counts < 0, counts < 10**7, counts < 10**8, counts < 10**11, counts < 10**13, counts < 10**14]
    choices: list[Any] = [DOUBTFUL, counts * 1000, DOUBTFUL, counts * 1000, counts, DOUBTFUL]
    millis: Millis = np.select(sizes, choices, counts // np.where(counts < 10**17, 10**3, 10**6))
    return millis


def _of_seconds(seconds: NDArray[np.float64]) -> Millis:
    """Milliseconds, rounded down from each float's shortest decimals, since 1.001 is really 1.000999..."""
    usual = (seconds >= 10**8) & (seconds < 2**32)
    seconds = np.where(usual, seconds, 0)
    nearest = np.rint(seconds * 1000)
    return np.where(usual, nearest.astype(np.int64) - (nearest / 1000 > seconds), DOUBTFUL)


def stamp_parts(texts: pa.Array, expression: re.Pattern[str]) -> pa.Array:
    """What `pc.extract_regex` gives for an expression of `time_patterns`, in a third of the time.

    Most lines of a log have the parts of their time in the same places as the first.
    """
    match = expression.match(texts[0].as_py()) if len(texts) and not texts.null_count else None
    if not (match and match[0].isascii() and match[0].endswith(_ENDS) and _goes_by_shape(match)):
        return pc.extract_regex(texts, expression.pattern)
    content, length = arrays.content_of(texts), match.end()
    starts = np.minimum(arrays.offsets_of(texts)[:-1], len(content) - length)
    heads = sliding_window_view(content, length)[starts]
    shapes = _SHAPE.take(heads).view(f"V{length}").ravel()
    same = (shapes == shapes[0]) & (arrays.sizes_of(texts) >= length)
    heads, rows = heads[same], np.arange(same.sum() + 1, dtype=np.int32)
    spans = {name: match.span(name) for name in expression.groupindex}
    columns = [
        arrays.text_array(rows * (stop - start), heads[:, start:stop].tobytes()) for start, stop in spans.values()
    ]
    parts = pa.StructArray.from_arrays(columns, list(spans))
    if same.all():
        return parts
    others = pc.extract_regex(arrays.take(texts, np.flatnonzero(~same)), expression.pattern)
    places = np.where(same, same.cumsum(), len(parts) + (~same).cumsum()) - 1
    return arrays.take(pa.concat_arrays([parts, others]), places)


def _goes_by_shape(match: re.Match[str]) -> bool:
    """Whether any digits would match alike. They do not if the pattern spells one out, or lets no text follow."""
    twins = (match.re.match(re.sub("[0-9]", digit, match[0]) + "text") for digit in "07")
    return all(twin and twin.regs == match.regs for twin in twins)
