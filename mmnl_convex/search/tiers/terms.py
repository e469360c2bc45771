"""One product's term of a plane, y (x - nu) e, at its knots and in the cells between them.

A knot's *value* is the term there, raised so that no price in a cell is above the straight line
between that cell's two values (Lemma 39). A plane only serves where D lies between the tiers on
either side of its own. That limits e, so under each plane a cell is one of three kinds:

    out of reach   no price in it counts
    whole          the line is the chord, raised by the most that the term can bend above it
    cut short      only its end with the lower e counts, and a much lower line lies over that
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...logit import Array, Mask
from ..dualised import Dualised
from ..tables.price_table import Knots
from ..tolerances import A_LITTLE_MORE, SMALLEST_NORMAL

# A cell is cut short if that lowers the line for e to under this much of its greater end. Either
# line is valid, but the checker must choose alike.
CUT_SHORT = 0.9


class _Reach(NamedTuple):
    """What the tiers leave one product. Attractions are in units of a segment's middle tier."""

    e: Array  # (knot, segment)
    most: Array  # (tier, segment): the greatest e that counts
    live: Mask  # (knot, tier, segment): the knots that count, or end a whole cell
    whole: Mask  # (cell, tier, segment)
    cut_short: Mask  # (cell, tier, segment)


def _heights(e: Array, b: Array, width: Array, eps: float) -> Array:
    """(product, end, cell, segment): e at a cell's ends less one of its tangents, over b^2.

    The tangent touches in the middle of a gentle cell, and near the lower e in a steep one.
    """
    near = width / (2 + np.abs(b) * width)
    touch = np.where(b > 0, width - near, near)
    e_touch = np.maximum(e[:, :-1], e[:, 1:]) * np.exp(-np.abs(b) * (width - near))
    heights = []
    for e_end, distance in ((e[:, :-1], -touch), (e[:, 1:], width - touch)):
        z = -b * distance
        exact = (e_end - e_touch * (1 + z) + 64 * eps * (e_end + e_touch)) / (z * z)
        by_convexity = e_touch / 3 + e_end / 6
        heights.append(distance**2 * (np.fmin(by_convexity, exact) + SMALLEST_NORMAL))
    return A_LITTLE_MORE * np.stack(heights, axis=1)


