import numpy as np
from numpy.typing import NDArray

from rollsieve.algorithms.limits import Limits
from rollsieve.encoding.columns import Batch, Column
from rollsieve.objectives.oracle import Oracle

def choose(
    oracle: Oracle, candidates: Batch, limits: Limits, refines: bool, incumbents: NDArray[np.intp], steady: float | None
) -> list[int]: ...
def first_that_fit(candidates: Batch, limits: Limits) -> NDArray[np.int64]: ...
def rank(oracle: Oracle, features: Column) -> list[tuple[int, float]]: ...
