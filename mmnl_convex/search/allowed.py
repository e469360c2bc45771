"""Which prices the rules and the price points allow."""

from __future__ import annotations

import numpy as np

from ..form.allowed import PointSets
from ..logit import Array, Mask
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
    if len(arrays.matrix):
        _by_rules(arrays, nodes)
    snap_inward(arrays.points, nodes.prices)


def snap_inward(points: PointSets | None, prices: Array) -> None:
    """Move the ends of boxes (end, product, ...) in to the nearest points."""
    if points:
        prices[0], prices[1] = points.at_or_above(prices[0]), points.at_or_below(prices[1])


def next_price(points: PointSets | None, prices: Array, sign: float) -> Array:
    """The nearest allowed price above (sign 1) or below (-1) each of `prices` (product, ...)."""
    return points.beside(prices, sign) if points else np.nextafter(prices, sign * np.inf)


def onto_points(points: PointSets | None, grid: Array) -> Array:
    """Move a rising grid (product, position, ...) onto distinct points, keeping its ends.

    A range with no more points than the grid has positions gets them all.
    """
    if not points:
        return grid
    grid, size = points.at_or_below(grid).copy(), grid.shape[1]
    for j in range(1, size - 1):
        grid[:, j] = np.minimum(
            np.fmax(grid[:, j], next_price(points, grid[:, j - 1], 1)), grid[:, -1]
        )
    for j in range(size - 2, 0, -1):
        grid[:, j] = np.maximum(
            np.fmin(grid[:, j], next_price(points, grid[:, j + 1], -1)), grid[:, 0]
        )
    return grid


def open_cells(points: PointSets | None, grid: Array) -> Mask:
    """Whether any price strictly between neighbours of a grid (product, position, ...) counts."""
    left, right = grid[:, :-1], grid[:, 1:]
    if not points:
        return left < right
    discrete = points.discrete.reshape(-1, *[1] * (grid.ndim - 1))
    return np.where(discrete, next_price(points, left, 1), left) < right
