"""How a file fails as a whole."""

from collections.abc import Sequence

LONGEST_LINE = 1 << 24  # characters of a line or a record, beyond which a run stops


class FileError(Exception):
    """A file cannot be used at all. The message is one line, and names the file."""


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def listed(names: Sequence[str]) -> str:
    """The first few, for a message of one line."""
    shown = [repr(name)[1:-1][:40] for name in names[:12]]
    return ", ".join(shown) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
