"""Climbing on price curves. Between kinks demand is linear, so the usual climbs serve there."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..budget import Budget
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..logit import Array
from .constrained import best_of
from .optimality import conditions
from .swaps import sweep

MAX_CELLS = 30
PARTS = 3  # of each piece, for the sweep


def _cell(form: Form, prices: Array) -> Form:
    """The linear form around `prices`. At a kink it lies on the side that promises more."""
    pieces, each, found = form.demand.pieces, np.arange(len(prices)), conditions(form, prices)
    chosen = pieces.piece(each, found.prices, found.rising)
    corners = pieces.corners(form.floor, form.cap)
    floor, cap = corners[each, chosen], corners[each, chosen + 1]
    return form.within(floor, cap).changed(demand=form.demand.on_pieces(chosen))


def best_responses(form: Form, start: Array, budget: Budget) -> Array:
    """Prices that no move of one price, to anywhere in its range, improves much."""
    corners = form.demand.pieces.corners(form.floor, form.cap)
    inner = corners[:, :-1, None] + np.diff(corners)[..., None] * np.arange(PARTS) / PARTS
    candidates = np.column_stack([inner.reshape(len(start), -1), form.cap])
    return sweep(form, form.clip(start), lambda _: candidates, budget)


def across_kinks(
    form: Form, prices: Array, climb: Callable[[Form, Array], Array], budget: Budget
) -> Evaluation:
    """`climb` in one cell after another for as long as that pays."""
    best = Evaluation(form, prices)
    for _ in range(MAX_CELLS):
        reached = climb(_cell(form, best.prices), best.prices)
        before, best = best, best_of(form, [best.prices, reached])
        # The value may fall on the way from prices that are not allowed to some that are.
        if abs(best.value - before.value) <= 1e-13 * abs(best.value) or budget.stop_reason():
            break
    return best
