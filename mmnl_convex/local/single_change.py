"""The one change of one price that gains most."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..form.form import Form
from ..form.standing import Standing
from ..logit import Array
from .swaps import changes

CANDIDATES, ZOOMS = 65, 4
FURTHER = 10.0  # times 1/b: how far past its interval a price is tried, if that is only a guide
MAX_CUTS = 12  # rounds of planes, where moves break a convex row
NO_GAIN = 1e-9  # of the objective


class SingleChange(NamedTuple):
    product: int
    price: float
    gain: float


def _reach(form: Form, prices: Array) -> tuple[Array, Array]:
    """Each price's range while the others stay, breaking no rule more than it is broken now."""
    matrix, room = form.price_rows.matrix, np.maximum(form.price_rows.slacks(prices), 0)[:, None]
    steps = room / np.where(matrix == 0, 1, matrix)
    low, high = form.interval
    if form.is_like_profit:
        # With the others held, the best price is past interval (9) by no more than their margins.
        margins = prices - form.objective.break_even
        low, high = low + min(margins.min(), 0), high + max(margins.max(), 0)
    else:
        low, high = low - FURTHER / form.sensitivity, high + FURTHER / form.sensitivity
    low = np.maximum(low, prices + np.where(matrix < 0, steps, -np.inf).max(0, initial=-np.inf))
    high = np.minimum(high, prices + np.where(matrix > 0, steps, np.inf).min(0, initial=np.inf))
    held = form.price_rows.held(form.price_rows.changed(prices))
    low, high = np.where(held, prices, [low, high])
    return form.clip(np.minimum(low, prices)), form.clip(np.maximum(high, prices))


def _on_a_grid(form: Form, prices: Array, budget: Budget) -> tuple[Array, Array]:
    each = np.arange(len(prices))
    rows, standing = form.sales_rows.rows, Standing(form, prices)
    room = np.maximum(standing.sales_slacks + standing.allowances / 2, 0)[:, None, None]
    low, high = reach = _reach(form, prices)
    best, gains = prices, np.zeros(len(prices))
    for _ in range(ZOOMS):
        if budget.stop_reason():
            break
        candidates = form.domains.nearest(np.linspace(low, high, CANDIDATES).T)
        effects = changes(form, prices, candidates.clip(*np.array(reach)[..., None]), rows)
        allowed = (effects[1:] >= -room).all(axis=0)
        allowed &= (reach[0][:, None] <= candidates) & (candidates <= reach[1][:, None])
        tried = np.where(allowed, effects[0], -np.inf)
        best = np.where(tried.max(axis=1) > gains, candidates[each, tried.argmax(axis=1)], best)
        gains, step = np.maximum(gains, tried.max(axis=1)), (high - low) / (CANDIDATES - 1)
        low, high = np.clip(best - step, *reach), np.clip(best + step, *reach)
    return best, gains


def single_changes(form: Form, prices: Array, budget: Budget) -> tuple[Array, Array]:
    """Each product's best price while the others stay, and what moving to it gains.

    They come from a grid, which proves nothing. None breaks a constraint that holds now.
    """
    holding = tuple(row for row in form.convex_rows if not row.cut(prices))
    form, each = form.changed(convex_rows=holding), np.arange(len(prices))
    for _ in range(MAX_CUTS):
        best, gains = _on_a_grid(form, prices, budget)
        movers = np.flatnonzero((gains > 0) & bool(holding))
        cuts = {i: found for i in movers if (found := form.cuts(np.where(each == i, best, prices)))}
        if not cuts:
            break
        form = form.with_planes([plane for found in cuts.values() for plane in found])
    gains[list(cuts)] = 0
    return best, gains


def best_single_change(form: Form, prices: Array) -> SingleChange | None:
    """The best of the `single_changes`, if it gains anything."""
    best, gains = single_changes(form, prices, Budget())
    i, value = int(gains.argmax()), form.value(prices)
    gain = form.value(np.where(np.arange(len(prices)) == i, best, prices)) - value
    return SingleChange(i, float(best[i]), gain) if gain > NO_GAIN * abs(value) else None
