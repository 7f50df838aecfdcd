import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Column

NO_USER: str

def hashes_of(users: tuple[object, ...]) -> bytes: ...
def hashes_of_numbers(users: NDArray[np.int64]) -> NDArray[np.uint64]: ...
def hashes_of_texts(users: Column) -> NDArray[np.uint64]: ...
