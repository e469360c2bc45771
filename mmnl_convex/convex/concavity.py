"""A computable Prop. 2: proving that profit is concave in shares over a box, for shared b.

Along a line in the reference's shares that moves prices by d, r_k'' <= -(1 - 2 G_k H_k) Q_k with
Q_k = sum_i q_ik b_i d_i^2; docs/theory.md defines G and H. Since q_ik = lam_ik q_i1 / z_k,

    profit'' <= -sum_i c_i q_i1 b_i d_i^2,    c_i = sum_k w_k lam_ik (1 - 2 G_k H_k) / z_k

and the c_i, at their least over the box, are what this module calls the curvature.
"""

from __future__ import annotations

import numpy as np

from ..logit import Array
from ..search.arrays import ProblemArrays
from ..search.intervals.contraction import denominators_by_prices, profits_by_prices
from ..search.nodes import Nodes

MAX_BOXES = 3000
MAX_SPLIT_PRODUCTS = 10  # beyond this, halving a few prices narrows nothing


def _ratio_range(ratios: Array, attractions: Array, outside: Array) -> tuple[Array, Array]:
    """The range of z_k = (1 + sum_i lam_ik e_i) / (1 + sum_i e_i), by Dinkelbach's method."""
    least, most = attractions
    ends = []
    for sign in (-1.0, 1.0):
        mean = np.ones((len(ratios), least.shape[1]))
        for last in (False, False, False, True):
            chosen = np.where(sign * (ratios - mean[:, None]) > 0, most, least)
            excess = ((ratios - mean[:, None]) * chosen).sum(axis=1) + (1 - mean) * outside
            if last:
                mean = mean + sign * np.maximum(sign * excess, 0) / (outside + least.sum(axis=0))
            else:
                mean = mean + excess / (outside + chosen.sum(axis=1))
        ends.append(mean)
    floor, cap = ratios.min(axis=1, initial=1.0), ratios.max(axis=1, initial=1.0)
    return np.fmax(ends[0], floor) * (1 - 1e-12), np.fmin(ends[1], cap) * (1 + 1e-12)


def curvature(arrays: ProblemArrays, boxes: Array, reference: int) -> Array:
    """Lower bounds on c_i, (product, box), for price boxes (end, product, box). NaN if none."""
    nodes = Nodes.blank(arrays.n, arrays.m).take(np.zeros(boxes.shape[2], dtype=int))
    nodes.prices[:], nodes.log_d[1], nodes.profits[0], nodes.profits[1] = (
        boxes,
        np.inf,
        -np.inf,
        np.inf,
    )
    free = (arrays.walls[0] < arrays.walls[1]) * 1.0
    with np.errstate(all="ignore"):
        scale = denominators_by_prices(arrays, nodes)[1]
        profits_by_prices(arrays, nodes, scale, 6)
        b, ratios = arrays.b, np.exp(arrays.a - arrays.a[reference])
        own = np.exp(arrays.utilities(boxes[::-1])[:, reference] - scale[reference])
        z_low, z_high = _ratio_range(ratios, own, np.exp(-scale[reference]))
        base = arrays.a - nodes.log_d[0][:, None]
        buying = -np.expm1(-nodes.log_d[1])

        # Each is a sum over products of q_ik times a term: at most the largest term times the
        # share that buys, and at most the sum of each product's worst case.
        best = arrays.costs + arrays.inverse_b + nodes.profits[:, :, None]
        turning = np.clip(best[0] + 2 * arrays.inverse_b, *boxes)
        terms = [free * b * np.maximum(best[1] - p, p - best[0]) ** 2 for p in (*boxes, turning)]
        sold = [t * np.exp(base - b * p) for t, p in zip(terms, (*boxes, turning), strict=True)]
        g2 = np.fmin(np.max(terms, axis=(0, 2)) * buying, np.max(sold, axis=0).sum(axis=1))
        term = free * b * np.maximum(1 - z_low[:, None] / ratios, z_high[:, None] / ratios - 1) ** 2
        h2 = np.fmin(term.max(axis=1) * buying, (term * np.exp(base - b * boxes[0])).sum(axis=1))

        margin = 1 - 1e-9 - 2 * np.sqrt(g2 * h2) * (1 + 1e-6)
        worst = arrays.weights * margin / np.where(margin > 0, z_high, z_low)
        return np.where(free > 0, (ratios * worst[:, None]).sum(axis=0), 0.0)


def subdivided_curvature(
    arrays: ProblemArrays, box: Array, reference: int
) -> tuple[Array, int] | None:
    """The curvature over `box` (end, product) and the number of pieces that proved it."""
    boxes, found, pieces = box[:, :, None], np.full(arrays.n, np.inf), 0
    limit = (
        min(MAX_BOXES, 300_000 // (arrays.n * arrays.m)) if arrays.n <= MAX_SPLIT_PRODUCTS else 0
    )
    while boxes.shape[2]:
        bounds = curvature(arrays, boxes, reference)
        proved = (bounds >= 0).all(axis=0)
        found = np.minimum(found, bounds[:, proved].min(axis=1, initial=np.inf))
        pieces, boxes = pieces + int(proved.sum()), boxes[:, :, ~proved]
        if not boxes.shape[2]:
            break
        if pieces + 2 * boxes.shape[2] > limit:
            return None
        middle = boxes.mean(axis=0)
        if not (curvature(arrays, np.stack([middle, middle]), reference) >= 0).all():
            return None  # no cutting helps where the bound fails at a single point
        widest = (arrays.b[0] * (boxes[1] - boxes[0])).argmax(axis=0)
        cut = np.arange(arrays.n)[:, None] == widest
        halves = (
            [boxes[0], np.where(cut, middle, boxes[1])],
            [np.where(cut, middle, boxes[0]), boxes[1]],
        )
        boxes = np.concatenate(halves, axis=2)
    return found, pieces
