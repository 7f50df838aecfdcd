"""What the DoFns after the shuffle share: they turn a stage's results into Beam's outputs and metrics."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import lru_cache, partial
from itertools import chain
from typing import Any

from apache_beam.metrics import Metrics
from apache_beam.pvalue import TaggedOutput

from rollsieve.operators.coders import decoded_event, decoded_summary
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.error_policy import ErrorPolicy
from rollsieve.operators.gauges import Gauges
from rollsieve.operators.outputs import NAMESPACE, REJECTED, MultiOutputFn, stamped
from rollsieve.operators.packing.dofns import Ship
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.operators.stage import Result, Stage, chunks
from rollsieve.summary import Summary
from rollsieve.times import from_datetime

BLANKS = 1024  # stamped elements that are kept for their timestamps


class SummarizingFn(MultiOutputFn):
    """Gives summaries or, from shards, answers to merge, which `ship` makes into elements for the next shuffle.

    `coder` is the user's, for the events' data.
    """

    def __init__(self, config: OperatorConfig, stage: type[Stage], ship: Ship, errors: ErrorPolicy, coder: Any) -> None:
        self._config, self._stage, self._ship = config, stage, ship
        self._errors, self._coder = errors, coder
        self._summaries = Metrics.counter(NAMESPACE, "summaries")
        self._sizes = [Metrics.distribution(NAMESPACE, name) for name in ("state_bytes", "heap_bytes", "items_held")]

    def _gauges(self) -> Gauges:
        state_bytes, heap_bytes, items_held = self._sizes
        return Gauges(state_bytes.update, heap_bytes.update, items_held.update, self._errors.failed_gain)

    def _outputs(self, results: Iterable[Result]) -> Iterator[Any]:
        summaries = 0
        blank_for = lru_cache(BLANKS)(partial(self._stamped, None))  # all keys' windows end at the same few times
        for result in chain.from_iterable(chunks(results)):
            if isinstance(result, Summary):
                summaries += 1
                summary, end = decoded_summary(result, self._coder) if self._coder else result, result.window_end
                yield blank_for(from_datetime(end)).with_value(summary) if isinstance(end, datetime) else summary
            elif isinstance(result, SkippedEvent):
                self._errors.rejected(result)
                yield TaggedOutput(REJECTED, decoded_event(result, self._coder))
            else:
                yield from (self._stamped(element, time + 1) for element, time in self._ship([result]))
        if summaries:
            self._summaries.inc(summaries)

    def _stamped(self, element: Any, window_end: int) -> Any:
        """One timer may report many windows. The key's earliest timer holds the watermark for them."""
        return stamped(element, self._config.timer_for(window_end) + self._stage.DELAY)
