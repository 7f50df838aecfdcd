"""Several views of one input, as branches after the one decoding."""

import dataclasses
import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np

from rollsieve.operators.packing.arrow_tables import Traced
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.pipelines.job.job import Job, View
from rollsieve.pipelines.job.step_names import PIPELINE
from rollsieve.pipelines.plan import CLOSED, ID, KEY, TIME
from rollsieve.pipelines.transforms import Summarize
from rollsieve.summary import Summary
from rollsieve.tables.arrays import sizes_of, to_numpy
from rollsieve.tables.decode.branches import Branch
from rollsieve.tables.decode.events import WANTED, SomeOrigins
from rollsieve.times import UNTIMED, format_millis
from rollsieve.transforms import SummaryOutputs
from rollsieve.windows import Grid


def summarized(job: Job, tables: Any) -> Iterator[tuple[View, SummaryOutputs]]:
    """Adds each view's steps. A row that no view could use is rejected only once, by `undecoded`.

    The labels hold a digest of all views. So a runner finds no state for a changed set of them, and refuses it.
    """
    for view in job.views:
        summarize = Summarize(view.pipeline, job.plan, view.config)
        if view.name is None:
            yield view, tables | PIPELINE >> summarize
            continue
        label, grid = f"View {view.name} of {job.digest}", view.config.settings.grid
        own = tables | f"{label}: Select" >> beam.FlatMap(_select, view.branch, grid).with_output_types(Traced)
        results = own | label >> summarize
        yield view, results._replace(summaries=results.summaries | f"{label}: Sign" >> beam.Map(signed, view.name))


def undecoded(job: Job, tables: Any) -> Sequence[Any]:
    """Their `SkippedEvent`s, unless the job has no views, and so its operator passes them on."""
    return [tables | "Undecoded" >> beam.FlatMap(_rejected).with_output_types(SkippedEvent)] if job.digest else []


def _rejected(traced: Any) -> Any:
    return traced.rejected


def _select(traced: Any, branch: Any, grid: Any) -> Any:
    """Beam takes a named tuple in a hint for a row with a schema."""
    return [] if traced.table is None else [selected(traced, branch, grid)]


def selected(traced: Traced, branch: Branch, grid: Grid) -> Traced:
    """The view's rows, with its keys and ids. It rejects those that a job of its own would have."""
    [rows], causes = traced.table.to_batches(), dict[int, str]()
    wanted = to_numpy(rows[branch.column(WANTED)], np.uint8).astype(bool)
    columns = {name: rows[name] for name in rows.schema.names}
    columns |= {role: columns[branch.column(role)] for role in (KEY, ID) if branch.column(role) in columns}
    if CLOSED in columns:
        times, closed = (to_numpy(columns[name], np.int64) for name in (TIME, CLOSED))
        late = np.flatnonzero(wanted & (closed != UNTIMED) & (times < grid.last_end(closed))).tolist()
        causes |= {row: f"late: the watermark has passed {format_millis(int(times[row]))}" for row in late}
    if branch.key is not None:
        keyless = np.flatnonzero(wanted & (sizes_of(columns[KEY]) == 0)).tolist()
        causes |= dict.fromkeys(keyless, f"{branch.key} is missing")
    rejected = [SkippedEvent(None, None, None, traced.origins[row], cause) for row, cause in causes.items()]
    wanted[list(causes)] = False
    table, places = traced.table.from_pydict(columns), np.flatnonzero(wanted)
    if len(places) < len(table):
        return Traced(table.take(places) if len(places) else None, SomeOrigins(traced.origins, places), rejected)
    return Traced(table, traced.origins)


def signed(summary: Summary, view: str) -> Summary:
    id = hashlib.blake2b(f"{summary.id} {view}".encode(), digest_size=16).hexdigest()
    return dataclasses.replace(summary, id=id, view=view)


def of_view(cause: str, view: str | None) -> str:
    return cause if view is None else f"{cause} (in the view {view})"
