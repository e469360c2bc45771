"""The grid step: every list of knots is evaluated. The last product's knot varies fastest."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..reading import MAX_GRID_ENTRIES
from ..statement import Box, Statement
from ..steps import Node
from ..values import ZERO, below, require
from .balls import Ball
from .demand import ball, fits, parts
from .dualised_table import IMPOSSIBLE, Table


def _sums(values: Ball, counts: list[int]) -> Ball:
    """(list, ...): the sum of `values` (product, knot, ...) for every list."""
    total = values[0, : counts[0]]
    for i in range(1, len(counts)):
        total = (total[:, None] + values[i, : counts[i]]).apply(
            lambda v: v.reshape(-1, *v.shape[2:])
        )
    return total


def _profits(table: Table, counts: list[int], margins: Ball, weights: Ball) -> Ball:
    """(list,): what each list earns at `margins` (product, knot)."""
    total = Ball(0.0)
    for part in parts(table.s.m, math.prod(counts)):
        e = table.attractions(part)[0]
        earned = _sums(margins[..., None] * e, counts)  # (list, segment)
        denominators = table.box.outside[part] + _sums(e, counts)
        total = total + (earned / denominators) @ weights[part]
    return total


def grid(s: Statement, node: Node, step: dict[str, Any], walls: Box) -> None:
    """A knot's top is the greatest value of a list that has it (Lemma 30)."""
    table = Table(s, node, step)
    box = table.box
    # Short rows are padded with copies of their last knot, which are left out.
    is_copy = (table.prices == table.prices[:, -1:]) & (table.changed == table.changed[:, -1:])
    counts = [int(np.flatnonzero(~row).max(initial=-1)) + 2 for row in is_copy]
    fits(*counts)
    require(math.prod(counts) * s.m <= MAX_GRID_ENTRIES, "it has too many lists of options")
    # r_k is a mean margin times the share that buys (Lemma 31).
    buying = [sold / (box.outside + sold) for sold in (Ball(box.least).sum(), Ball(box.most).sum())]
    least, most = box.margin_range()
    lowest = np.minimum(*((share * least).lower for share in buying))
    highest = np.maximum(*((share * most).upper for share in buying))
    bonus = _sums(table.tolls + table.allowances(lowest, highest), counts) + table.constant
    values = (_profits(table, counts, table.margins, table.weights) + bonus).upper
    # Lemma 29. A NaN fails these comparisons, so it rules no list out.
    for rule, limit in enumerate(table.limits.upper):
        values[_sums(Ball(table.loads(rule)), counts).lower > limit] = IMPOSSIBLE
    if not table.open.any():  # the lists are all the prices there are
        for goal in s.goals:
            revenue, shares = (
                ball([terms.get(i, ZERO) for i in range(s.n)])
                for terms in (goal.revenue, goal.shares)
            )
            worth = revenue[:, None] * table.prices + shares[:, None]
            reached = _profits(table, counts, worth, table.weights).upper
            values[reached < below(goal.limit)] = IMPOSSIBLE
    tops = np.empty_like(table.prices)  # (product, knot); max keeps a NaN value
    for i, count in enumerate(counts):
        by_knot = values.reshape(math.prod(counts[:i]), count, -1).max(axis=(0, 2))
        tops[i] = by_knot[np.minimum(np.arange(tops.shape[1]), count - 1)]
    table.cut(node, tops)
