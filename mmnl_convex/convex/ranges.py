"""What the tests of concavity need to know of each segment, throughout some boxes of prices.

Arrays are (end, segment, product, box), less the axes that they do not need. Every range is rounded
outward by `ProblemArrays.eps`, and NaN means that nothing is known.
"""

from __future__ import annotations

import numpy as np

from ..logit import Array, log_denominator
from ..search.arrays import ProblemArrays
from ..search.intervals.contraction import denominators_by_prices, profits_by_prices
from ..search.nodes import OUTWARD, Nodes
from ..search.tolerances import GREATEST_UNSCALED_UTILITY, SMALLEST_NORMAL

DINKELBACH_STEPS = 4


def outward(ends: Array, error: Array | float) -> Array:
    return np.stack([ends[0] - error, ends[1] + error])


class Ranges:
    """Over `boxes` (end, product, box), against a reference logit with utilities `a` - `b` p.

    Attributes:
        log_d, profits: each segment's log D_k and r_k.
        shares: the reference's q_i.
        ratios: lam_ik = e_ik / e_i, a segment's attractions over the reference's.
        z: z_k = D_k / D, which is a mean of 1 and the lam_ik.
    """

    def __init__(self, arrays: ProblemArrays, boxes: Array, a: Array, b: Array) -> None:
        self.eps = eps = arrays.eps
        nodes = Nodes.blank(arrays.n, arrays.m).take(np.zeros(boxes.shape[2], dtype=int))
        nodes.prices[:], nodes.log_d[1] = boxes, np.inf
        nodes.profits[0], nodes.profits[1] = -np.inf, np.inf
        profits_by_prices(arrays, nodes, denominators_by_prices(arrays, nodes)[1], 6)
        self.log_d, self.profits = nodes.log_d, nodes.profits

        logs = np.sort(arrays.a - a[:, None] - (arrays.b - b[:, None]) * boxes[:, None], axis=0)
        # Beyond this, a share too small for a double could matter once a ratio multiplies it.
        logs[np.abs(logs) > GREATEST_UNSCALED_UTILITY] = np.nan
        self.ratios = np.exp(outward(logs, eps))

        utilities = a[:, None] - b[:, None] * boxes[::-1]
        scale = log_denominator(utilities[1])
        own = np.maximum(outward(np.exp(outward(utilities - scale, eps)), SMALLEST_NORMAL), 0)
        self._outside = np.exp(-scale)
        # A share is least where its own price is highest and the others are lowest.
        totals = self._outside + own.sum(axis=1, keepdims=True)
        rest = np.maximum(totals * (1 + OUTWARD * eps) - own, 0)
        self.shares = own / (own + rest[::-1])
        self.z = np.stack([self._extreme_z(own, end) for end in (0, 1)])

    def _extreme_z(self, attractions: Array, end: int) -> Array:
        """Of (1 + sum_i lam_ik e_i) / (1 + sum_i e_i), by Dinkelbach's method."""
        (least, most), outside, ratios, sign = (
            attractions,
            self._outside,
            self.ratios[end],
            2 * end - 1,
        )
        mean = np.ones((len(ratios), least.shape[1]))
        for steps_left in range(DINKELBACH_STEPS, -1, -1):
            over = ratios - mean[:, None]
            chosen = np.where(sign * over > 0, most, least)
            excess = (over * chosen).sum(axis=1) + (1 - mean) * outside
            if steps_left:
                mean = mean + excess / (outside + chosen.sum(axis=1))
        # What is left of the excess moves the mean furthest where the denominator is least.
        size = (ratios * chosen).sum(axis=1) + outside + mean * (outside + chosen.sum(axis=1))
        further = np.maximum(sign * excess + self.eps * size, 0) / (outside + least.sum(axis=0))
        furthest = (sign * ratios).max(axis=1, initial=sign)
        return sign * np.fmin((sign * mean + further) + self.eps * np.abs(mean), furthest)
