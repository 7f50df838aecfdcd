"""Runs resumable pollers as a splittable DoFn, on Prism, Flink and Dataflow.

The restriction is the poller's position. The runner saves it together with the operator's state, so after a failure
both go back to the same moment and no event counts twice.

A reader starts from a *share*, which is a pair: a number, and how many readers there are. The reader's own number is
the first modulo the second. So the first can be chosen to suit the runner.
"""

import itertools
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.io.iobase import RestrictionProgress, RestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.options.pipeline_options import FlinkRunnerOptions
from apache_beam.pvalue import PBegin
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import MIN_TIMESTAMP, Duration

from rollsieve.operators.outputs import timestamp_of
from rollsieve.transforms.engine import Engine
from rollsieve.transforms.live.messages import missing_extra
from rollsieve.transforms.live.polling import Delivery, ResumablePoller, post_progress

START, DONE = b"start", b"done"
# Runners learn the watermark only when a turn ends, but pause between two turns.
TURN_SECONDS, LONG_TURN_SECONDS = 0.1, 2
PAUSE_SECONDS = 0.06  # lets the later steps in the same worker catch up
# Flink hands on a watermark only between two bundles, and rounds a pause down to whole seconds. After a short pause
# the next bundle usually starts first. That does no harm if there are many turns a second, but slow ones need a rest.
REST_SECONDS, SLOW_SECONDS, BACKLOG_REST_EVERY = 1.5, 0.4, 10
# No runner tells a reader that its job was cancelled, or that its turns have moved to another process for good.
UNUSED_SECONDS = 60

# Gives the poller of one reader, from a position or, given None, from the start.
OpenPoller = Callable[[int, int, bytes | None], ResumablePoller]
# Gives the bytes that waited to be read at a position. Autoscaling goes by them.
Backlog = Callable[[bytes], int]

Share = tuple[int, int]

FLINK_KEY_GROUPS = 128  # its default, up to a parallelism of 85


@dataclass
class _Reader:
    """A poller with the position that it has reached, when its next turn is due, and when it last rested."""

    poller: ResumablePoller
    position: bytes
    due: float
    rested: float

    def turn_seconds(self) -> float:
        """A short turn that ended before the first messages came might be followed by another, for ever."""
        return LONG_TURN_SECONDS if self.poller.behind or self.poller.is_warming_up() else TURN_SECONDS

    def pause(self, began: float, needs_rests: bool) -> float:
        """After the turn that began then."""
        now = time.monotonic()
        slow = now > self.rested + BACKLOG_REST_EVERY if self.poller.behind else began > self.due + SLOW_SECONDS
        if needs_rests and slow:
            self.rested, self.due = now, now + int(REST_SECONDS)
            return REST_SECONDS
        self.due = now + PAUSE_SECONDS
        return PAUSE_SECONDS


