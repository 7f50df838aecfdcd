"""Which sets of tokens are really like a pick, so that its count can be believed."""

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.base import best_rows

NEAR_COPY = 0.7  # the Jaccard similarity of two lines of one template, at least
SAME_SUBJECT = 0.25  # of two texts that say one thing in their own words, beyond what most have in common
TEMPLATED = 1 / 3  # the share of near copies, among the events on a subject, that shows a template


def alike(similarities: NDArray[np.float32], weights: NDArray[np.float64]) -> NDArray[np.int64]:
    """For each column, its nearest row if that is really like it, and otherwise -1.

    Machines repeat themselves, and two of their messages may share half their words and yet be different. People do
    not, and rarely share as much. So a template, or any pick among templates, counts only its near copies.
    """
    nearest, best = best_rows(similarities), similarities.max(axis=0)
    loose = np.minimum(SAME_SUBJECT + _lower_quartiles(similarities, weights), NEAR_COPY)
    copies, related = (
        np.bincount(nearest + 1, weights * (best >= least), len(loose) + 1)[1:] for least in (NEAR_COPY, loose[nearest])
    )
    # Its own event is no evidence that a pick is repeated.
    copies, related = (np.maximum(events - 1, 0) for events in (copies, related))
    templates = (copies >= TEMPLATED * related) | (copies.sum() >= TEMPLATED * related.sum())
    return np.where(best >= np.where(templates, np.float32(NEAR_COPY), loose)[nearest], nearest, -1)


def _lower_quartiles(similarities: NDArray[np.float32], weights: NDArray[np.float64]) -> NDArray[np.float32]:
    """How like each pick even unrelated events are, through a prefix or a signature that all have."""
    order = similarities.argsort(axis=1, kind="stable")
    quartiles = (weights[order].cumsum(axis=1) >= weights.sum() / 4).argmax(axis=1)
    picks = np.arange(len(order))
    return np.asarray(similarities[picks, order[picks, quartiles]])
