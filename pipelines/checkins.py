"""The check-in pipeline, the paper's Gowalla task: a summary holds places whose surroundings reach the most users."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from rollsieve.objectives.exemplars import BusiestAreas
from rollsieve.pipelines.inputs.files import Input
from rollsieve.pipelines.objectives import registry
from rollsieve.pipelines.objectives.geography import History, UsersAround, kilometres, points_in_space
from rollsieve.pipelines.objectives.kernels import VectorPipeline
from rollsieve.pipelines.objectives.registry import plan_of_reach
from rollsieve.pipelines.objectives.terms import AMOUNT_TERMS, EXEMPLARS, REACH, TOKEN_TERMS, Unchosen, objective_option
from rollsieve.pipelines.options import column, option
from rollsieve.pipelines.pipeline import only
from rollsieve.pipelines.plan import DATA, Plan, Tabulator
from rollsieve.tables.decode.events import Events, Fields
from rollsieve.tables.infer.roles import CHECKIN_ROLES
from rollsieve.tables.infer.sample import Sample
from rollsieve.tables.schema import Schema

SNAP_COLUMNS = {"user": 1, "time": 2, "lat": 3, "lon": 4, "id": 5}  # of a file with no header
BANDWIDTH_KM = 1.0
RADIUS = "500m"
MANY_UNSEEN = 0.2  # of the events
MANY_AT_ZERO, FEWEST_AT_ZERO = 0.01, 5  # of the events, and in all


def _radius(text: str) -> str:
    kilometres(text)
    return text


@dataclass(kw_only=True, eq=False)
class CheckinPipeline(VectorPipeline, registry.TokenPipeline):
    NAME, ROLES, FIELDS, WINDOW = "checkins", CHECKIN_ROLES, ("lat", "lon", "busiest"), ("7d", "1d")

    objective: str = objective_option(
        "`coverage` picks the places whose surroundings reach the most users of the history. `reach` picks those "
        "that reach the most users of the window, and is the default for a topic with no --history. `exemplars` picks "
        "the busiest areas. `logdet` picks places that lie apart.",
        (*AMOUNT_TERMS, "facility"),
        more="Coverage lays a grid of 80,000 by 80,000 cells over the globe, each about 250 by 500 m at the equator. "
        "A check-in covers the users that the history saw in its cell or the eight around it. Reach needs no history. "
        "With no column of ids, it knows a place by its coordinates. Exemplars and log-det need no user column either.",
    )
    user: str | None = column("The column of the users.")
    lat: str | None = column(
        "The column of the latitudes, in degrees.",
        more="Leave a missing position empty, and do not write 0,0. A run, a live job or a transform warns if at "
        "least five check-ins, and 1% of them, are at exactly that point.",
    )
    lon: str | None = column("The column of the longitudes, in degrees.")
    history: str | None = option(
        "objective",
        "A file of earlier check-ins, which tells coverage who was seen where.",
        "FILE",
        more="Without it, the first 20% of the input by time is the history, and only the rest is summarized. "
        "Coverage of a topic needs it. A run over files warns if the history saw nobody near more than a fifth of the "
        "check-ins.",
    )
    radius: str | None = option(
        "exemplars",
        f"The radius of an area, with m or km. Default: {RADIUS} under exemplars, and none under reach.",
        "DISTANCE",
        parse=_radius,
        more="Under reach, a place reaches the users of all places within this distance, and lies where its latest "
        "check-in was. Under exemplars, the picks are the places that have the most of the window's check-ins within "
        "it. An item's id and coordinates are then the centre's, and `data.busiest` is the id of the area's most "
        "visited place. `data.name` is that place's name from --names, or else its id.",
    )

    @property
    def needs_history(self) -> bool:
        return any(name in TOKEN_TERMS for name in self.terms)

    @property
    def needs_user(self) -> bool:
        return self.reach or (self.needs_history and self.history is None)

    def _settle_objective(self, has_files: bool) -> None:
        if isinstance(self.objective, Unchosen) and not (has_files or self.history):
            self.objective = REACH

    def infer(self, sample: Sample) -> Schema:
        roles = ["user"] * self.needs_user + ["lat", "lon"]
        self._require(sample, roles, _snap_columns(sample))
        return self._infer_common(sample, _snap_columns(sample), **{role: sample.taken[role] for role in roles})

    def _fitted(self, schema: Schema) -> Schema:
        if not (schema.lat and schema.lon):
            raise ValueError("the schema of checkins needs lat and lon")
        if self.reach and not schema.user:
            raise ValueError("under reach the schema of checkins needs a user, and --objective exemplars needs none")
        return only(schema, "lat", "lon", *["user"] * self.needs_user)

    def places(self, pattern: str, scratch: str, needs_user: bool = False) -> Input:
        """A file of which only the coordinates matter, and perhaps the users."""
        sample = replace(self, schema=None, where=()).sample_files(pattern, scratch)
        if self.schema is not None:  # whose names such a file may share
            usual = {role: name for role in ("user", "lat", "lon") if sample.has(name := getattr(self.schema, role))}
            sample.given = usual | dict(sample.given)
        found = sample.require_all(["user"] * needs_user + ["lat", "lon"], _snap_columns(sample))
        return Input.of(sample, Schema(user=found.get("user"), lat=found["lat"], lon=found["lon"]))

    def contents(self, pattern: str, scratch: str) -> Input:
        places = self.places(pattern, scratch)
        return Input.of(places.sample, replace(places.schema, score=places.sample.find("score")))

    def _plan(self, input: Input | None, scratch: str) -> Plan:
        self._check_options()
        if self.reach:
            self._refuse_under_reach("bandwidth", "kernel", "reference", "weights")
            return plan_of_reach("user", self.sample, kilometres(self.radius) if self.radius else None)
        notes: list[str] = []
        points = Tabulator(points_in_space)
        bandwidth = self.bandwidth_for(BANDWIDTH_KM, input, points, notes)
        reference = self.places(self.reference, scratch) if self.reference else None
        radius = kilometres(self.radius or RADIUS)
        terms = dict(self.over_vectors(bandwidth, points, reference))
        terms[EXEMPLARS] = lambda: BusiestAreas(radius, **registry.sample_of(self)), points_in_space
        inputs = [*(reference.paths if reference else []), *([self.weights] if self.weights else [])]
        if not self.needs_history:
            objective, item = registry.build(self, terms)
            return Plan(objective, Tabulator(item), notes, inputs, areas=self.exemplars)

        if self.history is not None:
            sightings = self.places(self.history, scratch, needs_user=True)
            history, inputs = History.of_file(sightings), inputs + sightings.paths
        elif input is not None and input.schema.user:
            history = History.first_fifth(input)
        else:
            who, others = ("check-ins with no user", "") if input else ("live check-ins", "reach, ")
            raise ValueError(f"{who} need a --history file, or --objective {others}exemplars or logdet")
        objective, item = registry.build(self, terms | dict(self.over_tokens(history.users_around, scratch)))
        unseen = partial(_unseen, history.users_around)
        tabulator = Tabulator(item, _without_user, start=history.start, expands=True, unseen=unseen)
        return Plan(objective, tabulator, notes + history.notes, inputs, history.rejects)

    def _check_options(self) -> None:
        if self.history is not None and not self.needs_history:
            raise ValueError(f"--objective {self.objective} needs no --history")
        if self.radius is not None and not (self.exemplars or self.reach):
            raise ValueError("--radius is for --objective exemplars or reach")
        for name in ("bandwidth", "kernel", "weights") if self.exemplars else ():
            if getattr(self, name) is not None:
                raise ValueError(f"--objective exemplars takes no --{name} here. --radius sets the size of an area.")

    def _measuring_option(self) -> str | None:
        takes_a_fifth = self.needs_history and self.history is None
        return "coverage without --history" if takes_a_fifth else super()._measuring_option()

    def tally(self, events: Events) -> Mapping[str, int]:
        at_zero = (np.asarray(events.data["lat"]) == 0) & (np.asarray(events.data["lon"]) == 0)
        return {"checkins": len(events), "at_zero": int(at_zero.sum())}

    def warnings(self, totals: Counter[str]) -> Iterator[str]:
        if totals["at_zero"] >= max(FEWEST_AT_ZERO, MANY_AT_ZERO * totals["checkins"]):
            yield (
                f"warning: {totals['at_zero']:,} of {totals['checkins']:,} check-ins are at exactly 0,0, which often "
                "stands for a missing position. They count as a place. Leave such cells empty, or remove the rows."
            )
        if totals["unseen"] > MANY_UNSEEN * totals["events"]:
            yield (
                f"warning: {totals['unseen']:,} of {totals['events']:,} check-ins are worth nothing, since the history "
                "saw nobody near them. --objective exemplars or reach goes by each window's own check-ins instead."
            )
        yield from super().warnings(totals)


def _without_user(data: Fields) -> Fields:
    return {name: values for name, values in data.items() if name != "user"}


def _unseen(users_around: UsersAround, table: pa.Table) -> int:
    data = table[DATA].chunk(0)
    return users_around.unseen({name: data.field(name) for name in ("lat", "lon")})


def _snap_columns(sample: Sample) -> dict[str, int]:
    return SNAP_COLUMNS if len(sample.columns) <= len(SNAP_COLUMNS) else {}
