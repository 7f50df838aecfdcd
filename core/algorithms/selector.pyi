from rollsieve.algorithms.algorithm import Algorithm
from rollsieve.algorithms.bounds import Bounds
from rollsieve.algorithms.incumbents import Incumbents
from rollsieve.algorithms.reserve import Reserve
from rollsieve.selector import Selector

def AlgorithmSelector(
    algorithm: Algorithm, bounds: Bounds, reserve: Reserve | None, incumbents: Incumbents | None
) -> Selector: ...
