from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Column

VISIT: np.dtype[Any]
EVERYONE: int

def users_up_to(features: Column, skip: int, highest: int) -> tuple[NDArray[np.uint64], NDArray[np.int64], int]: ...
def merge(
    held: NDArray[Any],
    id_now: NDArray[np.int64],
    slice_now: NDArray[np.int64],
    users: NDArray[np.uint64],
    ids: NDArray[np.int64],
    id_count: int,
    slices: int,
    limits: tuple[int, int, int],
) -> tuple[NDArray[Any], NDArray[np.uint64], NDArray[np.bool_]]: ...
def close_gaps(visits: NDArray[Any], id_count: int) -> NDArray[np.bool_]: ...
def by_id(
    visits: NDArray[Any], threshold: int, first_slice: int, id_count: int
) -> tuple[NDArray[np.uint64], NDArray[np.int32], NDArray[np.int64], int]: ...
def unions(
    members: NDArray[np.int32],
    bounds: NDArray[np.int64],
    user_count: int,
    neighbours: NDArray[np.int32],
    starts: NDArray[np.int64],
    stops: NDArray[np.int64],
) -> tuple[NDArray[np.int32], NDArray[np.int64]]: ...
