"""Algorithms 2 and 3 of the paper. They are one routine: Algorithm 3 has costs c - gamma."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize_scalar

from ..frames import to_frame
from ..logit import Array, frozen
from ..model.market import Market, Prices
from ..model.problem import PricingProblem
from ..model.validation import as_count, as_number
from ..threads import one_blas_thread
from .objective import Point

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Descent:
    """Where the descent ended. `values` is profit + gamma * share at the start and each step."""

    prices: Array
    profit: float
    market_share: float
    iterations: int
    converged: bool
    values: tuple[float, ...]
    products: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """The `price` of each product."""
        return to_frame(
            {"product": self.products or range(len(self.prices)), "price": self.prices}, "product"
        )


@one_blas_thread
def gradient_descent(
    market: Market,
    start: Prices | None = None,
    *,
    gamma: float = 0.0,
    tolerance: float = 1e-7,
    max_iterations: int = 1000,
) -> Descent:
    """A stationary point of profit + gamma * share: Algorithm 2, or 3 when gamma is not 0.

    Each step goes along d, the residual of equation 3, by the best length in [0, 1]. The line
    search is on the Lagrangian (the paper's h there is a misprint), and price bounds clip d.

    Args:
        market: a linear market.
        start: the first prices; by default margins of 1 / b_i1.
        gamma: the worth of a unit of share.
        tolerance: it ends when max abs(b_i d_i) is this small.
        max_iterations: or after this many steps.
    """
    problem = PricingProblem.pose(market)
    market, gamma = problem.market, as_number(gamma, "gamma")
    floor, cap = market.price_floor, market.price_max
    b = market.b[:, 0]
    if start is None:
        start = market.costs + 1 / np.where(b > 0, b, problem.sensitivity)
    point = Point(market, np.clip(market.price_vector(start), floor, cap), gamma)
    values, converged = [point.value], False
    for _ in range(as_count(max_iterations, "max_iterations", 1)):
        step = np.clip(point.prices + point.direction(), floor, cap) - point.prices
        converged = bool(np.abs(step * problem.sensitivity).max() <= tolerance)
        if converged:
            break
        point = _line_search(point, step, gamma)
        values.append(point.value)
    prices = frozen(point.prices)
    return Descent(
        prices,
        market.profit(prices),
        point.share(),
        len(values) - 1,
        converged,
        tuple(values),
        market.products,
    )


def _line_search(point: Point, step: Array, gamma: float) -> Point:
    market = point.market

    def at(length: float) -> Point:
        prices = np.clip(point.prices + length * step, market.price_floor, market.price_max)
        return Point(market, prices, gamma)

    # Brent's method never tries the ends, and may settle on a lower peak than the start.
    full, longest = at(1.0), 1.0
    noise = 1e-14 * abs(point.value)
    while True:
        found = minimize_scalar(lambda t: -at(t).value, bounds=(0, longest), method="bounded")
        best = at(found.x)
        best = full if full.value >= best.value - noise else best
        if best.value >= point.value - noise or longest < 1e-12:
            return best
        longest /= 8
