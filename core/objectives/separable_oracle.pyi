from rollsieve.objectives.oracle import Oracle

class SeparableOracle(Oracle):
    def __init__(self, curve: str, weights: bytes, default_weight: float) -> None: ...
