"""DirectRunner's two engines, and the changes that make them faster for the length of one run."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from apache_beam.runners.direct import transform_evaluator
from apache_beam.runners.direct.direct_runner import BundleBasedDirectRunner
from apache_beam.runners.portability.fn_api_runner import FnApiRunner, worker_handlers
from apache_beam.runners.runner import PipelineRunner
from apache_beam.transforms import userstate

from rollsieve.encoding import compression


def engine(live: bool) -> PipelineRunner:
    """DirectRunner would first try to download Prism, so it is given the engine that it falls back to."""
    return BundleBasedDirectRunner() if live else FnApiRunner()


def is_engine(runner: PipelineRunner) -> bool:
    return isinstance(runner, FnApiRunner | BundleBasedDirectRunner)


@contextlib.contextmanager
def tuned(runner: PipelineRunner) -> Iterator[None]:
    """Only the command line enters this. The transforms leave Beam as it is."""
    with contextlib.ExitStack() as undo:

        def replace(module: object, name: str, value: object) -> None:
            undo.callback(setattr, module, name, getattr(module, name))
            setattr(module, name, value)

        if isinstance(runner, FnApiRunner):
            # Weighing one entry for this cache takes a millisecond, and each key's state is read only once.
            replace(worker_handlers, "STATE_CACHE_SIZE_MB", 0)
        elif isinstance(runner, BundleBasedDirectRunner):
            # It inspects every method of a DoFn several times a bundle, which is a quarter of a run.
            cached = _cached_by_class(userstate.get_dofn_specs)
            replace(userstate, "get_dofn_specs", cached)
            replace(transform_evaluator, "get_dofn_specs", cached)
            # Its state never leaves memory, and compressing that well is a sixth of a run.
            replace(compression, "STATE_LEVEL", compression.QUICK_LEVEL)
        yield


def _cached_by_class(get_dofn_specs: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The state and timers of rollsieve's DoFns depend only on their class."""
    known: dict[type, Any] = {}

    def cached(dofn: Any) -> Any:
        if not type(dofn).__module__.startswith("rollsieve."):
            return get_dofn_specs(dofn)
        if type(dofn) not in known:
            known[type(dofn)] = get_dofn_specs(dofn)
        return known[type(dofn)]

    return cached
