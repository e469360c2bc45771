"""Narrowing prices by equation 3: no maximiser lies where moving one price would pay.

    d profit / d p_i = sum_k (w_k q_ik) (alpha_i - b_ik (x_i - r_k)) = alpha_i sum_k buyers_k gain_k

A product on price points moves by a whole step h (negative for a step down). Exactly, profit then
changes by h times the same sum, with (exp(b h) - 1) / h in place of b, and with each segment's
buyers times t / (1 - q + q t), where t = exp(-b h).
"""

from __future__ import annotations

import numpy as np

from ...logit import Array, Mask
from ..arrays import ProblemArrays
from ..nodes import OUTWARD, Nodes
from ..tolerances import CLEARLY_POSITIVE, SMALLEST_NORMAL

INWARD = -OUTWARD

Range = tuple[Array, Array]


def _steps(arrays: ProblemArrays, prices: Array) -> Array | None:
    """The signed step inward from each end to the next point; 0 for a continuous price."""
    if not (domains := arrays.domains).has_points:
        return None
    beside = np.stack([domains.beside(prices[0], 1), domains.beside(prices[1], -1)])
    return np.where(domains.discrete[:, None], beside - prices, 0.0)


def _may_move(arrays: ProblemArrays, nodes: Nodes, steps: Array | None) -> Mask:
    """Whether raising (end 0) or lowering (end 1) a price keeps every price row in the node."""
    matrix, (low, high) = arrays.matrix, nodes.prices
    most = np.maximum(matrix, 0) @ high + np.minimum(matrix, 0) @ low
    size = np.abs(matrix) @ np.abs(nodes.prices).max(axis=0) + np.abs(arrays.limits)
    if steps is not None:
        stride = np.abs(matrix) @ np.where(np.isfinite(steps), np.abs(steps), 0).max(axis=0)
        most, size = most + stride, size + stride
    may_bind = (~(most + arrays.eps * size < arrays.limits)).astype(float)
    return np.stack([(matrix > 0).T @ may_bind, (matrix < 0).T @ may_bind]) == 0


def _least_gain(arrays: ProblemArrays, nodes: Nodes, b: Array) -> Array:
    """A lower bound on each segment's gain from moving inward, at each end of each range."""
    prices, eps, inward = nodes.prices, arrays.eps, INWARD[..., None]
    profits = nodes.profits[:, :, None] / arrays.alpha  # in units of each product's price
    profit = profits if arrays.sloping else np.where(b > 0, profits, profits[::-1])
    size = 2 * np.abs(prices).max(axis=0) + np.abs(arrays.costs)
    # The margins for rounding ride on the small arrays where the sign of b is known.
    margin = (INWARD * (prices - arrays.costs) + eps * size * arrays.sloping)[:, None]
    kept = inward * profit - eps * np.abs(profit) * arrays.sloping
    gain = (inward - eps) - b * (margin - kept)
    if not arrays.sloping:
        gain -= eps * np.abs(b) * (size + np.abs(profit))
    return gain


def _log_buyers(arrays: ProblemArrays, nodes: Nodes, steps: Array | None) -> Range:
    """The log of the most buyers at each end, the largest about 0, and the fewest over the most."""
    utilities = arrays.utilities(nodes.prices)
    logs = utilities + (np.log(arrays.weights) - nodes.log_d[0])[:, None]
    ratio = np.exp(nodes.log_d[0] - nodes.log_d[1] - 4 * arrays.eps)[:, None]
    if steps is not None:
        change = -arrays.b * steps[:, None]
        top = utilities.max(axis=0) - nodes.log_d[0][:, None] + 4 * arrays.eps
        share = np.exp(np.minimum(top, 0))
        dilution = -np.log((1 - share) + share * np.exp(change))
        logs += change + np.maximum(dilution, 0)
        ratio = ratio * np.exp(-np.abs(dilution) - 4 * arrays.eps)
    return logs - (logs.max(axis=1, keepdims=True) - 2 * arrays.eps), ratio


def _tangent(gain: Array, decline: Array, buyers: Range, depth: Array | None) -> Array:
    """F's tangent at `depth`, as (value at 0, fall per unit): each segment at its worse end."""
    chosen = np.where(gain > (0 if depth is None else decline * depth[:, None]), *buyers)
    return np.stack([np.einsum("ekib,ekib->eib", chosen, v) for v in (gain, decline)])


def _root(line: Array, limit: Array) -> Array:
    return np.fmin(np.fmax(line[0] / line[1], 0), limit)


def cut_by_slope(arrays: ProblemArrays, nodes: Nodes) -> Array:
    """Cut from each end of each price range a slice on which profit rises inward.

    At depth s into the range, the inward slope is at least F(s) = sum_k buyers_k (gain_k -
    decline_k s), with the buyers at the worse end of their range. F is concave and falling, so
    Newton's steps approach its root from beyond, and the chord back to F(0) gives a depth short
    of it. Dividing all buyers by one exp(-beta p) keeps their ranges narrow over the slice.

    Returns beta for each (end, product, node), and NaN where nothing was cut.
    """
    prices, b, steps = nodes.prices, arrays.b[None], _steps(arrays, nodes.prices)
    far = prices[::-1]
    if steps is not None:
        b = np.where(steps[:, None] == 0, b, np.expm1(b * steps[:, None]) / steps[:, None])
        # Steps along a list vary, so only its end point is tested.
        far = np.where(arrays.domains.listed[:, None], prices, far)
    width = INWARD * (far - prices)
    gain, decline = _least_gain(arrays, nodes, b), np.maximum(b, 0)
    logs, ratio = _log_buyers(arrays, nodes, steps)
    most = np.exp(logs)
    buyers = most * ratio, most + SMALLEST_NORMAL

    start = _tangent(gain, decline, buyers, None)
    depth = _root(_tangent(gain, decline, buyers, _root(start, width)), width)
    beta = arrays.b[:1]
    if not arrays.shared:
        chosen = np.where(gain > decline * depth[:, None], *buyers)
        beta = (chosen * arrays.b).sum(axis=1) / chosen.sum(axis=1)
        drift = (beta[:, None] - arrays.b) * (INWARD * depth)[:, None]
        growth = np.maximum(drift, 0)
        buyers = buyers[0] * np.exp(drift - growth), np.exp(logs + growth) + SMALLEST_NORMAL
        start = _tangent(gain, decline, buyers, None)
        depth = _root(_tangent(gain, decline, buyers, depth), depth)
    # Term by term: from a tangent, a large segment's cancellation would swamp the small ones.
    gains = gain - decline * depth[:, None]
    first, last = start[0], np.minimum(buyers[0] * gains, buyers[1] * gains).sum(axis=1)
    cut = prices + INWARD * depth * np.minimum(1, first / (first - np.minimum(last, 0)))
    # Rising all the way across leaves only a wall at the far end, if there is one.
    beyond = np.nextafter(far, INWARD * np.inf)
    cut = np.clip(np.where((last > 0) & (depth >= width), beyond, cut), *arrays.walls)
    proved = (first > CLEARLY_POSITIVE) & np.isfinite(first + last) & (INWARD * (cut - prices) > 0)
    if len(arrays.matrix):
        proved &= _may_move(arrays, nodes, steps)
    np.copyto(prices, cut, where=proved)
    arrays.domains.snap_inward(prices)
    return np.where(proved, beta, np.nan)
