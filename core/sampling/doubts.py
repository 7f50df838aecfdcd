"""Whether a sample was large enough for the summary that was made from it."""

import enum

import numpy as np
from numpy.typing import NDArray

FEWEST_SAMPLED = 25  # behind the median pick, whose count then has a standard error of a fifth
FEWEST_LONE = 3  # picks that were sampled only once. By Good and Turing's argument, others like them were missed.


class Doubt(enum.Enum):
    ROUGH = (
        "most picks rest on fewer than {fewest} sampled {units} each. So their counts are rough and tend to be too "
        "high, and better picks may have been missed"
    )
    SHORT = "a summary has fewer than k = {k:,} picks only because its sample has no further ones to offer"

    def warning(self, k: int, sample: int, units: str) -> str:
        cause = self.value.format(fewest=FEWEST_SAMPLED, units=units, k=k)
        return f"{cause}. The sample is {sample:,} {units}: raise it with sample= or --sample, or lower k."


def doubt_about(support: NDArray[np.float64], has_room: bool) -> Doubt | None:
    """`support` is each pick's count squared over its variance: in effect, on how many sampled units it rests.

    `has_room` says that only a lack of candidates has kept the summary from having more picks.
    """
    if has_room and np.count_nonzero(support < 2) >= FEWEST_LONE:
        return Doubt.SHORT
    return Doubt.ROUGH if 2 * np.count_nonzero(support < FEWEST_SAMPLED) > len(support) else None
