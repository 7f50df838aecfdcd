"""Messages of a topic that a job has not read and never will."""

from collections.abc import Sequence
from typing import NamedTuple

from rollsieve.transforms.live.watermark import MOST_DISORDER, QUORUM


class Gap(NamedTuple):
    """The offsets `[first, end)` of a partition, whose events may have had any time in `[since, until)`.

    If a partition was truncated, `first` is the offset that had been reached, and `end` the one that was read next.

    Attributes:
        deleted: Whether the broker has deleted them. If not, they lie before the place where the job was to start.
        awaits: The partitions whose next events will show better where the gap ends. Empty once they have.
        compacted: Whether compaction deleted them, and so perhaps only some of them.
    """

    partition: int
    first: int
    end: int
    since: int
    until: int
    deleted: bool
    awaits: Sequence[int]
    compacted: bool = False

    def touches(self, window_start: int, window_end: int) -> bool:
        return window_start < self.until and window_end > self.since

    def followed_by(self, times: Sequence[int], disorder: int) -> "Gap":
        """Given the times of the first events after it."""
        first = min(times[0], max(times[1:QUORUM], default=times[0]))  # unless it is a wild date
        # The last messages passed over were read, and tell best. Unless they are from another replay, or wild.
        known = not self.deleted and self.until <= first + MOST_DISORDER
        return self._replace(until=self.until if known else min(self.until, first + disorder + 1), awaits=())


def describe_deleted(gaps: Sequence[Gap]) -> str:
    def places(compacted: bool) -> str:
        spans = [gap for gap in gaps if gap.first < gap.end and gap.compacted == compacted]
        return ", ".join(f"{gap.first} to {gap.end - 1} of partition {gap.partition}" for gap in spans)

    causes = []
    if expired := places(compacted=False):
        causes.append(f"the broker has deleted messages that this job has not read, at offsets {expired}")
    if holes := places(compacted=True):
        lost = "the topic is compacted, and has lost messages that this job has not read"
        causes.append(f"{lost}, among offsets {holes}")
    causes += [
        f"partition {gap.partition} was truncated or made anew after this job had reached offset {gap.first}, "
        f"so messages may be lost. Reading goes on at {gap.end}"
        for gap in gaps
        if gap.first >= gap.end
    ]
    return f"gap: {'; '.join(causes)}"
