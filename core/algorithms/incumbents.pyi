from rollsieve.algorithms.algorithm import Algorithm
from rollsieve.objectives.oracle import Oracle

class Incumbents(Algorithm):
    def __init__(self, oracle: Oracle, k: int, share: float, ratio: float) -> None: ...
