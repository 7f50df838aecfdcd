from rollsieve.objectives.oracle import Oracle

class PythonOracle(Oracle):
    def __init__(self, objective: object) -> None: ...
