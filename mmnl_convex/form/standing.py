"""How some prices stand against each constraint: its slack, and whether it is broken or binds."""

from __future__ import annotations

from itertools import compress

import numpy as np

from ..logit import EPS, Array, Mask
from .choice import offered_at
from .evaluation import Evaluation
from .form import Form

LOST_SALES = 1e-315  # the most that underflow takes from a share
ON_THE_LIMIT = 1e-6  # of 1/b: how near a row the local searches end when it binds
OFF_POINTS = " is off its price points ("  # in a violation, between the product and its points


class Standing:
    """`prices`, which sell `sales`, against the rows of a form.

    Attributes:
        price_slacks, sales_slacks: by how much each row is met, in its own units.
        errors: the most by which rounding can have moved each of the `sales_slacks`.
        allowances: how far below 0 each of those may be, by its row's tolerance.
    """

    def __init__(self, form: Form, prices: Array, sales: Array | None = None) -> None:
        self.form, self.prices, rows = form, prices, form.sales_rows
        self.price_slacks = form.price_rows.slacks(prices)
        self.sales_slacks = self.errors = self.allowances = np.zeros(0)
        if not rows:
            return
        sales = form.demand.sales(prices) if sales is None else sales
        revenues, sizes = rows.revenue * prices, np.abs(rows.shares) @ sales
        worth = revenues + rows.shares
        rivals = rows.rivals * (form.rival_shares(prices) @ form.demand.weights)
        sizes = sizes + np.abs(rivals)
        self.sales_slacks = worth @ sales + rivals - rows.limits
        self.allowances = rows.tolerances * (sizes + np.abs(rows.limits))
        # A share's error is large but scales with a sale's net worth, which may be exactly 0.
        rounding = form.demand.rounding(np.abs(prices))
        self.errors = np.abs(worth) @ (rounding * sales + LOST_SALES) + rounding * np.abs(rivals)
        self.errors += 4 * EPS * (np.abs(revenues) @ sales + sizes)

    @property
    def slacks(self) -> Array:
        return np.concatenate([self.price_slacks, self.sales_slacks])

    def rows_met(self) -> Mask:
        """Whether each row is within its tolerance, whatever rounding did."""
        sales_met = self.sales_slacks + self.allowances >= self.errors
        return np.concatenate([self.form.price_rows.met_by(self.prices), sales_met])

    def shortfalls(self, spare: float) -> Array:
        """What each sales row lacks to be met outright, with `spare` times its rounding in hand.

        An equality cannot be met outright, so it may use half of its allowance.
        """
        equalities = np.array([row.is_equality for row in self.form.sales_rows.rows], dtype=bool)
        return spare * self.errors - self.sales_slacks - equalities * self.allowances / 2

    def violations(self) -> list[str]:
        """The bounds, points and rows that the prices break."""
        form, prices, rules = self.form, self.prices, self.form.bound_rules
        floor, cap = rules.own if rules else (form.floor, form.cap)
        broken = [
            f"{form.products[i]} {symbol} {bound[i]:.12g}"
            for symbol, bound, outside in ((">=", floor, prices < floor), ("<=", cap, prices > cap))
            for i in np.flatnonzero(outside)
        ]
        broken += [
            f"{form.products[i]}{OFF_POINTS}{form.domains.describe(i)})"
            for i in np.flatnonzero(form.domains.at_or_below(prices) != prices).tolist()
        ]
        if rules:
            broken += [rules.names[j] for j in np.flatnonzero(rules.broken_by(prices))]
        broken += compress(form.row_names, ~self.rows_met())
        return list(dict.fromkeys(broken + [plane.name for plane in form.cuts(prices)]))


def violations(form: Form, prices: Array) -> list[str]:
    """The constraints that `prices` break, those on the line first."""
    broken = []
    if choice := form.choice:
        offered = offered_at(prices)
        broken = [
            f"{name} is offered" for name in compress(form.products, ~offered & ~choice.optional)
        ]
        broken += compress(choice.names, choice.slacks(offered) < 0)
    return broken + Standing(*form.on_line(prices)).violations()


def is_allowed(form: Form, prices: Array) -> bool:
    """Whether `prices` meet every constraint."""
    if form.choice:
        return form.choice.allows(offered_at(prices)) and is_allowed(*form.on_line(prices))
    if not form.domains.holds(prices).all():
        return False
    if form.has_rows and not Standing(form, prices).rows_met().all():
        return False
    return not form.cuts(prices)


def binding(at: Evaluation, near: float = ON_THE_LIMIT) -> Mask:
    """Whether each row is at its limit: within its tolerance, or a price move of `near` / b."""
    standing = Standing(at.form, at.prices, at.sales)
    sway = np.abs(at.slack_gradients()) @ (1 / at.form.sensitivity)
    blur = np.maximum(8 * standing.errors, standing.allowances)
    return standing.slacks <= near * sway + np.append(np.zeros_like(standing.price_slacks), blur)
