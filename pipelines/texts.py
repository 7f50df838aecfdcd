"""The text pipeline: what the lines of a log, or posts, or tickets are saying."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from operator import itemgetter

import rollsieve
from rollsieve.pipelines.inputs.files import Input
from rollsieve.pipelines.objectives import registry
from rollsieve.pipelines.objectives.terms import EXEMPLARS
from rollsieve.pipelines.options import column, option
from rollsieve.pipelines.pipeline import Pipeline, only
from rollsieve.pipelines.plan import Plan, Tabulator
from rollsieve.tables import arrays
from rollsieve.tables.decode.events import Events
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.lines import LINE_FIELD
from rollsieve.tables.infer.roles import TEXT_ROLES
from rollsieve.tables.infer.sample import Origin, Sample
from rollsieve.tables.infer.texts import text_column, with_leading_time
from rollsieve.tables.schema import Schema
from rollsieve.windows import TimeWindow


@dataclass(kw_only=True, eq=False)
class TextPipeline(Pipeline):
    NAME, ROLES, FIELDS = "texts", TEXT_ROLES, ("text", "words")

    objective: str = EXEMPLARS
    text: str | None = column(
        "The column of the texts.",
        more="By default it has a usual name, such as message, text, body, content or title, or else it is the column "
        "with the most words. In a file that is no table, each whole line is a text.",
    )
    themes: bool = option(
        "trends", "Give each pick a `theme` that lasts from slide to slide. Here it is on by default.", default=True
    )

    @property
    def line_field(self) -> str:
        return self.text or (self.schema and self.schema.text) or LINE_FIELD

    def open(self, pattern: str, scratch: str) -> Input:
        if self.schema and self.schema.time and not self._orders_by_time and not self.idle_timeout:
            return replace(self, schema=replace(self.schema, time=())).open(pattern, scratch)
        return super().open(pattern, scratch)

    @property
    def _orders_by_time(self) -> bool:
        """Whether events go by their times, and not by a file's own order."""
        return isinstance(self.window, TimeWindow) or self.time is not None

    def infer(self, sample: Sample) -> Schema:
        text = text_column(sample)
        # A message or an element has a time of its own for the timeout to go by, but a file's row has none.
        reads_times = self._orders_by_time or bool(self.idle_timeout and sample.origin is Origin.FILES)
        if sample.origin is Origin.FILES and not reads_times:
            sample.roles = {**sample.roles, "time": ()}
            if self.time_format or self.year:
                sample.notes.append("a count window follows the order of the rows, so their times are not read.")
        schema = self._infer_common(sample, {}, text=text, plain_words=True)
        if schema.time in ((), (text,)) and reads_times:
            schema = with_leading_time(replace(schema, time=()), sample)
        if not schema.time and self._orders_by_time and sample.origin is Origin.FILES:
            if sample.columns == [text]:
                raise FileError(
                    f"{sample.name}: lines such as {next(iter(sample.cells(text)), '')!r:.60} begin with no time of a "
                    "known form. Pass one as in --time-format '%d.%m.%Y %H:%M:%S', or count lines: --window 1000"
                )
            self._require(sample, [])  # which adds the time
            return self._infer_common(sample, {}, text=text, plain_words=True)
        return schema

    def _fitted(self, schema: Schema) -> Schema:
        return replace(only(schema, "text"), text=schema.text or LINE_FIELD, plain_words=True)

    def _plan(self, input: Input | None, scratch: str) -> Plan:
        if not self.exemplars:
            raise ValueError("texts has one objective, exemplars. For the others, use sets with --text")
        if self.score:
            raise ValueError("texts takes no --score. For that, use sets with --text")
        return Plan(rollsieve.Exemplars("jaccard", **registry.sample_of(self)), Tabulator(itemgetter("words")))

    def tally(self, events: Events) -> Mapping[str, int]:
        return {"texts": len(events), "wordless": int((arrays.sizes_of(events.data["words"]) == 0).sum())}

    def warnings(self, totals: Counter[str]) -> Iterator[str]:
        if 2 * totals["wordless"] > totals["texts"] >= 10:
            yield "warning: most texts have no words, only numbers and ids. If the field is wrong, pass --text."
        if untimed := totals["untimed"]:
            yield f"lines that begin with no time, and took that of the line before: {untimed:,}"
        yield from super().warnings(totals)
