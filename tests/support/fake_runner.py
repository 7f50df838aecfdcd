"""Runs the operator's time logic with dicts for state and a watermark that the test moves."""

from collections import defaultdict
from operator import itemgetter

from rollsieve import Summary
from rollsieve.operators.bounded.groups import as_group_packets, summarize_group
from rollsieve.operators.config import END
from rollsieve.operators.open_sketches import OPEN_SKETCHES, STORED_BYTES
from rollsieve.operators.packets import as_packets
from rollsieve.operators.packing.buffer import Buffer
from rollsieve.operators.packing.packer import Fields, pack
from rollsieve.operators.shard import Merger
from rollsieve.operators.stage import Gauges
from rollsieve.operators.timeline import Timeline
from rollsieve.transforms.summarize_packets import first_stage, route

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


class _Runner:
    def __init__(self, config, fields=FIELDS, stage=None):
        self.config, self.fields = config, fields
        self.stage = stage or first_stage(config, bounded=isinstance(self, FakeBoundedRunner))
        self.told_sizes, self.failed_gains = [], []
        self.gauges = Gauges(self.told_sizes.append, lambda size: None, lambda count: None, self.failed_gains.append)
        self.summaries, self.skipped = [], []
        self.shuffled_bytes = 0
        self.merging = None
        if config.shards > 1 and stage is None:
            self.merging = type(self)(config, stage=Merger)
            self.merging.summaries, self.merging.skipped = self.summaries, self.skipped

    def send(self, events):
        """One bundle of (key, milliseconds, event)."""
        columns = self.fields.columns([(key, event) for key, _, event in events], [time for _, time, _ in events])
        buffer = Buffer(self.config)
        buffer.add(pack(columns, self.config.settings.item_format, needs_time=True))
        assert not columns.problems
        self.receive(buffer.drain())
        return self

    def emit(self, results):
        for result in results:
            if isinstance(result, tuple):
                self.merging.receive([result])
            else:
                (self.summaries if isinstance(result, Summary) else self.skipped).append(result)


class FakeBoundedRunner(_Runner):
    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.groups = defaultdict(list)

    def receive(self, batches):
        for (group, packet), _ in as_group_packets(None, batches):
            self.shuffled_bytes += len(packet)
            self.groups[group].append(packet)

    def advance(self):
        for packets in self.groups.values():
            self.emit(summarize_group(self.config, self.stage, packets, self.gauges, set()))
        if self.merging:
            self.merging.advance()
        return self


class FakeRunner(_Runner):
    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.state, self.timers = defaultdict(list), {}
        self.values_read = self.timers_fired = self.rounds = 0

    def timeline(self, key):
        def set_timer(tag, time):
            self.timers[key, tag] = time

        bags = [Bag(self, key, name) for name in BAGS]
        return Timeline(self.config, self.stage, key, Cell(self, key, "cursor"), bags, set_timer, self.gauges)

    def receive(self, batches):
        for (key, packet), _ in (as_packets if self.stage is Merger else route)(self.config, batches):
            self.shuffled_bytes += len(packet)
            self.skipped += self.timeline(key).receive(packet)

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
        if self.timers_fired % 3 == 0:
            OPEN_SKETCHES.clear()  # as if the keys had moved to another worker
            STORED_BYTES.clear()
        self.emit(self.timeline(key).wake(time, Bag(self, key, "sketch")))

    def state_bytes(self):
        return sum(len(value) for values in self.state.values() for value in values)


def in_order(summaries):
    return sorted(summaries, key=lambda summary: (repr(summary.key), summary.window_end))
