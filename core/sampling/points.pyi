import numpy as np
from numpy.typing import NDArray

def grouped(kinds: NDArray[np.uint64], preferred: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...
def weighed(
    point_of: NDArray[np.int64], points: int, weights: NDArray[np.float64], copies: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
