"""Choosing multipliers for the rows, from the price lists that have been seen so far.

At given multipliers each list has a dualised value, which is linear in them. The bound is at least
the greatest of those values, so a linear program finds the multipliers that make it least.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ...form.choice import offered_at
from ...form.form import Form
from ...local.repair import shortest_step
from ...logit import Array, Mask

GREATEST_MULTIPLIER = 1e5  # in value per like amount of slack, for regions with no allowed prices
# Of the objective's own weight on price. A cap on revenue that leaves less wants a negative one.
LEAST_REVENUE_WEIGHT = 1e-3
# Times 1/b. A share that hardly moves has a vast multiplier, which would drown the prices.
FURTHEST_COST = 1e11
PROMISED = 0.7  # of the gain that the linear program promises, which a steadied choice keeps


class Choice(NamedTuple):
    """At the `multipliers`, the best list has the dualised `value`. `mix` weighs those that tie."""

    multipliers: Array
    value: float
    mix: Array


class Tried(NamedTuple):
    """At these `multipliers`, a local search found the dualised value `peak`."""

    multipliers: Array
    peak: float


def values_and_slacks(form: Form, lists: Array) -> tuple[Array, Array]:
    """For prices (product, list): the objective, and every row's slack as (row, list)."""
    sales, rows = form.demand.sales_at(lists), form.sales_rows
    fixed = form.choice.fixed_costs @ offered_at(lists) + form.objective.limit if form.choice else 0
    lists = np.nan_to_num(lists)
    values = (form.objective.worth(lists) * sales).sum(axis=0) - fixed - form.toll(lists)
    on_sales = (rows.worth(lists) * sales).sum(axis=1) - rows.limits[:, None]
    on_prices = form.price_rows.limits[:, None] - form.price_rows.matrix @ lists
    return values, np.vstack([on_prices, on_sales])


def leaves_revenue_weight(form: Form, multipliers: Array) -> bool:
    """Whether the dualised problem is still an ordinary market."""
    on_sales, rows = multipliers[len(form.price_rows) :], form.sales_rows
    dualised = form.objective.revenue + on_sales @ rows.revenue
    drowned = on_sales @ np.abs(rows.shares) * form.sensitivity / FURTHEST_COST
    return bool((dualised > np.maximum(LEAST_REVENUE_WEIGHT * form.price_weight, drowned)).all())


def choose_multipliers(form: Form, lists: Array, best: float, dualised: Mask) -> Choice:
    """Multipliers for the `dualised` rows, and 0 for the rest.

    `best` is the value of the best allowed prices, which no bound can go below.
    """
    values, slacks = values_and_slacks(form, lists)
    rows = form.sales_rows
    limits = np.append(form.price_rows.limits, rows.limits)
    revenue = np.vstack([0 * form.price_rows.matrix, rows.revenue])
    # The variables are the multipliers, in `unit` per `sizes`, then the greatest dualised value.
    unit = max(np.abs(values).max(), 1e-300)
    sizes = np.abs(slacks).max(axis=1) + 1e-9 * np.abs(limits)
    # A row that every list meets exactly has no size of its own, so one sale's revenue stands in.
    one_sale = np.abs(np.vstack([form.price_rows.matrix, rows.revenue])) @ (1 / form.sensitivity)
    sizes = np.where(sizes > 1e-200 * one_sale, sizes, one_sale) + 1e-300
    below_the_greatest = np.column_stack([slacks.T / sizes, -np.ones(len(values))])
    weights = np.unique(
        (np.vstack([revenue, form.objective.revenue]) / form.price_weight).T, axis=0
    )
    keeping_weight = np.column_stack([-weights[:, :-1] * unit / sizes, np.zeros(len(weights))])
    # Small multipliers are preferred, and a value far below the best one is no better.
    found = linprog(
        np.append(np.full(len(sizes), 1e-9), 1.0),
        A_ub=np.vstack([below_the_greatest, keeping_weight]),
        b_ub=np.append((best - values) / unit, weights[:, -1] - LEAST_REVENUE_WEIGHT / 2),
        bounds=[*((0, most) for most in GREATEST_MULTIPLIER * dualised), (-0.05, None)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if found.status != 0:
        return Choice(np.zeros(len(sizes)), np.inf, np.ones(len(values)))
    multipliers = np.maximum(found.x[:-1], 0) * unit / sizes
    mix = np.maximum(-found.ineqlin.marginals[: len(values)], 0)
    return Choice(multipliers, best + unit * found.x[-1], mix)


def steadied(form: Form, lists: Array, choice: Choice, tried: Tried, dualised: Mask) -> Array:
    """The multipliers nearest to the best ones `tried` that promise most of the `choice`'s gain.

    With many rows, the lists seen so far say little about most directions, and the choice itself
    swings far along those.
    """
    values, slacks = values_and_slacks(form, lists)
    sizes = np.abs(slacks[dualised]).max(axis=1) + 1e-300
    cutoff = tried.peak - PROMISED * (tried.peak - choice.value)
    step = shortest_step(
        np.vstack([-slacks[dualised].T / sizes, np.eye(len(sizes))]),
        np.append(
            values + tried.multipliers @ slacks - cutoff, -tried.multipliers[dualised] * sizes
        ),
    )
    if step is None:
        return choice.multipliers
    moved = tried.multipliers.copy()
    moved[dualised] = np.maximum(moved[dualised] + step / sizes, 0)
    return moved if leaves_revenue_weight(form, moved) else choice.multipliers
