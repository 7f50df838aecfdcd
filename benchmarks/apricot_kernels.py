"""apricot compiles its kernels anew in every `fit`, which takes seconds. A fair race leaves that out."""

import functools

from apricot.functions import facilityLocation, maxCoverage


@functools.cache
def compile_only_once() -> None:
    """From now on, only the first `fit` of each kind compiles."""
    for module in (facilityLocation, maxCoverage):
        for name, compile_kernel in list(vars(module).items()):
            if name.startswith("calculate_gains"):
                setattr(module, name, functools.cache(compile_kernel))
