"""Everything that decides what a sketch does, checked once."""

import hashlib
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypedDict

from rollsieve.algorithms.limits import Limits
from rollsieve.algorithms.selector import AlgorithmSelector
from rollsieve.encoding import plain
from rollsieve.encoding.columns import Batch, Column
from rollsieve.encoding.envelope import StateError
from rollsieve.objectives.base import Objective, ObjectiveLike, as_objective, describe, rebuild
from rollsieve.objectives.formats import ItemFormat
from rollsieve.objectives.oracle import Oracle
from rollsieve.objectives.reach import PooledUsers, Users, UserSampling
from rollsieve.objectives.vectors import positive
from rollsieve.objectives.window_defined import SAMPLED_NAMES, Sampled, Sampling, WindowDefined
from rollsieve.reach.sample import thinned_slice
from rollsieve.reach.selector import ReachSelector
from rollsieve.sampling.rows import thinned_slide
from rollsieve.sampling.selector import SampleSelector
from rollsieve.selector import Doubt, Selector
from rollsieve.times import Duration, parse_duration
from rollsieve.windows import MOST_EVENTS, CountWindow, Grid, TimeWindow, Window, grid_of, whole_number

# With the share of the optimum that each proves, leaving epsilon aside.
ALGORITHMS = {"smooth": 1 / 3, "bidirectional": 1 / 2, "greedy": 0.6322, "random": 0.0}
MOST_K = 10_000
MOST_GIVEN = 10_000
SUBWINDOWS = 8  # per window, by default


class Tuning(TypedDict, total=False):
    """The optional settings, which every entry point hands on by name. `SlidingSummary` describes them."""

    epsilon: float
    algorithm: str
    refine: bool
    subwindow: int | Duration | None
    steady: float | None
    budget: float | None
    per_group: int | None
    one_per_id: bool
    given: Any
    themes: bool
    rising: int | Duration | None


class Given(tuple[bytes, ...]):
    """The features of the given items, which are checked already."""


