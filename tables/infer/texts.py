"""Which column holds what is said, and the time with which each of its texts begins."""

import re
from dataclasses import replace

from rollsieve.tables.errors import FileError
from rollsieve.tables.infer.column_names import names_an_action
from rollsieve.tables.infer.kinds import most
from rollsieve.tables.infer.lines import JUDGED_LINES, in_order, leading_pattern
from rollsieve.tables.infer.profile import MOST_COLUMNS
from rollsieve.tables.infer.sample import Sample
from rollsieve.tables.infer.times import date_order, with_pattern
from rollsieve.tables.schema import Schema

_FEWEST_TIMED = 0.1  # of the lines: in a log, many may be parts of a stack trace that are not indented


def text_column(sample: Sample) -> str:
    """The one that the user named, or the wordiest of those with the likeliest usual names, or else of all."""
    if "text" in sample.given:
        sample.taken["text"] = sample.named_if_present(sample.given["text"], "text")
        return sample.taken["text"]
    own, named = sample.own_columns(), set(sample.given.values())
    words = {column: _words_in(sample, column) for column in own[:MOST_COLUMNS] if column not in named or len(own) == 1}
    wordiest = max(words.values(), default=0)
    for names in sample.roles["text"]:
        usual = [column for column in sample.called(names, nested=True) if column in own]
        # One that is nearly always empty, or a mere label, gives way to the prose beside it. A stream shows too little.
        found = {column: _words_in(sample, column) for column in usual}
        if found and (not sample.is_complete or 10 * max(found.values()) >= wordiest):
            break
    else:
        rows = min(sum(map(len, sample.blocks)), 200)
        found = {column: count for column, count in words.items() if count > rows}
        # Where there is no prose but only labels, the subject is what happened, and not the longest label.
        actions = {column: count for column, count in words.items() if count and names_an_action(column)}
        if actions and all(_holds_labels(sample, column) for column in found):
            found = actions
    sample.taken["text"] = max(found, key=found.__getitem__) if found else sample.require("text")
    return sample.taken["text"]


def _holds_labels(sample: Sample, column: str) -> bool:
    """One phrase throughout, or proper names, as of countries, devices or people."""
    phrases = [str(cell)[:1000].split() for cell in sample.first_cells(column)]
    is_constant = len(phrases) > 4 and phrases.count(phrases[0]) == len(phrases)
    return is_constant or most(phrases, lambda words: len(words) <= 4 and not any(map(str.islower, words)))


def _words_in(sample: Sample, column: str) -> int:
    """About how many words the column has in its first rows."""
    if sample.kind_of(column) in ("time", "number"):
        return 0
    cells = [cell for rows in sample.blocks[:20] for cell in rows.head(200).column(column)][:200]
    texts = (cell[:1000] for cell in cells if isinstance(cell, str))
    # Chinese, Japanese and Thai have no blanks, and about two characters to a word.
    counts = (len(word) // 2 if word[0] >= "\u0e00" else word[0].isalpha() for text in texts for word in text.split())
    return sum(counts)


def with_leading_time(schema: Schema, sample: Sample) -> Schema:
    """The schema as it is, if its texts begin with no time of a known form."""
    assert schema.text is not None
    texts = [cell for cell in sample.cells(schema.text) if isinstance(cell, str)]
    pattern = sample.options.time_format
    for start in range(0, len(texts), JUDGED_LINES):  # a banner may come first
        part = texts[start : start + JUDGED_LINES]
        if pattern is None and sum(bool(re.search(r"\d:\d|\d{6}", t[:80])) for t in part) >= _FEWEST_TIMED * len(part):
            pattern = leading_pattern(part, sample.options.date_order)
    if pattern is None:
        return schema
    if "%1" in pattern:
        cells = (cell for rows in sample.all_rows() for cell in rows.column(schema.text) if isinstance(cell, str))
        if (order := date_order(cell[:12].lstrip("[\N{LEFT-TO-RIGHT MARK}") for cell in cells)) is None:
            raise FileError(
                f"{sample.name}: the date in {texts[0]!r:.30} could have the day or the month first, and the lines do "
                "not settle it. Pass --date-order dmy or --date-order mdy."
            )
        pattern = in_order(pattern, order)
    return with_pattern(replace(schema, time=[schema.text]), sample, pattern)
