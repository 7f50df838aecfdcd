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


def bidirectional(value, stream, k, size, epsilon, subwindow):
    """Algorithm 3, for items that all have some value. Yields the solution, as a set of positions, after each item."""

    def offer(chosen, position, threshold):
        items = [stream[i] for i in chosen]
        if len(chosen) < k and value([*items, stream[position]]) - value(items) >= threshold:
            chosen.append(position)
            return True
        return False

    def thresholds(first):
        threshold = value([first]) / (2 * k)
        while threshold <= max(value([item]) for item in stream):
            yield threshold
            threshold *= 1 + epsilon

    # By sub-window, threshold and first position. The sets of sub-window -1 answer until the first item expires.
    sets = {-1: {threshold: {0: []} for threshold in thresholds(stream[0])}}
    for t in range(len(stream)):
        start = max(t - size + 1, 0)
        active = start // subwindow if start else -1
        for by_threshold in (by_threshold for i, by_threshold in sets.items() if i >= active):
            for threshold, by_start in by_threshold.items():
                for chosen in by_start.values():
                    offer(chosen, t, threshold)
        if (t + 1) % subwindow == 0:
            sets[t // subwindow] = {}
            for threshold in thresholds(stream[t]):
                backward, by_start = [], {t: []}
                for earlier in range(t, t - subwindow, -1):
                    if offer(backward, earlier, threshold):
                        by_start[earlier] = list(backward)
                sets[t // subwindow][threshold] = by_start
        live = [by_start[min(first for first in by_start if first >= start)] for by_start in sets[active].values()]
        yield set(max(live, key=lambda chosen: value([stream[i] for i in chosen])))
