"""The problem that the tree over lines bounds. No line earns less in it than it really can.

The goals are moved into the objective at fixed multipliers. Then no price above a known top, or
below a known bottom, can be best, whatever the line (Lemma 53). A product whose range is cut to
those is *loosened*: the relaxed problem forgets its price points, and the rules that name it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...form.demand import LinearDemand
from ...form.form import Form
from ...form.rows import SeparableRows
from ...logit import Array, Mask
from ..box import PriceBox
from ..dualised import Dualised
from ..root import weighted_ceiling
from ..tolerances import FEW_ROUNDINGS, GREATEST_UNSCALED_UTILITY, MANY_ROUNDINGS, UNDERFLOW
from .fineness import Fineness

UNSOLD = 40.0  # in utility: so far down, a product's sales add nothing that a double can hold
TOO_WIDE = 50.0  # times 1/b: such a range is worth cutting even at the cost of its rules and points
HALVINGS = 20


class Relaxation:
    """A `form` that has a choice, with its sales rows dualised at these `multipliers`.

    Its value is what the `earnings` sum to, plus `constant`, less the line's fixed costs.

    Attributes:
        low, high: the box. A price that rests may lie outside it.
        ceilings: by segment, the most that the earnings can be with any line. They are infinite
            if no finite box is known, and the box is then only a place to look for prices.
        domains, rules: the allowed prices, and the linear price rows, that are left.
    """

    def __init__(self, form: Form, multipliers: Array) -> None:
        assert form.choice
        self.form, self.choice = form.tightened(), form.choice
        no_rules, goals = SeparableRows.none(form.n_products), form.sales_rows.widened
        self.dualised = Dualised(form.objective, no_rules, goals, multipliers)
        self.earnings, self.weights = self.dualised.earnings, form.demand.weights
        self.fineness = Fineness.for_segments(len(self.weights))
        self.constant = self.dualised.constant - form.objective.limit
        self.ceilings = np.full(len(self.weights), np.inf)
        self.loosened = np.zeros(form.n_products, dtype=bool)
        rows = form.price_rows.widened
        self.rests = np.where(form.domains.holds(rows.rests), rows.rests, np.nan)
        with np.errstate(all="ignore"):
            self.low, self.high = self._box()
        self.domains = self.form.domains.freed(self.loosened, self.low, self.high)
        self.rules = rows.only(~rows.counts)
        self.is_kept = np.asarray(~self.rules.matrix[:, self.loosened].any(axis=1))
        prices = np.fmin(self.low, self.rests), np.fmax(self.high, self.rests)
        self.eps = form.demand.rounding(np.abs(prices).max(axis=0))
        self.reach = self.dualised.size_per_sale(float(np.abs(prices).max())) + 1e-300
        # What rounding errors in a whole value scale with.
        self.size = self.reach + self.dualised.gross_constant + abs(form.objective.limit)
        self.size += np.abs(self.choice.fixed_costs).sum()
        utilities = form.demand.pieces.along(form.demand.pieces.corners(*prices))[0]
        self.can_bound = self.has_box and utilities.max() <= GREATEST_UNSCALED_UTILITY

    @property
    def has_box(self) -> bool:
        return bool(np.isfinite(self.ceilings).all())

    def _price_with(self, margins: Any) -> Array:
        """(product, ...): the prices at which a sale earns these `margins`."""
        alpha, shares = self.earnings.revenue[:, None], self.earnings.shares[:, None]
        return (margins - shares) / alpha

    def _ceilings(self, low: Array, high: Array) -> Array:
        """By halving: a t with sum_i max(0, (x_i - t) e_i) <= t, for all prices in a finite box."""
        box = PriceBox(self.form.demand.pieces, self.earnings, low, high)
        is_exact = not (self.earnings.revenue.any() or self.dualised.multipliers.any())
        blur = 0.0 if is_exact else MANY_ROUNDINGS * self.dualised.size_per_sale(box.price_reach)
        under, over = 0 * self.weights, np.full(len(self.weights), max(box.margins.max(), 0) + blur)
        for _ in range(HALVINGS):
            pivot = (under + over) / 2
            terms = ((x * e).max(axis=1) for x, e in box.candidates(pivot[None] - blur))
            gains = np.maximum(np.maximum(*terms), 0).sum(axis=0)[0]
            holds = gains < pivot * box.outside * (1 - MANY_ROUNDINGS)
            under, over = np.where(holds, under, pivot), np.where(holds, pivot, over)
        return over

    def _box(self) -> tuple[Array, Array]:
        """It also sets the `ceilings`, and which products are `loosened`."""
        form, demand, alpha = self.form, self.form.demand, self.earnings.revenue
        floor, cap = form.floor, form.cap
        if not isinstance(demand, LinearDemand):
            self.ceilings = self._ceilings(floor, cap)
            return floor, cap
        b = np.where(demand.falling[:, None], demand.b, 1.0)
        is_tied = form.domains.discrete | form.price_rows.matrix.any(axis=0)
        may_cut = demand.falling & (~is_tied | ((cap - floor) * form.sensitivity > TOO_WIDE))
        may_raise, may_lower = may_cut & (alpha > 0), may_cut & (alpha >= 0)
        # Only prices between these two can add anything to a segment's earnings.
        first = np.where(may_raise, form.clip(self._price_with(0.0)[:, 0]), floor)
        unsold = (np.maximum(demand.a, b * first[:, None]) + UNSOLD) / b
        last = np.where(may_lower, form.clip(unsold.max(axis=1)), cap)
        if not np.isfinite([first, last]).all():
            return form.interval[0], form.interval[1]
        ceilings = self._ceilings(first, last)

        tops = (self._price_with(ceilings) + 1 / b).max(axis=1)
        is_best_seller = self.earnings.shares >= ceilings.max()
        tops = np.where(alpha > 0, tops, np.where(is_best_seller, -np.inf, np.inf))
        stuck = np.stack([np.where(may_raise, cap, floor), cap, self.rests])
        margins = np.where(alpha == 0, 0.0, alpha * stuck) + self.earnings.shares
        worst = min(0.0, float(np.nanmin(margins)))
        bottoms = self._price_with(worst)[:, 0] + 1 / b.max(axis=1)
        size = self.dualised.size_per_sale(float(np.abs([first, last]).max()))
        pad = np.where(alpha > 0, MANY_ROUNDINGS * size / alpha, 0.0)
        low = np.where(may_raise, form.clip(bottoms - pad), floor)
        high = np.where(may_lower, form.clip(tops + pad), cap)
        if not np.isfinite([low, high]).all():
            return first, last
        self.ceilings, self.loosened = ceilings, (low > floor) | (high < cap)
        return low, high

    def first_bound(self, offered: Mask, possible: Mask) -> float:
        """From the ceilings, for lines with the `offered` products and only `possible` ones."""
        if not self.has_box:
            return math.inf
        costs = self.choice.fixed_costs
        least = np.where(offered, costs, np.minimum(costs, 0) * possible).sum()
        total = weighted_ceiling(self.form, self.ceilings) + self.constant - least
        return float(total + FEW_ROUNDINGS * len(costs) * self.size + UNDERFLOW)

    def claims(self) -> dict[str, Any] | None:
        if not self.has_box:
            return None
        values = self.dualised.multipliers, self.low, self.high, self.ceilings
        keys = "multipliers", "low", "high", "ceilings"
        return {key: own.tolist() for key, own in zip(keys, values, strict=True)}


def unsearched_bound(form: Form) -> float:
    """The bound from letting each segment have its own line and prices."""
    form = replace(form, rivals=None).without_sales_rows()
    assert form.choice
    everything = np.ones(form.n_products, dtype=bool)
    return Relaxation(form, np.zeros(0)).first_bound(~form.choice.optional, everything)
