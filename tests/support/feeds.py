"""Synthetic JSON events in parts, and what the file run makes of them."""

import json
import random

from support.live import distinct, rollsieve, seconds_of

PART = 1500  # events, two a second, so that a part ends within a slide
FIELDS = {
    "sets": lambda chance: {"tags": [f"t{int(chance.paretovariate(0.4)) % 500}" for _ in range(4)]},
    "clicks": lambda chance: {"x": round(chance.random(), 3), "y": round(chance.random(), 3)},
    "reach": lambda chance: {"user": chance.randrange(2000), "url": f"/{int(chance.paretovariate(0.5)) % 40}"},
}


class Feed:
    def __init__(self, folder, pipeline, parts, *flags, fields=None):
        chance = random.Random(0)
        events = [
            {"id": n, "time": 10**9 + n // 2, "site": chance.choice("abcdef")} | FIELDS[fields or pipeline](chance)
            for n in range(PART * parts)
        ]
        self.parts = [events[first : first + PART] for first in range(0, len(events), PART)]
        self.flags = [pipeline, "--key=site", "--window=5m", "--slide=1m", "--k=3", *flags]
        (folder / "events.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))
        self.of_file = list(map(json.loads, rollsieve(*self.flags, f"--input={folder}/events.jsonl").splitlines()))

    def send(self, part, topic, partitions=4):
        """The partitions take turns in one stream, as a live producer's do."""
        for event in self.parts[part]:
            topic.producer.produce(topic.name, json.dumps(event), partition=event["id"] % partitions)
        topic.send()

    def expected(self, part):
        """A part ends ten seconds or more after a window, which is further than the watermark trails."""
        last = self.parts[part][-1]["time"]
        assert 8 < last % 60 < 59
        return [summary for summary in self.of_file if seconds_of(summary["window_end"]) <= last]

    def check(self, process, summaries, part):
        """Waits for every summary that is due after the part, and compares them with the file run's."""
        expected = self.expected(part)
        process.wait_for(lambda: len(distinct(summaries())) >= len(expected), f"{len(expected)} summaries")
        assert distinct(summaries()) == distinct(expected)
