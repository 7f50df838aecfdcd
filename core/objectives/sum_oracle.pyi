from collections.abc import Sequence

from rollsieve.objectives.oracle import Oracle

class ScoreOracle(Oracle): ...

class SumOracle(Oracle):
    def __init__(self, weights: Sequence[float], oracles: tuple[Oracle, ...]) -> None: ...
