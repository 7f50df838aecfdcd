"""Importing Beam and Arrow, which is most of a short run."""

import gc
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rollsieve.runners.collector import collect_rarely

_NEEDLESS_WARNINGS = (
    "rollsieve.transforms.live.reading",  # of dead letters, which are written out
    "apache_beam.options.pipeline_options",  # of Flink's flags, which have been checked
)
# Beam and Arrow import these if they are installed, for features that no command uses, and otherwise do without.
_UNUSED = ("pandas", "pymongo", "bson")


class _Hiding:
    def find_spec(self, name: str, *_: object) -> None:
        if name in _UNUSED:
            raise ModuleNotFoundError(f"{name} is left out for a quicker start", name=name)


@contextmanager
def _quick_imports() -> Iterator[None]:
    sys.meta_path.insert(0, hiding := _Hiding())
    gc.disable()
    try:
        yield
    finally:
        sys.meta_path.remove(hiding)  # a user's own objective may want them
        collect_rarely()
        gc.enable()


def import_arrow() -> None:
    if "pyarrow" not in sys.modules:
        with _quick_imports():
            import pyarrow

            pyarrow.array([])  # which is when Arrow looks for pandas


def import_beam() -> None:
    for name in _NEEDLESS_WARNINGS:
        logging.getLogger(name).setLevel(logging.ERROR)
    if "apache_beam" not in sys.modules:
        logging.disable(logging.WARNING)  # Beam warns of cloud libraries that most runs do not need
        try:
            with _quick_imports():
                import apache_beam  # noqa: F401
        finally:
            logging.disable(logging.NOTSET)
