"""The click pipeline, the paper's Yahoo! task: each event is a visit, with a user or a vector of features."""

import math
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

import rollsieve
from rollsieve.pipelines.inputs.files import Input
from rollsieve.pipelines.objectives import registry
from rollsieve.pipelines.objectives.kernels import VectorPipeline
from rollsieve.pipelines.objectives.registry import picked_column, plan_of_reach
from rollsieve.pipelines.objectives.terms import AMOUNT_TERMS, EXEMPLARS, REACH, Unchosen, objective_option
from rollsieve.pipelines.objectives.unit_vectors import Scaling, completed
from rollsieve.pipelines.options import column, finite, names, option
from rollsieve.pipelines.pipeline import only
from rollsieve.pipelines.plan import Plan, Tabulator
from rollsieve.tables.arrays import as_matrix
from rollsieve.tables.decode.events import Events
from rollsieve.tables.infer.column_names import fits
from rollsieve.tables.infer.features import is_numeric, with_features
from rollsieve.tables.infer.remarks import ends_in_a_total
from rollsieve.tables.infer.roles import CLICK_ROLES, REACH_ROLES, Roles
from rollsieve.tables.infer.sample import Sample
from rollsieve.tables.schema import Schema

BANDWIDTH = 0.75
SWAMPING = 0.9  # of the vectors' squared length, on average


