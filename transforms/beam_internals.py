"""Every name that Beam does not publish and rollsieve uses. Check this module against each new Beam release.

Each is looked up only when it is needed, so a release that lacks one loses only the feature that uses it. A patch that
is only for speed is then skipped.
"""

import contextlib
import functools
import importlib
import logging
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.pvalue import PBegin

from rollsieve.operators.stateful_dofn import SummarizeFn

OLDEST_TESTED, NEWEST_TESTED = (2, 60), (2, 78)
_TESTED = "Beam {}.{} to {}.{}".format(*OLDEST_TESTED, *NEWEST_TESTED)
_EVALUATORS = "runners.direct.transform_evaluator"
_LOGGER = logging.getLogger(__name__)


@functools.cache
def warn_if_untested(version: str) -> None:
    if not OLDEST_TESTED <= tuple(map(int, version.split(".")[:2])) <= NEWEST_TESTED:
        _LOGGER.warning("Live jobs of this rollsieve were tested with %s, and this is Beam %s.", _TESTED, version)


def _module(name: str) -> Any:
    return importlib.import_module(f"apache_beam.{name}")


@contextlib.contextmanager
def _needed_to(purpose: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, AttributeError) as error:
        raise ValueError(f"rollsieve cannot {purpose} Beam {beam.__version__}: {error}. Use {_TESTED}.") from error


def _optional() -> contextlib.suppress:
    return contextlib.suppress(ImportError, AttributeError)


def direct_engine(streaming: bool) -> Any:
    """Left to choose, DirectRunner tries to download Prism, and falls back to its batch engine."""
    with _needed_to("choose an engine for the DirectRunner of"):
        if streaming:
            return _module("runners.direct.direct_runner").BundleBasedDirectRunner()
        return _module("runners.portability.fn_api_runner").FnApiRunner()


def reshuffle_per_key() -> Any:
    with _needed_to("keep stateful steps apart in"):
        return _module("transforms.util").ReshufflePerKey()


def flag_parser(**settings: Any) -> Any:
    """It knows the flags of all of Beam's option classes."""
    with _needed_to("check the flags of"):
        parser = _module("options.pipeline_options")._BeamArgumentParser(**settings)
        for group in PipelineOptions.__subclasses__():
            group._add_argparse_args(parser)
        return parser


def add_flag(options: PipelineOptions, flag: str) -> None:
    """For an option that only the job server declares, and that therefore has no attribute to set."""
    with _needed_to("set Flink's options in"):
        options._flags = [*(sys.argv[1:] if options._flags is None else options._flags), flag]


def set_step_id(pipeline: beam.Pipeline, step: object, id: str) -> None:
    with _needed_to("keep the ids of saved steps in"):
        pipeline.component_id_map._obj_to_id[step] = id


def register_source(kind: type[beam.PTransform[Any, Any]]) -> None:
    """Makes a transform a source of DirectRunner's streaming engine, as Beam does with its own for Pub/Sub.

    Whenever all else is done, the engine calls its `turn(label)` for windowed values and the new watermark.
    """
    with _needed_to("read a topic on the DirectRunner of"):
        evaluators, result = _module(_EVALUATORS), _module("runners.direct.util").TransformResult
        current_metrics = _module("metrics.execution").MetricsEnvironment.current_container

        class Evaluator(evaluators._TransformEvaluator):  # type: ignore[misc, name-defined]
            def process_element(self, element: Any) -> None:
                """A source has no input."""

            def finish_bundle(self) -> Any:
                context, step = self._evaluation_context, self._applied_ptransform
                _index_timers(context)
                values, watermark = step.transform.turn(step.full_label)
                # The engine keeps writing a step's metrics to its first bundle's container, and reads that only once.
                gauges = current_metrics().get_cumulative()
                context.metrics().commit_physical(None, gauges)
                context.metrics().commit_logical(None, gauges)
                bundles = [context.create_bundle(output) for output in self._outputs if values]
                for value in values:
                    bundles[0].output(value)
                again = context.create_bundle(PBegin(step.transform.pipeline))
                return result(self, bundles, [again], None, {None: watermark})

        evaluators.TransformEvaluatorRegistry._test_evaluators_overrides[kind] = Evaluator


def _index_timers(context: Any) -> None:
    with _optional():
        for step, states in context._transform_keyed_states.items():
            if type(states) is dict and isinstance(getattr(step.transform, "dofn", None), SummarizeFn):
                watermarks = context._watermark_manager.get_watermarks(step)
                if watermarks._keyed_states is states:
                    context._transform_keyed_states[step] = watermarks._keyed_states = _KeyedStates(states, watermarks)


class _KeyedStates(dict[bytes, Any]):
    """One step's state, by key, on DirectRunner's streaming engine.

    That engine never drops a key, and searches `items()` for timers after every bundle. So here `items()` has only the
    keys whose timers are due, and a key that holds nothing is dropped.
    """

    def __init__(self, states: dict[bytes, Any], watermarks: Any) -> None:
        super().__init__(states)
        self._watermarks, self._written = watermarks, set(states)
        self._wakes: dict[bytes, float] = {}  # each key's first timer, in microseconds
        self._earliest = math.inf  # no timer is before this
        # A release that stores these otherwise fails here, while the patch can still be skipped.
        self._note(b"", _module("runners.direct.evaluation_context").DirectUnmergedState())
        self.items()

    def __setitem__(self, key: bytes, state: Any) -> None:
        super().__setitem__(key, state)
        self._written.add(key)

    def items(self) -> Any:
        while self._written:
            self._note(key := self._written.pop(), self[key])
        now = self._watermarks._input_watermark.micros
        if now < self._earliest:
            return []
        self._earliest = min(self._wakes.values(), default=math.inf)
        return [(key, self[key]) for key, wake in self._wakes.items() if wake <= now]

    def _note(self, key: bytes, state: Any) -> None:
        if times := [time.micros for timers in state.timers.values() for time in timers.values()]:
            self._wakes[key] = min(times)
            self._earliest = min(self._earliest, *times)
        else:
            self._wakes.pop(key, None)
            if not any(any(cells.values()) for cells in state.state.values()):
                self.pop(key, None)


@contextlib.contextmanager
def quicker_direct_engine(streaming: bool) -> Iterator[None]:
    """These patches are to the whole process, so only the command line makes them."""
    with contextlib.ExitStack() as undo:

        def patch(module: str, name: str, change: Callable[[Any], Any]) -> None:
            with _optional():
                original = getattr(_module(module), name)
                undo.callback(setattr, _module(module), name, original)
                setattr(_module(module), name, change(original))

        if streaming:
            # It inspects every method of a DoFn several times a bundle, which is a quarter of a run.
            patch(_EVALUATORS, "get_dofn_specs", _cached_by_class)
            patch("transforms.userstate", "get_dofn_specs", _cached_by_class)
        else:
            # Weighing one entry for this cache takes a millisecond, and each key's state is read only once.
            patch("runners.portability.fn_api_runner.worker_handlers", "STATE_CACHE_SIZE_MB", lambda _: 0)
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