class _KeptReaders:
    """A reader is closed after lying here for about `seconds`. One that has been taken is its taker's alone."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._kept: dict[tuple[str, int], tuple[float, _Reader]] = {}
        self._lock, self._sweeping = threading.Lock(), False

    def take(self, name: tuple[str, int]) -> _Reader | None:
        with self._lock:
            return self._kept.pop(name)[1] if name in self._kept else None

    def keep(self, name: tuple[str, int], reader: _Reader) -> None:
        with self._lock:
            replaced, self._kept[name] = self._kept.get(name), (time.monotonic(), reader)
            if not self._sweeping:
                self._sweeping = True
                threading.Thread(target=self._sweep, daemon=True).start()
        if replaced is not None:
            replaced[1].poller.close()

    def _sweep(self) -> None:
        sweeping = True
        while sweeping:
            time.sleep(self.seconds / 4)
            with self._lock:
                names = [name for name, (since, _) in self._kept.items() if since < time.monotonic() - self.seconds]
                unused = [self._kept.pop(name)[1] for name in names]
                sweeping = self._sweeping = bool(self._kept)
            for reader in unused:
                reader.poller.close()


_KEPT = _KeptReaders(UNUSED_SECONDS)  # they outlive turns and DoFn instances


class PollOnPortable(beam.PTransform[Any, Any]):
    """Given `inherited` positions, one for each reader, restored readers of another number retire in their favour."""

    def __init__(
        self, open_poller: OpenPoller, backlog: Backlog, readers: int, inherited: Sequence[bytes] = ()
    ) -> None:
        super().__init__()
        self._open_poller, self._backlog, self._readers, self._inherited = open_poller, backlog, readers, inherited

    def expand(self, start: PBegin) -> Any:
        on_flink = Engine.of(start.pipeline).on_flink
        groups = start.pipeline.options.view_as(FlinkRunnerOptions).max_parallelism
        # Each share names the number of readers, so that a restored job keeps the split that it was saved with.
        listed = [(reader, self._readers) for reader in range(self._readers)]
        if on_flink:
            listed = shares_on_flink(self._readers, groups if groups > 0 else FLINK_KEY_GROUPS)
        shares = start | "Start" >> beam.Impulse() | "Shares" >> beam.FlatMap(_shares, listed)
        poll = _PollFn(self._open_poller, self._backlog, needs_rests=on_flink, inherited=self._inherited)
        return shares | "Poll" >> beam.ParDo(poll).with_output_types(Delivery)


def _shares(_: bytes, shares: list[tuple[int, int]]) -> list[tuple[int, int]]:
    return shares


class _DeliveryCoder(beam.coders.Coder):
    """Deliveries stay within a fused stage, but Beam would encode many of them only to sample their size."""

    def encode(self, value: Delivery) -> bytes:
        return pickle.dumps(tuple(value))

    def decode(self, encoded: bytes) -> Delivery:
        return Delivery(*pickle.loads(encoded))

    def estimate_size(self, value: Delivery) -> int:
        return len(value.events) + len(value.dead_letters)


beam.coders.registry.register_coder(Delivery, _DeliveryCoder)


class _Tracker(RestrictionTracker):
    def __init__(self, position: bytes, size: Backlog) -> None:
        self._position, self._size = position, size

    def current_restriction(self) -> bytes:
        return self._position

    def try_claim(self, position: bytes) -> bool:
        if self._position == DONE:
            return False
        self._position = position
        return True

    def try_split(self, fraction_of_remainder: float) -> tuple[bytes, bytes] | None:
        if fraction_of_remainder or self._position == DONE:
            return None
        rest, self._position = self._position, DONE
        return DONE, rest

    def check_done(self) -> None:
        if self._position != DONE:
            raise ValueError("a reader stopped without handing on its position")

    def current_progress(self) -> RestrictionProgress:
        return RestrictionProgress(completed=0, remaining=self._size(self._position))

    def is_bounded(self) -> bool:
        return False


_POSITION = beam.DoFn.RestrictionParam()
_WATERMARK = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider())


class _PollFn(beam.DoFn, beam.RestrictionProvider):
    def __init__(
        self, open_poller: OpenPoller, backlog: Backlog, needs_rests: bool, inherited: Sequence[bytes] = ()
    ) -> None:
        self._open_poller, self._backlog, self._needs_rests = open_poller, backlog, needs_rests
        self._name, self._inherited = uuid.uuid4().hex, inherited

    def initial_restriction(self, element: tuple[int, int]) -> bytes:
        return self._inherited[element[0] % element[1]] if self._inherited else START

    def create_tracker(self, restriction: bytes) -> _Tracker:
        return _Tracker(restriction, self._size)

    def restriction_size(self, element: tuple[int, int], restriction: bytes) -> int:
        return self._size(restriction)

    def _size(self, position: bytes) -> int:
        return 1 if position in (START, DONE) else max(self._backlog(position), 1)

    def restriction_coder(self) -> beam.coders.Coder:
        return beam.coders.BytesCoder()

    @beam.DoFn.unbounded_per_element()  # type: ignore[untyped-decorator]
    def process(self, share: tuple[int, int], tracker: Any = _POSITION, watermark: Any = _WATERMARK) -> Iterator[Any]:
        position = tracker.current_restriction()
        if position == DONE:
            return
        if self._inherited and share[1] != len(self._inherited):
            tracker.try_claim(DONE)
            return
        share = share[0] % share[1], share[1]
        saved = None if position == START else position
        if (reader := _KEPT.take((self._name, share[0]))) is None:
            reader = _Reader(self._open_poller(*share, saved), position, time.monotonic(), time.monotonic())
        elif reader.position != position:  # another process has had a turn, or the job has gone back to a checkpoint
            reader.poller.resume(saved)
        if watermark.current_watermark() is None:
            watermark.set_watermark(MIN_TIMESTAMP)
        began, poller = time.monotonic(), reader.poller
        while time.monotonic() - began < reader.turn_seconds():
            delivery = poller.poll(TURN_SECONDS)
            post_progress(poller, (self._name, share[0]))
            reader.position = poller.position()
            if not tracker.try_claim(reader.position):
                poller.close()
                return
            if any(delivery):
                yield GlobalWindows.windowed_value(delivery, watermark.current_watermark())
            watermark.set_watermark(max(watermark.current_watermark(), timestamp_of(poller.watermark())))
        _KEPT.keep((self._name, share[0]), reader)
        tracker.defer_remainder(Duration(reader.pause(began, self._needs_rests)))


def shares_on_flink(readers: int, key_groups: int) -> list[Share]:
    """Spread evenly over the workers. Flink places a reader by its share's hash, which would leave some idle.

    A worker has a range of key groups, so reader r of n is put in the middle of the r-th of n ranges.
    """

    def placed(reader: int) -> Share:
        wanted = (2 * reader + 1) * key_groups // (2 * readers)
        shares = ((number, readers) for number in itertools.count(reader, readers))
        return next(share for share in shares if _key_group(share, key_groups) == wanted)

    return [placed(reader) for reader in range(readers)]


def _key_group(share: Share, key_groups: int) -> int:
    """Beam hashes the encoded key, and Flink hashes that hash."""
    try:
        import mmh3
    except ImportError:
        raise missing_extra("kafka") from None
    key = b"".join(map(beam.coders.VarIntCoder().encode, share))
    return abs(mmh3.hash(mmh3.hash_bytes(key)[:4])) % key_groups
