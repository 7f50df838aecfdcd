"""The operator's time logic for one key. It knows no runner: tests drive it with lists and a fake clock."""

from collections.abc import Callable, Iterator, Sequence

from rollsieve.encoding.columns import Batch
from rollsieve.operators.config import END, OperatorConfig
from rollsieve.operators.packets import Backlog, Bag, Packet, in_order, packets_of, split_at, stored_size
from rollsieve.operators.sketch_cell import Cell, Cursor, cell_for
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.operators.stage import Gauges, Result, Stage
from rollsieve.times import UNTIMED, format_millis

SMALL_INBOX = 1 << 17  # bytes of events that may simply wait for the end of their slide
THINNING_SLACK = 0.2  # the share by which a sampled key's state may grow before it is thinned again


class Timeline:
    """Holds events back until they can be fed in order, reports each slide, and in the end leaves no state behind.

    One is made for each packet and each timer, around the key's state.
    """

    def __init__(
        self,
        config: OperatorConfig,
        stage: type[Stage],
        key: bytes,
        cursor: Cell,
        bags: Sequence[Bag],
        set_timer: Callable[[str, int], object],
        gauges: Gauges,
    ) -> None:
        self._config, self._stage, self._key, self._set_timer, self._gauges = config, stage, key, set_timer, gauges
        self._fingerprint = config.fingerprint
        self._cursor_cell, self._stored_cursor = cursor, cursor.read()
        self._cursor = Cursor.from_bytes(self._stored_cursor, self._fingerprint)
        self._progress = self._cursor.progress
        self._backlog = Backlog(bags, self._cursor.earliest, self._cursor.sizes, self._fingerprint)

    def receive(self, serialized: bytes) -> list[SkippedEvent]:
        """Queues a packet, and returns those of its events that are late. Touches only the first bag."""
        packet, closed = Packet.from_bytes(serialized, self._fingerprint), self._progress.closed
        late: list[SkippedEvent] = []
        if packet.first_time >= closed:
            self._queue(packet, serialized)
        else:
            missed, rest = split_at(packet.batch(), closed)
            cause = f"late: its key has already moved on to {format_millis(closed)}"
            late = self._stage.late(self._config, self._key, self._progress, missed, cause)
            if len(rest):
                packet = Packet.of(rest, packet.due)
                self._queue(packet, packet.to_bytes(self._fingerprint))
            if self._progress.horizon > closed:
                self._wake_by(self._config.due(closed))
        self._save_cursor()
        return late

    def _queue(self, packet: Packet, serialized: bytes) -> None:
        absorbs_early = self._stage.absorbs_early(self._config)
        if self._config.thins and not absorbs_early and self._has_piled_up():
            self._thin()  # first, since this packet may be its slide's last, and then all is fed at once
        self._backlog.receive(serialized, packet.due)
        self._wake_by(packet.due)
        self._gauges.state_bytes(self._cursor.stored_size + max(sum(self._cursor.sizes), len(serialized)))
        if absorbs_early and self._has_piled_up():
            # For the earlier packets, so that this one need not be cut. At a window's end the next slide is not read.
            self._wake_by(max(packet.first_time, packet.due - self._config.settings.grid.slide + 1))

    def _has_piled_up(self) -> bool:
        return self._cursor.sizes[0] > self._cursor.inbox_floor + SMALL_INBOX

    def _thin(self) -> None:
        """A sample does not depend on the order of events, so they can be thinned whenever they pile up.

        All slides but the largest are a backlog. That has little to lose, and may double before it is read again.
        """
        largest = self._backlog.thin_inbox(self._config)
        backlog = self._cursor.sizes[0] - largest
        self._let_inbox_grow(backlog + THINNING_SLACK * (largest + self._cursor.sketch_size))

    def _let_inbox_grow(self, size: float) -> None:
        self._cursor.inbox_floor = self._cursor.sizes[0] + int(size)

    def wake(self, timer: int, sketch_parts: Bag) -> Iterator[Result]:
        """Does what is due by the timer's time. A stale or repeated timer finds nothing to do."""
        now, cursor = self._config.due_at(timer - self._stage.DELAY), self._cursor
        cell = cell_for(self._config, self._stage)(self._config, self._stage, self._key, sketch_parts, cursor)
        stage, shelves, cursor.wake = cell.open(), cursor.earliest[1:], None
        early = self._stage.absorbs_early(self._config) and now < END
        packets = self._backlog.take(self._config.due(now - 1) if early else now)
        self._gauges.state_bytes(cursor.stored_size + self._backlog.taken_bytes + sum(cursor.sizes))
        for result in self._gauges.guarded(self._config, self._catch_up(stage, packets, now, early)):
            if not isinstance(result, SkippedEvent) and (held := stage.items_held()) is not None:
                self._gauges.items_held(held)
            yield result

        stage_due = stage.next_due()
        cell.store(stage, packets, now)
        self._note_stored(stage)
        # Each shelf has a timer, and one timer can close many slides. So a key with a backlog does not need a bundle
        # for each slide, as it would with a single timer that is set again and again.
        for shelf, (before, due) in enumerate(zip(shelves, cursor.earliest[1:], strict=True), 1):
            if due is not None and due != before:
                self._arm(f"shelf_{shelf}", due)
        dues = [due for due in (cursor.wake, stage_due, self._backlog.next_due()) if due is not None]
        # A key that has emptied keeps its cursor as a tombstone, or a straggler would have old windows reported anew.
        forget_at = self._progress.closed + self._config.forget_after
        if dues or (self._progress.closed != UNTIMED and now < min(forget_at, END)):
            cursor.wake = min(dues, default=forget_at)
            self._arm("", cursor.wake)
            self._save_cursor()
        else:
            self._cursor_cell.clear()

    def _catch_up(self, stage: Stage, packets: list[Packet], now: int, early: bool) -> Iterator[Result]:
        """Feeds the complete slides and, if `early`, as much of the open one as the watermark has passed."""
        limit = self._config.absorbable_before(now) if early else now
        rests: list[Batch] = []
        for batch in in_order(packet for packet in packets if packet.first_time < limit):
            ready, rest = split_at(batch, limit) if early else (batch, None)
            if len(ready):
                yield from stage.feed(ready)
            if rest is not None and len(rest):
                rests.append(rest)
        yield from stage.advance(now)
        unopened = [packet for packet in packets if packet.first_time >= limit]
        self._put_back(unopened, Batch.concatenate(rests) if rests else None, more_can_follow=limit == now)

    def _put_back(self, unopened: list[Packet], rest: Batch | None, more_can_follow: bool) -> None:
        """If much still waits, the next timer takes half of it. That keeps the rereading linear."""
        repacked = [] if rest is None else packets_of(rest, self._config)
        self._backlog.put_back([*repacked, *unopened])
        if not more_can_follow:
            return
        if rest is not None and stored_size(repacked) > SMALL_INBOX:
            self._cursor.wake = rest.time(len(rest) // 2) + 1
        elif len(unopened) > 1 and stored_size(unopened) > SMALL_INBOX:
            self._cursor.wake = sorted(packet.first_time for packet in unopened)[len(unopened) // 2] + 1

    def _note_stored(self, stage: Stage) -> None:
        cursor = self._cursor
        if self._stage.absorbs_early(self._config):
            # Absorbing rewrites the sketch and what still waits, so it pays only once as much again has come.
            self._let_inbox_grow(cursor.sizes[0] + cursor.sketch_size)
        else:
            self._let_inbox_grow(THINNING_SLACK * cursor.sketch_size)
        if (heap := stage.heap_bytes()) is not None:
            self._gauges.heap_bytes(heap)

    def _wake_by(self, time: int) -> None:
        if self._cursor.wake is None or time < self._cursor.wake:
            self._cursor.wake = time
            self._arm("", time)

    def _arm(self, tag: str, due: int) -> None:
        self._set_timer(tag, self._config.timer_for(due) + self._stage.DELAY)

    def _save_cursor(self) -> None:
        if (serialized := self._cursor.to_bytes(self._fingerprint)) != self._stored_cursor:
            self._cursor_cell.write(serialized)
