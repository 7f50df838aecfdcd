"""When a key must wake for an event."""

from dataclasses import dataclass

from rollsieve.settings import Settings

END = 9_223_371_950_454_775  # of Beam's global window: the watermark gets there only when the input has ended
COUNT_TICK = 1000  # count windows have no slides in time, so their events are released by the second


@dataclass(frozen=True)
class Schedule:
    """Times are in milliseconds. *Due* times leave out the lateness, so that it can change between runs."""

    settings: Settings
    lateness: int = 0
    idle_timeout: int | None = None
    bounded: bool = False

    def due(self, time: int) -> int:
        """The first moment at which nothing more is expected before an event of this time."""
        if self.bounded:
            # Nobody sees a result before the end anyway, and one timer is much cheaper than one per slide.
            return END
        if self.settings.timed:
            return self.settings.grid.next_end(time)
        return time - time % COUNT_TICK + COUNT_TICK

    def timer_for(self, due: int) -> int:
        return min(due + self.lateness, END)

    def due_at(self, timer: int) -> int:
        return END if timer >= END else timer - self.lateness
