"""The tier step: each segment picks its own list of knots, and pays `charges` for its choices.

For a tier 1 / y and a pivot nu, the plane nu (1 - y) + y sum_i (x_i - nu) e_i is a sum of
one-product terms. Where D lies between two tiers, r is at most the higher of their planes, each
raised by an offset (Lemma 38). So a segment's best under each plane is found product by product
(`tier_terms.py`). The charges tie the segments together, and what they do not cancel on average
is added back (Lemma 40).
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..statement import Box, Statement
from ..steps import Node
from ..values import above, below, doubles, require
from .balls import Ball, Floats
from .demand import fits, parts
from .dualised_table import Table
from .tier_terms import Planes, Terms, gauge_lines

WHOLE = 255


def _check_tiers(table: Table, y: Floats) -> None:
    require(len(y) > 1 and (y[1:] <= y[:-1]).all(), "its levels do not rise")
    least, most = (table.box.outside + Ball(e).sum() for e in (table.box.least, table.box.most))
    covered = ((least * y[0]).lower >= 1) & ((most * y[-1]).upper <= 1) & (y[-1] > 0)
    require(covered.all(), "a denominator may lie outside its levels")


def offsets(y: Floats, pivots: Floats, lower_parts: Floats) -> Floats:
    """(tier, segment): the greater of what the cells on either side ask of each tier."""
    fall = np.maximum((Ball(pivots[:-1]) - pivots[1:]).upper, 0) * (Ball(y[:-1]) - y[1:])
    lower, upper = Ball(lower_parts) / WHOLE, (WHOLE - Ball(lower_parts)) / WHOLE
    nothing = np.zeros_like(y[:1])
    return np.maximum(
        np.vstack([(fall / y[1:] * lower * lower).upper, nothing]),
        np.vstack([nothing, (fall / y[:-1] * upper * upper).upper]),
    )


def _gauge(
    table: Table, node: Node, step: dict[str, Any]
) -> tuple[tuple[Floats, Floats], float, float]:
    """Values under and over each term of the gauge, and its range. A count may be the gauge."""
    if "count" not in step:
        low, high = node.gauge_range(table.s)
        return gauge_lines(table), below(low), above(high)
    count, counted = table.s.counts[step["count"]], table.counted(step["count"])[:, None]
    least = len(count.products & node.moving)
    return (counted * table.changed, counted * ~table.resting), least, count.limit


def tiers(s: Statement, node: Node, step: dict[str, Any], walls: Box) -> None:
    """Bound the prices that each knot answers for, and cut by those tops."""
    table = Table(s, node, step)
    y = np.exp(-doubles(step["levels"], None, s.m))  # any y is valid, so np.exp need not be exact
    fits(table.prices.size, len(y))
    _check_tiers(table, y)
    planes = Planes(y, doubles(step["pivots"], *y.shape), doubles(step["leans"], *y.shape))
    # (product, knot, segment). Any charges are valid, so this product need not be exact.
    charges = doubles(step["ticks"], *table.prices.shape, s.m)
    charges *= doubles(step["tick"], s.n, s.m)[:, None]
    gauges, low, high = _gauge(table, node, step)
    lean = Ball(planes.leans) * np.where(planes.leans > 0, high, low)
    raised = offsets(y, planes.pivots, doubles(step["parts"], len(y) - 1, s.m))
    constants = planes.pivots * (1 - table.box.outside * y) + lean + raised

    terms, tops = Terms(table, gauges), table.tolls + table.constant
    for part in parts(s.m, table.prices.size * len(y)):
        # (product, knot, tier, segment). From here on, max keeps a NaN.
        values = Ball(terms.values(Planes(*(v[:, part] for v in planes)), part))
        best = (values - charges[:, :, None, part]).upper.max(axis=1)
        rest = constants[:, part] + Ball(best).others()
        held = (values + rest[:, None]).upper.max(axis=2)
        tops = tops + Ball(held) @ table.weights[part]
    left = (Ball(charges) @ table.weights + table.tolls).upper.max(axis=1)
    table.cut(node, (tops + Ball(left).others()[:, None]).upper)
