"""Keeps the k items that best represent a sliding window.

Importing this package does not load Beam. `rollsieve.transforms` has the Beam transforms, and `rollsieve.pipelines` has
the command line's pipelines as transforms. The names that these three export are the public interface, and all other
modules may change.
"""

from rollsieve.encoding.envelope import StateError
from rollsieve.objectives.base import Objective
from rollsieve.objectives.checker import ObjectiveError, check_objective
from rollsieve.objectives.exemplars import Exemplars
from rollsieve.objectives.frequent_tokens import FrequentTokens
from rollsieve.objectives.reach import Reach
from rollsieve.objectives.sums import Score, WeightedSum
from rollsieve.objectives.tokens import Coverage, FeatureBased, ProbabilisticCoverage, WeightedCoverage
from rollsieve.objectives.vectors import FacilityLocation, LogDet
from rollsieve.sliding import SlidingSummary
from rollsieve.stream import StreamAllThresholds
from rollsieve.summary import RisingItem, Summary, SummaryItem, Theme
from rollsieve.windows import CountWindow, GrowingWindow, TimeWindow

__version__ = "0.3.0"

__all__ = [
    "CountWindow",
    "Coverage",
    "Exemplars",
    "FacilityLocation",
    "FeatureBased",
    "FrequentTokens",
    "GrowingWindow",
    "LogDet",
    "Objective",
    "ObjectiveError",
    "ProbabilisticCoverage",
    "Reach",
    "RisingItem",
    "Score",
    "SlidingSummary",
    "StateError",
    "StreamAllThresholds",
    "Summary",
    "SummaryItem",
    "Theme",
    "TimeWindow",
    "WeightedCoverage",
    "WeightedSum",
    "check_objective",
]
