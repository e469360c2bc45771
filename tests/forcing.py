"""Patches that send a small problem down the paths that the search keeps for hard ones."""

import itertools
from contextlib import contextmanager
from unittest import mock

import numpy as np

from mmnl_convex.checker.arrays import demand as checker_arrays
from mmnl_convex.search import batch, by_price, by_tier, tree


@contextmanager
def by_pairs(few_lists=30):
    """Only the steps by price, with the pairwise bound in place of all but the smallest grids."""
    with (
        mock.patch.object(batch, "only_by_price", lambda _: True),
        mock.patch.multiple(by_price, FEW_LISTS=few_lists, GRID_ENTRIES=0),
    ):
        yield


def excesses_as_arrays():
    """The checker's way with the segments of a large market."""
    return mock.patch.object(checker_arrays, "FEW_TERMS", 0)


def with_tolls():
    return mock.patch.object(batch, "suits_tolls", lambda _: True)


@contextmanager
def by_tiers(passes=12):
    """Each root goes straight to the tier bound, whose first `passes` get no other help."""
    count, usual_steps = itertools.count(), by_tier.usual_steps

    def lazily(work, nodes):
        if next(count) >= passes or not work.still_open(nodes).all():
            return usual_steps(work, nodes)
        scores = np.zeros(nodes.boxes.shape[1:])
        scores[: nodes.n] = nodes.prices[1] - nodes.prices[0]
        if not scores.any():
            return usual_steps(work, nodes)
        return batch.Undecided(nodes, scores, nodes.boxes.mean(axis=0))

    with (
        mock.patch.object(batch, "only_by_price", lambda _: True),
        mock.patch.multiple(by_tier, patience=lambda *_: 0, usual_steps=lazily),
        mock.patch.object(tree, "CLEARLY_BETTER", (np.inf,)),
    ):
        yield
