"""Choosing multipliers for a batch, from the Lagrangian's values at sampled points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...budget import Budget
from ...logit import Array
from ..arrays import ProblemArrays
from ..nodes import Nodes
from ..tolerances import MANY_ROUNDINGS
from .multipliers import SampledDual, minimise
from .reachable import ReachablePairs
from .terms import Attractions, Multipliers


@dataclass(frozen=True)
class Blend:
    """The relaxed optimum, which may mix several prices for a product and pairs for a segment.

    `by_price` is its weight on each grid point. The rest are means by segment: of D over its
    greatest value, of r, and of r D over that same D.
    """

    by_price: Array
    ratio: Array
    profit: Array
    earnings: Array


def price_grid(arrays: ProblemArrays, nodes: Nodes) -> Array:
    """(point, product, node), from end to end.

    A narrow range is sampled most densely around the hint. A wide one is from its low end,
    since attractions fade within a few 1/b of it.
    """
    low, high = nodes.prices
    constrained = len(arrays.matrix) > 0
    steps = np.linspace(0, 1, 13 if constrained else 11)[:, None, None]
    near = 1 / np.maximum(np.abs(arrays.b).max(axis=0), arrays.sensitivity)
    wide = high - low > 3 * near
    if constrained:
        near = np.where(wide, near, (high - low) / 12 + MANY_ROUNDINGS * near)
    centre = np.where(wide, low, np.clip(nodes.hint, low, high))
    first, last = np.arcsinh((nodes.prices - centre) / near)
    grid = np.clip(centre + near * np.sinh(first + steps * (last - first)), low, high)
    grid[0], grid[-1] = low, high
    return arrays.domains.spread(np.maximum.accumulate(grid).swapaxes(0, 1)).swapaxes(0, 1)


def _product_columns(
    arrays: ProblemArrays,
    attractions: Attractions,
    grid: Array,
    sampled: Array,
    units: tuple[float, float],
) -> tuple[Array, Array | None]:
    """What each grid point adds to N_k, to -D_k and to the rules; see `SampledDual`."""
    (money, price), m, rules = units, arrays.m, len(arrays.matrix)
    points, sampled = grid.T[..., None], sampled.transpose(3, 2, 0, 1)
    groups, size = sampled.shape[3], 2 * m + rules
    factors = attractions.factors
    columns = np.zeros((*points.shape[:3], size if factors is None else 2 + bool(rules)))
    columns[..., 0 : 2 * groups : 2] = sampled * arrays.margins(grid).T[..., None] / money
    columns[..., 1 : 2 * groups : 2] = -sampled
    if factors is None:
        columns[..., 2 * m :] = points * (-arrays.matrix.T[:, None] / price)
        return columns, None
    basis = np.zeros((*columns.shape[:2], columns.shape[3], size))
    basis[:, :, 0, 0 : 2 * m : 2] = basis[:, :, 1, 1 : 2 * m : 2] = factors.T
    if rules:
        columns[..., 2:], basis[:, :, 2, 2 * m :] = points / price, -arrays.matrix.T
    return columns, basis


def _segment_columns(pairs: ReachablePairs, scale: Array, money: float) -> tuple[Array, Array]:
    """Columns at points on each segment's outline, and r at each; see `SampledDual`."""
    low, high = pairs.spans
    log_d = np.stack([low, (low + high) / 2, high])
    ratio = np.exp(log_d - scale)
    # Each arc's ends and middle, and each flat's far end.
    points, pieces = [0, 1, 2, 0, 1, 2, 0, 2], [0, 0, 0, 1, 1, 1, 2, 3]
    ratio, profit = (v[points, pieces].T for v in (ratio, pairs.profit(ratio)))
    profit = np.ascontiguousarray(profit) / money
    columns = np.zeros((*ratio.shape, 2))
    columns[..., 0] = -profit * ratio
    columns[..., 1] = ratio - np.exp(-scale.T[..., None])
    return columns, profit


def _iterations(arrays: ProblemArrays) -> int:
    """Better multipliers pay where the slope test is off, or where no one split settles much."""
    return 20 if len(arrays.matrix) > 0 else 12 if arrays.n >= 30 and arrays.m >= 15 else 5


def choose_multipliers(
    arrays: ProblemArrays,
    nodes: Nodes,
    pairs: ReachablePairs,
    samples: tuple[Attractions, Array, Array],
    goal: float,
    budget: Budget,
) -> tuple[Multipliers, Blend]:
    """`samples` are the attractions, a price grid and their values on it.

    A node's search stops early once its bound is under `goal`.
    """
    m, scale = arrays.m, nodes.log_d[1].copy()
    money = arrays.form.money + abs(goal)
    price = 1 / arrays.form.sensitivity.mean()
    products, basis = _product_columns(arrays, *samples, (money, price))
    segments, profit = _segment_columns(pairs, scale, money)
    offset = np.concatenate([np.zeros(2 * m), arrays.limits[:, 0] / price])
    signed = np.arange(len(offset)) >= 2 * m
    dual = SampledDual(products, basis, segments, arrays.weights * profit, offset, signed)
    # Start from the multipliers of a plain logit at the middle of each box.
    start = np.zeros((len(nodes), len(offset)))
    start[:, 0 : 2 * m : 2] = arrays.weights[:, 0] * 2 / (1 + np.exp(nodes.log_d[0] - scale).T)
    start[:, 1 : 2 * m : 2] = start[:, 0 : 2 * m : 2] * nodes.profits.mean(axis=0).T / money
    start[:, signed] = 0.1 / max(signed.sum(), 1)
    found, mix = minimise(dual, start, goal / money, _iterations(arrays), budget)

    y = found.T.copy()
    mu, nu, rules = y[0 : 2 * m : 2], y[1 : 2 * m : 2], y[2 * m :]
    by_price, by_pair = np.split(mix, [products.shape[1] * products.shape[2]], axis=1)
    by_pair = by_pair.reshape(profit.shape)
    earnings, ratio = (np.vecdot(by_pair, segments[..., j]).T for j in range(2))
    blend = Blend(
        by_price.reshape(products.shape[:3]).T,
        ratio + np.exp(-scale),
        money * np.vecdot(by_pair, profit).T,
        -money * earnings,
    )
    return Multipliers(scale, mu, money * nu, money / price * rules), blend
