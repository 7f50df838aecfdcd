import numpy as np
from numpy.typing import NDArray

def cuts(priorities: NDArray[np.float64], slides: NDArray[np.int64], size: int) -> NDArray[np.float64]: ...
