from rollsieve.algorithms.algorithm import Algorithm
from rollsieve.objectives.oracle import Oracle

class Bounds(Algorithm):
    def __init__(self, oracle: Oracle, k: int, slides_per_block: int) -> None: ...
