"""Runs the operator's time logic with dicts for state and a watermark that the test moves."""

from collections import defaultdict
from operator import itemgetter

from rollsieve import Summary
from rollsieve.operators.packer import Fields, Packer
from rollsieve.operators.schedule import END
from rollsieve.operators.timeline import Gauges, Timeline

FIELDS = Fields(item=itemgetter("tags"), id=itemgetter("url"))
BAGS = ("inbox", "shelf_1", "shelf_2", "shelf_3", "shelf_4")


class Bag:
    def __init__(self, runner, *address):
        self.runner, self.address = runner, address

    def add(self, value):
        self.runner.state[self.address].append(value)

    def read(self):
        values = self.runner.state.get(self.address, [])
        self.runner.values_read += len(values)
        return values

    def clear(self):
        self.runner.state.pop(self.address, None)


class Cell(Bag):
    def read(self):
        return next(iter(super().read()), None)

    def write(self, value):
        self.runner.state[self.address] = [value]


class FakeRunner:
    def __init__(self, schedule, fields=FIELDS):
        self.schedule, self.fields = schedule, fields
        self.state, self.timers = defaultdict(list), {}
        self.summaries, self.skipped = [], []
        self.values_read = self.timers_fired = self.largest_value = 0

    def timeline(self, key):
        bags = [Bag(self, key, name) for name in BAGS]
        gauges = Gauges(self.note_size, lambda count: None)
        return Timeline(
            self.schedule, key, Cell(self, key, "cursor"), bags, lambda t: self.timers.update({key: t}), gauges
        )

    def note_size(self, size):
        self.largest_value = max(self.largest_value, size)

    def send(self, events):
        """One bundle of (key, milliseconds, event)."""
        packer = Packer(self.schedule, self.fields)
        for key, time, event in events:
            packer.add(key, event, time)
        for key, packet in packer.drain():
            self.skipped += self.timeline(key).receive(packet.to_bytes(self.schedule.settings.fingerprint))
        return self

    def advance(self, watermark=END):
        while due := [key for key, time in self.timers.items() if time <= watermark]:
            for key in due:
                self.fire(key, self.timers.pop(key))
        return self

    def fire(self, key, time):
        self.timers_fired += 1
        for result in self.timeline(key).wake(time, Cell(self, key, "sketch")):
            (self.summaries if isinstance(result, Summary) else self.skipped).append(result)


def in_order(summaries):
    return sorted(summaries, key=lambda summary: (repr(summary.key), summary.window_end))
