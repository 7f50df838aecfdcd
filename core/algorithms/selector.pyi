from rollsieve.selector import Selector
from rollsieve.settings import Settings

def AlgorithmSelector(settings: Settings) -> Selector: ...
