"""Keeps a window that lacks messages from passing for a whole one, and an id from being used twice."""

import dataclasses
import hashlib
import uuid
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import apache_beam as beam

from rollsieve.answer import Id
from rollsieve.pipelines.job.outputs import examine
from rollsieve.runners.collector import tune_worker
from rollsieve.summary import Summary
from rollsieve.times import UNTIMED, from_datetime
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.status import BOARD


class Published(NamedTuple):
    """A summary that went out: its window's end, and the theme, if any, of each of its items."""

    end: int
    items: Mapping[Id, int | None]


_NOTHING = Published(UNTIMED, {})
_LEDGERS: dict[str, "Ledger"] = {}


class Ledger:
    """What consumers were last told of each key, where the key's sketch would have it otherwise.

    A sketch takes `entered` and `left` from its own last answer. Consumers never saw that answer if it was withheld, or
    if an earlier run published that window from a sketch of its own. This is for DirectRunner, whose one thread shows
    it each key's summaries in order.

    Args:
        closed: An earlier run has published all windows that end by then.
        last: That run's last summary of each key. If there is none at all, its output could not be read back, and a
            sketch's own answer for that window is the best guess.
    """

    def __init__(self, closed: int = UNTIMED, last: Mapping[Any, Published] | None = None) -> None:
        self._closed, self._knows_output = closed, bool(last)
        self._last = {key: each for key, each in (last or {}).items() if each.items or each.end > closed}
        self._themes: dict[Any, dict[int, int]] = {}  # of each key, from its sketch's ids to the earlier run's
        self._name = uuid.uuid4().hex
        _LEDGERS[self._name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        """DirectRunner copies a DoFn for each bundle, and the copies must share this."""
        return _named, (self._name,)

    def is_repeat(self, summary: Summary, end: int) -> bool:
        """Whether an earlier run has dealt with its window."""
        last = self._last.get(summary.key, _NOTHING)
        if end > max(self._closed, last.end):
            return False
        if self._knows_output:
            self._last[summary.key] = last
        if end == last.end and summary.themes:
            self._themes[summary.key] = _renumbering(summary, last)
        return True

    def withhold(self, summary: Summary) -> None:
        kept = [item.id for item in summary.items if item.id not in summary.entered]
        self._last.setdefault(summary.key, Published(UNTIMED, dict.fromkeys([*kept, *summary.left])))
        self._forget_if_silent(summary)

    def publish(self, summary: Summary) -> Summary:
        """As it follows from what consumers have seen."""
        if (last := self._last.pop(summary.key, None)) is not None:
            summary = following(summary, last.items)
        if themes := self._themes.get(summary.key):
            summary = _with_themes(summary, themes)
            self._forget_if_silent(summary)
        return summary

    def _forget_if_silent(self, summary: Summary) -> None:
        if not summary.events:
            self._themes.pop(summary.key, None)
            if not self._last.get(summary.key, _NOTHING).items:
                self._last.pop(summary.key, None)


def _named(name: str) -> Ledger:
    return _LEDGERS[name]


def following(summary: Summary, before: Collection[Id]) -> Summary:
    """With `entered` and `left` taken from a summary that had those items."""
    now = dict.fromkeys(item.id for item in summary.items)
    entered, left = (tuple(id for id in ids if id not in others) for ids, others in ((now, before), (before, now)))
    return dataclasses.replace(summary, entered=entered, left=left)


def _renumbering(summary: Summary, last: Published) -> dict[int, int]:
    """Gives an item's theme the id that it was published under. It is a permutation, so no two themes become one."""
    ids: dict[int, int] = {}
    for item in summary.items:
        old = last.items.get(item.id)
        if item.theme is not None and old is not None and item.theme not in ids and old not in ids.values():
            ids[item.theme] = old
    taken, freed = [old for old in ids.values() if old not in ids], [new for new in ids if new not in ids.values()]
    return ids | dict(zip(taken, freed, strict=True))


def _with_themes(summary: Summary, ids: Mapping[Any, int]) -> Summary:
    return dataclasses.replace(
        summary,
        items=tuple(dataclasses.replace(item, theme=ids.get(item.theme, item.theme)) for item in summary.items),
        themes=tuple(dataclasses.replace(theme, id=ids.get(theme.id, theme.id)) for theme in summary.themes or ()),
    )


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
        examine(summary, signs := Counter[str]())
        BOARD.count(**signs)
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
