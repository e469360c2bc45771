"""Narrowing a node's boxes by what they imply for each other."""

from __future__ import annotations

import numpy as np

from ...logit import Array, log_denominator
from ..arrays import ProblemArrays
from ..nodes import OUTWARD, Nodes, intersect
from ..tolerances import SMALLEST_NORMAL, UNDERFLOW


def _utility_range(arrays: ProblemArrays, prices: Array) -> Array:
    ends = arrays.utilities(prices)
    return ends[::-1] if arrays.sloping else np.stack([ends.min(axis=0), ends.max(axis=0)])


def denominators_by_prices(arrays: ProblemArrays, nodes: Nodes) -> Array:
    """D from the price box, in which it is monotone. Returns that range of log D."""
    span = log_denominator(_utility_range(arrays, nodes.prices), axis=2) + OUTWARD * arrays.eps
    intersect(nodes.log_d, span)
    return span


def prices_by_denominators(arrays: ProblemArrays, nodes: Nodes) -> None:
    """e_ik = D_k - 1 - the other products' attractions bounds each utility, so each price."""
    log_d = nodes.log_d[:, :, None]
    # Each end of D against the other end of the attractions, in units of that end of D.
    others = np.exp(_utility_range(arrays, nodes.prices)[::-1] - log_d)
    total = np.exp(-log_d) + others.sum(axis=2, keepdims=True)
    own = (1 - total + OUTWARD[..., None] * 4 * arrays.eps * (1 + total)) + others
    logs = np.where(own > SMALLEST_NORMAL, np.log(np.maximum(own, SMALLEST_NORMAL)), np.nan)
    limits = (arrays.a - log_d - logs) * arrays.inverse_b
    if arrays.sloping:
        lows, highs = limits[1], limits[0]
    else:
        limits = np.where(arrays.b == 0, np.nan, limits)
        lows, highs = np.where(arrays.b > 0, limits[::-1], limits)
    intersect(nodes.prices, np.stack([np.fmax.reduce(lows), np.fmin.reduce(highs)]))


def extreme_terms(
    arrays: ProblemArrays, prices: Array, pivot: Array, scale: Array, sign: float
) -> tuple[Array, Array]:
    """The greatest (sign 1) or least (-1) of (x_i - t_k) e_ik over the box, and e_ik there.

    Both are in units of exp(scale). The term has one turning point, at x = t + alpha / b: a peak if
    b > 0 and a trough if b < 0.
    """
    pivot, base = pivot[:, None], arrays.a - scale[:, None]
    slack = sign * arrays.eps

    def at(price: Array) -> tuple[Array, Array]:
        margin, attraction = arrays.margins(price), np.exp(base - arrays.b * price)
        excess = (margin + slack * np.abs(margin)) - (pivot - slack * np.abs(pivot))
        return excess * attraction, attraction

    candidates = []
    if sign > 0 or not arrays.sloping:
        turning = arrays.costs + arrays.inverse_b + pivot / arrays.alpha
        candidates.append(np.minimum(np.maximum(turning, prices[0]), prices[1]))
    if sign < 0 or not arrays.sloping:
        # Only a root box is infinite, and only where b > 0, whose peak is already listed.
        candidates += [p if sign < 0 else np.where(np.isinf(p), candidates[0], p) for p in prices]
    terms, attractions = at(candidates[0])
    for price in candidates[1:]:
        other, attraction = at(price)
        attractions = np.where(
            other > terms if sign > 0 else other < terms, attraction, attractions
        )
        terms = np.maximum(terms, other) if sign > 0 else np.minimum(terms, other)
    return terms, attractions


def excess_range(
    arrays: ProblemArrays, prices: Array, pivots: Array, scale: Array
) -> tuple[Array, Array]:
    """Bounds on (r_k - t_k) D_k = sum_i (x_i - t_k) e_ik - t_k, and D_k where each is reached.

    Each end has its own pivot t. Both results are in units of exp(scale).
    """
    outside = np.exp(-scale)
    excess, reached = np.empty((2, *pivots.shape))
    for end, sign in enumerate((-1.0, 1.0)):
        terms, attractions = extreme_terms(arrays, prices, pivots[end], scale, sign)
        excess[end], reached[end] = terms.sum(axis=1), attractions.sum(axis=1)
    size = np.abs(pivots)
    lost = UNDERFLOW * arrays.n * (1 + size + np.abs(arrays.margins(prices)).max(axis=(0, 1)))
    excess += OUTWARD * (arrays.eps * size * outside + lost) - pivots * outside
    return excess, reached + outside


def profits_by_prices(arrays: ProblemArrays, nodes: Nodes, scale: Array, steps: int) -> Array:
    """r from the price box, by r = t + excess / D. Returns the pivots t that it used.

    That holds for any t, and Dinkelbach's steps move t to the extreme of r, where it is exact.
    `scale` is at least log D throughout the price box.
    """
    for _ in range(steps):
        pivots = nodes.pivots.copy()
        excess, reached = excess_range(arrays, nodes.prices, pivots, scale)
        move = excess / reached
        nodes.pivots[:] += np.where(np.isfinite(move), move, 0.0)
    change = excess * np.exp(scale - np.where(OUTWARD * excess > 0, *nodes.log_d))
    pad = arrays.eps * (np.abs(change) + np.abs(pivots)) + UNDERFLOW
    intersect(nodes.profits, np.where(np.isfinite(change), pivots + change + OUTWARD * pad, np.nan))
    return pivots


def profits_by_others(arrays: ProblemArrays, nodes: Nodes, to_beat: float) -> None:
    """To reach `to_beat`, each segment must make up what the others cannot. Also sets the bound."""
    best = arrays.weights * nodes.profits[1]
    total = best.sum(axis=0) + arrays.eps * np.abs(best).sum(axis=0) + UNDERFLOW
    np.fmin(nodes.bound, total, out=nodes.bound)
    spare = total - to_beat + arrays.eps * abs(to_beat)
    np.fmax(nodes.profits[0], nodes.profits[1] - spare / arrays.weights, out=nodes.profits[0])
