"""Offsets kept in consumer groups: for lag monitors, and as the bookmark of a job whose runner keeps no state."""

import base64
import contextlib
import json
import logging
import zlib
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rollsieve.encoding import plain
from rollsieve.times import UNTIMED
from rollsieve.transforms.kafka.client import TIMEOUT_SECONDS, KafkaTopic, library
from rollsieve.transforms.kafka.fetcher import Survey
from rollsieve.transforms.kafka.position import Position
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.messages import BrokerError
from rollsieve.transforms.live.polling import Horizon
from rollsieve.transforms.live.watermark import FUTURE, LOOKBACK, MOST_DISORDER, Times

# A broker takes 4 kB beside an offset.
MOST_GAPS, MOST_EARLY, LONGEST_SCHEMA = 15, 8, 2000
PUBLISHING = 60_000  # milliseconds that one window's summaries are taken to need, where a bookmark does not tell
_LOGGER = logging.getLogger(__name__)


class Group:
    """Commits without joining and without waiting. A refusal is logged once, and stops nothing."""

    def __init__(self, topic: KafkaTopic, name: str) -> None:
        self._topic, self._name, self._warned = topic, name, False
        self._consumer = topic.consumer({"group.id": name, "on_commit": self._committed})

    def commit(self, offsets: Mapping[int, int], notes: Mapping[int, str] | None = None) -> None:
        self._consumer.poll(0)
        place, name = library().TopicPartition, self._topic.name
        if places := [place(name, number, offset, (notes or {}).get(number, "")) for number, offset in offsets.items()]:
            try:
                self._consumer.commit(offsets=places)
            except library().KafkaException as error:
                self._committed(error.args[0], ())

    def _committed(self, error: Any, places: Sequence[Any]) -> None:
        errors = [each for each in (error, *(place.error for place in places)) if each is not None]
        if errors and not self._warned:
            self._warned = True
            _LOGGER.warning("offsets cannot be committed to %s: %s", self._name, self._topic.explain(errors[0]))

    def committed(self) -> list[Any]:
        partitions = self._topic.partitions(self._consumer)
        places = [library().TopicPartition(self._topic.name, number) for number in partitions]
        return [place for place in self._consumer.committed(places, 3 * TIMEOUT_SECONDS) if place.offset >= 0]

    def close(self) -> None:
        self._consumer.close()


class BookmarkPlace(NamedTuple):
    """Where a job keeps its bookmark.

    Attributes:
        options: Stands for the options that bear on the schema. One that was inferred under others is not used.
        found: The bookmark to carry on from.
    """

    group: str
    options: str = ""
    found: "Bookmark | None" = None


class EarlySpan(NamedTuple):
    """The offsets `[first, end)`, among which are *early* events: those that were read well before their own times.

    To reread all from the first of them on would be simpler, but one wild date would hold the bookmark for ever.
    """

    partition: int
    first: int
    end: int
    latest: int


@dataclass(frozen=True)
class Bookmark:
    """How far a job with time windows had got.

    Attributes:
        closed: All windows that end by then were published.
        written: When that was so, by the wall clock.
        since: By that clock too, a moment before the last summary of each key that has not gone silent.
        reread: Each partition's first offset that the window which ends at `closed` may need. That one is worked out
            again, since only it shows which keys are owed an empty window next.
        read: And the first that had not been read.
        ahead: The end of the last window that was published of any key, for whoever has looked that up.
        early: What that window or a later one may need from before `reread`.
    """

    closed: int
    written: int
    since: int
    reread: dict[int, int]
    read: dict[int, int]
    gaps: list[Gap]
    schema: Any = None
    ahead: int = UNTIMED
    early: Sequence[EarlySpan] = ()

    @classmethod
    def find(cls, topic: KafkaTopic, place: BookmarkPlace, horizon: Horizon) -> "Bookmark | None":
        try:
            with contextlib.closing(Group(topic, place.group)) as group:
                committed = group.committed()
            try:
                notes = {each.partition: json.loads(each.metadata) for each in committed}
                closed, written = (min(note[name] for note in notes.values()) for name in ("closed", "written"))
                read = {number: note["read"] for number, note in notes.items()}
                gaps = [Gap(*gap) for note in notes.values() for gap in note["gaps"]]
                early = [EarlySpan(*span) for note in notes.values() for span in note.get("early", ())]
            except (ValueError, TypeError, KeyError):  # there is none, or someone has reset the group's offsets
                return None
            reread = {each.partition: each.offset for each in committed}
            if not all("since" in note for note in notes.values()):
                reread = _a_slide_earlier(topic, reread, horizon.grid.slide)
        except library().KafkaException as error:
            raise BrokerError(f"the group {place.group} cannot be read: {topic.explain(error.args[0])}") from None
        since = min(note.get("since", written - PUBLISHING) for note in notes.values())
        schemas = [note["schema"] for note in notes.values() if note.get("options") == place.options]
        return cls(closed, written, since, reread, read, gaps, _unpacked(schemas[0]) if schemas else None, early=early)