@dataclass(frozen=True)
class Settings:
    """A sketch's checked arguments. `subwindow` is in slides, and `rising` in events or milliseconds."""

    objective: Objective
    k: int
    window: Window
    epsilon: float = 0.1
    algorithm: str = "smooth"
    refine: bool = True
    subwindow: int | None = None
    steady: float | None = None
    budget: float | None = None
    per_group: int | None = None
    one_per_id: bool = False
    given: Given = field(default_factory=Given)
    themes: bool = False
    rising: int | None = None

    @classmethod
    def of(cls, objective: ObjectiveLike, k: int, window: Window, **tuning: Any) -> "Settings":
        """From what a user has given, which are the keys of `Tuning`."""
        raw = cls(as_objective(objective), whole_number(k, "k", MOST_K), window, **tuning)
        raw._refuse_what_cannot_work()
        return replace(
            raw,
            epsilon=_share(raw.epsilon, "epsilon", 0.001),
            subwindow=_subwindow_slides(raw.subwindow, window) if raw.algorithm == "bidirectional" else None,
            steady=None if raw.steady is None else _share(raw.steady, "steady", 0),
            budget=None if raw.budget is None else positive(raw.budget, "budget"),
            per_group=None if raw.per_group is None else whole_number(raw.per_group, "per_group", MOST_K),
            given=_given_features(raw.given, raw.objective),
            rising=None if raw.rising is None else _rising_span(raw.rising, window, raw.objective),
            **{name: _switch(getattr(raw, name), name) for name in ("refine", "one_per_id", "themes")},
        )

    def _refuse_what_cannot_work(self) -> None:
        if not isinstance(self.window, CountWindow | TimeWindow):
            raise TypeError(f"window must be a CountWindow, a TimeWindow or a GrowingWindow, not {self.window!r}")
        if not isinstance(self.algorithm, str) or self.algorithm not in ALGORITHMS:
            raise ValueError(f"algorithm must be one of {', '.join(ALGORITHMS)}, not {self.algorithm!r}")
        if isinstance(self.budget, bool):
            raise ValueError(f"budget must be a positive number, not {self.budget!r}")
        if self.algorithm != "bidirectional" and self.subwindow is not None:
            raise ValueError("subwindow is for the bidirectional algorithm")
        if self.algorithm == "bidirectional" and isinstance(self.objective, Sampled):
            raise ValueError(f"{SAMPLED_NAMES} choose from a sample, not by the bidirectional algorithm")
        if (_switch(self.themes, "themes") or self.rising is not None) and not isinstance(self.objective, Sampled):
            raise ValueError(
                f"{'themes' if self.themes else 'rising'} is for {SAMPLED_NAMES}, which keep a sample of the window. "
                "Choose one of them, or leave it out."
            )

    def check_charges(self, cost_argument: str, has_costs: bool, group_argument: str, has_groups: bool) -> None:
        """Costs go with a budget, and groups with a quota. Either alone would be ignored without a word."""
        for setting, is_set, argument, is_passed in (
            ("budget", self.budget is not None, cost_argument, has_costs),
            ("per_group", self.per_group is not None, group_argument, has_groups),
        ):
            if is_set != is_passed:
                present, missing = (setting, argument) if is_set else (argument, setting)
                raise ValueError(f"{present}= needs {missing}= as well; pass both or neither")

    def check_ids(self, argument: str, is_passed: bool) -> None:
        if self.pools_users and not is_passed:
            raise ValueError(f"Reach picks ids, such as pages or places, so every event needs one: pass {argument}=")

    @cached_property
    def limits(self) -> Limits:
        budget = self.budget or math.inf
        return Limits(k=self.k, budget=budget, per_group=self.per_group or 0, one_per_id=self.one_per_id)

    @cached_property
    def given_dimensions(self) -> int | None:
        """The dimensions that the given items set for all events, if the objective needs them equal."""
        if not (self.given and self.item_format.uniform):
            return None
        return self.item_format.dimensions_of(self.given[0])

    @cached_property
    def pools_users(self) -> bool:
        """Whether an item is an id with the users of all its events, as under `Reach`, and not one event."""
        return isinstance(self.objective, PooledUsers)

    @cached_property
    def timed(self) -> bool:
        return isinstance(self.window, TimeWindow)

    @cached_property
    def growing(self) -> bool:
        return self.grid.size == MOST_EVENTS

    @cached_property
    def repeats_answers(self) -> bool:
        """Whether a window with the events of the one before is sure to get the same answer, and to change no state."""
        return self.timed and self.steady is None and not (self.themes or self.rising or self.item_format.fallible)

    @cached_property
    def grid(self) -> Grid:
        return grid_of(self.window)

    @property
    def subwindow_length(self) -> int | str | None:
        """As a user would give it."""
        length = self.subwindow and self.subwindow * self.grid.slide
        return f"{length}ms" if length and self.timed else length

    @property
    def rising_length(self) -> int | str | None:
        """As a user would give it."""
        return f"{self.rising}ms" if self.rising and self.timed else self.rising

    def arguments(self) -> dict[str, Any]:
        """The inverse of `of`."""
        lengths = {"subwindow": self.subwindow_length, "rising": self.rising_length}
        return {each.name: getattr(self, each.name) for each in fields(self)} | lengths

    @cached_property
    def item_format(self) -> ItemFormat:
        return self.objective._format()

    @cached_property
    def sampling(self) -> Sampling | UserSampling | None:
        """None unless the objective is estimated on a sample."""
        if isinstance(self.objective, PooledUsers):
            return self.objective.sampling(whole_window=self.algorithm == "greedy")
        if not isinstance(self.objective, WindowDefined):
            return None
        slides = 1 if self.growing else -(-self.grid.size // self.grid.slide)
        most_events = math.inf if self.timed else self.grid.size
        return self.objective.sampling(slides, most_events, whole_window=self.algorithm == "greedy")

    def thinned(self, events: Batch) -> Batch:
        """Sorted events between which no window starts or ends, with tallies in place of those that no sample needs."""
        if isinstance(self.sampling, UserSampling):
            return thinned_slice(events, self.sampling)
        return thinned_slide(events, self.sampling) if self.sampling else events

    def warning(self, doubt: Doubt) -> str:
        assert self.sampling is not None
        return doubt.warning(self.k, self.sampling.size, self.sampling.objective.units)

    def new_oracle(self) -> Oracle:
        return self.objective._oracle()

    @property
    def refines(self) -> bool:
        """The baselines stay as they are."""
        return self.refine and self.algorithm in ("smooth", "bidirectional")

    def new_selector(self) -> Selector:
        if isinstance(self.sampling, UserSampling):
            return ReachSelector(self, self.sampling)
        if self.sampling:
            return SampleSelector(self, self.sampling)
        return AlgorithmSelector(self)

    @property
    def ratio(self) -> float:
        return ALGORITHMS["bidirectional" if self.growing and self.algorithm == "smooth" else self.algorithm]

    @cached_property
    def packed(self) -> bytes:
        """Equal for equal settings, in every process and every release. So a new setting must be absent by default."""
        optional = {
            "subwindow": self.subwindow_length,
            "steady": self.steady,
            "budget": self.budget,
            "per_group": self.per_group,
            "one_per_id": self.one_per_id or None,
            "given": list(self.given) or None,
            "themes": self.themes or None,
            "rising": self.rising_length,
        }
        offset = [self.grid.phase] if self.timed and self.grid.phase else []
        required = {
            "objective": describe(self.objective),
            "k": self.k,
            "window": ["time" if self.timed else "count", self.grid.size, self.grid.slide, *offset],
            "epsilon": self.epsilon,
            "algorithm": self.algorithm,
            "refine": self.refine,
        }
        return plain.pack(required | {name: value for name, value in optional.items() if value is not None})

    @cached_property
    def fingerprint(self) -> bytes:
        return hashlib.blake2b(self.packed, digest_size=8).digest()

    @classmethod
    def unpack(cls, packed: bytes, objective: ObjectiveLike | None) -> "Settings":
        """The inverse of `packed`. A user-written objective must be given again."""
        stored = plain.unpack(packed)
        described, (kind, size, slide, *offset) = stored.pop("objective"), stored.pop("window")
        timed = kind == "time"
        window = TimeWindow(f"{size}ms", f"{slide}ms", offset=f"{sum(offset)}ms") if timed else CountWindow(size, slide)
        stored["given"] = Given(stored.get("given", ()))
        settings = cls.of(rebuild(described) if objective is None else objective, window=window, **stored)
        if settings.packed != packed:
            saved = f"{described[0]} {described[1]!s:.200}"
            raise StateError(f"the state was made with the objective {saved}, not this one")
        return settings


def _switch(value: object, name: str) -> Any:
    if value not in (True, False):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _share(value: object, name: str, least: float) -> float:
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and least <= float(value) < 1):
        raise ValueError(f"{name} must be a number of at least {least} and below 1, not {value!r}")
    return float(value)


