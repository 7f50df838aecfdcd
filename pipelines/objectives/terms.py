"""The terms that an objective can be spelt with."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from rollsieve.pipelines.options import option

EXEMPLARS, REACH = "exemplars", "reach"
AMOUNT_TERMS = ("probabilistic", "sqrt", "log")
TOKEN_TERMS = ("coverage", *AMOUNT_TERMS)

_TERM = re.compile(r"\s*(?:([\d.]+(?:e-?\d+)?)\s*\*\s*)?([\w.]+(?::\w+)?)\s*")


class Term(NamedTuple):
    weight: float
    name: str


class Unchosen(str):
    """An objective that is there by default. Other options, or the kind of input, may call for another."""


def objective_option(main: str, others: Sequence[str], more: str = "") -> Any:
    """`main` describes a pipeline's chief objectives, and begins with the name of its default in backticks."""
    default = Unchosen(main.split("`")[1])
    terms = (
        f"The other terms are {', '.join(f'`{name}`' for name in others)} and `score`, and an objective of your own as "
        "`MODULE:NAME`, which is found on PYTHONPATH and gets each event's `data` as its item. Terms can be weighted "
        f"and added, as in `{default}+0.1*score`, but `reach` and `exemplars` always stand alone."
    )
    return option("objective", main, "TERMS", default=default, more=f"{more} {terms}".lstrip())


def terms_of(objective: str) -> list[Term]:
    """The terms of a sum.

    >>> terms_of("coverage + 0.1*score")
    [Term(weight=1.0, name='coverage'), Term(weight=0.1, name='score')]
    """
    terms = []
    for text in objective.split("+"):
        if not (match := _TERM.fullmatch(text)):
            raise ValueError(f"--objective: {text!r} is not a name or WEIGHT*NAME")
        terms.append(Term(float(match[1] or 1), match[2]))
    for name in (EXEMPLARS, REACH):
        if any(term.name == name for term in terms) and terms != [Term(1, name)]:
            raise ValueError(f"--objective {name} stands alone: it cannot be weighted, or a term of a sum")
    return terms


def quota_of(quota: str | None) -> tuple[str | None, int | None]:
    """The column, and how many items may share one of its values.

    >>> quota_of("author=2")
    ('author', 2)
    """
    if quota is None:
        return None, None
    column, _, count = quota.rpartition("=")
    if not (column and count.isdecimal() and int(count)):
        raise ValueError(f"--quota {quota} is not of the form FIELD=N, such as author=2")
    return column, int(count)
