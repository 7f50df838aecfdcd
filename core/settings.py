"""Everything that decides what a sketch does, checked once."""

import hashlib
import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rollsieve.algorithms.histogram import SmoothHistogram
from rollsieve.algorithms.pools import Reserve, WholeWindow
from rollsieve.algorithms.selector import Selector
from rollsieve.encoding import plain
from rollsieve.encoding.envelope import StateError
from rollsieve.objectives.base import Objective
from rollsieve.objectives.builtin import BUILT_IN
from rollsieve.objectives.formats import ItemFormat
from rollsieve.windows import CountWindow, Grid, TimeWindow, Window, grid_of, whole_number

ALGORITHMS = ("smooth", "greedy")
MOST_K = 10_000
RESERVE_BLOCKS = 32  # per window; the reserve holds k items of each
_BUILT_IN_NAMES = {kind: name for name, kind in BUILT_IN.items()}


@dataclass(frozen=True)
class Settings:
    objective: Objective
    k: int
    window: Window
    epsilon: float = 0.1
    algorithm: str = "smooth"
    refine: bool = True

    def __post_init__(self) -> None:
        _check_objective(self.objective)
        whole_number(self.k, "k", MOST_K)
        if not isinstance(self.window, CountWindow | TimeWindow):
            raise TypeError(f"window must be a CountWindow or a TimeWindow, not {self.window!r}")
        epsilon: object = self.epsilon
        if not (isinstance(epsilon, numbers.Real) and 0.001 <= float(epsilon) < 1):
            raise ValueError(f"epsilon must be at least 0.001 and below 1, not {epsilon!r}")
        if self.algorithm not in ALGORITHMS:
            raise ValueError(f"algorithm must be one of {', '.join(ALGORITHMS)}, not {self.algorithm!r}")
        if self.refine not in (True, False):
            raise ValueError(f"refine must be True or False, not {self.refine!r}")

    @cached_property
    def timed(self) -> bool:
        return isinstance(self.window, TimeWindow)

    @cached_property
    def grid(self) -> Grid:
        return grid_of(self.window)

    @cached_property
    def item_format(self) -> ItemFormat:
        return self.objective._format()

    def new_selector(self) -> Selector:
        oracle = self.objective._oracle()
        if self.algorithm == "greedy":
            return Selector(WholeWindow(oracle, self.k), None)
        slides_per_block = -(-self.grid.size // (self.grid.slide * RESERVE_BLOCKS))
        reserve = Reserve(oracle, self.k, slides_per_block) if self.refine else None
        return Selector(SmoothHistogram(oracle, self.k, self.epsilon), reserve)

    @cached_property
    def packed(self) -> bytes:
        """Equal for equal settings, in every process and every release."""
        kind = type(self.objective)
        return plain.pack(
            {
                "objective": _BUILT_IN_NAMES.get(kind, f"user:{kind.__name__}"),
                "parameters": self.objective.parameters(),
                "k": int(self.k),
                "window": ["time" if self.timed else "count", self.grid.size, self.grid.slide],
                "epsilon": float(self.epsilon),
                "algorithm": self.algorithm,
                "refine": bool(self.refine),
            }
        )

    @cached_property
    def fingerprint(self) -> bytes:
        return hashlib.blake2b(self.packed, digest_size=8).digest()

    @classmethod
    def unpack(cls, packed: bytes, objective: Objective | None) -> "Settings":
        """The inverse of `packed`. A user-written objective must be given again."""
        stored = plain.unpack(packed)
        name, parameters = stored.pop("objective"), stored.pop("parameters")
        if objective is None:
            if name not in BUILT_IN:
                raise StateError(f"the state was made with the objective {name}; pass it to from_bytes again")
            objective = BUILT_IN[name](**parameters)
        kind, size, slide = stored.pop("window")
        window = TimeWindow(f"{size}ms", f"{slide}ms") if kind == "time" else CountWindow(size, slide)
        settings = cls(objective, window=window, **stored)
        if settings.packed != packed:
            raise StateError(f"the state was made with the objective {name} {parameters or ''}, not with {objective}")
        return settings


def _check_objective(objective: Any) -> None:
    if not isinstance(objective, Objective):
        raise TypeError(f"objective must be an instance of Objective, such as Coverage(), not {objective!r}")
    kind = type(objective)
    if kind.value is Objective.value and kind.gain is Objective.gain:
        raise TypeError(f"{kind.__name__} must override either value, or start, gain and add")
    if kind not in _BUILT_IN_NAMES and isinstance(objective, tuple(_BUILT_IN_NAMES)):
        raise TypeError(f"{kind.__name__} extends a compiled objective, which would ignore it; extend Objective")
