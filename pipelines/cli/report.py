"""`rollsieve report`: reads files of summaries, and writes their page."""

import argparse
import os
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from rollsieve.pipelines.checkins import CheckinPipeline
from rollsieve.pipelines.cli.flags import pipeline_of
from rollsieve.pipelines.job.job import Report, refuse_to_overwrite
from rollsieve.pipelines.report.density import Checkins, density
from rollsieve.pipelines.report.model import Model, Row
from rollsieve.pipelines.report.render import render
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import named_files
from rollsieve.tables.formats.reading import read_rows
from rollsieve.tables.infer.sniffing import sniff
from rollsieve.transforms.files.file_systems import BeamFiles
from rollsieve.transforms.files.staging import StagedFile


def run(flags: argparse.Namespace, scratch: str, report: Report, title: str | None = None) -> None:
    checkins = None
    if flags.input is not None:
        pipeline = pipeline_of(flags)
        assert isinstance(pipeline, CheckinPipeline)
        input = pipeline.places(flags.input, scratch)
        refuse_to_overwrite(input.paths, [flags.output])
        checkins = ((np.asarray(events.data["lat"]), np.asarray(events.data["lon"])) for events in input.events())
    report(f"{write_report(flags.summaries, flags.output, scratch, title, checkins):,} summaries are in {flags.output}")


def write_report(
    pattern: str, output: str, scratch: str, title: str | None = None, checkins: Checkins | None = None
) -> int:
    """Returns how many summaries the page shows. The density of `checkins` is drawn behind a map's picks."""
    paths = named_files(pattern, scratch, BeamFiles())
    refuse_to_overwrite(list(paths), [output])
    models: defaultdict[str, Model] = defaultdict(Model)  # by view
    for place, summary in _records(paths):
        try:
            row = Row.of(summary)
        except ValueError as error:
            raise FileError(f"{place}: {error}") from error
        models[row.view].add_row(row)
    if not models:
        raise FileError(f"{pattern} holds no summaries")
    views = [[view, models[view].to_data()] for view in sorted(models)]
    places = [place for model in models.values() for place in model.places]
    grids = density(checkins, places) if checkins is not None and places else []
    data = {"title": title or os.path.basename(pattern), "views": views, "density": grids}
    with StagedFile(output, scratch) as staged:
        with BeamFiles().create(staged.path) as file:
            file.write(render(data).encode())
        staged.publish()
    return sum(map(len, models.values()))


def _records(paths: dict[str, str]) -> Iterator[tuple[str, Any]]:
    for path, name in paths.items():
        source, lines = sniff(path, name, None, BeamFiles())
        if any(lines):
            raise FileError(f"{name} is not JSON Lines or Avro, so it holds no summaries")
        for rows in () if lines else read_rows(source):
            for row, (line, record) in enumerate(zip(rows.lines, rows.records, strict=True)):
                if row in rows.problems:
                    raise FileError(f"{name}, line {line}: {rows.problems[row]}")
                yield f"{name}, line {line}", record
