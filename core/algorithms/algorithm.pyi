from rollsieve.objectives.oracle import Oracle

class Algorithm:
    def __init__(self, oracle: Oracle, k: int) -> None: ...
