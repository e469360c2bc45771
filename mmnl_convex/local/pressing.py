"""Which of a market's own price bounds hold the best prices back. A numerical finding."""

from __future__ import annotations

import numpy as np

from ..budget import Budget
from ..form.bound_rules import NO_RULE
from ..form.form import Form
from ..logit import Array, Mask
from .optimality import conditions
from .single_change import single_changes

WORTH_A_WORD = 1e-6  # of the objective: what easing a bound by 1/b must promise


def binding_bounds(form: Form, prices: Array) -> Mask:
    """(end, product): whether the objective would gain if that bound were eased.

    A price can sit on a bound that does not bind: at its peak, held by a rule or a count, or on the
    last of its points where the next would earn less.
    """
    form, domains = form.without_convex_rows(), form.domains
    pushes = conditions(form, prices).pushes / form.sensitivity
    binds = pushes > WORTH_A_WORD * abs(form.value(prices))
    binds &= ~form.price_rows.held(form.price_rows.changed(prices))
    if domains.has_points:
        below, above = (domains.beside(prices, side) for side in (-1.0, 1.0))
        low, high = (
            np.where(np.isfinite(end) & domains.discrete, end, prices) for end in (below, above)
        )
        moved = single_changes(form.within(low, high), prices, Budget())[0]
        binds = np.where(domains.discrete, [moved < prices, moved > prices], binds)
    if form.bound_rules:
        binds &= form.bound_rules.holders == NO_RULE
    return np.asarray(binds)
