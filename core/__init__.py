"""Keeps the k items that best represent a sliding window.

This package needs no Beam; `rollsieve.transforms` has the Beam transform. The names that these two export are the
public interface, and all other modules may change.
"""

from rollsieve.encoding.envelope import StateError
from rollsieve.objectives.base import Objective
from rollsieve.objectives.builtin import Coverage, LogDet
from rollsieve.sliding import SlidingSummary
from rollsieve.summary import Summary, SummaryItem
from rollsieve.windows import CountWindow, TimeWindow

__all__ = [
    "CountWindow",
    "Coverage",
    "LogDet",
    "Objective",
    "SlidingSummary",
    "StateError",
    "Summary",
    "SummaryItem",
    "TimeWindow",
]
