"""rollsieve's Beam transforms."""

from rollsieve.operators.skipped import SkippedEvent
from rollsieve.transforms.rolling_summary import RollingSummary, SummaryOutputs

__all__ = ["RollingSummary", "SkippedEvent", "SummaryOutputs"]
