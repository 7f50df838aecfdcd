"""The objective that a pipeline's `objective` spells out: reach, another term, or a sum such as coverage+0.1*score."""

import importlib
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import rollsieve
from rollsieve.encoding.arrow_types import plain_array
from rollsieve.objectives.base import Objective, as_objective
from rollsieve.objectives.reach import ReachWithin
from rollsieve.pipelines.inputs.files import remote_files
from rollsieve.pipelines.objectives.geography import points_in_space
from rollsieve.pipelines.objectives.terms import terms_of
from rollsieve.pipelines.options import option, positive
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.plan import Item, Plan, Tabulator
from rollsieve.tables.arrays import as_struct
from rollsieve.tables.decode import columns
from rollsieve.tables.decode.events import Fields, rejects_of
from rollsieve.tables.errors import FileError, listed
from rollsieve.tables.infer.column_names import names_a_code, parts_of
from rollsieve.tables.infer.files import pairs
from rollsieve.tables.infer.roles import THINGS, WEIGHT_ROLES
from rollsieve.tables.infer.sample import MissingColumns, Sample

Weights = dict[Any, float] | None
# For each name that a pipeline offers, what makes its objective, and what gives that objective's items.
Registry = Mapping[str, tuple[Callable[[], Objective], Item]]


@dataclass(kw_only=True, eq=False)
class TokenPipeline(Pipeline):
    """One whose objectives can cover tokens."""

    weights: str | None = option(
        "objective",
        "A file of tokens or users and their weights. Any other weighs 1.",
        "FILE",
        more="It is for the terms `coverage`, `probabilistic`, `sqrt` and `log`.",
    )
    probability: float = option(
        "objective",
        "For the term `probabilistic`: the chance that an event covers each of its tokens.",
        "P",
        default=0.5,
        parse=positive,
    )

    def over_tokens(self, tokens: Item, scratch: str) -> Registry:
        weights = read_weights(self.weights, scratch)
        coverage = rollsieve.Coverage if weights is None else partial(rollsieve.WeightedCoverage, weights)
        chances, counts = (partial(_amounts, tokens, each) for each in (self.probability, None))
        return {"coverage": (coverage, tokens), **over_amounts(chances, counts, weights)}


def build(pipeline: Pipeline, registry: Registry) -> tuple[Objective, Item]:
    registry = {**registry, "score": (rollsieve.Score, itemgetter("score"))}
    terms: list[tuple[float, Objective, Item]] = []
    for weight, name in terms_of(pipeline.objective):
        if ":" in name:
            terms.append((weight, _imported(name), as_struct))
        elif name in registry:
            terms.append((weight, registry[name][0](), registry[name][1]))
        else:
            advice = f"See rollsieve {pipeline.NAME} --help-all."
            raise ValueError(f"--objective: {pipeline.NAME} has no term {name}. {advice}")
    if ("score" in pipeline.terms) != bool(pipeline.score):
        raise ValueError("--score and the term score in --objective go together")
    if len(terms) == 1 and terms[0][0] == 1:
        return terms[0][1:]
    total = rollsieve.WeightedSum((weight, objective, number) for number, (weight, objective, _) in enumerate(terms))
    return total, partial(_parts, [item for _, _, item in terms])


def _parts(items: list[Item], data: Fields) -> pa.Array:
    return as_struct({str(number): item(data) for number, item in enumerate(items)})


def _imported(name: str) -> Objective:
    module, _, attribute = name.partition(":")
    try:
        found = getattr(importlib.import_module(module), attribute)
        return as_objective(found() if isinstance(found, type) else found)
    except (ImportError, AttributeError, TypeError) as error:
        raise ValueError(f"--objective {name}: {error}. Is its folder on PYTHONPATH?") from error


def sample_of(pipeline: Pipeline) -> dict[str, Any]:
    """As an argument of the objectives that take one, which have defaults of their own."""
    return {} if pipeline.sample is None else {"sample": pipeline.sample}


def over_amounts(chances: Item, amounts: Item, weights: Weights) -> Registry:
    return {
        "probabilistic": (partial(rollsieve.ProbabilisticCoverage, weights), chances),
        **{name: (partial(rollsieve.FeatureBased, name, weights), amounts) for name in ("sqrt", "log")},
    }


def _amounts(tokens: Item, amount: float | None, data: Fields) -> pa.Array:
    """Maps each distinct token of an event to the amount, or else to its count."""
    lists = tokens(data)
    if not pa.types.is_list(lists.type):
        counted: list[Counter[Any]] = list(map(Counter, lists.to_pylist()))
        return plain_array(dict(each) if amount is None else dict.fromkeys(each, amount) for each in counted)
    encoded = pc.dictionary_encode(lists.flatten())
    rows = np.repeat(np.arange(len(lists)), np.asarray(pc.list_value_length(lists)))
    width = max(len(encoded.dictionary), 1)
    distinct, counts = np.unique(rows * width + np.asarray(encoded.indices), return_counts=True)
    offsets = pa.array(distinct.searchsorted(np.arange(len(lists) + 1) * width), pa.int32())
    amounts = counts.astype(np.float64) if amount is None else np.full(len(counts), amount, np.float64)
    return pa.MapArray.from_arrays(offsets, encoded.dictionary.take(distinct % width), pa.array(amounts))


def read_weights(path: str | None, scratch: str) -> Weights:
    if path is None:
        return None
    weights: dict[Any, float] = {}
    for rows, token, weight in pairs(path, WEIGHT_ROLES, scratch, remote_files(path)):
        tokens, amounts = columns.text(rows, token), columns.numbers(rows, weight, "the weight", False)
        for reject in rejects_of(rows):  # one bad row here would change every summary
            raise FileError(str(reject))
        weights.update(zip(tokens.to_pylist(), amounts.tolist(), strict=True))
    # A file cannot say whether 7 is text, and JSON tokens may be either.
    return weights | {int(token): weight for token, weight in weights.items() if re.fullmatch(r"0|-?[1-9]\d*", token)}


def picked_column(sample: Sample) -> str:
    """The ids that gather users. A page or a product comes before a bare `id`, which is often the event's own."""
    things = [name for name in sample.columns if names_a_code(name) and not THINGS.isdisjoint(parts_of(name))]
    found = [column] if (column := sample.find("id")) else things or sample.called("id")
    if len(found) == 1:
        sample.taken["id"] = found[0]
        return found[0]
    if found:
        raise MissingColumns(f"{sample.name}: the id could be {' or '.join(found)}. Choose with --id FIELD", ["id"])
    raise MissingColumns(
        f"{sample.name} has no column of the pages or items to pick among {listed(sample.columns)}. Name it with "
        "--id FIELD",
        ["id"],
    )


def plan_of_reach(users: str, sample: int | None, radius_km: float | None = None) -> Plan:
    """`users` is the field that has them. It stays out of an item's data."""
    if radius_km is None:
        return Plan(rollsieve.Reach(sample), Tabulator(itemgetter(users), hidden=users))
    return Plan(ReachWithin(radius_km, sample), Tabulator(_user_at_point, hidden=users))


def _user_at_point(data: Fields) -> pa.Array:
    return as_struct({"point": points_in_space(data), "user": data["user"]})