@dataclass(kw_only=True, eq=False)
class ClickPipeline(VectorPipeline):
    NAME, ROLES, FIELDS = "clicks", CLICK_ROLES, ("features", "categories")

    objective: str = objective_option(
        "`logdet` picks the most different visits, outliers first. `exemplars` picks the most typical, each with the "
        "number of visits that it stands for. `reach` picks the pages that together reach the most users.",
        ("facility", *AMOUNT_TERMS),
        more="Reach reads only the user and the id, which is the page or the item. For the others each vector is "
        "first scaled to unit length, and a zero vector stays zero. The terms `probabilistic`, `sqrt` and `log` take "
        "no negative features.",
    )
    user: str | None = column(
        "The column of the users. It makes the objective `reach`.",
        more="Users are kept only as hashes. A row with no user or no id is rejected.",
    )
    features: Sequence[str] = option(
        "columns",
        "The columns of the features, patterns such as `age_*`, or one column of lists.",
        "A,B,C",
        default=(),
        parse=names,
        more="By default it is a column called features, vector or embedding. Failing that it is the columns with "
        "`feature` in their names, if they are a numbered series or at least half of the rest. Failing that it "
        "is all columns that have no other role and are not kept. Of these, columns of ids are categories. "
        "Columns of times are left out, and a lone one is the events' time. On a topic, "
        "the features are in the order of their names.",
    )
    categorical: Sequence[str] = option(
        "columns",
        "Features whose numbers are names and not amounts.",
        "A,B",
        default=(),
        parse=names,
        more="These, and all columns of text, are hashed one-hot into 256 further dimensions.",
    )
    missing: float | None = option(
        "columns",
        "The number that fills an empty numeric cell. By default such a row is rejected.",
        "VALUE",
        parse=finite,
    )
    scale: bool = option(
        "objective",
        "Give each numeric feature mean 0 and standard deviation 1 over the whole input. It needs files.",
        default=False,
        more="For the terms that take no negative amounts it only divides, by the root mean square. Without it, a run "
        "warns if one column is 90% or more of the squared length of the first rows' vectors.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        has_only_users = self.schema and self.schema.user and not (self.schema.features or self.features)
        if isinstance(self.objective, Unchosen) and (self.user or has_only_users):
            self.objective = REACH

    @property
    def roles(self) -> Roles:
        return REACH_ROLES if self.reach else CLICK_ROLES

    def infer(self, sample: Sample) -> Schema:
        if self.reach:
            self._require(sample, ["user"])
            return self._infer_common(sample, {}, user=sample.taken["user"], id=picked_column(sample))
        self._require(sample, [])
        first_is_a_name = sample.numbered and not is_numeric(sample, "1") and sample.kind_of("1") != "time"
        schema = self._infer_common(sample, {"id": 1} if first_is_a_name else {})
        return with_features(schema, sample, self.features, self.categorical)

    def _fitted(self, schema: Schema) -> Schema:
        def matching(patterns: Sequence[str]) -> list[str]:
            return [n for each in patterns for n in [c for c in schema.features if fnmatchcase(c, each)] or [each]]

        if self.reach:
            if not schema.user:
                raise ValueError("under reach the schema of clicks needs a user")
            return only(schema, "user")
        names = matching(self.categorical)
        if not (chosen := list(dict.fromkeys((matching(self.features) or schema.features) + names))):
            raise ValueError("the schema of clicks needs numbers, vectors or categories")
        categories = [name for name in chosen if name in names or name in schema.categories]
        vectors = {vector.column: vector for vector in schema.vectors}
        amounts = [name for name in chosen if name not in categories]
        return replace(
            only(schema),
            numbers=[name for name in amounts if name not in vectors],
            vectors=[vectors[name] for name in amounts if name in vectors],
            categories=categories,
        )

    def own_formats(self) -> dict[str, Any]:
        return {} if self.missing is None else {"missing": self.missing}

    def _plan(self, input: Input | None, scratch: str) -> Plan:
        self._check_options(input)
        if self.reach:
            self._refuse_under_reach("features", "categorical", "missing", "scale", "bandwidth", "kernel", "reference")
            return plan_of_reach("user", self.sample)
        scaling, notes = None, [] if input is None or self.features or self.categorical else hashed_users(input.schema)
        if input and input.schema.dimensions:
            if self.scale:
                scaling = Scaling.of(input.events(), centred=set(self.terms).isdisjoint(AMOUNT_TERMS))
            else:
                notes += swamping(input)
        expands = input is None or bool(input.schema.categories)
        unit = Tabulator(itemgetter("features"), partial(completed, scaling), expands=expands)
        bandwidth = self.bandwidth_for(BANDWIDTH, input, unit, notes)
        reference = self.contents(self.reference, scratch) if self.reference else None
        kernel = {"kernel": "rbf", "bandwidth": bandwidth} if self.kernel == "rbf" else {"kernel": "cosine"}
        terms = {**self.over_vectors(bandwidth, unit, reference), **registry.over_amounts(unit.item, unit.item, None)}
        terms[EXEMPLARS] = lambda: rollsieve.Exemplars(**kernel, **registry.sample_of(self)), unit.item
        objective, item = registry.build(self, terms)
        return Plan(objective, replace(unit, item=item), notes, reference.paths if reference else ())

    def _check_options(self, input: Input | None) -> None:
        if isinstance(self.features, str) or isinstance(self.categorical, str):
            raise TypeError("features and categorical must be lists of columns")
        if self.user and not self.reach:
            advice = f"Under {self.objective}, pass --categorical {self.user}."
            raise ValueError(f"--user is for --objective reach. {advice}")
        if self.missing is not None and not math.isfinite(self.missing):
            raise ValueError("--missing must be a finite number")
        if self.exemplars and self.bandwidth is not None and self.kernel != "rbf":
            raise ValueError("--objective exemplars compares by cosine, which has no --bandwidth. Add --kernel rbf.")
        if input is None:
            self._refuse_on_stream("scale", "it measures all events before the run. Publish scaled numbers.")

    def _against_repeats(self) -> str:
        return f"{super()._against_repeats()} For the pages that reach the most users, name the users with --user."

    def check_views(self) -> None:
        if any(branch.key for branch in self.branches) and not (self.reach or self.features or self.schema):
            raise ValueError("a view's key would be a feature of the other views. Name the features with --features.")
        super().check_views()

    def _measuring_option(self) -> str | None:
        return "--scale" if self.scale else super()._measuring_option()

    def tally(self, events: Events) -> Mapping[str, int]:
        return {"total_rows": 1} if ends_in_a_total(events) else {}

    def warnings(self, totals: Counter[str]) -> Iterator[str]:
        if totals["total_rows"]:
            yield "warning: a table ends in a row labelled as a total, and it counts as a visit. Remove a row of sums."
        yield from super().warnings(totals)


def hashed_users(schema: Schema) -> list[str]:
    """A warning, if the users have been taken for a feature."""
    return [
        f"warning: column {user} is hashed into the vectors, like any category. To pick the pages that reach the most "
        f"users, pass --user {shlex.quote(user)}."
        for user in [name for name in schema.categories if fits(name, "user")][:1]
    ]


def swamping(input: Input) -> list[str]:
    """A warning, if in the first rows one column is nearly the whole of a vector that has others."""
    schema = input.schema
    if not (schema.numbers and input.first_events) or schema.dimensions + len(schema.categories) < 2:
        return []
    events = input.first_events[0].slice(0, 1000)
    shares = (as_matrix(completed(None, events.data)["features"])[:, : len(schema.numbers)] ** 2).mean(axis=0)
    if (share := shares.max()) < SWAMPING:
        return []
    return [
        f"warning: column {schema.numbers[int(np.argmax(shares))]} is {min(share, 0.999):.1%} or more of the average "
        "vector, so the others hardly count. Pass --scale to put the numbers on one footing, or leave it out with "
        "--features."
    ]
