from rollsieve.objectives.oracle import Oracle

class LogDetOracle(Oracle):
    def __init__(self, bandwidth: float | None) -> None: ...
