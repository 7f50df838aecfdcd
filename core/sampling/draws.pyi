from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch

def draw(facts: NDArray[Any], events: Batch, own_ceilings: NDArray[np.int64], position: int, timed: bool) -> None: ...
