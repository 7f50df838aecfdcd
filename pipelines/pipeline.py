"""What all pipelines share: the way from their options to a schema and a plan. It knows no Beam."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from rollsieve.encoding.arrow_types import python_values
from rollsieve.pipelines.inputs.files import Input, remote_files
from rollsieve.pipelines.inputs.names import read_names
from rollsieve.pipelines.objectives.terms import EXEMPLARS, REACH, quota_of, terms_of
from rollsieve.pipelines.options import options_of
from rollsieve.pipelines.plan import COST, DATA, GROUP, ID, ITEM, KEY, TIME, Plan
from rollsieve.pipelines.shared_options import PipelineOptions, SketchOptions
from rollsieve.tables.decode.branches import Branch, Condition, left_out
from rollsieve.tables.decode.events import Events
from rollsieve.tables.errors import FileError, listed
from rollsieve.tables.infer.features import with_number_marks
from rollsieve.tables.infer.files import open_sample
from rollsieve.tables.infer.roles import Roles
from rollsieve.tables.infer.sample import MissingColumns, Origin, ReadOptions, Sample
from rollsieve.tables.infer.times import with_time
from rollsieve.tables.rows import simplified
from rollsieve.tables.schema import ROLES, Schema
from rollsieve.windows import CountWindow, TimeWindow

MANY_REPEATING = 0.1  # of the summaries
MANY_TIED = 0.5  # of the summaries that had a choice


@dataclass(kw_only=True, eq=False)
class Pipeline(PipelineOptions, ABC):
    """A kind of event, with its columns and objectives. A column that is not named is found by its usual names."""

    NAME: ClassVar[str]
    WINDOW: ClassVar[tuple[str, str]] = "10000", "1000"  # the command's default, and its slide
    ROLES: ClassVar[Roles]
    FIELDS: ClassVar[tuple[str, ...]]  # that it may put in an item's data

    def __post_init__(self) -> None:
        if not isinstance(self.schema, Schema | None):
            raise TypeError(f"schema must be a rollsieve.pipelines.Schema, not {type(self.schema).__name__}")
        for name in ("key", "score", "cost", "keep") if self.schema else ():  # which shape the plan too
            setattr(self, name, getattr(self, name) or getattr(self.schema, name))
        conditions = list(map(Condition.parse, [self.where] if isinstance(self.where, str) else self.where))
        self.branches = [Branch(conditions)] if conditions else []  # a job with views has one for each instead

    @property
    def branch_fields(self) -> list[str]:
        return [field for branch in self.branches for field in branch.fields]

    @property
    def terms(self) -> list[str]:
        return [term.name for term in terms_of(self.objective)]

    @property
    def exemplars(self) -> bool:
        return self.terms == [EXEMPLARS]

    @property
    def reach(self) -> bool:
        return self.terms == [REACH]

    @property
    def roles(self) -> Roles:
        """Those of the class, unless the objective asks for others."""
        return self.ROLES

    @property
    def line_field(self) -> str | None:
        """The field that a plain string stands for, if the pipeline takes such as rows."""
        return None

    @abstractmethod
    def infer(self, sample: Sample) -> Schema:
        """The sample's schema. Raises `FileError` if a column is missing, or a doubt needs an option to settle it."""

    @abstractmethod
    def _fitted(self, schema: Schema) -> Schema:
        """The user's schema with just this pipeline's content, as its options overrule it."""

    @abstractmethod
    def _plan(self, input: Input | None, scratch: str) -> Plan: ...

    def tally(self, events: Events) -> Mapping[str, int]:
        """What `warnings` needs to know of these events."""
        return {}

    def warnings(self, totals: Counter[str]) -> Iterator[str]:
        """What to tell the user if the summaries are correct and yet of no use."""
        yield from self.empty_filters(totals)
        if totals["tied"] > MANY_TIED * totals["choosing"] and (advice := self._against_ties()):
            yield f"warning: in most summaries all gains tie{advice}"
        if totals["repeating"] > MANY_REPEATING * totals["examined"]:
            yield f"warning: summaries hold the same id more than once. {self._against_repeats()}"

    def empty_filters(self, totals: Counter[str]) -> Iterator[str]:
        for branch in self.branches:
            if 0 < totals["filtered"] == left_out(branch, totals):
                whose = f"the where of the view {branch.name}" if branch.name else "--where"
                yield f"warning: {whose} has left out all {totals['filtered']:,} events. Case counts in its values."

    def _against_ties(self) -> str | None:
        """The rest of that sentence, and the way out."""
        if self.reach:
            return ", so the newest ids win. Is --id the page or place, and is the window long enough to gather users?"
        return None

    def _against_repeats(self) -> str:
        return "Pass --one-per-id, or name another column with --id."

    def given_schema(self) -> Schema | None:
        """The user's, in which any option that is set takes the place of its counterpart."""
        if self.schema is None:
            return None
        named: dict[str, Any] = {role: name for role, name in self.named_columns().items() if role in ROLES}
        named |= {"quota": quota_of(self.quota)[0], "keep": self.keep}
        named |= {"time": [part.strip() for part in self.time.split(",")]} if self.time else {}
        schema = self._fitted(self.with_formats(replace(self.schema, pooled=self.reach, **named)))
        if schema.pooled and not (schema.id or schema.lat):
            raise ValueError("under reach the schema needs an id")
        if self.year:
            schema = replace(schema, year_from=f"{self.year}-{(schema.year_from or '01')[-2:]}")
        amounts = [*schema.numbers, *filter(None, (schema.score, schema.cost))]
        return replace(schema, decimal_comma=amounts, thousands=()) if self.decimal_comma else schema

    def with_formats(self, schema: Schema) -> Schema:
        """The schema, with what the options say of how cells are written."""
        names = ("timezone", "date_order", "time_unit", "time_format")
        said = {name: value for name in names if (value := getattr(self, name))} | self.own_formats()
        said |= {"two_digit_years": True} if self.date_order else {}
        said |= {"time_format": None} if self.time_unit else {}
        return replace(schema, **said)

    def own_formats(self) -> dict[str, Any]:
        """What this pipeline's own options add to that."""
        return {}

    def check_time(self, schema: Schema) -> None:
        """For files and topics. In a user's own pipeline, a row may take the time of its element."""
        if isinstance(self.window, TimeWindow) and not schema.time:
            raise FileError("the schema has no time column. Name one with --time, or count events: --window 1000")

    def open(self, pattern: str, scratch: str) -> Input:
        """The files of the events."""
        sample = self.sample_files(pattern, scratch)
        self.branches = [branch.with_fields(partial(_as_spelt, sample)) for branch in self.branches]
        if (schema := self.given_schema()) is None:
            return Input.of(sample, self.infer(sample), self.branches)
        self.check_time(schema)
        if absent := [name for name in schema.columns if not sample.has(name)]:
            raise FileError(f"{sample.name} has no column {absent[0]}, which the schema names")
        self.require_branch_fields(sample)
        return Input.of(sample, schema, self.branches)

    def require_branch_fields(self, sample: Sample) -> None:
        if absent := [field for field in self.branch_fields if not sample.has(field)]:
            place = "--where" if self.where else "a view's where or key"
            raise FileError(f"{place}: {sample.name} has no column {absent[0]}, only {listed(sample.columns)}")

    def sample_files(self, pattern: str, scratch: str, lists: bool = False) -> Sample:
        # The columns of a schema and of filters help to find the header, as named ones do.
        further = [*(self.schema.columns if self.schema else ()), *self.branch_fields]
        named = {"keep": ",".join(further)} if further else {}
        roles = {**self.roles, **dict.fromkeys(named, ())}
        options, files = self.read_options(), remote_files(pattern)
        return open_sample(pattern, roles, named | self.named_columns(), options, scratch, lists, files)

    def contents(self, pattern: str, scratch: str) -> Input:
        """A file of events like the input's, of which only what the objective reads matters."""
        optional = ("key", "id", "time", "cost", "quota")
        absent: dict[str, Any] = dict.fromkeys((*optional, "schema"))
        objective = "coverage" if self.reach else self.objective  # which reads the same tokens, but needs no ids
        bare = replace(self, window=CountWindow(1), keep=(), where=(), objective=objective, **absent)
        # Those of these columns that the file does have keep their roles, so that they do not pass for features.
        sample, named = bare.sample_files(pattern, scratch), self.named_columns()
        for role in optional:
            if role in named and sample.called(simplified(named[role])):
                setattr(bare, role, getattr(self, role))
        sample = bare.sample_files(pattern, scratch)
        unused: dict[str, Any] = dict.fromkeys(("key", "id", "cost", "quota", "group_by"))
        return Input.of(sample, replace(bare.infer(sample), time=(), **unused))

    def check_views(self) -> None:
        """Refuses what would keep a view from equalling a run of its own."""
        if len({repr(branch.conditions) for branch in self.branches}) > 1 and (option := self._measuring_option()):
            raise ValueError(f"{option} measures the events of all views at once, so their where cannot differ")

    def _measuring_option(self) -> str | None:
        """The one, if any, for which the plan reads all the input."""
        return None

    def named_columns(self) -> dict[str, str]:
        """The column that the user has named for each role."""
        named = {role: getattr(self, role, None) for role in self.roles} | {"quota": quota_of(self.quota)[0]}
        return {role: name if isinstance(name, str) else ",".join(name) for role, name in named.items() if name}

    def read_options(self) -> ReadOptions:
        return ReadOptions(**options_of(ReadOptions, self))

    def plan(self, input: Input | None, scratch: str) -> Plan:
        """`input` is None unless it is files. Raises `ValueError` for options that cannot work."""
        self._settle_objective(has_files=input is not None)
        if self.sample is not None and not (self.exemplars or self.reach):
            raise ValueError("--sample is for --objective exemplars or reach")
        if self.time_format and self.time_unit:
            raise ValueError("--time-format and --time-unit cannot both say how times are written")
        if isinstance(self.keep, str):
            raise TypeError(f"keep must be a list of columns, such as [{self.keep!r}]")
        if self.reach and self.score:
            raise ValueError("--score and the term score in --objective go together")
        if (self.cost is None) != (self.budget is None):
            raise ValueError("--cost and --budget go together")
        added = {"score": self.score, COST: self.cost, GROUP: self.quota}
        if taken := sorted({*self._own_fields(), *(name for name in added if added[name])} & set(self.keep)):
            raise ValueError(f"--keep {taken[0]}: an item's data has a field of that name already")
        if input is None:
            self._refuse_on_stream("rows", "each message is one row")
        plan = self._plan(input, scratch)
        if self.given is not None:
            given, items_of = self._given_input(self.given, plan, scratch)
            items = [item for events in given.all_events() for item in python_values(items_of(events))]
            plan = replace(plan, given=items, inputs=[*plan.inputs, *given.paths])
        if self.names is None:
            return plan
        return replace(plan, names=read_names(self.names, scratch), inputs=[*plan.inputs, self.names])

    def _own_fields(self) -> tuple[str, ...]:
        """Under reach, an item's data has at most a place's coordinates."""
        return tuple(name for name in self.FIELDS if name in ("lat", "lon") or not self.reach)

    def _settle_objective(self, has_files: bool) -> None:
        """For a pipeline whose default depends on its input."""

    def _given_input(self, pattern: str, plan: Plan, scratch: str) -> tuple[Input, Callable[[Events], Any]]:
        """With what gives its items. Under reach those are users, and the file needs no other column."""
        if plan.tabulator.hidden != "user":
            return self.contents(pattern, scratch), plan.tabulator.items
        sample = replace(self, schema=None, where=()).sample_files(pattern, scratch)
        if self.schema and sample.has(self.schema.user or ""):
            sample.given = {"user": self.schema.user or "", **sample.given}
        return Input.of(sample, Schema(user=sample.require("user", 1))), lambda events: events.data["user"]

    def _refuse_under_reach(self, *options: str) -> None:
        for name in options:
            if getattr(self, name) not in (None, (), []) and getattr(self, name) is not False:
                raise ValueError(f"--objective reach only counts users, so it takes no --{name}")

    def arguments(self, plan: Plan, kind: type[SketchOptions]) -> dict[str, Any]:
        """The options of that kind, as the sketch or the transform takes them."""
        return options_of(kind, self) | {"per_group": quota_of(self.quota)[1], "given": plan.given or None}

    def columns(self) -> dict[str, Any]:
        """The names by which `RollingSummary.FromArrow` finds the tabulator's columns."""
        optional = {"key": KEY if self.key else None, "cost": self.cost and COST, "group": self.quota and GROUP}
        return {"time": TIME, "id": ID, "item": ITEM, "data": DATA, **optional}

    def _require(self, sample: Sample, roles: list[str], numbers: Mapping[str, int] | None = None) -> None:
        """Finds the columns that a run needs, so that one message can name all that are missing."""
        needs_time = isinstance(self.window, TimeWindow) and sample.origin is Origin.FILES and self.time is None
        try:
            sample.require_all([*roles, "time"] if needs_time else roles, numbers)
        except MissingColumns as error:
            unknown = set(error.missing) - set(error.suggestion)
            if "time" in unknown:
                error.args = (f"{error}, or count events: --window 1000",)
            if "user" in unknown:
                error.args = (f"{error}. --objective exemplars needs no user",)
                error.missing.remove("user")
                error.suggestion["objective"] = EXEMPLARS
            raise

    def _infer_common(self, sample: Sample, numbers: Mapping[str, int], **own: Any) -> Schema:
        """`numbers` are the usual columns of a file with no header, and `own` is the pipeline's part of the schema."""
        if sample.is_complete:
            self.require_branch_fields(sample)
        schema = with_time(Schema(), sample, numbers.get("time"))
        roles = {role: sample.find(role, numbers.get(role)) for role in ("id", "key", "score", "cost", "quota")}
        schema = with_number_marks(schema, sample, [name for name in (roles["score"], roles["cost"]) if name])
        keep = [sample.named_if_present(name, "keep") for name in self.keep]
        own = roles | own
        return self.with_formats(replace(schema, keep=keep, pooled=self.reach, **own))

    def _refuse_on_stream(self, option: str, reason: str) -> None:
        if getattr(self, option):
            raise ValueError(f"--{option.replace('_', '-')} is for files, and cannot work on a topic: {reason}")


def _as_spelt(sample: Sample, field: str) -> str:
    alike = sample.called(simplified(field))
    return alike[0] if len(alike) == 1 and not sample.has(field) else field


def only(schema: Schema, *content: str) -> Schema:
    """The schema less the columns that other pipelines make their events of."""
    none = dict.fromkeys(("user", "lat", "lon", "tokens", "text", "group_by"), None)
    empty: dict[str, Any] = none | dict.fromkeys(("numbers", "vectors", "categories"), ()) | {"plain_words": False}
    return replace(schema, **{name: value for name, value in empty.items() if name not in content})
