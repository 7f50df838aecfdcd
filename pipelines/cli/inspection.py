"""`rollsieve inspect`: how a file's first rows would be read, and by which pipeline. It never loads Beam."""

import argparse
from collections.abc import Iterator, Sequence

from rollsieve.pipelines.cli import job_file
from rollsieve.pipelines.cli.pasting import command_line
from rollsieve.pipelines.clicks import swamping
from rollsieve.pipelines.fitting.fit import MOST_COLUMNS, Fit
from rollsieve.pipelines.fitting.search import fits_of
from rollsieve.pipelines.job.job import notes_of
from rollsieve.pipelines.options import options_of
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.terminal import brief, clipped, printable
from rollsieve.tables.arrays import as_struct
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import is_stream, spool
from rollsieve.tables.infer.sample import Sample
from rollsieve.times import event_time, format_time

ROWS, WIDTH = 3, 118


def run(flags: argparse.Namespace, scratch: str, arguments: Sequence[str]) -> None:
    # A stream can be read only once, and pipelines that differ in what they take for a row each open the file.
    path = spool(flags.input, scratch) if is_stream(flags.input) else flags.input
    sample, fits, failures = fits_of(path, options_of(Pipeline, flags), scratch)
    given = list(arguments[1:])
    given.remove(flags.input)
    if flags.save_config:
        at = next(number for number, argument in enumerate(given) if argument.startswith("--save-config"))
        del given[at : at + 1 + ("=" not in given[at])]

    lines = list(_columns(flags.input, fits[0].input.sample if fits else sample))
    for number, fit in enumerate(fits):
        command = command_line([fit.pipeline.NAME, "--input", flags.input, *given], fit.flags)
        lines += ["", f"{'Also possible' if number else 'Best fit'}: {command}"]
        lines += (f"  {line}" for line in _reading(fit, with_events=not number))
    if not fits:
        lines += ["", "No pipeline fits this file as it is."]
    for name, error in failures.items():
        lines += ["", f"Not for {name}: {error}"]
    print("\n".join(map(printable, lines)))
    if flags.save_config:
        _save(flags, fits)


def _save(flags: argparse.Namespace, fits: Sequence[Fit]) -> None:
    if not fits:
        raise FileError(f"no pipeline fits {flags.input}, so there is nothing to write to {flags.save_config}")
    pipeline, chosen = fits[0].pipeline, fits[0].flags
    keys = {"input": flags.input} | {name: value for name, value in chosen.items() if name not in pipeline.roles}
    keys |= {name: value for name in ("encoding", "header", "rows") if (value := getattr(flags, name)) is not None}
    job_file.write(flags.save_config, pipeline.NAME, keys, fits[0].input.schema)
    print(f"\nSaved. Run it with: {printable(command_line([pipeline.NAME], {'config': flags.save_config}))}")


def _columns(name: str, sample: Sample) -> Iterator[str]:
    source, count = sample.sources[0], len(sample.sources)
    delimiter = f", split at {source.delimiter!r}" if source.delimiter not in (None, "\0") else ""
    files = f"{count:,} files, " if count > 1 else ""
    yield f"{name}: {files}{source.format.value}{delimiter}{', with no header' if sample.numbered else ''}"
    if source.has_header and source.skip_lines > 1:
        yield f"  the header is row {source.skip_lines}"
    width = min(max(map(len, sample.columns), default=0), 32)
    for column in sample.columns[:MOST_COLUMNS]:
        cells = " | ".join(brief(cell)[:40] for cell in sample.cells(column)[:ROWS])
        yield clipped(f"  {column:<{width}}  {sample.kind_of(column):<6}  {cells}".rstrip(), WIDTH)
    if more := sample.columns[MOST_COLUMNS:]:
        yield f"  and {len(more):,} more columns"


def _reading(fit: Fit, with_events: bool) -> Iterator[str]:
    input = fit.input
    yield from notes_of(input.sample)
    yield from swamping(input)
    if rejects := fit.rejects:
        yield f"{len(rejects):,} of the first {sum(map(len, input.sample.blocks)):,} rows are unusable: {rejects[0]}"
    events = input.first_events[0].slice(0, ROWS if with_events else 0)
    records = as_struct(events.data).to_pylist()
    for id, time, data in zip(events.ids.to_pylist(), events.times.tolist(), records, strict=True):
        moment = event_time(time)
        fields = "  ".join(f"{name}: {brief(value)}" for name, value in data.items())
        yield clipped(f"  event {id}  {format_time(moment) if moment else '(no time)'}  {fields}".rstrip(), WIDTH)
