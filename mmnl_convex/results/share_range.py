"""About which total shares a frontier should cover. Nothing here is proved."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from ..budget import Budget
from ..form.demand import LinearDemand
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..form.rows import SalesRow
from ..local.anchor import Anchor, find_anchor, lowest_anchor
from ..local.climbers import climber
from ..local.constrained import DENSE_PRODUCTS
from ..local.runaway import FAR
from ..logit import Array

NO_SHARE = 1e-6
RANDOM_STARTS = 8


def _share(form: Form, prices: Array) -> float:
    return float(form.demand.sales(prices).sum())


def _least_share_by_search(anchor: Anchor, budget: Budget) -> float:
    form, rows, unit = anchor.form, anchor.form.price_rows, 1 / anchor.form.sensitivity
    top, total = form.interval[1], np.ones((1, form.n_products))
    draws = np.random.default_rng(0).random((RANDOM_STARTS, form.n_products))
    starts = [anchor.prices, top, *(anchor.prices + (top - anchor.prices) * draws)]
    within_rows = {
        "type": "ineq",
        "fun": lambda z: rows.slacks(z * unit),
        "jac": lambda z: -rows.matrix * unit,
    }

    def log_share(z: Array) -> tuple[float, Array]:
        at = Evaluation(form, z * unit)
        if (share := at.sales.sum()) < NO_SHARE / 4:
            return np.log(NO_SHARE / 4), 0 * z
        return np.log(share), at.sum_gradients(0 * total, total)[0] * unit / share

    bounds = np.column_stack([form.floor, form.cap]) / unit[:, None]
    constraints = [within_rows] if rows else []
    ends = [
        minimize(log_share, start / unit, jac=True, bounds=bounds, constraints=constraints).x
        for start in starts
        if not budget.stop_reason()
    ]
    lists = [anchor.meet_rules(z * unit) for z in ends if np.isfinite(z).all()]
    return min(_share(form, prices) for prices in [anchor.prices, *lists])


def _least_share(anchor: Anchor, budget: Budget) -> float:
    """At prices so high that nothing sells, as far as the caps and the rules allow those."""
    form, demand, unsold = anchor.form, anchor.form.demand, anchor.form.cap
    if isinstance(demand, LinearDemand):
        b = np.where(demand.b > 0, demand.b, np.inf)
        unsold = ((demand.a + np.log(4 * form.n_products / NO_SHARE)) / b).max(axis=1)
    share = _share(form, anchor.meet_rules(unsold))
    may_be_less = share > NO_SHARE and (form.price_rows or not demand.never_rising.all())
    if may_be_less and (form.n_products <= DENSE_PRODUCTS or not form.price_rows):
        return min(share, _least_share_by_search(anchor, budget))
    return share


def _climbed(form: Form, allowed: Array, sign: float, budget: Budget) -> float:
    """The most share (sign 1) or the least (-1) that a climb from `allowed` prices reaches."""
    share = SalesRow("share", np.zeros(form.n_products), np.full(form.n_products, sign))
    floor = np.maximum(form.floor, np.minimum(form.objective.break_even, allowed))
    cap = np.minimum(form.cap, allowed + FAR / form.sensitivity)
    rests = form.clip(form.price_rows.rests)
    local = climber(
        form.within(np.fmin(floor, rests), np.fmax(cap, rests)).changed(objective=share),
        [allowed],
        budget,
    )
    return _share(form, local(allowed, budget).prices)


def share_range(form: Form, allowed: Array, budget: Budget) -> tuple[float, float]:
    """About the least share allowed, and the share at the lowest allowed prices from cost up.

    Where caps or rules rule such prices out, the second is at prices somewhat below cost. Linear
    programs find those, and under constraints that are not linear a climb from `allowed` prices.
    """
    if form.convex_rows or form.price_rows.has_counts:
        return _climbed(form, allowed, -1.0, budget), _climbed(form, allowed, 1.0, budget)
    anchor, costs = find_anchor(form), form.objective.break_even
    low = np.where(anchor.prices > costs, costs, anchor.prices - 1 / form.sensitivity)
    cheapest = lowest_anchor(form, np.maximum(low, form.floor), form.cap) or anchor
    most = max(_share(form, each.prices) for each in (anchor, cheapest))
    return _least_share(anchor, budget), most