def _given_features(given: Any, objective: Objective) -> Given:
    if given is None or isinstance(given, Given):
        return given or Given()
    item_format = Users() if isinstance(objective, PooledUsers) else objective._format()
    if isinstance(given, str | bytes | Mapping) or not (isinstance(given, Iterable) or hasattr(given, "shape")):
        raise TypeError(f"given must be a list of items, not {type(given).__name__}")
    try:
        count, parts = item_format.pack_in_parts(given)
    except (TypeError, ValueError) as error:
        raise type(error)(f"given {error}") from error
    if count > MOST_GIVEN:
        raise ValueError(f"there may be at most {MOST_GIVEN:,} given items, not {count:,}")
    features = Given(column[row] for column, _ in parts for row in range(len(column)))
    dimensions = item_format.dimensions(Column.of(features)).tolist() if item_format.uniform else []
    for row, found in enumerate(dimensions):
        if found != dimensions[0]:
            raise ValueError(f"given items[{row}]: {item_format.wrong_dimensions(found, dimensions[0])}")
    return features


def _subwindow_slides(subwindow: int | Duration | None, window: Window) -> int:
    grid = grid_of(window)
    if grid.size == MOST_EVENTS:
        raise ValueError("nothing leaves a GrowingWindow, so the smooth algorithm already gives (1/2 - epsilon)")
    if subwindow is None:
        return max(grid.size // (grid.slide * SUBWINDOWS), 1)
    length = _length(subwindow, "subwindow", window)
    if not 0 < length <= grid.size or length % grid.slide:
        raise ValueError(f"subwindow must be a whole number of slides, and no longer than the window ({window})")
    return length // grid.slide


def _rising_span(rising: int | Duration, window: Window, objective: Objective) -> int:
    length = _length(rising, "rising", window)
    if not 0 < length < grid_of(window).size:
        raise ValueError(
            f"rising must be more than 0 and shorter than the window ({window}), with whose rest it is compared"
        )
    if isinstance(objective, PooledUsers) and length % grid_of(window).slide:
        raise ValueError(f"Reach counts users slide by slide, so rising must be a whole number of slides ({window})")
    return length


def _length(length: int | Duration, name: str, window: Window) -> int:
    """In events or milliseconds, as the window is."""
    if isinstance(window, CountWindow):
        return whole_number(length, name, MOST_EVENTS)
    return parse_duration(length, name)  # type: ignore[arg-type]
