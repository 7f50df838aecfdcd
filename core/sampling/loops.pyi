from typing import Any
import numpy as np
from numpy.typing import NDArray
from rollsieve.encoding.columns import Batch
import numpy as np
from numpy.typing import NDArray
from typing import Any
import numpy as np
from numpy.typing import NDArray
import numpy as np
from numpy.typing import NDArray


def draw(facts: NDArray[Any], events: Batch, own_ceilings: NDArray[np.int64], position: int, timed: bool) -> None: ...
def cuts(priorities: NDArray[np.float64], slides: NDArray[np.int64], size: int) -> NDArray[np.float64]: ...
def summed(earlier: NDArray[Any], later: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.int64]]: ...
def grouped(kinds: NDArray[np.uint64], preferred: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...
def weighed(
    point_of: NDArray[np.int64], points: int, weights: NDArray[np.float64], copies: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
