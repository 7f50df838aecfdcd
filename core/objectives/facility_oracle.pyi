from rollsieve.objectives.oracle import Oracle

class FacilityOracle(Oracle):
    def __init__(self, reference: bytes, dimensions: int, bandwidth: float | None) -> None: ...
