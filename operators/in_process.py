"""The operator with no runner, for one reader whose events come in order, or nearly."""

from collections.abc import Iterator

import numpy as np

from rollsieve.operators.config import COUNT_TICK, END, OperatorConfig
from rollsieve.operators.feeder import Feeder
from rollsieve.operators.packets import split_at
from rollsieve.operators.packing.buffer import Buffer
from rollsieve.operators.packing.packer import PackedEvents
from rollsieve.operators.stage import Result
from rollsieve.times import UNTIMED


class InProcess:
    """Gives the summaries of a bounded run over the same events, each as soon as its window has closed.

    Attributes:
        is_timed: Whether events wait for the watermark. If not, they go in as they were added.
        closed: Events before this time are late, and must not be added.
    """

    def __init__(self, config: OperatorConfig) -> None:
        self._config, self._waiting, self.closed = config, Buffer(config), UNTIMED
        self._feeders: dict[bytes, Feeder] = {}
        self.is_timed = config.settings.timed or config.idle_timeout is not None

    def add(self, events: PackedEvents) -> None:
        self._waiting.add(events)

    def advance(self, watermark: int) -> Iterator[Result]:
        """`END` ends the run."""
        config, cut = self._config, END
        if self.is_timed and watermark < END:
            now = watermark - config.lateness
            cut = config.settings.grid.last_end(now) if config.settings.timed else now - now % COUNT_TICK
            if cut <= self.closed:
                return
            self.closed = cut
        due, self._waiting = self._waiting, Buffer(config)
        for key, batch in due.drain():
            early, rest = split_at(batch, cut)
            if len(rest):
                self.add(PackedEvents([key], np.zeros(len(rest), np.int64), rest))
            if len(early):
                if key not in self._feeders:
                    self._feeders[key] = Feeder.bounded(config, key)
                # A copy, or a rare key's last events would keep alive all the batches that they were cut from.
                yield from self._feeders[key].feed(early.take(np.arange(len(early))))
        for key, feeder in list(self._feeders.items()) if self.is_timed or watermark == END else ():
            yield from feeder.advance(cut)
            if feeder.next_due() is None:
                del self._feeders[key]
