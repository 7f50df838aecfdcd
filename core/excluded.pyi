from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Column

MOST_EXCLUDED: int
NOTHING: Excluded

class Excluded:
    hashes: bytes
    def __init__(self, hashes: bytes = b"") -> None: ...
    @staticmethod
    def of(ids: Iterable[int | str]) -> Excluded: ...
    def __bool__(self) -> bool: ...
    def shows(self, ids: Column, positions: NDArray[np.int64] | None = None) -> NDArray[np.bool_]: ...
