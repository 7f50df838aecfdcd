"""Runs a poller on DirectRunner's streaming engine.

That engine cannot run an unbounded splittable DoFn, and FnApiRunner, which can, fires timers before the watermark
reaches them. So this plugs into the engine as Beam's own Pub/Sub source does.
"""

import atexit
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import PBegin, PCollection
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import Timestamp

from rollsieve.operators.outputs import timestamp_of
from rollsieve.transforms import beam_internals
from rollsieve.transforms.live.polling import Poller, post_progress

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
        beam_internals.register_source(PollOnDirect)
        return PCollection(start.pipeline, is_bounded=False)

    def get_windowing(self, inputs: Any) -> Any:
        return beam.Windowing(GlobalWindows())

    def turn(self, label: str) -> tuple[list[Any], Timestamp]:
        """One poll's delivery, if it has anything, and the watermark after it."""
        # The engine comes back to a source only when all else is done, so this watermark's summaries are out.
        before = timestamp_of(self.poller.watermark())
        delivery = self.poller.poll(POLL_SECONDS)
        post_progress(self.poller, (label, 0))
        values = [GlobalWindows.windowed_value(delivery, before)] if any(delivery) else []
        return values, timestamp_of(self.poller.watermark())
