"""Keeps a window that lacks messages from passing for a whole one, and an id from being used twice."""

import dataclasses
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import apache_beam as beam

from rollsieve.pipelines.job.ledger import Ledger, following
from rollsieve.runners.collector import tune_worker
from rollsieve.summary import Summary
from rollsieve.times import UNTIMED, from_datetime
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.polling import Horizon
from rollsieve.transforms.live.status import BOARD


@dataclass(eq=False)
class WholeWindows(beam.DoFn):
    """Gives the summary, or nothing. Readers in this process tell of their gaps before their watermarks pass them.

    Attributes:
        gaps: Those known at the launch, for workers that may not share a process with every reader.
        restored_from: Names the saved state of such workers, if it may have begun after a gap.
        accepts_gaps: Whether windows that lack deleted messages are wanted.
        slide: Of a time window.
        ledger: On DirectRunner.
    """

    gaps: Sequence[Gap] | None = None
    restored_from: str = ""
    accepts_gaps: bool = False
    slide: int = 0
    ledger: Ledger | None = None

    def setup(self) -> None:
        tune_worker()

    def process(self, summary: Summary) -> Iterator[Summary]:
        gaps = [gap for reader in BOARD.readers() for gap in reader.gaps] if self.gaps is None else self.gaps
        if isinstance(summary.window_start, datetime) and isinstance(summary.window_end, datetime):
            start, end = from_datetime(summary.window_start), from_datetime(summary.window_end)
            if self.ledger and self.ledger.is_repeat(summary, end):
                return
            if lacking := [gap for gap in gaps if gap.touches(start, end)]:
                if any(map(self._withholds, lacking)):
                    BOARD.count(withheld=1)
                    if self.ledger:
                        self.ledger.withhold(summary)
                    return
                summary = self._renamed(summary, lacking)
            if self.ledger:
                summary = self.ledger.publish(summary)
            elif any(self._withholds(gap) and gap.since == UNTIMED and start - self.slide < gap.until for gap in gaps):
                summary = following(summary, ())  # every window before it was withheld
        elif gaps or self.restored_from:
            summary = self._renamed(summary, gaps)  # its positions do not count from the topic's first message
        BOARD.count(summaries=1)
        yield summary

    def _withholds(self, gap: Gap) -> bool:
        return not (self.accepts_gaps and gap.deleted)

    def _renamed(self, summary: Summary, gaps: Sequence[Gap]) -> Summary:
        places = sorted((gap.partition, gap.first, gap.end) for gap in gaps if not gap.compacted)
        name = f"{summary.id} {places} {self.restored_from}"
        if any(gap.compacted for gap in gaps):
            # Such a gap grows as it is read, and does not tell how much of it is gone.
            name += f" {summary.events} {[item.id for item in summary.items]}"
        return dataclasses.replace(summary, id=hashlib.blake2b(name.encode(), digest_size=16).hexdigest())


def unread_before(start: int | None, horizon: Horizon | None) -> list[Gap]:
    """The gap before the start, for a topic that cannot be looked into. Messages are assumed to have come on time."""
    if start is None:
        return []
    # History that was published only lately has windows that ended long before.
    since = UNTIMED if horizon is None else start - horizon.grid.size
    return [Gap(0, 0, start, since, start, deleted=False, awaits=())]
