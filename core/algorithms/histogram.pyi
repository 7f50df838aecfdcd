from rollsieve.algorithms.algorithm import Algorithm
from rollsieve.objectives.oracle import Oracle

class SmoothHistogram(Algorithm):
    def __init__(self, oracle: Oracle, k: int, epsilon: float) -> None: ...
