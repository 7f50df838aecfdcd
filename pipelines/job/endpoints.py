"""Topics as the command line names them: kafka://HOST:PORT/TOPIC and pubsub://projects/..."""

import re
from collections.abc import Sequence

from rollsieve.pipelines.job.options import KAFKA, PUBSUB, Connections, JobOptions, as_option_errors
from rollsieve.runners.errors import OptionError
from rollsieve.runners.launch import Launch, prepare
from rollsieve.transforms.kafka.client import KafkaSink, KafkaTopic
from rollsieve.transforms.live.payloads import Avro
from rollsieve.transforms.live.publishing import Sink
from rollsieve.transforms.live.secrets import read_text, variables_in, without_login
from rollsieve.transforms.pubsub.client import PubSubSink, checked_path, preflight


def launch_for(options: JobOptions, beam_flags: Sequence[str], scratch: str, live: bool) -> Launch:
    uses_kafka = any((name or "").startswith(KAFKA) for name in (options.input, options.output, options.rejects))
    extras = ["kafka"] if uses_kafka or has_registry(options) else []  # Beam's own containers bring Google's clients
    return prepare(beam_flags, live, extras, scratch, savepoint_dir=options.savepoint_dir, detach=options.detach)


def has_registry(options: Connections) -> bool:
    return bool(options.schema_registry or options.registry_config)


def avro(options: Connections, schema: str | None = None) -> Avro:
    config = _properties("--registry-config", options.registry_config)
    return Avro(schema, options.schema_registry, registry_config=config)


def variables_for(options: Connections) -> list[str]:
    """The environment variables that the workers will look for."""
    kafka = _properties("--kafka-config", options.kafka_config)
    registry = _properties("--registry-config", options.registry_config)
    settings = [options.schema_registry or "", *kafka.values(), *registry.values()]
    return sorted({name for setting in settings for name in variables_in(setting)})


def kafka_topic(url: str, options: Connections) -> KafkaTopic:
    if not (match := re.fullmatch(r"kafka://([^/@]+)/([\w.-]+)", url)):
        shown = without_login(url)
        raise OptionError(f"{shown} is not of the form kafka://HOST:PORT/TOPIC. A login goes in --kafka-config.")
    return KafkaTopic.of(match[1], match[2], _properties("--kafka-config", options.kafka_config))


def _properties(flag: str, path: str | None) -> dict[str, str]:
    try:
        lines = read_text(path).splitlines() if path else []
    except OSError as error:
        raise OptionError(f"{flag} {path}: {error}") from None
    settings = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        name, equals, value = line.partition("=")
        if line and not line.startswith(("#", "!")):
            if not equals:
                raise OptionError(f"{path}, line {number}: not of the form name=value")
            settings[name.strip()] = value.strip()
    return settings


def topic_sink(url: str, options: Connections, check: bool) -> Sink:
    with as_option_errors():
        if url.startswith(KAFKA):
            topic = kafka_topic(url, options)
            if check:
                topic.preflight(create=True)
            return KafkaSink(topic)
        path = checked_path(url.removeprefix(PUBSUB), "topics")
        if check:
            preflight(path, publishing=True)
        return PubSubSink(path)
