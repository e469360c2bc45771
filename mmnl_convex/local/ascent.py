"""Climbing to a local optimum within price bounds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from ..budget import Budget
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..logit import Array

Climber = Callable[[Array, Budget], Evaluation]  # from any start to a local optimum

STATIONARY = 1e-11


def settle(
    form: Form, prices: Array, steps: int = 200, budget: Budget | None = None
) -> tuple[Evaluation, bool]:
    """Iterate equation 3, damped so that the objective never falls; also says if it came to rest.

    Unlike a gradient method it prices correctly a product that almost nobody buys.
    """
    at = Evaluation(form, form.clip(prices))
    for _ in range(steps):
        step = form.clip(at.prices + at.direction()) - at.prices
        size = np.abs(step) / (np.abs(at.prices) + 1 / form.sensitivity)
        if size.max() <= STATIONARY:
            return at, True
        if budget and budget.stop_reason():
            break
        for halvings in range(40):
            trial = Evaluation(form, form.clip(at.prices + step / 2**halvings))
            if trial.value >= at.value - 1e-14 * abs(at.value):
                break
        else:
            break
        at = trial
    return at, False


def variable_scales(at: Evaluation, worth: float) -> Array:
    """Price steps over which the objective / `worth` bends by about 1, up to 100 natural steps."""
    natural = 1 / at.form.sensitivity
    return natural / np.sqrt(np.clip(at.curvature() * natural**2 / worth, 1e-4, 1e4))


def climb(form: Form, start: Array, budget: Budget) -> Evaluation:
    """A local optimum by SciPy's L-BFGS-B with analytic gradients, over interval (9) if any."""
    low, high = form.interval if form.objective.is_like_profit else (form.floor, form.cap)
    # Steps of equation 3 first: they leave the plateaus where gradients vanish, and at
    # thousands of products they usually finish before L-BFGS-B has set up its bounds.
    at, at_rest = settle(form, start, 30 if form.n_products > 1000 else 3, budget)
    if at_rest or budget.stop_reason():
        return at
    worth = max(abs(float(at.by_segment @ at.weights)), 1e-300)
    origin, scale = np.clip(at.prices, low, high), variable_scales(at, worth)

    def loss(z: Array) -> tuple[float, Array]:
        trial = Evaluation(form, origin + scale * z)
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
    improved = np.isfinite(found.x).all() and -found.fun * worth >= at.value
    return settle(form, origin + scale * found.x if improved else at.prices, budget=budget)[0]
