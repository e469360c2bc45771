"""Profit, share and the paper's search direction, without the checks of `Market`'s methods."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..budget import Budget
from ..logit import Array, buyer_mix, choice_shares
from ..model.market import Market


class Point:
    """Demand at one price vector. With `gamma`, costs are c - gamma: profit + gamma * share.

    At a kink of a price curve, derivatives are for a price that is `rising`, or else falling.
    """

    is_fallback = False  # whether a climb failed, and gave known feasible prices in its place

    def __init__(
        self, market: Market, prices: Array, gamma: float = 0.0, rising: Any = True
    ) -> None:
        self.market, self.prices, self.b = market, prices, market.sensitivities(prices, rising)
        self.margins = prices - market.costs + gamma
        self.utilities = market.utilities(prices)
        if market.n_products > market.n_segments:  # NumPy sums fastest along memory
            self.utilities = np.asfortranarray(self.utilities)
        self.shares, self.no_purchase = choice_shares(self.utilities)
        self.segment_profits = self.margins @ self.shares
        self.value = float(self.segment_profits @ market.weights)

    def pull(self) -> Array:
        """1 - b_ik (x_i - r_k): each segment's wish for a higher price, per unit it buys."""
        return 1 - self.b * (self.margins[:, None] - self.segment_profits)

    def gradient(self) -> Array:
        return (self.shares * self.pull()) @ self.market.weights

    def share(self) -> float:
        return float(self.shares.sum(axis=0) @ self.market.weights)

    def share_gradient(self) -> Array:
        return -(self.b * self.shares) @ (self.market.weights * self.no_purchase)

    def sales(self) -> Array:
        return self.shares @ self.market.weights

    def goal_gradients(self, goals: Array) -> Array:
        """For rows (alpha, gamma..., limit), the gradients of sum_i (alpha p_i + gamma_i) q_i."""
        worth, buyers = (
            goals[:, :1] * self.prices + goals[:, 1:-1],
            self.shares * self.market.weights,
        )
        lost = self.b * buyers
        return (
            goals[:, :1] * buyers.sum(axis=1)
            - worth * lost.sum(axis=1)
            + worth @ self.shares @ lost.T
        )

    def curvature(self) -> Array:
        """sum_k w_k |b_ik| q_ik: minus the Hessian's diagonal at a plain logit's optimum."""
        return (np.abs(self.b) * self.shares) @ self.market.weights

    def direction(self, pull: Array | None = None) -> Array:
        """Algorithm 2's d: equation 3's right side minus its left, or gradient / curvature."""
        market = self.market
        mix = buyer_mix(self.utilities, market.weights)
        slope = (mix * np.abs(self.b)).sum(axis=1)
        # Buyers with b = 0 ask for an infinite step, which the price cap then stops.
        return (mix * (self.pull() if pull is None else pull)).sum(axis=1) / np.maximum(
            slope, 1e-150
        )


Climber = Callable[[Array, Budget], Point]  # from any start to a local optimum
