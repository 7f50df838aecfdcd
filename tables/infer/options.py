"""What the user has said of how a table is read."""

from dataclasses import dataclass
from datetime import tzinfo


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the option of that name, whose flag describes it. What is None is worked out from the file."""

    encoding: str | None = None
    header: bool | None = None
    rows: str | None = None
    timezone: tzinfo | None = None
    date_order: str | None = None
    time_unit: str | None = None
    time_format: str | None = None
    year: int | None = None
    decimal_comma: bool = False
    separator: str | None = None
