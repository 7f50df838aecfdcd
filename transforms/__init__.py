"""The Beam transforms: the summary of a sliding window, sources and sinks for topics, and flat rows of summaries."""

from rollsieve.operators.skipped import SkippedEvent
from rollsieve.transforms.kafka.connectors import ReadKafka, WriteKafka
from rollsieve.transforms.live.messages import DeadLetter
from rollsieve.transforms.live.payloads import Avro, Json
from rollsieve.transforms.live.reading import ReadOutputs
from rollsieve.transforms.pubsub.connectors import ReadPubSub, WritePubSub
from rollsieve.transforms.rolling_summary import RollingSummary
from rollsieve.transforms.summarize_packets import SummaryOutputs
from rollsieve.transforms.summarize_rows import SummarizeRows
from rollsieve.transforms.summary_rows import SummaryRows

__all__ = [
    "Avro",
    "DeadLetter",
    "Json",
    "ReadKafka",
    "ReadOutputs",
    "ReadPubSub",
    "RollingSummary",
    "SkippedEvent",
    "SummarizeRows",
    "SummaryOutputs",
    "SummaryRows",
    "WriteKafka",
    "WritePubSub",
]
