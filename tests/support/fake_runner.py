"""Runs the operator's time logic with dicts for state and a watermark that the test moves."""

import dataclasses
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
        return values[::-1]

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
        self.merging = None
        if schedule.shards > 1 and not schedule.merging:
            self.merging = FakeRunner(dataclasses.replace(schedule, merging=True))
            self.merging.summaries = self.summaries
        self.values_read = self.timers_fired = self.rounds = 0

    def timeline(self, key):
        def set_timer(tag, time):
            self.timers[key, tag] = time

        bags, gauges = [Bag(self, key, name) for name in BAGS], Gauges(lambda size: None, lambda count: None)
        return Timeline(self.schedule, key, Cell(self, key, "cursor"), bags, set_timer, gauges)

    def send(self, events):
        """One bundle of (key, milliseconds, event)."""
        packer = Packer(self.schedule, self.fields)
        for key, time, event in events:
            packer.add(key, event, time)
        for key, packet in packer.drain():
            self.skipped += self.timeline(key).receive(packet.to_bytes(self.schedule.fingerprint))
        return self

    def advance(self, watermark=END):
        """Each round stands for a bundle: it fires the timers that are due, in no particular order."""
        while due := {timer: time for timer, time in self.timers.items() if time <= watermark}:
            self.rounds += 1
            self.timers = {timer: time for timer, time in self.timers.items() if timer not in due}
            for (key, _), time in due.items():
                self.fire(key, time)
        if self.merging:
            self.merging.advance(watermark)
        return self

    def fire(self, key, time):
        self.timers_fired += 1
        for result in self.timeline(key).wake(time, Bag(self, key, "sketch")):
            if isinstance(result, tuple):
                self.skipped += self.merging.timeline(result[0]).receive(result[1].to_bytes(self.schedule.fingerprint))
            else:
                (self.summaries if isinstance(result, Summary) else self.skipped).append(result)


def in_order(summaries):
    return sorted(summaries, key=lambda summary: (repr(summary.key), summary.window_end))
