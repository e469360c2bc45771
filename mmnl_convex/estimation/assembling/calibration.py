"""Product constants under which the predicted shares are the observed ones."""

from __future__ import annotations

import numpy as np
from scipy.optimize import root
from scipy.special import logsumexp

from ...errors import InputError
from ...logit import Array

ROUNDED_TOTAL = 0.005  # printed shares this close to 1 in total leave nobody out
CONTRACTIONS = 50  # safe steps that bring Newton's method within reach
MISMATCH = 1e-8  # the relative error in a share that counts as none


def log_shares(utilities: Array, nothing: Array, weights: Array) -> Array:
    """Of each product, from `utilities` (product, segment) and that of buying `nothing`."""
    chances = utilities - logsumexp(np.vstack([utilities, nothing]), axis=0)
    return logsumexp(chances, b=weights / weights.sum(), axis=1)


def calibrate(
    source: str, observed: Array, utilities: Array, nothing: Array, weights: Array
) -> tuple[Array, bool]:
    """The constants to add, 0 where `observed` is NaN, and whether the shares sum to 1.

    Shares that do are shares among their products, whose total then stays as predicted.
    """
    given = ~np.isnan(observed)
    total = observed[given].sum()
    if total > 1 + ROUNDED_TOTAL:
        raise InputError(
            f"{source}: the shares sum to {total:g}; write them as fractions (0.25) or with % (25%)"
        )
    among = total >= 1 - ROUNDED_TOTAL
    target = np.log(observed[given])
    if among:
        target += logsumexp(log_shares(utilities, nothing, weights)[given]) - np.log(total)

    def constants(some: Array) -> Array:
        every = np.zeros(len(observed))
        every[given] = some
        return every

    def excess(some: Array) -> Array:
        return log_shares(utilities + constants(some)[:, None], nothing, weights)[given] - target

    found = np.zeros(given.sum())
    for _ in range(CONTRACTIONS):
        found -= excess(found)
    found = root(excess, found, method="lm", tol=1e-14).x
    if not np.abs(excess(found)).max() <= MISMATCH:
        raise InputError(
            f"{source}: no constants were found that give these shares. They sum to {total:g}, so "
            "the model needs a way to buy nothing, or a rival with a blank share, for the rest"
        )
    return constants(found), bool(among)
