"""Runs a poller on DirectRunner's streaming engine.

That engine cannot run an unbounded splittable DoFn, and FnApiRunner, which can, fires timers before the watermark
reaches them. So this plugs into the engine as Beam's own Pub/Sub source does, through interfaces that are not
public: check it against each new Beam release.
"""

import atexit
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import apache_beam as beam
from apache_beam.metrics.execution import MetricsEnvironment
from apache_beam.pvalue import PBegin, PCollection
from apache_beam.runners.direct.transform_evaluator import TransformEvaluatorRegistry, _TransformEvaluator
from apache_beam.runners.direct.util import TransformResult
from apache_beam.transforms.window import GlobalWindows

from rollsieve.operators.outputs import timestamp_of
from rollsieve.transforms.live.polling import Poller
from rollsieve.transforms.live.progress import post_progress

POLL_SECONDS = 0.05  # the engine has one thread, and timers wait while it polls


class PollOnDirect(beam.PTransform[Any, Any]):
    def __init__(self, open_poller: Callable[[], Poller]) -> None:
        super().__init__()
        self._open_poller = open_poller

    @cached_property
    def poller(self) -> Poller:
        """Call it on the engine's thread, whose end is the only sign that the pipeline was cancelled or has failed."""
        poller, engine, closing = self._open_poller(), threading.current_thread(), threading.Lock()

        def close() -> None:
            with closing:
                if vars(self).get("poller") is poller:
                    del self.poller
                    poller.close()

        def close_after_engine() -> None:
            engine.join()
            close()
            atexit.unregister(close)

        atexit.register(close)
        threading.Thread(target=close_after_engine, daemon=True).start()
        return poller

    def expand(self, start: PBegin) -> Any:
        TransformEvaluatorRegistry._test_evaluators_overrides[PollOnDirect] = _Evaluator
        return PCollection(start.pipeline, is_bounded=False)

    def get_windowing(self, inputs: Any) -> Any:
        return beam.Windowing(GlobalWindows())


class _Evaluator(_TransformEvaluator):
    def process_element(self, element: Any) -> None:
        """A root has no input."""

    def finish_bundle(self) -> TransformResult:
        transform: Any = self._applied_ptransform.transform
        # The engine comes back to a root only when all else is done, so this watermark's summaries are out.
        before = timestamp_of(transform.poller.watermark())
        delivery = transform.poller.poll(POLL_SECONDS)
        post_progress(transform.poller, (self._applied_ptransform.full_label, 0))
        self._commit_gauges()
        bundles = []
        if any(delivery):
            [output] = self._outputs
            bundles.append(self._evaluation_context.create_bundle(output))
            bundles[0].output(GlobalWindows.windowed_value(delivery, before))
        again = self._evaluation_context.create_bundle(PBegin(transform.pipeline))
        return TransformResult(self, bundles, [again], None, {None: timestamp_of(transform.poller.watermark())})

    def _commit_gauges(self) -> None:
        """The engine keeps writing a step's metrics to its first bundle's container, and reads that only once."""
        metrics, updates = self._evaluation_context.metrics(), MetricsEnvironment.current_container().get_cumulative()
        metrics.commit_physical(None, updates)
        metrics.commit_logical(None, updates)
