"""Narrowing the prices of nodes to what the price rows and the domains allow (Lemma 13)."""

from __future__ import annotations

import numpy as np

from .arrays import ProblemArrays
from .nodes import Nodes, intersect

MAX_RULE_PASSES = 32  # the checker makes at least as many


def _by_rules(arrays: ProblemArrays, nodes: Nodes) -> None:
    """Bound each price by what the rest of each of its rules leaves for it."""
    matrix, prices = arrays.matrix, nodes.prices
    plus, minus = np.maximum(matrix, 0), np.minimum(matrix, 0)
    column, row = np.nonzero(matrix.T)
    ruled, starts = np.unique(column, return_index=True)
    coefficient = matrix[row, column][:, None]
    size = np.abs(matrix) @ np.abs(prices).max(axis=0) + np.abs(arrays.limits)
    for _ in range(min(len(matrix) + 1, MAX_RULE_PASSES)):
        slack = arrays.limits - plus @ prices[0] - minus @ prices[1] + arrays.eps * size
        reach, (low, high) = slack[row] / coefficient, prices[:, column]
        before = prices[:, ruled]
        after = before.copy()
        lows = np.fmax.reduceat(np.where(coefficient < 0, high + reach, -np.inf), starts)
        highs = np.fmin.reduceat(np.where(coefficient > 0, low + reach, np.inf), starts)
        intersect(after, np.stack([lows, highs]))
        prices[:, ruled] = after
        if np.array_equal(before, after):
            break


def keep_allowed(arrays: ProblemArrays, nodes: Nodes) -> None:
    """Narrow the prices by the rules, and to the points."""
    if arrays.matrix.any():
        _by_rules(arrays, nodes)
    arrays.domains.snap_inward(nodes.prices)
