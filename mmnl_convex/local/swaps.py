"""Changing one price at a time, over whole ranges: it needs no derivative, and sees past dips."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from ..budget import Budget
from ..form.form import Form
from ..form.rows import SalesRow
from ..form.standing import Standing
from ..logit import Array, Mask, log_denominator
from .integer import milp

MAX_SWEEPS = 60
MISS_PENALTY = 1e3  # per like amount of profit, for missing a goal
_MILP_OPTIONS = {"node_limit": 500, "mip_rel_gap": 1e-3, "presolve": False}
GREATEST_LOG = 300.0  # of an attraction over today's D; more changes nothing, and could overflow


def changes(form: Form, prices: Array, candidates: Array, rows: Sequence[SalesRow] = ()) -> Array:
    """What swapping in one of the `candidates` does to the objective, and then to each of `rows`.

    The `candidates` are (product, candidate), and the answer is (sum, product, candidate).
    """
    demand = form.demand
    utilities = demand.utilities(prices)
    # Attractions are in units of each segment's D at `prices`, so `own` are its shares.
    scale = log_denominator(utilities)
    own = np.exp(utilities - scale)
    swapped = np.exp(np.minimum(demand.pieces.along(candidates)[0] - scale, GREATEST_LOG))
    total = np.maximum(1 - own, np.exp(-scale) + 1e-16)[:, None] + swapped
    found, rivals = [], form.rival_shares(prices)
    for row in (form.objective, *rows, *form.penalties.sales_rows):
        now, then = row.worth(prices), row.worth(candidates)
        mean = now @ own + row.rivals * rivals
        gain = (then[..., None] - mean) * swapped - ((now[:, None] - mean) * own)[:, None]
        found.append((gain / total) @ demand.weights)
    found[0] -= form.tolls.slopes[:, None] * (candidates - prices[:, None])
    if form.penalties:
        found[0] -= _added_penalties(form, prices, candidates, found[1 + len(rows) :])
    return np.array(found[: 1 + len(rows)])


def _added_penalties(form: Form, prices: Array, candidates: Array, sold: list[Array]) -> Array:
    """By their pieces. `sold` is what each swap does to those that are about sales."""
    penalties = form.penalties.touching(prices)
    now = penalties.pieces(prices, form.demand.sales(prices))
    then = now[:, None, None] + penalties.slopes[..., None] * (candidates - prices[:, None])
    then[penalties.on_sales] += np.reshape(sold, (-1, *candidates.shape))
    return penalties.greatest(then).sum(axis=0) - penalties.greatest(now).sum()


def sweep(
    form: Form, prices: Array, candidates_near: Callable[[Array], Array], budget: Budget
) -> Array:
    """Prices that no one swap improves, among `candidates_near` them."""
    each, value = np.arange(len(prices)), form.value(prices)
    for _ in range(MAX_SWEEPS):
        candidates = candidates_near(prices)
        gains = changes(form, prices, candidates)[0]
        best = gains.argmax(axis=1)
        movers = np.argsort(-gains[each, best])
        count = int(((gains[each, best] > 0) & (candidates[each, best] != prices)).sum())
        # All the swaps that pay alone, or else the better half of them, and so on.
        while count:
            trial = prices.copy()
            trial[movers[:count]] = candidates[each, best][movers[:count]]
            if (earned := form.value(trial)) > value:
                prices, value = trial, earned
                break
            count //= 2
        if not count or budget.is_overdue():
            break
    return prices


def best_swaps(
    form: Form, prices: Array, candidates: Array, whole: Mask, budget: Budget
) -> Array | None:
    """The best prices within the price rows, if swaps added up exactly. Goals may be missed.

    Each price becomes one of its `whole` `candidates` (product, candidate), or a mean of the
    rest. None if the integer program finds no such prices, which proves nothing.
    """
    rules, goals, (n, size) = form.price_rows, form.sales_rows.rows, candidates.shape
    # The variables are one for each candidate, then by how much each goal is missed.
    gains = changes(form, prices, candidates, goals)
    scales = np.abs(gains).max(axis=(1, 2)) + 1e-300
    gains = gains.reshape(len(gains), -1) / scales[:, None]
    shortfalls = Standing(form, prices).shortfalls(0)
    loads = (rules.terms(candidates) - rules.terms(prices[:, None])).reshape(len(rules), n * size)
    sizes = np.abs(loads).max(axis=1, initial=0) + rules.tolerances + 1e-300
    room = (rules.slacks(prices) + rules.tolerances / 2) / sizes
    one_each = sparse.kron(sparse.eye_array(n), np.ones((1, size)))
    on_candidates = sparse.vstack([one_each, sparse.csr_array(loads / sizes[:, None])])
    found = milp(
        np.append(-gains[0], np.full(len(goals), MISS_PENALTY)),
        integrality=np.append(whole, np.zeros(len(goals))),
        constraints=[
            LinearConstraint(
                sparse.block_diag([on_candidates, np.zeros((0, len(goals)))]),
                np.append(np.ones(n), np.full(len(room), -np.inf)),
                np.append(np.ones(n), np.clip(room, -2 * n, 2 * n)),
            ),
            LinearConstraint(
                np.hstack([gains[1:], np.eye(len(goals))]),
                lb=np.clip(shortfalls, -2 * n * scales[1:], 2 * n * scales[1:]) / scales[1:],
            ),
        ],
        options=_MILP_OPTIONS,
        budget=budget,
    )
    if found.x is None:
        return None
    weights = found.x[: n * size].reshape(n, size)
    chosen = np.arange(n), weights.argmax(axis=1)
    mean = prices + (weights * (candidates - prices[:, None])).sum(axis=1)
    return np.where(whole[chosen], candidates[chosen], mean)
