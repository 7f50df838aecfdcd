"""What a summary may hold, as the compiled algorithms take it."""

import math
from typing import TypedDict


class Limits(TypedDict):
    k: int
    budget: float  # infinite if there is none
    per_group: int  # 0 if there is no quota
    one_per_id: bool


def is_only_k(limits: Limits) -> bool:
    return limits["budget"] == math.inf and not (limits["per_group"] or limits["one_per_id"])
