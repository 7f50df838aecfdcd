import numpy as np
from numpy.typing import NDArray

def within(
    vectors: NDArray[np.float64], centres: NDArray[np.int64], radius: float
) -> tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.int64]]: ...
def nearest_within(vectors: NDArray[np.float64], centres: NDArray[np.int64], radius: float) -> NDArray[np.int64]: ...
