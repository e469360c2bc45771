"""Prop. 3's concave functions above and below profit, and Cor. 1: their maxima in closed form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from ..errors import InputError
from ..logit import Array, log_denominator
from ..model.market import Market, Prices


def obstacle(market: Market) -> str | None:
    """Why Prop. 3 does not apply to `market`, or None if it does."""
    market = market.without_empty_segments()
    if market.is_curved:
        return "utility follows price curves, and has no single b"
    if not market.has_shared_b():
        i, k = np.argwhere(market.b != market.b[:, :1])[0]
        return (
            f"b differs between segments (for {market.products[i]!r}, {market.b[i, 0]:.10g} in "
            f"{market.segments[0]!r} and {market.b[i, k]:.10g} in {market.segments[k]!r})"
        )
    for i in np.flatnonzero(~market.downward_sloping)[:1]:
        return f"product {market.products[i]!r} has b <= 0"
    for i in np.flatnonzero(market.price_max < market.costs)[:1]:
        return f"product {market.products[i]!r} is capped below cost, so a margin is negative"
    return None


@dataclass(frozen=True, eq=False)
class Envelope:
    """sum_i L_i q_i x_i, where q are the shares of a reference logit with utilities `a`.

    Profit is sum_k w_k sum_i lam_ik q_i x_i / z_k, and z_k = D_k / D is a mean of 1 and the
    lam_ik. Putting the least (greatest) of those for z_k gives a function above (below) profit
    wherever margins are not negative. It is concave in q.
    """

    market: Market
    a: Array
    b: Array
    log_weights: Array
    reference: str

    @classmethod
    def of(cls, market: Market, upper: bool, reference: str | int | None = None) -> Envelope:
        """By default the reference has each product's least (upper) or greatest (lower) a."""
        if reason := obstacle(market):
            raise InputError(f"Prop. 3 does not apply: {reason}. The segment bound always does")
        live = market.without_empty_segments()
        extreme = np.min if upper else np.max
        if reference is None:
            a = extreme(live.a, axis=1)
            real = np.flatnonzero((live.a == a[:, None]).all(axis=0))
            name = f"segment {live.segments[real[0]]}" if len(real) else "a virtual segment"
        else:
            k = market.segment_index(reference)
            a, name = market.a[:, k], f"segment {market.segments[k]}"
        ratios = live.a - a[:, None]
        ratios = ratios - extreme(ratios, axis=0, initial=0.0)
        return cls(market, a, live.b[:, 0], logsumexp(ratios + np.log(live.weights), axis=1), name)

    def log_sales(self, prices: Array) -> Array:
        """log(L_i q_i)."""
        utilities = self.a - self.b * prices
        return self.log_weights + utilities - log_denominator(utilities)

    def value(self, prices: Prices) -> float:
        """The function at given prices."""
        vector = self.market.price_vector(prices)
        margins = vector - self.market.costs
        with np.errstate(over="ignore", divide="ignore"):
            size, sign = logsumexp(self.log_sales(vector), b=margins, return_sign=True)
            return float(sign * np.exp(size)) if margins.any() else 0.0

    def maximum(self) -> tuple[float, Array]:
        """Cor. 1: theta, and the prices c + 1/b + theta / L (within bounds) that reach it."""
        market = self.market

        def prices(log_theta: float) -> Array:
            markup = np.exp(np.minimum(log_theta - self.log_weights, 600 - np.log1p(self.b)))
            return np.clip(market.costs + 1 / self.b + markup, market.price_floor, market.price_max)

        def surplus(log_theta: float) -> float:
            trial = prices(log_theta)
            earning = trial > market.costs
            logs = self.log_sales(trial)[earning] + np.log((trial - market.costs)[earning])
            return float(logsumexp(logs)) - log_theta

        if not (prices(-np.inf) > market.costs).any():
            return 0.0, prices(-np.inf)
        # Any prices' value is at most theta, and the value at prices(t) exceeds t just below it.
        low, step = surplus(-1e4) - 1e4 - 1.0, 2.0
        while surplus(low + step) > 0:
            low, step = low + step, 2 * step
        root = brentq(surplus, low, low + step, xtol=1e-15, rtol=1e-15, maxiter=500)
        with np.errstate(over="ignore"):
            return float(np.exp(root)), prices(root)
