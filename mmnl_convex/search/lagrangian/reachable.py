"""Each segment's (r, D) box with the two corners cut off that a relaxation would exploit.

A Lagrangian bound overstates r = N / D by mixing (high r, low D) with (low r, high D). Prices
in the node can seldom reach either corner: for any t they keep (r - t) D within `excess_range`,
and with t above r that is an arc across the corner.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...logit import Array
from ..arrays import ProblemArrays
from ..intervals.contraction import excess_range
from ..nodes import Nodes
from ..tolerances import MANY_ROUNDINGS

SMALLEST_EXCESS = 1e-200  # an arc with less is a flat, and dividing it by D could underflow


@dataclass(frozen=True)
class ReachablePairs:
    """The outline of the pairs (D, r) that each segment can reach in a node.

    It has four pieces r = pivot + excess / (D / the node's greatest D), each over a span of
    log D: the lower arc, the upper arc, the lower flat and the upper flat. The lower arc runs from
    its knee to the greatest D, and the upper one from the least D to its knee.
    """

    pivots: Array
    excess: Array
    spans: Array
    knees: Array

    @classmethod
    def of(cls, arrays: ProblemArrays, nodes: Nodes) -> ReachablePairs:
        (least, scale), flats = nodes.log_d, nodes.profits
        # The arc's pivot is the slope dN/dD from r's extreme to the matching corner of prices.
        excess, reached = excess_range(arrays, nodes.prices, nodes.pivots, scale)
        corner = np.exp(arrays.utilities(nodes.prices) - scale[:, None])
        total = np.exp(-scale) + corner.sum(axis=2)
        earned = (corner * arrays.margins(nodes.prices)[:, None]).sum(axis=2)
        rise = (earned - nodes.pivots * total - excess) / (total - reached)
        pivots = nodes.pivots + rise
        excess = excess_range(arrays, nodes.prices, pivots, scale)[0]
        knees = np.log(excess / (flats - pivots)) + scale
        useful = (
            np.isfinite(knees)
            & (excess < -SMALLEST_EXCESS)
            & (np.abs(total - reached) > MANY_ROUNDINGS * total)
        )
        useful &= np.stack([knees[0] < scale, knees[1] > least])
        # Otherwise the arc is the flat itself, which the checker also falls back on.
        pivots, excess = np.where(useful, pivots, flats), np.where(useful, excess, 0.0)
        knees = np.where(useful, np.clip(knees, least, scale), nodes.log_d[::-1])
        spans = np.array([[knees[0], least, least, knees[1]], [scale, knees[1], knees[0], scale]])
        return cls(np.vstack([pivots, flats]), np.vstack([excess, 0 * excess]), spans, knees)

    def profit(self, ratio: Array) -> Array:
        """r on each piece at D = `ratio` times the greatest D."""
        return self.pivots + np.where(self.excess == 0, 0.0, self.excess / ratio)
