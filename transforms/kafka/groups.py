"""Offsets kept in consumer groups: for lag monitors, and as the bookmark of a job whose runner keeps no state."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from rollsieve.transforms.kafka.client import TIMEOUT_SECONDS, KafkaTopic, library

_LOGGER = logging.getLogger(__name__)


class Group:
    """Commits without joining and without waiting. A refusal is logged once, and stops nothing."""

    def __init__(self, topic: KafkaTopic, name: str) -> None:
        self._topic, self._name, self._warned = topic, name, False
        self._consumer = topic.consumer({"group.id": name, "on_commit": self._committed})

    def commit(self, offsets: Mapping[int, int], notes: Mapping[int, str] | None = None) -> None:
        self._consumer.poll(0)
        place, name = library().TopicPartition, self._topic.name
        if places := [place(name, number, offset, (notes or {}).get(number, "")) for number, offset in offsets.items()]:
            try:
                self._consumer.commit(offsets=places)
            except library().KafkaException as error:
                self._committed(error.args[0], ())

    def _committed(self, error: Any, places: Sequence[Any]) -> None:
        errors = [each for each in (error, *(place.error for place in places)) if each is not None]
        if errors and not self._warned:
            self._warned = True
            _LOGGER.warning("offsets cannot be committed to %s: %s", self._name, self._topic.explain(errors[0]))

    def committed(self) -> list[Any]:
        partitions = self._topic.partitions(self._consumer)
        places = [library().TopicPartition(self._topic.name, number) for number in partitions]
        return [place for place in self._consumer.committed(places, 3 * TIMEOUT_SECONDS) if place.offset >= 0]

    def close(self) -> None:
        self._consumer.close()
