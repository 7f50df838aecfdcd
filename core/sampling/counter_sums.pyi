from typing import Any

import numpy as np
from numpy.typing import NDArray

def summed(earlier: NDArray[Any], later: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.int64]]: ...
