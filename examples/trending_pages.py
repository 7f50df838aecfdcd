"""A page-view pipeline that also keeps, for each site, the 3 pages of the last hour that cover the most topics.

    python examples/trending_pages.py [Beam's options]

The views are synthetic. The transform is one branch among others, and its output is a PCollection like any other.
"""

import random
import sys
from collections.abc import Iterator
from typing import NamedTuple

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from rollsieve import Coverage, Summary, TimeWindow
from rollsieve.transforms import RollingSummary

TOPICS = ("rain", "rail", "rents", "rugby", "recipes", "rivers", "robots", "radio")
NOON = 1_714_564_800


class View(NamedTuple):
    site: str
    url: str
    second: int
    topics: list[str] | None


def synthetic_views() -> Iterator[View]:
    chance = random.Random(0)
    for second in range(NOON, NOON + 7200, 20):
        page = chance.randrange(40) + (second - NOON) // 60
        yield View(chance.choice(["news", "blog"]), f"/{page}", second, random.Random(page).sample(TOPICS, page % 4))
    yield View("news", "/untagged", NOON, None)


def headline(summary: Summary) -> str:
    pages = " ".join(str(item.id) for item in summary.items)
    return f"{summary.key} until {summary.window_end:%H:%M}: {summary.value:.0f} topics {pages}"


def build(pipeline: beam.Pipeline) -> None:
    views = (
        pipeline
        | "Views" >> beam.Create(synthetic_views())
        | "Stamp" >> beam.Map(lambda view: beam.window.TimestampedValue((view.site, view), view.second))
    )
    totals = (
        views
        | "Count" >> beam.combiners.Count.PerKey()
        | "Totals" >> beam.MapTuple(lambda site, count: f"{site} had {count} views")
    )

    trending = RollingSummary.PerKey(
        Coverage(), k=3, window=TimeWindow("1h", slide="30m"), item=lambda view: view.topics, id=lambda view: view.url
    )
    summaries, _late, rejected = views | "Trending" >> trending.with_outputs()
    headlines = summaries | "Headlines" >> beam.Map(headline)
    problems = rejected | "Problems" >> beam.Map(lambda skipped: f"skipped {skipped.event.url}: {skipped.cause}")
    (totals, headlines, problems) | "All" >> beam.Flatten() | "Print" >> beam.Map(print)


if __name__ == "__main__":
    with beam.Pipeline(options=PipelineOptions(sys.argv[1:])) as pipeline:
        build(pipeline)
