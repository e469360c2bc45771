"""Algorithms 2 and 3 of the paper. They are one routine: Algorithm 3 has costs c - gamma."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize_scalar

from ..form.evaluation import Evaluation
from ..form.form import Form
from ..frames import to_frame
from ..logit import Array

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


def descend(
    form: Form, start: Array, tolerance: float = 1e-7, max_iterations: int = 1000
) -> tuple[Evaluation, list[float], bool]:
    """Where the descent ends, the objective at each step, and whether it converged."""
    at = Evaluation(form, form.clip(start))
    values = [at.value]
    for _ in range(max_iterations):
        step = form.clip(at.prices + at.direction()) - at.prices
        if np.abs(step * form.sensitivity).max() <= tolerance:
            return at, values, True
        at = _line_search(at, step)
        values.append(at.value)
    return at, values, False


def _line_search(start: Evaluation, step: Array) -> Evaluation:
    form = start.form

    def at(length: float) -> Evaluation:
        return Evaluation(form, form.clip(start.prices + length * step))

    # Brent's method never tries the ends, and may settle on a lower peak than the start.
    full, longest = at(1.0), 1.0
    noise = 1e-14 * abs(start.value)
    while True:
        found = minimize_scalar(lambda t: -at(t).value, bounds=(0, longest), method="bounded")
        best = at(found.x)
        best = full if full.value >= best.value - noise else best
        if best.value >= start.value - noise or longest < 1e-12:
            return best
        longest /= 8
