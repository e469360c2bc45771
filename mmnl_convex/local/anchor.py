"""Prices within the price rows, toward which any others can be moved; or why there are none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..errors import Infeasible, SolverError, UnmetGoals
from ..form.form import Form
from ..logit import Array, Mask
from .conflict import proved_conflict
from .integer import INFEASIBLE

RULE_ROOM = 1e-3  # of its tolerance: kept inside a row, so that it holds however it is summed
ANCHOR_ROOM = 1e-6  # of 1/b: what an anchor keeps in each row that has any room
WELL_SCALED = 1e-6  # the least coefficient over the greatest, down to which one unit serves all


@dataclass(frozen=True, eq=False)
class Anchor:
    """`prices` with room in every price row but those (`tight`) that allow none."""

    form: Form
    prices: Array
    tight: Mask

    def meet_rules(self, prices: Array) -> Array:
        """Prices within the bounds and price rows, as near as a step toward the anchor allows."""
        form, rows = self.form, self.form.price_rows
        prices = form.clip(prices)
        if not rows:
            return prices
        if self.tight.any():
            free = (form.floor < prices) & (prices < form.cap)
            residual = rows.slacks(prices)[self.tight]
            prices = prices + np.linalg.lstsq(rows.matrix[self.tight] * free, residual)[0]
        for fraction in (0.0, *4.0 ** np.arange(-24, 0)):
            trial = form.clip(prices + fraction * (self.prices - prices))
            needed = np.where(self.tight, -rows.allowances(trial), RULE_ROOM * rows.tolerances)
            if (rows.slacks(trial) >= needed).all():
                return trial
        return self.prices


def _units(form: Form) -> Iterator[Array]:
    """Ways to measure the prices for a solver, which drops tiny coefficients."""
    finest = np.full(form.n_products, 1 / form.sensitivity.max())
    yield finest
    matrix = np.abs(form.price_rows.matrix)
    if matrix[matrix > 0].min(initial=np.inf) < WELL_SCALED * matrix.max():
        yield 1 / form.sensitivity
        greatest = matrix.max(axis=0)
        yield finest * matrix.max() / np.where(greatest > 0, greatest, matrix.max())


def _lowest_in_units(form: Form, low: Array, high: Array, unit: Array) -> Anchor | None:
    # The variables are the prices in their units, then each row's room.
    matrix = form.price_rows.matrix * unit
    (count, n), sizes = matrix.shape, np.abs(matrix).max(axis=1)
    sizes[sizes == 0] = 1
    found = linprog(
        np.concatenate([np.where(np.isfinite(low), 1e-4 / n, 0), -np.ones(count)]),
        A_ub=sparse.hstack([sparse.csr_array(matrix / sizes[:, None]), sparse.eye_array(count)]),
        b_ub=form.price_rows.limits / sizes,
        bounds=np.vstack([np.column_stack([low / unit, high / unit]), [[0, ANCHOR_ROOM]] * count]),
        # On a long chain of rules, presolve takes a thousand times as long as the solve.
        options={"primal_feasibility_tolerance": 1e-10, "presolve": False},
    )
    if found.status == INFEASIBLE:
        return None
    if found.status != 0:
        raise SolverError(f"no prices within the rules could be worked out: {found.message}")
    return Anchor(form, np.clip(found.x[:n] * unit, low, high), found.x[n:] < ANCHOR_ROOM / 1000)


def lowest_anchor(form: Form, low: Array, high: Array) -> Anchor | None:
    """The lowest prices in [low, high] that keep a little room in each row that has any.

    None if none were found, which proves nothing.
    """
    if not form.price_rows:
        return Anchor(form, low, np.zeros(0, dtype=bool))
    found = (_lowest_in_units(form, low, high, unit) for unit in _units(form))
    return next(
        (each for each in found if each and form.price_rows.met_by(each.prices).all()), None
    )


def find_anchor(form: Form) -> Anchor:
    """Prices within the linear price rows, or an error that names what stands in the way.

    They are the lowest above a floor that starts at interval (9) and sinks, faster and faster.
    """
    form = form.without_counts()
    start = np.minimum(form.interval[0], form.highest)
    for depth in (0.0, *2.0 ** np.arange(60)):
        low = np.maximum(start - depth / form.sensitivity, form.floor)
        if anchor := lowest_anchor(form, low, form.cap):
            return anchor
        for unit in _units(form) if depth == 0 else ():
            if names := proved_conflict(form, unit):
                raise Infeasible("these cannot all hold: " + "; ".join(names))
        if (low == form.floor).all():
            break
    raise UnmetGoals(f"no prices were found that meet {form.without_sales_rows().listing()}")