class Terms:
    """Every product's term on a table of `knots`, for any planes.

    Attributes:
        margins: (product, knot, 1).
        reach: what rounding errors in a margin scale with.
    """

    def __init__(self, knots: Knots, dualised: Dualised, eps: float) -> None:
        self.knots, self.eps = knots, eps
        self.margins = x = dualised.earnings.worth(knots.prices)[..., None]
        self.reach = dualised.size(knots.box.price_reach) + SMALLEST_NORMAL  # it is a divisor too
        # The rest is (product, cell, segment). There -((x - nu) e)'' <= e (bends + squares nu).
        b, alpha = knots.b, dualised.earnings.revenue[:, None, None]
        width = np.diff(knots.prices)[..., None]
        self._squares = b * b + np.zeros_like(width)
        self._bends = 2 * alpha * b - self._squares * np.minimum(x[:, :-1], x[:, 1:])
        self._bends += 8 * eps * (np.abs(alpha * b) + self._squares * self.reach)
        self._steepness = np.abs(b) * width
        self._heights = _heights(knots.attractions, b, width, eps)

    def _reach(self, i: int, y: Array, kind: np.dtype) -> _Reach:
        knots, count, scale = self.knots, self.knots.counts[i], y[len(y) // 2]
        tiers, (few, many) = scale / y, knots.box.rivals[:, i] * scale
        room = 8 * max(self.eps, float(np.finfo(kind).eps))
        most = (np.vstack([tiers[1:], tiers[-1:]]) * (1 + room) - few).astype(kind)
        least = (np.vstack([tiers[:1], tiers[:-1]]) * (1 - room) - many).astype(kind)
        # In single precision, a vast attraction needs only to be out of reach.
        e = np.minimum(knots.attractions[i, :count] * scale, np.finfo(kind).max ** 0.8)
        low, high = np.minimum(e[:-1], e[1:]), np.maximum(e[:-1], e[1:])
        # A cell is whole once `most` is this high.
        enough = np.fmax(
            (CUT_SHORT * high - low) / (self._steepness[i, : count - 1] / 2) - low, low
        )
        low = np.where(knots.open[i, : count - 1, None], low, np.inf)
        own, low, high, enough = (v.astype(kind)[:, None] for v in (e, low, high, enough))
        reached = (low <= most) & (high >= least)
        whole = reached & (enough <= most)
        live = (own <= most) & (own >= least)
        live[:-1] |= whole
        live[1:] |= whole
        return _Reach(e, most, live, whole, reached ^ whole)

    def values(
        self, i: int, y: Array, pivots: Array, unit: float = 1.0, slopes: Array | None = None
    ) -> Array:
        """(knot, tier, segment): product i's values, which are -inf where out of reach.

        It works in the precision of `pivots`, and is sure to err upward only in doubles.

        Args:
            y, pivots: (tier, segment).
            unit: of money, for `pivots` and the values.
            slopes: if given, is filled with how much each value falls as its pivot rises.
        """
        kind, count, scale = pivots.dtype, self.knots.counts[i], y[len(y) // 2]
        reach, cells = self._reach(i, y, kind), np.s_[i, : count - 1]
        rounding = 8 * self.eps * np.abs(pivots)

        def by_tier(values: Array) -> Array:
            return values.astype(kind, copy=False)[:, None]

        squares = self._squares[cells] * unit**2
        left, right = self._heights[i, :, : count - 1] * (scale / unit**2)
        bend = by_tier(squares) * (pivots + rounding)
        bend += by_tier(self._bends[cells] * unit)
        is_bent = reach.whole & (bend > 0)
        bend *= is_bent
        values = np.zeros(reach.live.shape, kind)
        np.multiply(bend, by_tier(left), out=values[:-1])
        bend *= by_tier(right)
        if slopes is not None:
            from_before = bend > values[1:]
            np.multiply(is_bent, by_tier(-squares * left), out=slopes[:-1])
            slopes[-1] = 0
            slopes[1:] *= ~from_before
            slopes[1:] -= from_before * by_tier(squares * right)
            slopes += by_tier(reach.e)
            slopes *= reach.live
        np.maximum(values[1:], bend, out=values[1:])
        over = by_tier((self.margins[i, :count] + 8 * self.eps * self.reach) / unit)
        over = over - (pivots - rounding)
        values += over * by_tier(reach.e)
        np.copyto(values, -np.inf, where=~reach.live)
        self._raise_for_cut_cells(i, reach, over, values, slopes)
        y = (y / scale).astype(kind)
        if slopes is not None:
            slopes *= y
        values *= y
        return values

    def _raise_for_cut_cells(
        self, i: int, reach: _Reach, over: Array, values: Array, slopes: Array | None
    ) -> None:
        """There the term is at most the greatest x - nu, times a line over e or else its least."""
        cell, tier, k = np.unravel_index(np.flatnonzero(reach.cut_short), reach.whole.shape)
        top = np.maximum(over[cell, tier, k], over[cell + 1, tier, k])
        low = np.minimum(reach.e[cell, k], reach.e[cell + 1, k])
        line = low + self._steepness[i, cell, k] / 2 * (reach.most[tier, k] + low)
        for end in (cell, cell + 1):
            at = end, tier, k
            e = np.minimum(reach.e[end, k], line * (1 + 8 * self.eps))
            e = np.where(top > 0, e, low)
            if slopes is not None:
                slopes[at] = np.where(top * e > values[at], e, slopes[at])
            values[at] = np.maximum(values[at], top * e)
