"""The pseudocode of Epasto et al., line by line: one set per threshold, and no oracle but the function itself."""


class StreamAllThresholds:
    """Algorithm 1, with the lazy thresholds of section 6.1."""

    def __init__(self, value, k, delta, first):
        self.value, self.k, self.delta = value, k, delta
        self.next_threshold = value([first]) / (2 * k)
        self.sets = {}

    def add(self, position, item):
        while self.next_threshold <= self.value([item]):
            self.sets[self.next_threshold] = {}
            self.next_threshold *= 1 + self.delta
        for threshold, chosen in self.sets.items():
            items = list(chosen.values())
            if len(chosen) < self.k and self.value([*items, item]) - self.value(items) >= threshold:
                chosen[position] = item

    def solution(self):
        return max(self.sets.values(), key=lambda chosen: self.value(list(chosen.values())))

    def h(self):
        return self.value(list(self.solution().values()))


def smooth_histogram(value, stream, k, size, epsilon, slide=1):
    """Algorithm 2. Yields the solution, as a dict by position, after every `slide` items."""
    beta = delta = epsilon / 2
    indices, instances, may_start = [], [], True
    for t, item in enumerate(stream):
        may_start |= (t + size) % slide == 0
        window_start = (t // slide + 1) * slide - size
        if value([item]) > 0:
            if may_start:
                indices.append(t)
                instances.append(StreamAllThresholds(value, k, delta, item))
                may_start = False
            while len(indices) > 1 and indices[1] < window_start:
                del indices[0], instances[0]
            for instance in instances:
                instance.add(t, item)
            h = [instance.h() for instance in instances]
            while close := [i for i in range(len(h) - 2) if h[i + 2] >= (1 - beta) * h[i]]:
                del indices[close[0] + 1], instances[close[0] + 1], h[close[0] + 1]
        if (t + 1) % slide == 0:
            live = [instance for index, instance in zip(indices, instances, strict=True) if index >= window_start]
            yield dict(live[0].solution()) if live else {}
