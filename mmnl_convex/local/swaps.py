"""Changing one price at a time, over whole ranges: it needs no derivative, and sees past dips."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..budget import Budget
from ..form.form import Form
from ..form.rows import SalesRow
from ..logit import Array, log_denominator

MAX_SWEEPS = 60
GREATEST_LOG = 300.0  # of an attraction over today's D; more changes nothing, and could overflow


def changes(form: Form, prices: Array, options: Array, rows: Sequence[SalesRow] = ()) -> Array:
    """What swapping in one of `options` (product, option) does to the objective, then to `rows`.

    It is (sum, product, option).
    """
    demand = form.demand
    utilities = demand.utilities(prices)
    # Attractions are in units of each segment's D at `prices`, so `own` are its shares.
    scale = log_denominator(utilities)
    own = np.exp(utilities - scale)
    swapped = np.exp(np.minimum(demand.pieces.along(options)[0] - scale, GREATEST_LOG))
    total = np.maximum(1 - own, np.exp(-scale) + 1e-16)[:, None] + swapped
    found = []
    for row in (form.objective, *rows):
        now, then = row.worth(prices), row.worth(options)
        mean = now @ own
        gain = (then[..., None] - mean) * swapped - ((now[:, None] - mean) * own)[:, None]
        found.append((gain / total) @ demand.weights)
    if form.tolls is not None:
        found[0] -= form.tolls[:, None] * (options - prices[:, None])
    return np.array(found)


def sweep(
    form: Form, prices: Array, options_near: Callable[[Array], Array], budget: Budget
) -> Array:
    """Prices that no one swap improves, among `options_near` them."""
    each, value = np.arange(len(prices)), form.value(prices)
    for _ in range(MAX_SWEEPS):
        options = options_near(prices)
        gains = changes(form, prices, options)[0]
        best = gains.argmax(axis=1)
        movers = np.argsort(-gains[each, best])
        count = int(((gains[each, best] > 0) & (options[each, best] != prices)).sum())
        # All the swaps that pay alone, or else the better half of them, and so on.
        while count:
            trial = prices.copy()
            trial[movers[:count]] = options[each, best][movers[:count]]
            if (earned := form.value(trial)) > value:
                prices, value = trial, earned
                break
            count //= 2
        if not count or budget.is_overdue():
            break
    return prices
