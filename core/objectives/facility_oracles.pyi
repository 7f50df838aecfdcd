import numpy as np
from numpy.typing import NDArray

from rollsieve.objectives.oracle import Oracle

ROW_MULTIPLE: int

class FacilityOracle(Oracle):
    def __init__(self, reference: bytes, dimensions: int, bandwidth: float | None) -> None: ...

class MatrixOracle(Oracle):
    def __init__(self, matrix: NDArray[np.float32], weights: NDArray[np.float64]) -> None: ...

class RoundedOracle(Oracle):
    def __init__(self, matrix: NDArray[np.int16], rows: NDArray[np.int64], weights: NDArray[np.float64]) -> None: ...
