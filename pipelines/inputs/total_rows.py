"""The row of sums that a spreadsheet often ends in. It cannot be refused, since a real event may have its label."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from rollsieve.tables.decode.events import Events
from rollsieve.tables.decode.rejects import Reject
from rollsieve.tables.errors import FileError
from rollsieve.times import EARLIEST

_LABEL = re.compile(r"\W*(grand |sub-?)?(totals?|sum)\W*", re.IGNORECASE)


def ends_in_a_total(events: Events) -> bool:
    """The last row of a table is the last of its block. Where rows have times it has none, and has been rejected."""
    if not len(events) or events.times[-1] >= EARLIEST:
        return False
    try:
        cells = _cells(events.origins[len(events) - 1])
    except (FileError, ValueError, RecursionError):  # of a column that nothing else reads
        return False
    return any(isinstance(cell, str) and _LABEL.fullmatch(cell) for cell in cells)


def _cells(origin: Any) -> Iterable[Any]:
    """Of the row as it came, since the label may be in a column that is not read."""
    row = origin.original if isinstance(origin, Reject) else origin
    if isinstance(row, str):
        return json.loads(row).values() if row.startswith("{") else re.split(r"[,;|\t]", row)
    return row.values() if isinstance(row, Mapping) else ()
