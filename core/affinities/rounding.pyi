import numpy as np
from numpy.typing import NDArray

WHOLE: int

def rounded(similarities: NDArray[np.float32]) -> NDArray[np.int16]: ...
def write_symmetrically(
    matrix: NDArray[np.int16], rows: NDArray[np.int64], columns: NDArray[np.int64], block: NDArray[np.int16]
) -> None: ...
