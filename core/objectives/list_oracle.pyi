import numpy as np
from numpy.typing import NDArray

from rollsieve.objectives.oracle import Oracle

class ListOracle(Oracle):
    def __init__(
        self,
        elements: NDArray[np.int32],
        starts: NDArray[np.int64],
        stops: NDArray[np.int64],
        weights: NDArray[np.float64],
        own_stops: NDArray[np.int64],
        surplus: NDArray[np.float64],
    ) -> None: ...
