"""The set pipeline: each event brings its own tokens."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import rollsieve
from rollsieve.pipelines.inputs.files import Input
from rollsieve.pipelines.objectives import registry
from rollsieve.pipelines.objectives.registry import picked_column, plan_of_reach
from rollsieve.pipelines.objectives.terms import AMOUNT_TERMS, EXEMPLARS, objective_option
from rollsieve.pipelines.options import column, option
from rollsieve.pipelines.pipeline import only
from rollsieve.pipelines.plan import Item, Plan, Tabulator
from rollsieve.tables.decode.events import Events
from rollsieve.tables.errors import FileError
from rollsieve.tables.infer.lines import kind_of_lines
from rollsieve.tables.infer.roles import SET_ROLES
from rollsieve.tables.infer.sample import Sample
from rollsieve.tables.infer.separators import guess_separator
from rollsieve.tables.rows import LIST_FIELD
from rollsieve.tables.schema import Schema
from rollsieve.windows import TimeWindow, grid_of

MANY_SPANNING = 0.01  # of the groups


@dataclass(kw_only=True, eq=False)
class SetPipeline(registry.TokenPipeline):
    NAME, ROLES, FIELDS = "sets", SET_ROLES, ("tokens",)

    objective: str = objective_option(
        "`coverage` picks the most distinct tokens, which favours long and unusual events. `exemplars` picks the most "
        "typical events, those that hold the window's frequent tokens. `reach` pools the tokens of each id, and picks "
        "the ids that together have the most.",
        AMOUNT_TERMS,
        more="Reach takes tokens for users: it keeps only their hashes, and rejects a row with none or with no id.",
    )
    tokens: str | None = column(
        "The column of the tokens: a list, tags such as `<a><b>`, or text with separators.",
        more="`entities.hashtags.tag` takes a field from each object of a list. A row without tokens is an event with "
        "none.",
    )
    separator: str | None = option(
        "columns",
        "What stands between the tokens in a cell. By default it is guessed.",
        "TEXT",
        more="A bar, a semicolon, a comma or a blank counts only where the first rows bear it out. Otherwise a cell "
        "is one token, as a label such as 'Billing question' is. The run reports its guess, with the first row's "
        "tokens.",
    )
    text: str | None = column(
        "A column of prose, whose words are taken as the tokens.",
        more="They are its distinct, case-folded words, without English function words. A URL gives its host, and "
        "hashtags, mentions and codes such as ERR-42 stay whole. Scripts without spaces give pairs of "
        "characters.",
    )
    group_by: str | None = column(
        "Make one event of a key's rows that share a value of this column. It needs files.",
        more="The rows may stand anywhere in the files. The event's id is that value, its tokens are those of all its "
        "rows, and its time and other fields are those of the earliest. So a run warns if groups span windows.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.group_by = self.group_by or (self.schema.group_by if self.schema else None)

    def sample_files(self, pattern: str, scratch: str, lists: bool = True) -> Sample:
        has_columns = self.tokens or self.text or self.group_by or (self.schema and self.schema.tokens != LIST_FIELD)
        sample = super().sample_files(pattern, scratch, lists and not has_columns)
        if kind_of_lines(sample.sources[0]) == "log":
            advice = f"{sample.name} is a log, whose lines are no sets. `rollsieve texts` reads their times and words"
            if not (has_columns or self.separator or self.schema or self.time or self.header is not None):
                raise FileError(f"{advice}. To read it as sets all the same, pass --no-header.")
            sample.notes.append(f"warning: {advice}.")
        return sample

    def infer(self, sample: Sample) -> Schema:
        role = "tokens" if self.text is None else "text"
        if (name := self.named_columns().get(role)) is None or sample.is_complete:
            self._require(sample, [role])
            name = sample.taken[role]
        # A message that lacks the field which the user has named is an event with no tokens, as such a row is.
        name, separator = sample.named_if_present(name, role), None
        if not (self.text or self.separator):
            guess = guess_separator(sample.cells(name), name)
            separator = guess.separator
            sample.notes += filter(None, [guess.note(name)])
        group = sample.find("group_by")
        own = {"id": group} if group and not self.id else {"id": picked_column(sample)} if self.reach else {}
        return self._infer_common(sample, {}, separator=separator, group_by=group, **{role: name}, **own)

    def _fitted(self, schema: Schema) -> Schema:
        if not (schema.tokens or schema.text):
            raise ValueError("the schema of sets needs tokens or text")
        return only(schema, "group_by", "text" if schema.text and not self.tokens else "tokens")

    def own_formats(self) -> dict[str, Any]:
        return {"separator": self.separator} if self.separator else {}

    def _plan(self, input: Input | None, scratch: str) -> Plan:
        if self.text and (self.tokens or self.separator):
            raise ValueError("--text takes the words of a text, so it goes with neither --tokens nor --separator")
        if self.exemplars and self.weights:
            raise ValueError("--objective exemplars takes no --weights: a token weighs as much as it is frequent")
        if input is None:
            self._refuse_on_stream("group_by", "no message says that its group is complete. Publish whole events.")
        if self.reach:
            if self.group_by:
                advice = f"pass --id {self.group_by} instead"
                raise ValueError(f"--objective reach pools the rows of an id by itself: {advice}")
            self._refuse_under_reach("weights")
            return plan_of_reach("tokens", self.sample)
        tokens: Item = itemgetter("tokens")
        terms = dict(self.over_tokens(tokens, scratch))
        terms[EXEMPLARS] = lambda: rollsieve.FrequentTokens(**registry.sample_of(self)), tokens
        objective, item = registry.build(self, terms)
        return Plan(objective, Tabulator(item), inputs=[self.weights] if self.weights else [])

    def check_views(self) -> None:
        if self.group_by:
            raise ValueError("--group-by joins rows before they reach the views, so a job cannot have both")

    def tally(self, events: Events) -> Mapping[str, int]:
        if events.last_times is None or not isinstance(self.window, TimeWindow):
            return {}
        next_end = grid_of(self.window).next_end
        return {"groups": len(events), "spanning": int((next_end(events.times) <= events.last_times).sum())}

    def warnings(self, totals: Counter[str]) -> Iterator[str]:
        if totals["spanning"] > MANY_SPANNING * totals["groups"]:
            yield (
                f"warning: {totals['spanning']:,} of {totals['groups']:,} groups span windows, and all their tokens "
                "count at the time of their first row. To pool the rows of each window, pass --objective reach --id "
                f"{self.group_by} in place of --group-by."
            )
        yield from super().warnings(totals)

    def _against_ties(self) -> str | None:
        if self.terms != ["coverage"]:
            return super()._against_ties()
        return (
            ", so the newest events win. If the tokens are users, --objective reach picks the ids that reach the most "
            "of them. --objective exemplars picks the frequent tokens."
        )

    def _against_repeats(self) -> str:
        if self.group_by:
            return super()._against_repeats()
        name = self.id or "with the column of ids"
        return (
            "To pool an id's tokens in each window, pass --objective reach. If the rows of an id are one event, pass "
            f"--group-by {name}. Otherwise pass --one-per-id."
        )
