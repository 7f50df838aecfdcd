"""Reads the stream, runs the experiments, and writes the table, the JSON and the plots."""

import argparse
import importlib.util
import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from rollsieve.encoding import plain
from rollsieve.encoding.columns import Batch
from rollsieve.operators.packing.arrow_tables import ColumnNames, parts_of
from rollsieve.operators.packing.packer import pack
from rollsieve.pipelines import terminal
from rollsieve.pipelines.cli.flags import job_of
from rollsieve.pipelines.evaluation.experiments import Experiment
from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.options import as_option_errors, is_topic
from rollsieve.runners.errors import OptionError
from rollsieve.tables.decode.events import Reject
from rollsieve.tables.errors import FileError
from rollsieve.times import UNTIMED

_SERIES = ("window_ends", "values", "greedy_values")
_COLUMNS = {
    "algorithm": ("algorithm", "<25"),
    "k": ("k", ">4"),
    "epsilon": ("ε", ">6"),
    "share_of_greedy": ("of greedy", ">11.3f"),
    "worst_share_of_greedy": ("worst", ">7.3f"),
    "value_over_bound": ("of bound", ">10.3f"),
    "evaluations_per_item": ("evals/item", ">12,.1f"),
    "times_fewer_than_lazy_greedy": ("lazy greedy/ours", ">18,.1f"),
    "times_fewer_than_plain_greedy": ("plain/ours", ">12,.0f"),
    "share_of_window_held": ("held", ">9.3%"),
}


def run(flags: argparse.Namespace, scratch: str, report: Report) -> None:
    if is_topic(flags.input):
        raise OptionError("evaluate reruns greedy on whole windows, so it needs a file")
    job = Job.of(*job_of(flags), scratch)
    folder = flags.output and Path(flags.output)
    if folder:
        job.refuse_to_overwrite([str(folder / "evaluation.json")])
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(f"cannot make the folder {folder}: {error.strerror}") from error
    for note in job.notes():
        report(note)
    events, settings = _busiest_key(job, report), job.config.settings
    experiment = Experiment(events, settings, flags.samples, step=lambda: terminal.advance(1))

    names = experiment.contenders()
    over_time = [(name, settings.k, settings.epsilon) for name in names]
    epsilons = {name: flags.epsilons if experiment.takes_epsilon(name) else flags.epsilons[:1] for name in names}
    grid = [(name, k, epsilon) for name in names for k in flags.ks for epsilon in epsilons[name]]
    runs = dict.fromkeys(over_time + grid)
    with as_option_errors(), terminal.progress("runs", len(runs)):
        measured = {each: experiment.measure(*each) for each in runs}
    results = {
        "events": len(events),
        "window": str(settings.window),
        "timed": settings.timed,
        "over_time": [measured[each] for each in over_time],
        "grid": [{name: value for name, value in measured[each].items() if name not in _SERIES} for each in grid],
    }
    print(_table(results["grid"]))
    if folder:
        (folder / "evaluation.json").write_text(json.dumps(results, indent=1))
        if importlib.util.find_spec("matplotlib") is None:
            report("plots need an extra: pip install 'rollsieve[report]'")
        else:
            from rollsieve.pipelines.evaluation import plots

            plots.draw(results, folder)
        report(f"the results are in {folder}")


def _busiest_key(job: Job, report: Report) -> Batch:
    assert job.input is not None
    names = ColumnNames(**job.pipeline.columns())
    settings = job.config.settings
    rejects: list[Reject] = []
    keys: list[bytes] = []
    batches, refused = [], 0
    for events in job.input.events(rejects):
        for rows in (part for table, _ in job.plan.tabulator(events) for part in parts_of(table)):
            packed = pack(names.columns(rows, UNTIMED), settings.item_format, needs_time=settings.timed)
            keys += map(packed.keys.__getitem__, packed.key_numbers.tolist())
            batches.append(packed.batch)
            refused += len(rows) - len(packed.batch)
    if not keys:
        raise FileError(f"{job.input.sample.name} has no usable event")
    [(busiest, count)] = Counter(keys).most_common(1)
    which = "" if job.pipeline.key is None else f" of the busiest key, {plain.unpack(busiest)}"
    report(f"{count:,} events{which}; {len(rejects) + refused:,} unusable rows left out")
    return Batch.merge(batches, np.array([key != busiest for key in keys], np.int64)).rows(0, count)


def _table(rows: Any) -> str:
    header = "".join(f"{title:{form.rstrip('f%').partition('.')[0].rstrip(',')}}" for title, form in _COLUMNS.values())
    lines = ("".join(f"{row[name]:{form}}" for name, (_, form) in _COLUMNS.items()) for row in rows)
    return "\n".join([header, *lines])
