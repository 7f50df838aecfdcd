"""Every objective, with its value from the definition and the streams to try it on."""

import math
import random

import numpy as np

import rollsieve
from support import reference, streams

POINTS = streams.vectors("random", 7, seed=9)
WEIGHTS = {token: 10.0 ** (token % 13 - 6) for token in range(0, 45, 2)}


def chances(shape, count, seed=0):
    chance = random.Random(seed)
    return [{t: chance.choice([0, 0.1, 0.5, 1]) for t in item} for item in streams.token_sets(shape, count, seed)]


def signed(shape, count, seed=0):
    return [[(x - 0.5) * (i % 7 > 0) for x in vector] for i, vector in enumerate(streams.vectors(shape, count, seed))]


def records(shape, count, seed=0):
    parts = zip(streams.token_sets(shape, count, seed), signed(shape, count, seed), strict=True)
    return [{"tags": tags, "vector": vector, "likes": i % 5} for i, (tags, vector) in enumerate(parts)]


def of_records(items):
    tags, vectors, likes = ([item[field] for item in items] for field in ("tags", "vector", "likes"))
    return 0.2 * reference.covered(tags) + 3 * reference.cosine_log_det(vectors) + 0.5 * sum(likes)


def rbf(x, y):
    return math.exp(-(math.dist(x, y) ** 2) / 0.5**2)


def weight(token):
    return WEIGHTS.get(token, 1)


TERMS = [(0.2, rollsieve.Coverage(), "tags"), (3, rollsieve.LogDet(kernel="cosine"), "vector")]

# name: (objective, value, make a stream, its shape)
CASES = {
    **{
        f"coverage-{shape}": (rollsieve.Coverage(), reference.covered, streams.token_sets, shape)
        for shape in [*streams.SIZES, "repeats"]
    },
    **{
        f"logdet-{shape}": (rollsieve.LogDet(), reference.log_det, streams.vectors, shape)
        for shape in ("random", "drifting", "repeats", "far-apart")
    },
    **{
        f"own-{shape}": (streams.HeaviestByGain(), reference.heaviest_per_group, streams.weighted, shape)
        for shape in streams.WEIGHTS
    },
    "own-by-value": (streams.HeaviestByValue(), reference.heaviest_per_group, streams.weighted, "orders-apart"),
    "own-function": (reference.heaviest_per_group, reference.heaviest_per_group, streams.weighted, "zeros"),
    "logdet-cosine": (rollsieve.LogDet(kernel="cosine"), reference.cosine_log_det, signed, "random"),
    "weighted": (
        rollsieve.WeightedCoverage(WEIGHTS),
        lambda items: sum(map(weight, set().union(*items))),
        streams.token_sets,
        "random",
    ),
    "probabilistic": (
        rollsieve.ProbabilisticCoverage(WEIGHTS),
        lambda items: reference.expected_coverage(items, weight),
        chances,
        "spiking",
    ),
    "sqrt": (rollsieve.FeatureBased(), lambda items: np.sqrt(np.sum(items, 0)).sum(), streams.vectors, "far-apart"),
    "log": (rollsieve.FeatureBased("log"), lambda items: np.log1p(np.sum(items, 0)).sum(), streams.vectors, "random"),
    "facility": (
        rollsieve.FacilityLocation(POINTS, bandwidth=0.5),
        lambda items: reference.facility_location(items, POINTS, rbf),
        streams.vectors,
        "random",
    ),
    "facility-cosine": (
        rollsieve.FacilityLocation(POINTS, kernel="cosine"),
        lambda items: reference.facility_location(items, POINTS, reference.cosine),
        signed,
        "random",
    ),
    "sum": (rollsieve.WeightedSum([*TERMS, (0.5, rollsieve.Score(), "likes")]), of_records, records, "random"),
    "sum-with-own": (rollsieve.WeightedSum([*TERMS, (0.5, sum, "likes")]), of_records, records, "random"),
}
