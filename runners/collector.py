"""Python's garbage collector, in the processes that belong to the command line. The transforms leave it alone."""

import gc

THRESHOLD = 100_000  # new objects between two collections


def collect_rarely() -> None:
    """Modules live for ever, so the collector need not visit them again. A run makes many objects and few cycles."""
    gc.freeze()
    gc.set_threshold(THRESHOLD)


def tune_worker() -> None:
    """Once in each process. With thousands of keys, collecting would take a quarter of its time."""
    if gc.get_threshold()[0] < THRESHOLD:
        collect_rarely()
