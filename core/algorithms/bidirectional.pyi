from rollsieve.algorithms.algorithm import Algorithm
from rollsieve.objectives.oracle import Oracle

class Bidirectional(Algorithm):
    def __init__(self, oracle: Oracle, k: int, epsilon: float, slides_per_subwindow: int) -> None: ...
