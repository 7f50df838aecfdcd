"""The steps of a run over files, before and after its pipeline. They report to the launcher in tallies."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import GlobalWindows

from rollsieve.operators.packing.arrow_tables import Traced
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.pipelines.inputs.files import Files, read_files
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.plan import Tabulator
from rollsieve.runners.collector import tune_worker
from rollsieve.summary import Summary
from rollsieve.tables.decode.rejects import Reject
from rollsieve.tables.errors import FileError
from rollsieve.tables.schema import Schema
from rollsieve.transforms.files.sorting import Ranked
from rollsieve.transforms.files.writing import ranked_summary
from rollsieve.transforms.live.messages import DeadLetter

TALLIES = "tallies"
EXAMINE_FIRST, EXAMINE_EVERY = 1000, 50  # summaries
TIE = 1e-6  # of the first gain


@dataclass(frozen=True)
class FileReader:
    """Gives tables of events and of rejected rows and, tagged, a tally. `progress` is told of the rows read."""

    pipeline: Pipeline
    schema: Schema
    tabulator: Tabulator
    progress: Callable[[int], object]

    def __call__(self, files: Files) -> Iterator[Any]:
        tally: Counter[str] = Counter()
        failure, told = {}, 0
        try:
            for found in read_files(files, self.schema, tally):
                if isinstance(found, Reject):
                    tally["undecoded"] += 1
                    row = found._replace(original=found.text())
                    yield Traced(None, (), [SkippedEvent(None, None, None, row, row.cause)])
                    continue
                tally.update(self.pipeline.tally(found))
                for table, origins in self.tabulator(found):
                    tally["events"] += len(table)
                    if self.tabulator.unseen is not None:
                        tally["unseen"] += self.tabulator.unseen(table)
                    yield Traced(table, origins)
                self.progress(tally["rows"] - told)
                told = tally["rows"]
        except FileError as error:
            # Runners bury an exception in a traceback, or retry it. This reaches the launcher as it is.
            failure = {"error": str(error)}
        yield TaggedOutput(TALLIES, (files[0][1].name, 0, json.dumps({**tally, **failure}).encode()))


class _TallyingFn(beam.DoFn):
    def __init__(self) -> None:
        self._tally: Counter[str] = Counter()

    def setup(self) -> None:
        tune_worker()

    def start_bundle(self) -> None:
        self._tally.clear()

    def finish_bundle(self) -> Iterator[Any]:
        if self._tally:
            line = "", 0, json.dumps(self._tally).encode()
            yield TaggedOutput(TALLIES, GlobalWindows.windowed_value_at_end_of_window(line))


class FormatFn(_TallyingFn):
    """Gives ranked lines, or else the summaries themselves, and looks in some for the signs of a useless one."""

    def __init__(self, as_lines: bool) -> None:
        super().__init__()
        self._as_lines, self._seen = as_lines, 0

    def process(self, summary: Summary) -> Any:
        self._seen += 1
        if (self._seen <= EXAMINE_FIRST or not self._seen % EXAMINE_EVERY) and len(items := summary.items) > 1:
            self._tally["examined"] += 1
            self._tally["repeating"] += len({item.id for item in items}) < len(items)
            if summary.events > len(items):
                gains = [item.gain for item in items]
                self._tally["choosing"] += 1
                self._tally["tied"] += max(gains) - min(gains) <= TIE * max(gains)
        return [ranked_summary(summary) if self._as_lines else summary]


class RefusedFn(_TallyingFn):
    """Gives a ranked line for each rejected row."""

    def process(self, skipped: SkippedEvent) -> Any:
        self._tally["refused"] += 1
        row = (
            skipped.event if isinstance(skipped.event, Reject) else Reject(f"event {skipped.id}", 0, "", skipped.event)
        )
        return [ranked_reject(row._replace(cause=skipped.cause))]


def ranked_reject(reject: Reject) -> Ranked:
    return reject.file, reject.line, reject.to_json()


def ranked_letter(letter: DeadLetter) -> Ranked:
    text = (letter.value or b"").decode(errors="backslashreplace")
    return ranked_reject(Reject(letter.origin, 0, letter.cause, text))
