"""Looks for a counterexample to what the guarantees assume of an objective."""

import random
from collections.abc import Sequence
from typing import Any

from rollsieve.objectives.base import Objective, ObjectiveLike, as_objective
from rollsieve.objectives.containers import as_array, as_token_lists, as_values, is_table
from rollsieve.objectives.formats import Amounts, TokenSets, Vectors

TOLERANCE = 1e-5  # of the largest value involved, which leaves room for sums in single precision


class ObjectiveError(ValueError):
    """The objective is not monotone and submodular. The message names the items that show it."""


def check_objective(objective: ObjectiveLike, items: Any, *, trials: int = 500, seed: int = 0) -> None:
    """Looks for a counterexample to what the guarantees assume: that the objective is monotone and submodular.

    It tries random small sets of the items, so passing is evidence and not proof. It takes a difference below 1e-5 of
    the value for rounding.

    Args:
        objective: An `Objective`, or a function of a list of items.
        items: At least two typical items: a list, or a table or column as `SlidingSummary.extend` takes it.
        trials: How many sets to try.
        seed: The seed of the random choices.

    Raises:
        ObjectiveError: The empty set is not worth 0, order matters, `gain` disagrees with `value`, an item lowers the
            value, or an item adds more to a set than to a part of that set.

    >>> check_objective(lambda chosen: len(chosen) ** 2, ["a", "b"])
    Traceback (most recent call last):
    rollsieve.objectives.checker.ObjectiveError: not submodular: item 1 adds 1 to the items [], but 3 to the items [0]
    """
    checked, chance = as_objective(objective), random.Random(seed)
    if len(items := _listed(checked, items)) < 2:
        raise ValueError("checking needs at least two items")
    if (nothing := checked.value([])) != 0:
        raise ObjectiveError(f"the empty set must be worth 0, not {nothing}")
    for trial in range(trials):
        # Small sets first, for the plainest counterexample.
        new, *large = chance.sample(range(len(items)), chance.randint(2, min(len(items), 2 + trial // 20)))
        _check(checked, items, sorted(large[: chance.randrange(len(large))]), sorted(large), new)


def _listed(objective: Objective, items: Any) -> list[Any]:
    """What a table's row means depends on the objective."""
    match objective._format():
        case TokenSets():
            return list(as_token_lists(items))
        case Amounts() as amounts:
            return list(amounts.rows(items))
        case Vectors() if is_table(items):
            return list(as_array(items))
    return list(as_values(items))


def _check(objective: Objective, items: Sequence[Any], small: list[int], large: list[int], new: int) -> None:
    def value(*indices: int) -> float:
        return objective.value([items[index] for index in indices])

    small_gain, large_gain = value(*small, new) - value(*small), value(*large, new) - value(*large)
    slack = TOLERANCE * max(abs(value(*large, new)), abs(value(*large)))
    state = objective.start()
    for index in large:
        state = objective.add(state, items[index])
    for _ in range(2):  # twice, in case `gain` changes the state
        if not abs((claimed := objective.gain(state, items[new])) - large_gain) <= slack:
            claim = f"item {new} adds {claimed:g} to the items {large}"
            raise ObjectiveError(f"gain says that {claim}, but it adds {large_gain:g}")
    if abs(value(new, *reversed(large)) - value(*large, new)) > slack:
        raise ObjectiveError(f"not a function of a set: the value of the items {[*large, new]} depends on their order")
    if min(small_gain, large_gain) < -slack:
        gain, chosen = min((small_gain, small), (large_gain, large))
        raise ObjectiveError(f"not monotone: item {new} adds {gain:g} to the items {chosen}")
    if large_gain > small_gain + slack:
        raise ObjectiveError(
            f"not submodular: item {new} adds {small_gain:g} to the items {small}, "
            f"but {large_gain:g} to the items {large}"
        )
