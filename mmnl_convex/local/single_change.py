"""The one change of one price that gains most."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..logit import Array
from ..model.problem import PricingProblem
from .swaps import changes, profit_row

OPTIONS, ZOOMS = 65, 4
NO_GAIN = 1e-9  # of profit


class SingleChange(NamedTuple):
    product: int
    price: float
    gain: float


def _reach(problem: PricingProblem, prices: Array) -> tuple[Array, Array]:
    """Each price's range while the others stay, breaking no rule more than it is broken now."""
    market, matrix = problem.market, problem.matrix
    room = np.maximum(problem.limits - matrix @ prices, 0)[:, None]
    steps = room / np.where(matrix == 0, 1, matrix)
    low, high = market.price_interval()
    # With the others held, the best price is past interval (9) by no more than their margins.
    margins = prices - market.costs
    low, high = low + min(margins.min(), 0), high + max(margins.max(), 0)
    low = np.maximum(low, prices + np.where(matrix < 0, steps, -np.inf).max(0, initial=-np.inf))
    high = np.minimum(high, prices + np.where(matrix > 0, steps, np.inf).min(0, initial=np.inf))
    bounds = market.price_floor, market.price_max
    return np.minimum(low, prices).clip(*bounds), np.maximum(high, prices).clip(*bounds)


def best_single_change(problem: PricingProblem, prices: Array) -> SingleChange | None:
    """By a grid over each price, which proves nothing. It breaks no constraint that holds now."""
    market, points, each = problem.market, problem.points, np.arange(len(prices))
    rows = np.vstack([profit_row(market), problem.goal_matrix[:, :-1]])
    room = np.maximum(problem.goal_slacks(prices, market.shares(prices))[0], 0)[:, None, None]
    low, high = reach = _reach(problem, prices)
    best, gains = prices, np.zeros(len(prices))
    for _ in range(ZOOMS):
        options = np.linspace(low, high, OPTIONS)
        options = np.transpose([points.nearest(row) for row in options] if points else options)
        effects = changes(market, prices, options.clip(*np.array(reach)[..., None]), rows)
        allowed = (effects[1:] >= -room).all(axis=0)
        allowed &= (reach[0][:, None] <= options) & (options <= reach[1][:, None])
        tried = np.where(allowed, effects[0], -np.inf)
        best = np.where(tried.max(axis=1) > gains, options[each, tried.argmax(axis=1)], best)
        gains, step = np.maximum(gains, tried.max(axis=1)), (high - low) / (OPTIONS - 1)
        low, high = np.clip(best - step, *reach), np.clip(best + step, *reach)
    i, profit = int(gains.argmax()), market.profit(prices)
    gain = market.profit(np.where(each == i, best, prices)) - profit
    return SingleChange(i, float(best[i]), gain) if gain > NO_GAIN * abs(profit) else None
