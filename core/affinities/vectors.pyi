import numpy as np
from numpy.typing import NDArray
import numpy as np
from numpy.typing import NDArray

WHOLE: int


def similarities(
    vectors: NDArray[np.float64], rows: NDArray[np.int64], columns: NDArray[np.int64], bandwidth: float | None
) -> NDArray[np.float32]: ...
def rounded_directions(vectors: NDArray[np.float64]) -> NDArray[np.int16]: ...
def rounded_cosines(
    left: NDArray[np.int16], right: NDArray[np.int16], columns: NDArray[np.int64], least: int
) -> NDArray[np.int16]: ...
def rounded(similarities: NDArray[np.float32]) -> NDArray[np.int16]: ...
def write_symmetrically(
    matrix: NDArray[np.int16], rows: NDArray[np.int64], columns: NDArray[np.int64], block: NDArray[np.int16]
) -> None: ...
