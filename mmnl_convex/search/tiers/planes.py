"""The planes above each segment's profit, and the bound that any multipliers prove by them.

For a tier 1 / y and any pivot nu, the plane

    nu (1 - y) + y sum_i (x_i - nu) e_i  =  r + (y D - 1) (r - nu)

equals r where D is at the tier. Between two tiers, r is at most the higher of their planes once
each is raised by a small *offset* (Lemma 38).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...logit import Array, others
from ..dualised import Dualised
from ..tables.rows import tolls
from ..tolerances import A_LITTLE_MORE
from .slabs import AnySlab
from .terms import Terms

IMPOSSIBLE = -1e200  # the value of a knot that is out of reach; sums of these must stay finite
WHOLE = 255  # a tier's part in an offset is a byte


class Multipliers(NamedTuple):
    """The free values of the bound.

    Attributes:
        log_tiers: (tier, segment): log D, rising from below its least to above its greatest.
        pivots, leans: (tier, segment): each plane's nu, and its multiplier on the slab.
        charges: (product, knot, segment): what the segment pays for choosing the knot.
    """

    log_tiers: Array
    pivots: Array
    leans: Array
    charges: Array


class Proved(NamedTuple):
    """`tops` (product, knot) bound the prices that each knot answers for.

    Attributes:
        planes: (tier, segment): the most that each plane reaches, less the charges.
        parts: (cell between tiers, segment): the lower tier's part in the offset, of `WHOLE`.
    """

    tops: Array
    planes: Array
    parts: Array


def full_offsets(y: Array, pivots: Array) -> tuple[Array, Array]:
    """(cell, segment): the offset that a cell needs if its lower, or upper, tier bears it all."""
    fall = np.maximum(pivots[:-1] - pivots[1:], 0) * (y[:-1] - y[1:])
    return fall / y[1:], fall / y[:-1]


def fair_parts(lower: Array, upper: Array, planes: Array) -> Array:
    """The lower tier's part in each cell's offset that makes the higher of its two planes least.

    It solves  lower plane + `lower` part^2 = upper plane + `upper` (1 - part)^2.
    """
    lead = planes[1:] - planes[:-1]
    root = np.sqrt(np.maximum(lower * upper + (lower - upper) * lead, 0))
    return np.fmin(np.fmax((upper + lead) / (upper + root), 0), 1)


def offsets(lower: Array, upper: Array, parts: Array) -> Array:
    """(tier, segment): the greater of what the cells on either side ask of each tier."""
    found = np.zeros((len(parts) + 1, parts.shape[1]), parts.dtype)
    found[:-1] = lower * parts**2
    np.maximum(found[1:], upper * (1 - parts) ** 2, out=found[1:])
    return found


def prove(
    terms: Terms, dualised: Dualised, slab: AnySlab, chosen: Multipliers, weights: Array
) -> Proved:
    """The bound, given each knot (Lemma 40). `slab` must have finite ends."""
    knots, eps, (log_tiers, pivots, leans, charges) = terms.knots, terms.eps, chosen
    y, gauges, dips = np.exp(-log_tiers), slab.at(knots), slab.dips(knots)
    # Each product's values (knot, tier, segment), and its best after charges.
    values, best = [], np.empty((len(gauges), *y.shape))
    for i, count in enumerate(knots.counts):
        values.append(np.maximum(terms.values(i, y, pivots), IMPOSSIBLE))
        values[i] -= gauges[i, :count, None, None] * leans
        values[i] += dips[i, :count, None, None] * np.maximum(leans, 0)
        best[i] = (values[i] - charges[i, :count, None]).max(axis=0)
    unsold = y * knots.box.outside
    planes = pivots * (1 - unsold) + leans * np.where(leans > 0, slab.high, slab.low)
    size = np.abs(pivots) * (1 + unsold) + np.abs(best).sum(axis=0)
    size += np.abs(charges).max(axis=1).sum(axis=0)
    gauge_error = slab.rounding(knots.box.low, knots.box.high) * (gauges + dips).max(axis=1)
    planes += best.sum(axis=0) + 8 * (eps * size + np.abs(leans) * gauge_error.sum())
    lower, upper = full_offsets(y, pivots)
    parts = (fair_parts(lower, upper, planes) * WHOLE).round()
    planes += A_LITTLE_MORE * offsets(lower, upper, parts / WHOLE)
    tops = np.empty(gauges.shape)
    for i, count in enumerate(knots.counts):
        # Holding a product at a knot replaces its best, and drops its charge.
        held = (values[i] + (planes - best[i])).max(axis=1)
        tops[i, :count] = (held + 8 * eps * np.abs(held)) @ weights
        tops[i, count:] = tops[i, count - 1]
    # What the charges do not cancel on average, and the tolls, are one-product terms.
    own = tolls(dualised, knots)
    left = (charges @ weights + own + 8 * eps * (np.abs(charges) @ weights)).max(axis=1)
    tops += own + others(left)[:, None] + dualised.constant
    tops += 8 * eps * (terms.reach + np.abs(left).sum())
    return Proved(tops, planes, parts)
