"""The command line's pipelines as Beam transforms, for use behind a source of your own."""

import importlib
from typing import TYPE_CHECKING, Any

from rollsieve.tables.schema import Schema

if TYPE_CHECKING:
    from rollsieve.pipelines.transforms import Checkins, Clicks, Sets, Texts

__all__ = ["Checkins", "Clicks", "Schema", "Sets", "Texts"]


def __getattr__(name: str) -> Any:
    """Beam takes seconds to import, and `rollsieve --help` and `rollsieve inspect` do without it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("rollsieve.pipelines.transforms"), name)
