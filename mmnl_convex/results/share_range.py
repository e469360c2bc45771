"""About which total shares a frontier should cover. Nothing here is proved."""

from __future__ import annotations

import numpy as np

from ..budget import Budget
from ..form.demand import LinearDemand
from ..form.form import Form
from ..form.rows import SalesRow
from ..local.anchor import find_anchor, lowest_anchor
from ..local.constrained import DENSE_PRODUCTS
from ..logit import Array
from ..search.feasibility import good_prices

NO_SHARE = 1e-6
FRESH_STARTS = 8


def _share(form: Form, prices: Array) -> float:
    return float(form.demand.sales(prices).sum())


def _unsold(form: Form) -> Array:
    """Prices so high that next to nothing sells, as far as the caps allow."""
    if not isinstance(demand := form.demand, LinearDemand):
        return form.cap
    b = np.where(demand.b > 0, demand.b, np.inf)
    return form.clip(((demand.a + np.log(4 * form.n_products / NO_SHARE)) / b).max(axis=1))


def _climbed(form: Form, allowed: Array, sign: float, budget: Budget) -> float:
    """The most share (sign 1) or the least (-1) that climbs reach, from cost to `_unsold`."""
    share = SalesRow("share", np.zeros(form.n_products), np.full(form.n_products, sign))
    ends = [form.objective.break_even, _unsold(form), allowed, form.price_rows.rests]
    floor, cap = form.clip(np.nanmin(ends, axis=0)), form.clip(np.nanmax(ends, axis=0))
    cap = np.where(np.isfinite(form.cap), form.cap, cap)
    own = form.within(floor, cap).aiming_at(share)
    return _share(*form.on_line(good_prices(own, [allowed], FRESH_STARTS, 0, budget, budget)))


def share_range(form: Form, allowed: Array, budget: Budget) -> tuple[float, float]:
    """About the least share allowed, and the share at the lowest allowed prices from cost up.

    Where caps or rules rule such prices out, the second is at prices somewhat below cost. Linear
    programs find those, and under constraints that are not linear climbs from `allowed` prices.
    """
    if form.convex_rows or form.price_rows.has_counts or form.choice:
        return _climbed(form, allowed, -1.0, budget), _climbed(form, allowed, 1.0, budget)
    form = form.without_sales_rows().filled_in()
    anchor, costs = find_anchor(form), form.objective.break_even
    low = np.where(anchor.prices > costs, costs, anchor.prices - 1 / form.sensitivity)
    cheapest = lowest_anchor(form, np.maximum(low, form.floor), form.cap) or anchor
    dearest = anchor.meet_rules(_unsold(form))
    least, most = _share(form, dearest), max(_share(form, a.prices) for a in (anchor, cheapest))
    may_be_less = least > NO_SHARE and (form.price_rows or not form.demand.never_rising.all())
    if may_be_less and (form.n_products <= DENSE_PRODUCTS or not form.price_rows):
        least = _climbed(form, dearest, -1.0, budget)
    return least, most
