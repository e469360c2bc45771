"""The pairwise step: a bound on every list of knots from tables for one and for two products.

From the anchor's list, a segment's profit changes by y = U / (1 + Z), where U and Z are sums of
one-product terms u and z. With K at least every y, both of these are at least y:

    K - (K (1 + Z) - U) (2 v - v^2 (1 + Z)) = y + (K - y) (1 - v (1 + Z))^2,  for any v
    the sum of each u over whichever end of 1 + Z, given that knot, makes it larger

So is any mix of them (Lemma 32). Messages only move amounts between the tables, so any are valid
too (Lemma 33).
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..statement import Box, Statement
from ..steps import Node
from ..values import doubles, require
from .balls import Ball, Floats
from .demand import fits
from .dualised_table import IMPOSSIBLE, Table

WHOLE = 255


def _tables(table: Table, step: dict[str, Any], ceilings: Floats) -> tuple[Ball, Ball, Ball]:
    """The constant, (product, knot), and (product, knot, product, knot) for i != j.

    Their entries for a list add up to the mix of Lemma 32, averaged over the segments.
    """
    n, size = table.prices.shape
    m = table.s.m
    anchor = np.arange(n), doubles(step["anchor"], n).astype(int)
    shares = doubles(step["tangent"], m)
    require((shares >= 0).all() and (shares <= WHOLE).all(), "its mix is not between 0 and 1")
    tangent = table.weights * shares / WHOLE
    monotone = table.weights * (WHOLE - Ball(shares)) / WHOLE
    v = Ball(np.exp(-doubles(step["touch"], m)))  # any v is valid, so np.exp need not be exact

    # e, u and z are (product, knot, segment), in units of the anchor's denominator.
    e = table.attractions(slice(None))[0]
    unit = 1 / (table.box.outside + e[anchor].sum())
    e, outside = e * unit, table.box.outside * unit
    base = (table.margins[anchor][:, None] * e[anchor]).sum()
    u = (table.margins[..., None] - base) * e
    u, z = u - u[anchor][:, None], e - e[anchor][:, None]
    most = ceilings - base  # K
    ranges = np.maximum(e.lower.min(axis=1), 0), e.upper.max(axis=1)
    ends = (outside + Ball(end).others() for end in ranges)
    saturated = np.maximum(*((u / (e + rest[:, None])).upper for rest in ends))

    # The tangent majorant is K (1 - h) + h U + K (v^2 - h) Z + v^2 (K Z - U) Z, for h = v (2 - v).
    bend, height = tangent * v * v, tangent * v * (2 - v)
    left = z * (most * bend) - u * bend
    half = left.apply(lambda t: t.reshape(-1, m)) @ z.apply(lambda t: t.reshape(-1, m).T)
    singles = u @ height + z @ (most * (bend - height)) + Ball(saturated) @ monotone
    singles = singles + half.apply(lambda t: np.diag(t).reshape(n, size))
    pairs = (half + half.apply(np.transpose)).apply(lambda t: t.reshape(n, size, n, size))
    return (table.weights * base + most * (tangent - height)).sum(), singles, pairs


def pairwise(s: Statement, node: Node, step: dict[str, Any], walls: Box) -> None:
    """Bound the lists that have each knot (Lemma 33), and cut by those tops."""
    table = Table(s, node, step)
    fits(table.prices.size, table.prices.size)
    profits = doubles(step["profits"], 2, s.m)
    if s.version <= 2:  # they were stated over the one weight on revenue; any values may be tried
        profits = np.sort(profits * table.box.alpha.middle[0], axis=0)
    # (r - t) D is the sum of these, less t times `outside` (Lemma 6).
    least, most = table.box.terms(profits)
    unsold = table.box.outside * profits
    holds = (Ball(least[:, 0]).sum().lower >= unsold.upper[0]) & (
        Ball(most[:, 1]).sum().upper <= unsold.lower[1]
    )
    require(holds.all(), "a segment's profit may lie outside its range")
    constant, singles, pairs = _tables(table, step, profits[1])

    each = np.arange(s.n)
    # (product, other product, the first one's knot)
    messages = doubles(step["messages"], s.n, *table.prices.shape)
    messages[each, each] = 0
    own = singles + table.tolls + table.allowances(*profits) + Ball(messages).sum(axis=1)
    # What is left in the pairs' tables, (product, knot, product, knot).
    booked = messages.transpose(0, 2, 1)[..., None]
    left = (pairs - booked - booked.transpose(2, 3, 0, 1)).upper
    left[each, :, each] = 0
    # Lemma 29. A NaN fails the comparison, so it rules no pair out.
    for rule, row in enumerate(table.matrix):
        if np.count_nonzero(row) == 2:
            i, j = np.flatnonzero(row)
            loads = table.loads(rule)
            broken = (Ball(loads[i, :, None]) + loads[j]).lower > table.limits.upper[rule]
            left[i, :, j][broken] = left[j, :, i][broken.T] = IMPOSSIBLE
    # Given product i's knot: each other product's best beside it, and the best of each pair
    # that leaves i out. max keeps a NaN entry.
    given = (left + own).upper.max(axis=3)  # (product, knot, other product)
    given[each, :, each] = own.upper
    apart = Ball(1 - np.eye(s.n))
    best = left.max(axis=(1, 3))  # (product, product), so each pair counts twice
    rest = ((apart @ best) * apart).sum(axis=1) / 2
    tops = Ball(given).sum(axis=2) + rest[:, None] + constant + table.constant
    table.cut(node, tops.upper)
