"""The sliding-window summary for use without Beam."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from rollsieve.answer import Answer
from rollsieve.charges import charged, checked_cost, group_code
from rollsieve.encoding.codes import pack_id
from rollsieve.encoding.columns import Batch, Column
from rollsieve.excluded import Excluded
from rollsieve.objectives.base import Objective, ObjectiveLike
from rollsieve.objectives.containers import as_array, as_values
from rollsieve.objectives.formats import each
from rollsieve.objectives.reach import required_id
from rollsieve.screening import clashes, odd_dimensions
from rollsieve.settings import Settings, Tuning
from rollsieve.sketch import Sketch, stored_settings
from rollsieve.summaries import SummaryMaker
from rollsieve.summary import Summary
from rollsieve.times import EARLIEST, LATEST, UNTIMED, format_millis, to_millis
from rollsieve.windows import Window


class SlidingSummary:
    """Keeps the k items that best represent a sliding window, without keeping the window and without Beam.

    Every summary is worth at least (1/3 - epsilon) of the best k items of its window, and says in `upper_bound` what
    those could be worth at most. The algorithms are those of Epasto, Lattanzi, Vassilvitskii and Zadimoghaddam,
    "Submodular Optimization over Sliding Windows" (WWW 2017). `Reach`, `Exemplars` and `FrequentTokens` are estimated
    on a sample instead. If that is too small for a summary, a `RuntimeWarning` says so, once.

    The summaries do not depend on how the stream is cut into calls. Only on a sample of events can the counts of
    repeated items do so, within the sampling error.

    Args:
        objective: What makes a summary good: `Reach()`, `Exemplars()`, `Coverage()` or another `Objective`, or a
            function of a list of items.
        k: The most items in a summary, up to 10,000.
        window: A `TimeWindow`, a `CountWindow` or a `GrowingWindow`.
        epsilon: The slack in the guarantee, 0.1 by default. A smaller one costs time and memory.
        algorithm: "smooth", the default, is the smooth histogram. "bidirectional" guarantees (1/2 - epsilon) and holds
            more items. The baselines are "greedy", which keeps the whole window, and "random".
        refine: Whether to improve each answer by greedy and swaps over the items held. It is on by default, and False
            gives the paper's own answer.
        subwindow: How many events, or how long a time, "bidirectional" buffers. It is an eighth of the window by
            default. A longer one costs memory and saves time.
        steady: Keep the last summary's items while they are in the window, unless replacing them gains more than this
            share, such as 0.02.
        budget: The most that a summary's items may cost together. It needs `costs` in `extend`. Costs are added as
            doubles, so 0.1 and 0.2 do not fit a budget of 0.3. Whole numbers are exact.
        per_group: The most items of one group in a summary. It needs `groups` in `extend`.
        one_per_id: Whether to allow no id twice in a summary, whatever the content. This, `budget` and `per_group`
            lower the proved ratio: see `docs/constraints.md`.
        given: Up to 10,000 items that the reader has already. Values and gains count only what is new beside them. They
            take no place, cost nothing and never expire. They have no ids, so under an objective that rewards a second
            copy, such as `LogDet` or `Score`, an event that equals one keeps that reward. Every set that an algorithm
            tries starts from them, so hundreds make `LogDet` slow. The events that are nearest to one are in no
            `stands_for`. Under `Reach` they are users who count as reached.
        themes: Whether to give each pick a `theme`, which stays while the picks stand for the same thing, and returns
            when that thing does. It needs `Reach`, `Exemplars` or `FrequentTokens`.
        rising: A span such as "3m", or a number of events for a count window. Each summary then lists what is far more
            frequent in that last span than in the rest of the window. It needs one of those three too: see
            `docs/trends.md`.

    >>> from rollsieve import CountWindow, Coverage
    >>> sketch = SlidingSummary(Coverage(), k=2, window=CountWindow(4, slide=2))
    >>> summaries = sketch.extend([["a"], ["a", "b", "c"], ["b"], ["d", "e"], ["c"], ["f"]])
    >>> [(s.window_start, s.window_end, s.value, [item.id for item in s.items]) for s in summaries]
    [(0, 2, 3.0, [1]), (0, 4, 5.0, [1, 3]), (2, 6, 3.0, [3, 5])]
    """

    def __init__(self, objective: ObjectiveLike, k: int, window: Window, **tuning: Unpack[Tuning]) -> None:
        self._adopt(Sketch(Settings.of(objective, k, window, **tuning)))

    def _adopt(self, sketch: Sketch) -> None:
        self._sketch = sketch
        self._lock = threading.Lock()  # the compiled loops run without the GIL
        self._broken = self._has_warned = False

    def extend(
        self,
        items: Any,
        times: Iterable[Any] | None = None,
        ids: Iterable[int | str] | None = None,
        *,
        costs: Iterable[float] | None = None,
        groups: Iterable[int | str] | None = None,
        only_last: bool = False,
    ) -> list[Summary]:
        """Adds the items, and returns the summaries of the windows that they closed.

        Batches are much faster than single items, and sparse matrices and arrays are faster than lists. An item, or a
        field of one, may be a list, a tuple, a NumPy or Arrow array, or a series. Many items can also be given at once:

        - A column of pandas, polars or Arrow, in any layout, gives an item for each value.
        - Under `Coverage`, a matrix or table that is sparse, boolean, or of only 0 and 1 gives each row's set columns.
          A table's tokens are its column names. Any other matrix of integers gives rows of tokens.
        - A table of numbers gives vectors. Weights find its columns by name if they have names, and else by position.
        - For `WeightedSum` or an objective of your own, a table gives a dict for each row.

        If an objective of your own raises half way through a call, the sketch must be restored with `from_bytes`.

        Args:
            items: What the objective reads, such as users, lists of tokens or vectors.
            times: Datetimes (UTC unless they have a zone), ISO 8601 texts, or seconds since 1970. A time window needs
                them, in order.
            ids: Strings or integers. By default an item's id is its position in the stream, from 0. `Reach` needs them.
            costs: Finite numbers from 0. An item that costs more than the budget counts as an event, and is never
                picked.
            groups: Strings or integers. They are known by 64-bit codes, as tokens are, and 1 differs from "1".
            only_last: Return only the last of the summaries. With a short slide, making them is most of the work.
                Unless `steady`, `themes` or "bidirectional" needs the others, they are not made, so the bound may be
                looser.

        Raises:
            ValueError, TypeError: An item, time, id, cost or group is unusable. The error names its place, and the call
                changes nothing.
        """
        self._sketch.settings.check_charges("costs", costs is not None, "groups", groups is not None)
        self._sketch.settings.check_ids("ids", ids is not None)
        item_format, pools_users = self._sketch.settings.item_format, self._sketch.settings.pools_users
        count, parts = item_format.pack_in_parts(items)
        millis = np.full(count, UNTIMED) if times is None else _millis(times)
        packed_ids = None if ids is None else each(required_id if pools_users else pack_id, as_values(ids), "ids")
        checked_costs = None if costs is None else each(checked_cost, as_values(costs), "costs")
        codes = None if groups is None else each(group_code, as_values(groups), "groups")
        for name, given in (("times", millis), ("ids", packed_ids), ("costs", checked_costs), ("groups", codes)):
            if given is not None and len(given) != count:
                raise ValueError(f"there are {count} items but {len(given)} {name}")
        if count == 0:
            return []
        with self._lock:
            if self._sketch.settings.timed:
                self._check_order(millis)
            if item_format.uniform or item_format.fallible:
                parts = list(parts)
                self._screen(parts[0][0])
            with self._intact():
                batches = _batches(parts, millis, packed_ids, checked_costs, codes)
                skips = only_last and self._sketch.settings.algorithm != "bidirectional"
                answers = [answer for batch in batches for answer in self._sketch.feed(batch, skips)]
                if only_last and answers:
                    answers = [answers[-1]._replace(before=answers[0].before)]
        return self._summaries(answers)

    def exclude(self, ids: Iterable[int | str]) -> None:
        """Replaces the ids that may not be shown. From the next summary on they are in no pick and no rise.

        Others take their places, and they can return. Their events still count, and stay in the state. The list itself
        is not in `to_bytes`, so give it again after `from_bytes`. See `docs/guarantees.md` for what stays proved.

        Args:
            ids: Up to 100,000 strings or integers. A number and its digits are one id here.
        """
        excluded = Excluded.of(ids)
        with self._lock:
            self._sketch.exclude(excluded)

    def advance(self, time: Any) -> list[Summary]:
        """Returns the summaries of the time windows that have ended, for when no item comes to close them.

        Args:
            time: How far event time has come, in any form that `extend` takes.
        """
        millis = to_millis(time)
        with self._lock, self._intact():
            answers = list(self._sketch.advance(millis))
        return self._summaries(answers)

    def finish(self) -> list[Summary]:
        """Returns the summaries that are due at the end of the stream.

        For a time window: each window that still holds an event, then an empty one. For a count window: the next
        window cut short at the last event, unless a summary already ends there.
        """
        with self._lock, self._intact():
            answers = list(self._sketch.finish())
        return self._summaries(answers)

    def current(self) -> Summary | None:
        """The summary so far: the next window, cut short after the last item. It changes no later summary.

        It is None before the first item, and while a time window is empty.
        """
        with self._lock, self._intact():
            if self._sketch.next_end is None:
                return None
            settings, stored = self._sketch.settings, self._sketch.to_bytes(with_settings=False)
        twin = Sketch.from_bytes(stored, settings)
        twin.exclude(self._sketch.excluded)
        return self._summaries([twin.so_far()], salt=b"so far")[0]

    def _so_far(self) -> Summary:
        with self._lock, self._intact():
            answer = self._sketch.so_far()
        return self._summaries([answer])[0]

    def _summaries(self, answers: list[Answer], salt: bytes = b"") -> list[Summary]:
        settings = self._sketch.settings
        doubts = (answer.doubt for answer in answers if answer.doubt)
        if settings.sampling and not self._has_warned and (doubt := next(doubts, None)):
            self._has_warned = True
            warnings.warn(settings.warning(doubt), RuntimeWarning, stacklevel=3)
        return list(map(SummaryMaker(settings, salt=salt).summary, answers))

    @property
    def objective(self) -> Objective:
        """The objective. A function comes back wrapped in an `Objective`."""
        return self._sketch.settings.objective

    @property
    def k(self) -> int:
        """The most items in a summary."""
        return self._sketch.settings.k

    @property
    def window(self) -> Window:
        """The window that is summarized."""
        return self._sketch.settings.window

    @property
    def settings(self) -> dict[str, Any]:
        """All arguments by name, so that `SlidingSummary(**settings)` makes an empty twin."""
        return self._sketch.settings.arguments()

    def __repr__(self) -> str:
        defaults = Settings.of(self.objective, self.k, self.window).arguments()
        changed = (f", {name}={value!r:.60}" for name, value in self.settings.items() if value != defaults[name])
        return f"SlidingSummary({self.objective!r}, k={self.k}, window={self.window!r}{''.join(changed)})"

    @property
    def items_held(self) -> int:
        """How many distinct items are in memory."""
        with self._lock:
            return self._sketch.selector.items_held()

    def to_bytes(self) -> bytes:
        """The whole state, in a versioned format that later releases will read."""
        with self._lock, self._intact():
            return self._sketch.to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes, objective: ObjectiveLike | None = None) -> "SlidingSummary":
        """Carries on from stored state.

        Args:
            data: What `to_bytes` returned, in this release or an earlier one.
            objective: Needed only for an objective of your own, which is not in the bytes.

        Raises:
            StateError: The bytes are damaged, come from a newer release, or were made with another objective.
        """
        data = bytes(memoryview(data))
        restored = cls.__new__(cls)
        restored._adopt(Sketch.from_bytes(data, stored_settings(data, objective)))
        return restored

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_bytes, (self.to_bytes(), self._sketch.settings.objective), self._sketch.excluded or None

    def __setstate__(self, excluded: Excluded) -> None:
        self._sketch.exclude(excluded)

    @contextmanager
    def _intact(self) -> Iterator[None]:
        if self._broken:
            raise RuntimeError("an earlier call failed half way; restore this summary with from_bytes, or start anew")
        self._broken = True
        yield
        self._broken = False

    def _check_order(self, millis: NDArray[np.int64]) -> None:
        if millis[0] == UNTIMED:
            raise ValueError("a time window needs the items' times: pass times=")
        before = np.concatenate([[self._sketch.clock], millis[:-1]])
        if (early := np.flatnonzero(millis < before)).size:
            time, reached = (format_millis(int(column[early[0]])) for column in (millis, before))
            raise ValueError(
                f"times[{early[0]}]: {time} is before {reached}, which the stream has reached. "
                "Sort the items by time, or let RollingSummary do it."
            )

    def _screen(self, features: Column) -> None:
        """Vectors and a user's items are packed in one part."""
        item_format, sketch = self._sketch.settings.item_format, self._sketch
        errors = clashes(features, sketch) if item_format.fallible else {}
        if item_format.uniform and not (item_format.dimensions(features) == sketch.dimensions).all():
            errors |= odd_dimensions(features, sketch, trust_first=True)
        if errors:
            raise ValueError(f"items[{min(errors)}]: {errors[min(errors)]}") from errors[min(errors)]


def _batches(
    parts: Iterable[tuple[Column, Column]],
    millis: NDArray[np.int64],
    ids: list[bytes] | None,
    costs: list[float] | None,
    groups: list[int] | None,
) -> Iterator[Batch]:
    start = 0
    for features, data in parts:
        stop = start + len(features)
        packed_ids = Column.empty(len(features)) if ids is None else Column.of(ids[start:stop])
        charges = charged(data, costs and costs[start:stop], groups and groups[start:stop])
        yield Batch(millis[start:stop].tobytes(), packed_ids, features, charges)
        start = stop


def _millis(times: Iterable[Any]) -> NDArray[np.int64]:
    if hasattr(times, "__array__") and (array := as_array(times)).ndim == 1 and array.dtype.kind in "Miuf":
        if array.dtype.kind == "M":
            millis = array.astype("datetime64[ms]").astype(np.int64)
        else:
            seconds = array.astype(np.float64)
            with np.errstate(all="ignore"):
                millis = np.where(seconds % 1 == 0, seconds * 1000, np.round(seconds * 1e6) // 1000)
        if ((millis >= EARLIEST) & (millis < LATEST)).all():
            return millis.astype(np.int64)
    return np.array(each(to_millis, as_values(times), "times"), np.int64)
