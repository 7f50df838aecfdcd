"""The set pipeline: each event brings its own tokens."""

from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import rollsieve
from rollsieve.pipelines.inputs.files import Input
from rollsieve.pipelines.objectives import registry
from rollsieve.pipelines.objectives.terms import AMOUNT_TERMS, EXEMPLARS, objective_option
from rollsieve.pipelines.options import column, option
from rollsieve.pipelines.pipeline import only
from rollsieve.pipelines.plan import Item, Plan, Tabulator
from rollsieve.tables.errors import FileError
from rollsieve.tables.infer.lines import kind_of_lines
from rollsieve.tables.infer.roles import SET_ROLES
from rollsieve.tables.infer.sample import Sample
from rollsieve.tables.infer.separators import guess_separator
from rollsieve.tables.rows import LIST_FIELD
from rollsieve.tables.schema import Schema


@dataclass(kw_only=True, eq=False)
class SetPipeline(registry.TokenPipeline):
    NAME, ROLES, FIELDS = "sets", SET_ROLES, ("tokens",)

    objective: str = objective_option(
        "`coverage` picks the most distinct tokens, which favours long and unusual events. `exemplars` picks the most "
        "typical events, those that hold the window's frequent tokens.",
        AMOUNT_TERMS,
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
        "rows, and its time and other fields are those of the earliest.",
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
        own = {"id": group} if group and not self.id else {}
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
        tokens: Item = itemgetter("tokens")
        terms = {
            **self.over_tokens(tokens, scratch),
            EXEMPLARS: (lambda: rollsieve.FrequentTokens(**registry.sample_of(self)), tokens),
        }
        objective, item = registry.build(self, terms)
        return Plan(objective, Tabulator(item), inputs=[self.weights] if self.weights else [])

    def _against_repeats(self) -> str:
        if self.group_by:
            return super()._against_repeats()
        name = self.id or "with the column of ids"
        return f"If the rows of an id are one event, pass --group-by {name}. Otherwise pass --one-per-id."
