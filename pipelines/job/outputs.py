"""How a job's summaries are written."""

from functools import partial

from rollsieve.pipelines import terminal
from rollsieve.pipelines.job import endpoints
from rollsieve.pipelines.job.job import Job
from rollsieve.transforms.files.writing import Writer, summary_writer
from rollsieve.transforms.live.payloads import Json
from rollsieve.transforms.live.publishing import WriteTopic


def writer(job: Job) -> Writer:
    if terminal.wants_table(job.options.output):
        pipeline = job.pipeline
        form = pipeline.time_format or (pipeline.schema.time_format if pipeline.schema else None)
        pattern = form if form and "%" in form else None
        return partial(
            terminal.write_table, kept=tuple(pipeline.keep), estimated=pipeline.exemplars, time_format=pattern
        )
    return summary_writer(job.options.output, job.config.settings.timed, job.options.output_format)


def publisher(job: Job, url: str, check: bool) -> WriteTopic:
    options = job.options
    format = endpoints.avro(options) if options.output_format == "avro" else Json()
    return WriteTopic(endpoints.topic_sink(url, options, check), format, url.rpartition("/")[2])
