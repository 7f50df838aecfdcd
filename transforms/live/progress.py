"""Makes a poller's progress known: as Beam metrics, and on this process's board."""

from collections.abc import Hashable

from apache_beam.metrics import Metrics

from rollsieve.operators.outputs import NAMESPACE
from rollsieve.times import EARLIEST
from rollsieve.transforms.live.polling import Poller, wall_clock
from rollsieve.transforms.live.status import BOARD, ReaderStatus


def post_progress(poller: Poller, reader: tuple[Hashable, int]) -> None:
    """`reader` is the source and the reader's number in it. A gauge keeps one value, so each reader has its own."""
    status = ReaderStatus(poller.watermark(), poller.lag(), poller.obstacle(), tuple(poller.gaps()))
    BOARD.post(reader, status)
    suffix = f"_{reader[1]}" if reader[1] else ""
    if status.lag is not None:
        Metrics.gauge(NAMESPACE, f"lag{suffix}").set(status.lag)
    if status.watermark >= EARLIEST:
        Metrics.gauge(NAMESPACE, f"watermark_delay_ms{suffix}").set(wall_clock() - status.watermark)