def _a_slide_earlier(topic: KafkaTopic, offsets: Mapping[int, int], slide: int) -> dict[int, int]:
    """An earlier release bookmarked only what the next window needs. This goes back by the times of publication."""
    earlier = dict(offsets)
    with contextlib.closing(Survey(topic)) as survey:
        ends = survey.ends()
        passed = survey.peek({number: (at - LOOKBACK, min(at, ends[number])) for number, at in offsets.items()})
        for number, rows in passed.by_partition():
            first = survey.first_after(number, int(passed.published()[rows[-1]]) - slide - MOST_DISORDER)
            earlier[number] = offsets[number] if first is None else min(first, offsets[number])
    return earlier


def _few(spans: list[EarlySpan]) -> list[EarlySpan]:
    """One partition's, in order. If there is one too many, the two that lie nearest become one."""
    if len(spans) > MOST_EARLY:
        at = min(range(1, len(spans)), key=lambda at: spans[at].first - spans[at - 1].end)
        before, after = spans[at - 1 : at + 1]
        spans[at - 1 : at + 1] = [before._replace(end=after.end, latest=max(before.latest, after.latest))]
    return spans


def _packed(schema: Any) -> str:
    return base64.b64encode(zlib.compress(plain.pack(schema))).decode()


def _unpacked(text: str) -> Any:
    return plain.unpack(zlib.decompress(base64.b64decode(text)))


class Bookmarker:
    """Keeps a `Bookmark` up to date."""

    def __init__(self, group: Group, horizon: Horizon, place: BookmarkPlace, now: int) -> None:
        found = place.found or Bookmark(UNTIMED, now, now, {}, {}, [])
        self._group, self._horizon, self._options = group, horizon, place.options
        self._closed, self._ahead, self._read = found.closed, found.ahead, dict(found.read)
        # Window ends, each with a moment before its summaries. The first is at or before the slowest view's last end.
        self._sinces = deque([(found.closed, found.since)])
        self._last_call = now
        # Of each partition, as (offset, slide): no event from that offset to the next entry's is of a later slide.
        self._stretches: defaultdict[int, deque[tuple[int, int]]] = defaultdict(deque)
        self._early = list(found.early)

    def note(self, partition: int, offsets: Times, times: Times, now: int) -> None:
        """Of some messages just read."""
        stretches, is_early = self._stretches[partition], times > now + FUTURE
        if len(early := offsets[is_early].tolist()):
            span = EarlySpan(partition, early[0], early[-1] + 1, int(times.max()))
            own = [each for each in self._early if each.partition == partition]
            self._early = [each for each in self._early if each.partition != partition] + _few([*own, span])
        slides = self._horizon.grid.slide_start(np.maximum.accumulate(np.where(is_early, UNTIMED, times)))
        for row in [0, *(np.flatnonzero(np.diff(slides)) + 1).tolist()]:
            if not stretches or slides[row] > stretches[-1][1]:
                stretches.append((int(offsets[row]), int(slides[row])))

    def forget(self, partition: int) -> None:
        """Its offsets have come to mean other messages."""
        self._stretches.pop(partition, None)
        self._read.pop(partition, None)
        self._early = [span for span in self._early if span.partition != partition]

    def write(self, at: Position, now: int) -> None:
        """Call it before each poll, when all that the watermark has closed is published."""
        last_call, self._last_call = self._last_call, now
        if (closed := self._horizon.closed(at.estimator.watermark)) <= self._closed:
            return
        self._closed, needed, reread, notes = closed, closed - self._horizon.grid.size, {}, {}
        # That window's summaries have gone out since the last call, unless they are an earlier run's, or withheld.
        if closed > self._ahead and not any(gap.touches(needed, closed) for gap in at.gaps):
            self._sinces.append((closed, last_call))
        while len(self._sinces) > 1 and self._sinces[1][0] <= closed - self._horizon.slowest:
            self._sinces.popleft()
        self._early = [span for span in self._early if span.latest >= needed]
        for number, offset in at.offsets.items():
            stretches = self._stretches[number]
            while stretches and stretches[0][1] < needed:
                stretches.popleft()
            reread[number] = stretches[0][0] if stretches else offset
            live = [gap for gap in at.gaps if gap.partition == number and gap.until > needed][-MOST_GAPS:]
            read = max(offset, self._read.get(number, 0))
            notes[number] = {"closed": closed, "written": now, "since": self._sinces[0][1], "read": read, "gaps": live}
            passed = (span for span in self._early if span.partition == number and span.first < reread[number])
            notes[number]["early"] = [span._replace(end=min(span.end, reread[number])) for span in passed]
        if notes and at.schema is not None and len(schema := _packed(at.schema)) <= LONGEST_SCHEMA:
            notes[min(notes)] |= {"options": self._options, "schema": schema}
        self._group.commit(reread, {number: json.dumps(note) for number, note in notes.items()})
