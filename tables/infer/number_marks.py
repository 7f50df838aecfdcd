"""What the commas, points and blanks in a column's numbers mean. Alone, 1,234 could be a fraction or not."""

import re
from collections.abc import Sequence
from dataclasses import replace

from rollsieve.tables.decode.cells import THOUSANDS, looks_numeric
from rollsieve.tables.infer.kinds import are_in_thousands
from rollsieve.tables.infer.profile import MOST_COLUMNS
from rollsieve.tables.infer.sample import Sample
from rollsieve.tables.schema import Schema


def with_number_marks(schema: Schema, sample: Sample, columns: Sequence[str]) -> Schema:
    """A column that leaves it in doubt has commas between thousands if another column plainly does."""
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
