"""Noticing that an objective keeps gaining as a price rises, so that it has no maximum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..budget import Budget
from ..errors import InputError
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..form.standing import is_allowed
from ..logit import Array
from .climbers import free_conditions

FAR = 40.0  # times 1/b: a rise that ends a product's sales
UNSOLD = 1e-7  # of all sales; a climb leaves such a product wherever it is


def refuse_runaway(form: Form, prices: Array, budget: Budget) -> None:
    """Raise if the best `prices` found would have a product with no cap priced out of the market.

    That takes a sale which gains nothing from a higher price, even with the sales rows dualised.
    """
    objective, rows = form.objective, form.sales_rows
    suspects = np.isinf(form.cap) & (objective.revenue <= 0)
    if form.penalties or not suspects.any():
        return
    y = free_conditions(form, prices, budget).multipliers[len(form.price_rows) :]
    revenue, shares = objective.revenue + y @ rows.revenue, objective.shares + y @ rows.shares
    dualised = form.changed(objective=replace(objective, revenue=revenue, shares=shares))
    far = form.domains.at_or_above(prices + FAR / form.sensitivity)
    sales, least = form.demand.sales(prices), form.value(prices) - form.value_rounding(prices)
    for i in np.flatnonzero(suspects & (revenue <= 0) & np.isfinite(far)):
        raised = np.where(np.arange(len(far)) == i, far, prices)
        if sales[i] <= UNSOLD * sales.sum():
            pays = bool(form.price_rows.met_by(raised).all())
        else:
            pays = form.value(raised) >= least and is_allowed(form, raised)
        if pays and Evaluation(dualised, raised).direction()[i] > 0:
            name = form.products[i]
            raise InputError(
                f"{objective.no_best} to be found: it keeps gaining as the price "
                f"of {name!r} rises. Add a cap on that price (price_max, or a rule such as {name} "
                "<= 1000), or fix it"
            )
