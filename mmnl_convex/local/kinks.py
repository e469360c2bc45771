"""Climbing on price curves. Between kinks a market is linear, so the usual climbs serve there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..budget import Budget
from ..logit import Array
from ..model.market import Market
from ..model.problem import PricingProblem
from .objective import Point
from .optimality import conditions
from .swaps import sweep

MAX_CELLS = 30
PARTS = 3  # of each piece, for the sweep


def _cell(problem: PricingProblem, prices: Array) -> PricingProblem:
    """The linear market around `prices`. At a kink it lies on the side that promises more."""
    market, each, found = problem.market, np.arange(len(prices)), conditions(problem, prices)
    pieces = market.pieces
    piece = pieces.piece(each, found.prices, found.rising)
    corners, b = pieces.corners(market.price_min, market.price_max), pieces.b[each, piece]
    a = pieces.levels[each, piece] + b * pieces.origins[each, piece, None]
    bounds = {"price_min": corners[each, piece], "price_max": corners[each, piece + 1]}
    linear = Market(a, b, market.sizes, market.costs, products=market.products, **bounds)
    return replace(problem, market=linear, rule_tolerance=problem.tolerance)


def best_responses(problem: PricingProblem, start: Array) -> Array:
    """Prices that no move of one price, to anywhere in its range, improves much."""
    market = problem.market
    corners = market.pieces.corners(market.price_min, market.price_max)
    inner = corners[:, :-1, None] + np.diff(corners)[..., None] * np.arange(PARTS) / PARTS
    options = np.column_stack([inner.reshape(len(start), -1), market.price_max])
    return sweep(market, np.clip(start, market.price_min, market.price_max), lambda _: options)


def across_kinks(
    problem: PricingProblem,
    prices: Array,
    climb: Callable[[PricingProblem, Array], Array],
    budget: Budget,
) -> Point:
    """From feasible `prices`, `climb` in one cell after another for as long as that pays."""
    best = Point(problem.market, prices)
    for _ in range(MAX_CELLS):
        reached = Point(problem.market, climb(_cell(problem, best.prices), best.prices))
        best, gain = max(best, reached, key=lambda point: point.value), reached.value - best.value
        if gain <= 1e-13 * abs(best.value) or budget.stop_reason():
            break
    return best
