"""Which columns are features, of which kind, and what the marks in their numbers mean."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from rollsieve.tables import separators, sparse
from rollsieve.tables.decode import cells
from rollsieve.tables.decode.cells import THOUSANDS, looks_numeric
from rollsieve.tables.decode.dates import TimeFormat
from rollsieve.tables.errors import FileError, listed
from rollsieve.tables.infer import kinds
from rollsieve.tables.infer.kinds import are_in_thousands
from rollsieve.tables.infer.profile import MOST_COLUMNS
from rollsieve.tables.infer.sample import Origin, Sample
from rollsieve.tables.infer.times import with_time
from rollsieve.tables.rows import simplified
from rollsieve.tables.schema import Schema, Vector

MOST_DIMENSIONS = 65_536


def with_features(schema: Schema, sample: Sample, named: Sequence[str], categorical: Sequence[str]) -> Schema:
    """`named` and `categorical` are the user's columns or patterns."""
    categorical = _matching(sample, categorical, "categorical")
    if not (chosen := _matching(sample, named, "features")):
        chosen = _likely_features(sample, schema.keep)
        judged = [] if sample.origin is Origin.STREAM else [column for column in chosen if column not in categorical]
        moments = [column for column in judged if sample.kind_of(column) == "time"]
        categorical += [column for column in judged if sample.kind_of(column) == "id"]
        chosen = [column for column in chosen if column not in moments]
        if not schema.time and len(moments) == 1 and _holds_usable_times(sample, moments[0]):
            sample.given = {**sample.given, "time": moments[0]}
            schema = with_time(schema, sample)
        elif moments:
            sample.notes.append(f"left out, since they hold times: {listed(moments)}. --features names them.")
    if not (chosen := list(dict.fromkeys(chosen + categorical))):
        raise FileError(f"{sample.name} has no column left for features. Name them with --features.")

    numbers, vectors, categories, names = [], [], [], set(categorical)
    for column in chosen:
        # A category would take a stream's later numbers in silence, whereas a number refuses names.
        if column not in names and (is_numeric(sample, column) or not (sample.is_complete or sample.cells(column))):
            numbers.append(column)
        elif column not in names and (shape := vector_shape(sample.cells(column), column)):
            vectors.append(Vector(column, *shape))
        else:
            categories.append(column)
    schema = replace(schema, numbers=numbers, vectors=vectors, categories=categories)
    schema = with_number_marks(schema, sample, numbers)
    if schema.dimensions > MOST_DIMENSIONS:
        raise FileError(f"{sample.name} has more than {MOST_DIMENSIONS:,} numeric features")
    found = {"numeric": numbers, "list": [vector.column for vector in vectors], "categorical": categories}
    sample.notes += [f"{kind} features: {listed(some)}" for kind, some in found.items() if some]
    return schema


def vector_shape(found: Sequence[Any], column: str) -> tuple[int, str | None] | None:
    """The usual length and the separator, if these cells hold lists of numbers."""
    separator = separators.commonest_mark(found)
    lengths: Counter[int] = Counter()
    for cell in found:
        if sparse.is_vector(cell):
            lengths[max(sparse.size_of(cell), 0)] += 1
            continue
        try:
            entries = cells.entries(cell, column, separator)
        except ValueError:
            continue
        present = [entry for entry in entries[:20] if entry is not None]
        if present and all(map(cells.looks_numeric, present)):
            lengths[len(entries)] += 1
    return (lengths.most_common(1)[0][0], separator) if 2 * lengths.total() > len(found) else None


def _matching(sample: Sample, patterns: Sequence[str], role: str) -> list[str]:
    found: list[str] = []
    for pattern in patterns:
        columns = sample.own_columns() if re.search(r"[*?[]", pattern) else []
        matches = [column for column in columns if fnmatchcase(column, pattern)]
        found += matches or [sample.named_if_present(pattern, role)]
    return list(dict.fromkeys(found))


def _likely_features(sample: Sample, kept: Sequence[str]) -> list[str]:
    """A column that holds the whole vector; or else those called features; or else all that have no other role."""
    if column := sample.usual("features"):
        return [column]
    taken = {*",".join(sample.taken.values()).split(","), *kept}
    if len(sample.columns) - len(taken) > MOST_DIMENSIONS:  # which would take long to judge
        raise FileError(f"{sample.name} has more than {MOST_DIMENSIONS:,} features. Name some with --features.")
    free = [column for column in sample.own_columns() if column and column not in taken and sample.cells(column)]
    called = [column for column in free if "feature" in simplified(column)]
    # A few such as br_features_pdf are columns like any other. A numbered series is a vector that somebody made.
    numbered = all(re.search(r"feature[s\W_]*\d+$", column, re.IGNORECASE) for column in called)
    if not called or not (numbered or 2 * len(called) >= len(free)):
        return free
    if others := [column for column in free if "feature" not in simplified(column)]:
        sample.notes.append(f"left out, since others are called features: {listed(others)}. --features names them.")
    return called


def _holds_usable_times(sample: Sample, column: str) -> bool:
    """Whether they can be read with no option. A count window does not need them, so it asks for none."""
    try:
        return all(TimeFormat().millis(cell) is not None for cell in sample.first_cells(column))
    except (ValueError, OverflowError):
        return False


def is_numeric(sample: Sample, column: str) -> bool:
    found = sample.cells(column)
    in_thousands = sample.origin is not Origin.STREAM and kinds.are_in_thousands(found)
    return in_thousands or kinds.most(found, cells.looks_numeric)


def with_number_marks(schema: Schema, sample: Sample, columns: Sequence[str]) -> Schema:
    """Alone, 1,234 could be a fraction or not. Its comma parts thousands if those of another column plainly do."""
    decimal_comma, thousands, doubtful = list(schema.decimal_comma), list(schema.thousands), []
    for column in columns:
        texts = [cell for cell in sample.cells(column) if isinstance(cell, str)]
        if _has_decimal_comma(texts, sample):
            decimal_comma.append(column)
        if are_in_thousands(texts):
            thousands.append(column)
        elif column not in decimal_comma and any(map(THOUSANDS.fullmatch, texts)):
            doubtful.append(column)
    others = map(sample.first_cells, sample.columns[:MOST_COLUMNS])
    if doubtful and any(are_in_thousands(cells, decimal_comma=False) for cells in others):
        thousands += doubtful
    return replace(schema, decimal_comma=decimal_comma, thousands=thousands)


def _has_decimal_comma(texts: list[str], sample: Sample) -> bool:
    if any("," in text and looks_numeric(text) and not THOUSANDS.fullmatch(text) for text in texts):  # as 1,5
        return True
    if are_in_thousands(texts, decimal_comma=False):  # as 1,234,567, but also as 12 345 beside 12 345,6
        return any(re.search(r",(\d\d?|\d{4,})$", text) for text in texts)
    if are_in_thousands(texts, decimal_comma=True):  # as 1.234,5
        return True
    # A table has semicolons between its cells because its numbers have commas.
    return sample.options.decimal_comma or (bool(sample.sources) and sample.sources[0].delimiter == ";")
