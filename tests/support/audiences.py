"""Synthetic clicks, and their audiences by brute force."""

from collections import defaultdict
from datetime import datetime

import numpy as np


def clicks(count, *, users, ids, seconds, seed, skew=1.0):
    """The users, the ids and the times, which are whole seconds in order. Ids follow Zipf's law."""
    rng = np.random.default_rng(seed)
    shares = 1 / np.arange(1, ids + 1) ** skew
    times = np.sort(rng.integers(0, seconds, count))
    return rng.integers(0, users, count), rng.choice(ids, count, p=shares / shares.sum()), times


def rows_of(summary, times):
    if not isinstance(summary.window_start, datetime):
        return np.arange(summary.window_start, summary.window_end)
    return np.flatnonzero((times >= summary.window_start.timestamp()) & (times < summary.window_end.timestamp()))


def audiences(users, ids):
    of_id = defaultdict(set)
    for user, id in zip(users, ids, strict=True):
        of_id[id].add(user)
    return dict(of_id)


def greedy_reach(of_id, k):
    reached = set()
    for _ in range(k):
        reached |= max(of_id.values(), key=lambda users: len(users - reached), default=set())
    return len(reached)
