"""One product's term of a plane, y (x - nu) e - lean g, at and between its knots (Lemma 39).

Here g is the product's term of the gauge. Each knot gets a value such that, in every open cell,
the prices that the plane serves lie under the straight line between the cell's two values.

Arrays are (product, knot or cell, tier, segment), dropping the axes that they do not need.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .balls import Ball, Floats
from .demand import ball
from .dualised_table import IMPOSSIBLE, Table

CUT_SHORT = 0.9  # of a cell's greater attraction: a line that ends below this is preferred
ENDS = np.s_[:, :-1], np.s_[:, 1:]  # the knots at the start, and at the stop, of each cell


class Planes(NamedTuple):
    """(tier, segment): one over the tier, nu, and the multiplier on the slab."""

    y: Floats
    pivots: Floats
    leans: Floats


def _heights(utilities: Ball, b: Ball, width: Ball) -> list[Floats]:
    """For each end of each cell: at least the height of e above one of its tangents, over b^2."""
    # Where the tangent touches is free.
    near = width.middle / (2 + np.abs(b.middle) * width.middle)
    touch = np.where(b.middle > 0, width.middle - near, near)
    e, e_touch, heights = utilities.exp(), (utilities[ENDS[0]] - b * touch).exp(), []
    for end, distance in zip(ENDS, (Ball(-touch), width - touch), strict=True):
        z = -(b * distance)
        by_convexity, exact = e_touch / 3 + e[end] / 6, (e[end] - e_touch * (z + 1)) / (z * z)
        # Each is a bound, so fmin may drop the NaN that the second is where z is about 0.
        heights.append((distance * distance * np.fmin(by_convexity.upper, exact.upper)).upper)
    return heights


def gauge_lines(table: Table) -> tuple[Floats, Floats]:
    """(product, knot): values whose lines lie under, and over, each term of the gauge."""
    a, b = (ball(column)[:, None] for column in zip(*table.s.gauge, strict=True))
    terms = (a - b * table.prices).exp()
    touch = (table.prices[ENDS[0]] + table.prices[ENDS[1]]) / 2  # it is free
    at_touch, under = (a - b * touch).exp(), terms.lower
    for end in ENDS:
        tangent = at_touch * (1 - b * (Ball(table.prices[end]) - touch))
        under[end] = np.where(table.open, np.minimum(under[end], tangent.lower), under[end])
    return under, terms.upper


class Terms:
    """What does not depend on the planes, as (product, knot or cell, segment).

    `gauges` (product, knot) lie under, and over, each product's term of the gauge.
    """

    def __init__(self, table: Table, gauges: tuple[Floats, Floats]) -> None:
        self.table, self.gauges = table, gauges
        utilities, b = table.utilities(slice(None))
        self.e, b, x = utilities.exp(), b[ENDS[0]], table.margins.lower[..., None]
        width = (Ball(table.prices[ENDS[1]]) - table.prices[ENDS[0]])[..., None]
        # In a cell, -((x - nu) e)'' is at most e (bends + squares nu).
        self.squares, least_x = b * b, np.minimum(x[ENDS[0]], x[ENDS[1]])
        self.bends = 2 * table.box.alpha[:, None, None] * b - self.squares * least_x
        self.heights = _heights(utilities, b, width)
        self.steepness = (Ball(np.abs(b.middle), b.radius) * width).upper
        self.low = np.maximum(np.minimum(*(self.e.lower[end] for end in ENDS)), 0)
        self.low_at_most = np.minimum(*(self.e.upper[end] for end in ENDS))
        self.high = np.maximum(*(self.e.upper[end] for end in ENDS))

    def _reach(self, y: Floats, part: slice) -> tuple[Floats, Floats]:
        """(product, 1, tier, segment): the range of e for D to be between a tier's neighbours."""
        tiers, (few, many) = (
            1 / Ball(y),
            (end[:, None, None, part] for end in self.table.box.rivals),
        )
        under = np.vstack([tiers.lower[:1], tiers.lower[:-1]])
        over = np.vstack([tiers.upper[1:], tiers.upper[-1:]])
        return (Ball(under) - many).lower, (Ball(over) - few).upper

    def values(self, planes: Planes, part: slice) -> Floats:
        """Every knot's value under the `planes`, which are those of the segments in `part`."""
        own, (least, most) = np.s_[:, :, None, part], self._reach(planes.y, part)
        over, e = self.table.margins[:, :, None, None] - planes.pivots, self.e[own]
        plain = over * e
        # A NaN fails these comparisons, so it puts nothing out of reach.
        values = np.where((e.lower > most) | (e.upper < least), -np.inf, plain.upper)
        is_shut = (self.low[own] > most) | (self.high[own] < least)
        is_shut |= ~self.table.open[:, :, None, None]
        bend = np.maximum((self.bends[own] + self.squares[own] * planes.pivots).upper, 0)
        # Up to `most`, e lies under a line from its low end to this. Either line is valid.
        low = self.low_at_most[own]
        line = (low + (Ball(most) + low) * (self.steepness[own] / 2)).upper
        is_cut_short = line < CUT_SHORT * self.high[own]
        top = np.maximum(*(over.upper[end] for end in ENDS))
        for end, height in zip(ENDS, self.heights, strict=True):
            whole = (plain[end] + Ball.rounded(bend * height[own])).upper
            cut = top * np.where(top > 0, np.minimum(e.upper[end], line), self.low[own])
            value = np.where(is_cut_short, Ball.rounded(cut).upper, whole)
            values[end] = np.where(is_shut, values[end], np.maximum(values[end], value))
        under, above = (side[:, :, None, None] for side in self.gauges)
        lean = Ball.rounded(planes.leans * np.where(planes.leans > 0, under, above))
        is_out = values == -np.inf
        found = Ball.rounded(np.where(is_out, 0, values) * planes.y) - lean
        return np.where(is_out, IMPOSSIBLE, found.upper)
