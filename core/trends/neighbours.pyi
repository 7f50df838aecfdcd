import numpy as np
from numpy.typing import NDArray

def euclidean_distances(
    origins: NDArray[np.float64], vectors: NDArray[np.float64], unit: float
) -> NDArray[np.float32]: ...
def ring_edges(farthest: float, rings: int) -> NDArray[np.float64]: ...
def ball_counts(
    distances: NDArray[np.float32],
    sampled: NDArray[np.float64],
    estimated: NDArray[np.float64],
    farthest: float,
    rings: int,
) -> NDArray[np.float64]: ...
