"""Whether a file is plain lines, and in which form they begin with a time."""

import contextlib
import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, product, takewhile
from typing import Literal

from rollsieve.tables.decode.words import FUNCTION_WORDS
from rollsieve.tables.formats.files import decoded, is_text, marked_encoding
from rollsieve.tables.formats.source import Format, Source
from rollsieve.tables.infer.kinds import most
from rollsieve.time_patterns import expression, read_by_pattern
from rollsieve.times import DAY_FIRST

JUDGED_LINES = 200
_ZONED = ("%Y-%m-%dT%T", "%Y-%m-%d %T", "%* %Y-%m-%dT%T", "%* %Y-%m-%d %T", "%* [%Y-%m-%d %T")  # also after a level
# Of two that read as many lines, the first is taken.
_PATTERNS = (
    *(form + zone for form, zone in product(_ZONED, (" %z", ""))),
    *("%Y-%m-%d %H:%M", "%Y/%m/%d %T", "%d %b %Y %T", "%d-%b-%Y %T", "%b %d, %Y %I:%M:%S %p"),  # Go's and Java's
    *("%a %b %d %T %Y", "%* %* %* [%d/%b/%Y:%T %z"),  # Apache's error and access logs
    *("%b %d %Y %T", "%b %d %T", "%m-%d %T"),  # syslog and Android
    *("time=%FT%T", 'time="%FT%T', "ts=%FT%T"),  # logfmt
    *("%y%m%d %H%M%S", "%Y%m%d-%T"),
)
_SPARK = re.compile(r"\d\d/\d\d/\d\d \d\d:\d\d:\d\d (TRACE|DEBUG|INFO|WARN|ERROR|FATAL) ")  # which has the year first
_DAY_AND_MONTH = re.compile(r"\W{0,2}\d\d?([/.-])\d\d?\1(\d{4}|\d\d)(,? )\d\d?:\d\d(:\d\d)?(\s?[ap]\.? ?m\b)?", re.I)
_AFTER_TIME = re.compile(r'^[]":,|]*\s*([-|]\s+)?')
_JSON_START = re.compile(r'\s*(\[\s*)*(\{\s*("[^"\n]*"\s*:|\})|\[\s*["\]])')


def are_plain(sample: str, lines: Sequence[str]) -> bool:
    """Whether a text is not JSON. A line of a log may well begin with a bracket, and the odd one may be JSON."""
    if most(lines, _JSON_START.match):
        return False
    with contextlib.suppress(ValueError, RecursionError):
        return bool(sample.lstrip()[json.JSONDecoder().raw_decode(sample.lstrip())[1] :].strip())
    return not _JSON_START.match(sample) or (lines[0].rstrip()[-1] not in "{[,:" and len(lines) > 1 and is_log(lines))


def has_a_row_a_line(start: bytes) -> bool:
    """Whether these are the first lines of a text that can be cut at line feeds, and not of one JSON document."""
    if marked_encoding(start) not in (None, "utf-8-sig") or not is_text(start.decode("latin-1")):
        return False
    text = start.decode("utf-8-sig", errors="replace")
    lines = [line for line in text.split("\n", JUDGED_LINES)[:-1] if line.strip()]
    return not lines or lines[0].rstrip().endswith("}") or are_plain(text, lines)


def kind_of_lines(source: Source) -> Literal["log", "prose"] | None:
    """What a text file with no header is, if it is better read as plain lines than as columns or as lists."""
    if source.format not in (Format.TABLE, Format.LISTS, Format.LINES):
        return None
    with source.open() as file, decoded(file, source.name, source.encoding) as text:
        lines = [line for line in islice(text.read(1 << 20).split("\n"), JUDGED_LINES) if line[:1].strip()]
    if source.has_header and not leading_pattern(lines[:1]):
        return None
    if is_log(lines):
        return "log"
    return "prose" if most(lines, _is_sentence) else None


def is_log(lines: Sequence[str]) -> bool:
    """Whether many lines begin with a time that words follow. In a table a delimiter would."""
    if not (pattern := leading_pattern(lines, DAY_FIRST)):
        return False
    rests = [line[match.end("stamp") :] for line in lines if (match := expression(pattern, True).match(line))]
    return 3 * len(rests) > len(lines) and most(rests, re.compile(r"(,? |[]:])[^\t]*[^\W\d]{2}[^\t]* ").match)


def _is_sentence(line: str) -> bool:
    words = line.lower().split()
    return len(words) >= 4 and not FUNCTION_WORDS.isdisjoint(words) and not re.search(r"\t|\S[|;]\S|\S,[^\s\d]", line)


def leading_pattern(lines: Iterable[str], order: str | None = None) -> str | None:
    """The form of time with which most of these lines begin. Without an `order`, 01/02/2024 has %1 and %2 in it."""
    lines = [line[:200] for line in lines if re.search("[0-9][:0-9][0-9]", line[:200])]
    counts = Counter(filter(None, (_by_day_and_month(line, order) for line in lines)))
    for pattern in _PATTERNS if lines else ():
        counts[pattern] = sum(_begins_with(pattern, line) for line in lines)
    return next((pattern for pattern, count in counts.most_common(1) if count), None)


def without_leading_time(line: str, pattern: str | None = None) -> str:
    """The line less a leading time, in the `pattern` or a known form. A level or a host before the time stays."""
    if not (pattern and expression(pattern, leading=True).match(line)):
        pattern = leading_pattern([line], DAY_FIRST)
    if not (pattern and (match := expression(pattern, leading=True).match(line))):
        return line
    before = match["stamp"].split()[: len(list(takewhile("%*".__eq__, pattern.split())))]
    after = _AFTER_TIME.sub("", line[match.end("stamp") :])
    return " ".join([*before, after]) if after else line


def _by_day_and_month(line: str, order: str | None) -> str | None:
    if order is None and _SPARK.match(line):
        return "%y/%m/%d %T"
    if not (match := _DAY_AND_MONTH.match(line)):
        return None
    mark, year, gap, seconds, half = match.groups()
    date = mark.join(["%1", "%2", "%Y" if len(year) == 4 else "%y"])
    clock = f"{'%I' if half else '%H'}:%M{':%S' if seconds else ''}{' ' * half[0].isspace() + '%p' if half else ''}"
    return in_order(f"{date}{gap}{clock}", order) if order else f"{date}{gap}{clock}"


def in_order(pattern: str, order: str) -> str:
    first, second = ("%d", "%m") if order == DAY_FIRST else ("%m", "%d")
    return pattern.replace("%1", first).replace("%2", second)


def _begins_with(pattern: str, line: str) -> bool:
    try:
        read_by_pattern(line, pattern, leading=True, year_from="2000-01")
    except ValueError:
        return False
    return True
