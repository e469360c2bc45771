"""Climbing to a local optimum within price bounds."""

from __future__ import annotations

import numpy as np
from scipy.optimize import Bounds, minimize

from ..budget import Budget
from ..logit import Array
from ..model.problem import PricingProblem
from .objective import Point

STATIONARY = 1e-11


def settle(
    problem: PricingProblem, prices: Array, steps: int = 200, budget: Budget | None = None
) -> tuple[Point, bool]:
    """Iterate equation 3, damped so that profit never falls; also says if it came to rest.

    Unlike a gradient method it prices correctly a product that almost nobody buys.
    """
    market = problem.market
    floor, cap = market.price_floor, market.price_max
    point = Point(market, np.clip(prices, floor, cap))
    for _ in range(steps):
        step = np.clip(point.prices + point.direction(), floor, cap) - point.prices
        size = np.abs(step) / (np.abs(point.prices) + 1 / problem.sensitivity)
        if size.max() <= STATIONARY:
            return point, True
        if budget and budget.stop_reason():
            break
        for halvings in range(40):
            trial = Point(market, np.clip(point.prices + step / 2**halvings, floor, cap))
            if trial.value >= point.value - 1e-14 * abs(point.value):
                break
        else:
            break
        point = trial
    return point, False


def variable_scales(problem: PricingProblem, point: Point, worth: float) -> Array:
    """Price steps over which profit / `worth` bends by about 1, up to 100 natural steps."""
    natural = 1 / problem.sensitivity
    return natural / np.sqrt(np.clip(point.curvature() * natural**2 / worth, 1e-4, 1e4))


def climb(problem: PricingProblem, start: Array, budget: Budget) -> Point:
    """A local optimum by SciPy's L-BFGS-B with analytic gradients, over interval (9)."""
    market = problem.market
    low, high = market.price_interval()
    # Steps of equation 3 first: they leave the plateaus where gradients vanish, and at
    # thousands of products they usually finish before L-BFGS-B has set up its bounds.
    point, at_rest = settle(problem, start, 30 if market.n_products > 1000 else 3, budget)
    if at_rest or budget.stop_reason():
        return point
    worth = max(abs(point.value), 1e-300)
    origin, scale = np.clip(point.prices, low, high), variable_scales(problem, point, worth)

    def loss(z: Array) -> tuple[float, Array]:
        trial = Point(market, origin + scale * z)
        return -trial.value / worth, -trial.gradient() * scale / worth

    with np.errstate(over="ignore", invalid="ignore"):  # a wild trial step is simply rejected
        found = minimize(
            loss,
            np.zeros_like(origin),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds((low - origin) / scale, (high - origin) / scale),
            options={"ftol": 1e-13, "gtol": 1e-8, "maxiter": 40},
        )
    improved = np.isfinite(found.x).all() and -found.fun * worth >= point.value
    return settle(problem, origin + scale * found.x if improved else point.prices, budget=budget)[0]
