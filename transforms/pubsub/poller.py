"""Polls a Pub/Sub subscription, for DirectRunner.

Pub/Sub never says that a subscription is drained: a reply may be short or empty while messages wait. So the watermark
moves only on replies, never on the time between them, and only on a run of *quiet* ones, which found no backlog.
"""

import contextlib
import copy
import logging
import queue
import threading
from collections import OrderedDict, deque
from typing import NamedTuple

from rollsieve.times import UNTIMED, wall_clock
from rollsieve.transforms.live.messages import Message
from rollsieve.transforms.live.polling import Delivery, InferringDecoder, Poller, ReaderSpec, SampleWait, deliver
from rollsieve.transforms.live.watermark import Times, WatermarkEstimator
from rollsieve.transforms.pubsub.client import Subscription

REMEMBERED_IDS = 200_000  # against redelivery
QUIET_RUN = 3  # a quiet reply is believed once it is the first of this many
LEAST_WAIT = 250  # milliseconds. A server that has nothing waits for more; a quicker empty reply has not looked
_LOGGER = logging.getLogger(__name__)


class _Reply(NamedTuple):
    """Times are the wall clock's. A pull that failed is a reply that is neither quiet nor holds a message."""

    asked: int
    answered: int
    messages: list[Message]
    ack_ids: list[str]
    quiet: bool


class PubSubPoller(Poller):
    """Acknowledges a message once the pipeline has taken it, and gives back those that it has not when it is closed.

    DirectRunner keeps its state in memory, so to wait for the message's summaries would save nothing.
    """

    def __init__(self, spec: ReaderSpec[str]) -> None:
        self._path, self._decoder, self._horizon = spec.topic, copy.copy(spec.decoder), spec.horizon
        self._wait: SampleWait | None = SampleWait(spec.patience)
        self._sample: list[Message] = []  # held back until the decoder has inferred its schema
        self._failing, self._leased_until = False, 0
        self._estimator = WatermarkEstimator(spec.patience, ordered=False)
        self._seen: OrderedDict[str, None] = OrderedDict()
        self._unconfirmed: deque[tuple[_Reply, Times]] = deque()
        self._replies: queue.Queue[_Reply] = queue.Queue()
        self._closed, self._wanted = threading.Event(), threading.Semaphore(0)
        self._subscription = Subscription(spec.topic, spec.start)
        # A pull that is cut short may leave messages leased, so it waits on a thread of its own.
        self._puller = threading.Thread(target=self._keep_pulling, daemon=True)
        self._puller.start()

    def _keep_pulling(self) -> None:
        while not self._closed.is_set():
            asked = wall_clock()
            try:
                messages, ack_ids = self._subscription.pull()
            except Exception as error:  # Google's errors of transport, API and credentials share no base
                # The reply may have been lost on its way, and then its messages stay hidden until their lease ends.
                self._leased_until = wall_clock() + 1000 * self._subscription.lease_seconds
                self._hand_over(_Reply(asked, wall_clock(), [], [], quiet=False))
                if not self._closed.wait(1) and not self._failing:
                    _LOGGER.warning("pubsub://%s cannot be read, so summaries wait until it can: %s", self._path, error)
                self._failing = True
                continue
            if self._failing:
                _LOGGER.warning("pubsub://%s can be read again", self._path)
            self._failing, answered = False, wall_clock()
            hasty = not messages and answered - asked < LEAST_WAIT
            # A backlog comes in any order. It shows only in that the messages have waited.
            waited = any(answered - message.published > self._estimator.patience // 2 for message in messages)
            quiet = not (hasty or waited or asked < self._leased_until)
            self._hand_over(_Reply(asked, answered, messages, ack_ids, quiet))
            if hasty:
                self._closed.wait(LEAST_WAIT / 1000)

    def _hand_over(self, reply: _Reply) -> None:
        """Returns when the reply has been taken, or given back."""
        self._replies.put(reply)
        self._wanted.acquire()
        taken = self._replies.empty()
        with contextlib.suppress(Exception):  # they come again, and any repeats are known by their ids
            (self._subscription.acknowledge if taken else self._subscription.release)(reply.ack_ids)

    def poll(self, seconds: float) -> Delivery:
        try:
            reply = self._replies.get(timeout=seconds)
        except queue.Empty:
            return Delivery([], [])
        self._wanted.release()
        messages = self._unseen(reply.messages)
        if self._wait and isinstance(self._decoder, InferringDecoder) and (messages or self._sample):
            self._sample += messages
            if not self._wait.is_over(self._decoder, self._sample, reply.answered):
                return Delivery([], [])
            messages, self._sample, self._wait = self._sample, [], None
            self._estimator.hold()
        late_before = UNTIMED if self._horizon is None else self._horizon.closed(self.watermark())
        delivery, times = deliver(messages, self._decoder, self._path, late_before)
        self._unconfirmed.append((reply._replace(messages=[], ack_ids=[]), times))
        while len(self._unconfirmed) >= (QUIET_RUN if reply.quiet else 1):
            oldest, times = self._unconfirmed.popleft()
            # A reply that was long on its way tells only of the moment at which it was asked for.
            self._estimator.check([0], [0] if reply.quiet else [], oldest.asked)
            self._estimator.observe(0, times, oldest.answered)
        return delivery

    def _unseen(self, messages: list[Message]) -> list[Message]:
        unseen = {message.id: message for message in messages if message.id not in self._seen}
        self._seen.update(dict.fromkeys(unseen))
        while len(self._seen) > REMEMBERED_IDS:
            self._seen.popitem(last=False)
        return list(unseen.values())

    def obstacle(self) -> str | None:
        if self._failing:
            return f"pubsub://{self._path} to answer"
        if wall_clock() < self._leased_until:
            return "any messages that the outage left leased to come again"
        return "enough messages to tell their fields" if self._sample else None

    def watermark(self) -> int:
        return self._estimator.watermark

    def close(self) -> None:
        self._closed.set()
        self._wanted.release()
        self._puller.join(LEAST_WAIT / 1000)  # unless it is in a long pull, it settles its last reply now
        self._subscription.close()
