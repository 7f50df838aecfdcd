"""For each site, the 5 pages of the last hour that cover the most tags, from one Kafka topic to another.

    python examples/live_topics.py localhost:9092 page-views top-pages [Beam's options]

A message looks like {"site": "news", "url": "/a", "at": "2024-05-01T12:00:00Z", "tags": ["rain", "rail"]}.
"""

import sys

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from rollsieve import Coverage, TimeWindow
from rollsieve.transforms import ReadKafka, RollingSummary, WriteKafka

if __name__ == "__main__":
    servers, views_topic, summaries_topic, *beam_flags = sys.argv[1:]
    with beam.Pipeline(options=PipelineOptions(beam_flags)) as pipeline:
        views = pipeline | "Read" >> ReadKafka(servers, views_topic, time="at")
        summaries = (
            views
            | "BySite" >> beam.WithKeys(lambda view: view["site"])
            | "TopPages"
            >> RollingSummary.PerKey(
                Coverage(),
                k=5,
                window=TimeWindow("1h", slide="1m"),
                item=lambda view: view["tags"],
                id=lambda view: view["url"],
            )
        )
        summaries | "Write" >> WriteKafka(servers, summaries_topic)
