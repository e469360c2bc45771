"""Prices within the price rows, toward which any others can be moved; or why there are none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..errors import InputError, SolverError
from ..form.form import Form
from ..logit import Array, Mask
from .integer import INFEASIBLE

RULE_ROOM = 1e-3  # of its tolerance: kept inside a row, so that it holds however it is summed
ANCHOR_ROOM = 1e-6  # of 1/b: what an anchor keeps in each row that has any room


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


def lowest_anchor(form: Form, low: Array, high: Array) -> Anchor | None:
    """The lowest prices in [low, high] that keep a little room in each row that has any."""
    rows = form.price_rows
    if not rows:
        return Anchor(form, low, np.zeros(0, dtype=bool))
    # The variables are the prices in units of 1/b, then each row's room.
    count, n = rows.matrix.shape
    unit = 1 / form.sensitivity.max()
    # The solver calls a problem with vast coefficients infeasible, and ignores tiny ones.
    sizes = np.abs(rows.matrix).max(axis=1)
    sizes[sizes == 0] = 1
    found = linprog(
        np.concatenate([np.where(np.isfinite(low), 1e-4 / n, 0), -np.ones(count)]),
        A_ub=sparse.hstack(
            [sparse.csr_array(rows.matrix / sizes[:, None]), sparse.eye_array(count)]
        ),
        b_ub=rows.limits / sizes / unit,
        bounds=np.vstack([np.column_stack([low, high]) / unit, [[0, ANCHOR_ROOM]] * count]),
        options={"primal_feasibility_tolerance": 1e-10},
    )
    if found.status == INFEASIBLE:
        return None
    if found.status != 0:
        raise SolverError(f"no prices within the rules could be worked out: {found.message}")
    return Anchor(form, np.clip(found.x[:n] * unit, low, high), found.x[n:] < ANCHOR_ROOM / 1000)


def _conflict(form: Form) -> list[str]:
    """Rules and bounds that cannot all hold, though any smaller set of them can."""
    low, high, row = form.floor.copy(), form.cap.copy(), 0
    while row < len(form.price_rows):
        rest = form.without_row(row)
        if lowest_anchor(rest, low, high) is None:
            form = rest
        else:
            row += 1
    names = list(form.price_rows.names)
    for i in np.flatnonzero(form.price_rows.matrix.any(axis=0)):
        for end, (bound, unbounded) in enumerate(((low, -np.inf), (high, np.inf))):
            value, bound[i] = bound[i], unbounded
            if lowest_anchor(form, low, high) is not None:
                bound[i] = value
                names.append(form.bound_name(end, int(i)))
    return list(dict.fromkeys(names))


def sinking_anchors(form: Form) -> Iterator[Anchor]:
    """The lowest prices above a floor that starts at interval (9) and sinks, faster and faster."""
    start = np.minimum(form.interval[0], form.highest)
    for depth in (0.0, *2.0 ** np.arange(60)):
        low = np.maximum(start - depth / form.sensitivity, form.floor)
        anchor = lowest_anchor(form, low, form.cap)
        if anchor is not None and form.price_rows.met_by(anchor.prices).all():
            yield anchor
        elif depth == 0 and lowest_anchor(form, form.floor, form.cap) is None:
            raise InputError("these cannot all hold: " + "; ".join(_conflict(form)))


def find_anchor(form: Form) -> Anchor:
    """Prices within the price rows, or an error that names what stands in the way."""
    for anchor in sinking_anchors(form):
        return anchor
    names = "; ".join(form.price_rows.names)
    raise InputError(f"these rules leave no room beyond rounding error: {names}")
