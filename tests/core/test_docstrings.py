import doctest
import importlib
import pkgutil

import rollsieve


def test_the_examples_in_docstrings_hold():
    names = [module.name for module in pkgutil.walk_packages(rollsieve.__path__, "rollsieve.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names if not name.endswith("__main__")]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) >= 5
