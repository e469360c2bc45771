"""Demand, the objective and their derivatives at one list of prices."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..logit import Array, buyer_mix, choice_shares
from ..threads import cached_property
from .form import Form
from .penalties import Penalties


class Evaluation:
    """A form at `prices`, which are not checked.

    At a kink of a price curve, derivatives are for a price that is `rising`, or else falling.

    Attributes:
        b, utilities, shares: (product, segment).
        worth: what a sale of each product adds to the objective: for profit, its margin x_i.
        by_segment: what a customer of each segment adds: r_k.
        value: the objective. Only this has any penalties taken off: they have no gradient.
    """

    def __init__(self, form: Form, prices: Array, rising: Any = True) -> None:
        demand = form.demand
        self.form, self.prices, self.weights = form, prices, demand.weights
        self.b = demand.sensitivities(prices, rising)
        self.utilities = demand.utilities(prices)
        if demand.n_products > demand.n_segments:  # NumPy sums fastest along memory
            self.utilities = np.asfortranarray(self.utilities)
        self.shares, self.no_purchase = choice_shares(self.utilities)
        self.worth = form.objective.worth(prices)
        self.by_segment = self.worth @ self.shares
        self.value = float(
            self.by_segment @ self.weights - form.toll(prices) - form.objective.limit
        )
        if form.penalties:
            self.value -= form.penalties.total(prices, self.sales)

    @cached_property
    def sales(self) -> Array:
        """Each product's share q_i."""
        return self.shares @ self.weights

    @cached_property
    def rival_shares(self) -> Array:
        """By segment."""
        return self.form.rival_shares(self.prices)

    def pull(self) -> Array:
        """alpha_i - b_ik (x_i - r_k): each segment's wish for a higher price, per unit it buys."""
        alpha = self.form.objective.revenue[:, None]
        return alpha - self.b * (self.worth[:, None] - self.by_segment)

    def gradient(self) -> Array:
        return (self.shares * self.pull()) @ self.weights - self.form.tolls.slopes

    def sum_gradients(
        self,
        revenue: Array,
        shares: Array,
        unsold: Array | None = None,
        rivals: Array | None = None,
    ) -> Array:
        """(row, product): gradients of sum_i (revenue_i p_i + shares_i) q_i + unsold q_0.

        `revenue` and `shares` are (row, product). `unsold` is by row, and so are any weights on the
        share of the `rivals`.
        """
        worth = revenue * self.prices + shares
        by_segment = worth @ self.shares
        if unsold is not None:
            by_segment = by_segment + unsold[:, None] * self.no_purchase
        if rivals is not None and self.form.rivals:
            by_segment = by_segment + rivals[:, None] * self.rival_shares
        # Those who leave as a price rises take its worth with them, and bring their segment's mean.
        leaving = self.b * self.shares * self.weights
        return revenue * self.sales - worth * leaving.sum(axis=1) + by_segment @ leaving.T

    def slack_gradients(self) -> Array:
        """(row, product): of the slack in each price row, then in each sales row."""
        rows = self.form.sales_rows
        return np.vstack(
            [
                -self.form.price_rows.matrix,
                self.sum_gradients(rows.revenue, rows.shares, rivals=rows.rivals),
            ]
        )

    def piece_gradients(self, penalties: Penalties) -> Array:
        """(piece, product)."""
        gradients, own = penalties.slopes.copy(), penalties.on_sales
        gradients[own] = self.sum_gradients(penalties.revenue[own], penalties.shares[own])
        return gradients

    def curvature(self) -> Array:
        """alpha_i sum_k w_k |b_ik| q_ik: minus the Hessian's diagonal at a plain logit's peak."""
        return self.form.price_weight * ((np.abs(self.b) * self.shares) @ self.weights)

    def direction(self, pull: Array | None = None) -> Array:
        """Algorithm 2's d: equation 3's right side minus its left, or gradient / curvature."""
        mix = buyer_mix(self.utilities, self.weights)
        wish = (mix * (self.pull() if pull is None else pull)).sum(axis=1)
        slope = self.form.price_weight * (mix * np.abs(self.b)).sum(axis=1)
        # Buyers with b = 0 ask for an infinite step, which the price cap then stops.
        step, tolls = wish / np.maximum(slope, 1e-150), self.form.tolls.slopes
        if not self.form.tolls:
            return step
        # Where a toll balances the slope of sales, it adds about b times itself to the curvature.
        curvature = self.curvature() + 1e-300
        return (step * curvature - tolls) / (curvature + self.form.sensitivity * np.abs(tolls))
