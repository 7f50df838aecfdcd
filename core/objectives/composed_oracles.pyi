from collections.abc import Sequence

from rollsieve.encoding.columns import Column
from rollsieve.objectives.oracle import Oracle

class ScoreOracle(Oracle): ...

class SumOracle(Oracle):
    def __init__(self, weights: Sequence[float], oracles: tuple[Oracle, ...]) -> None: ...

class GivenOracle(Oracle):
    def __init__(self, inner: Oracle, given: Column, first_position: int) -> None: ...
