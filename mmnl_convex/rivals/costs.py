"""The costs at which current prices would be stationary."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..display import exact, number
from ..errors import InputError
from ..logit import Array
from ..model.labels import listing
from ..model.market import Market

WORST_CONDITION = 1e12  # beyond it, rounding decides the margins


def _require_free_prices(market: Market, prices: Array) -> None:
    """At a bound or a kink, profit need not be flat, so a whole range of costs would fit."""
    live = market.weights > 0
    at_bound = (prices <= market.price_floor) | (prices >= market.price_max)
    below, above = (market.sensitivities(prices, rising)[:, live] for rising in (False, True))
    at_kink = ~np.isclose(below, above, rtol=1e-9, atol=0).all(axis=1)
    for i in np.flatnonzero(at_bound | at_kink)[:1]:
        where = "not strictly within its price bounds" if at_bound[i] else "at a kink of its curve"
        raise InputError(
            f"the current price {exact(prices[i])} of {market.products[i]!r} is {where}, so it "
            "implies no single cost. Give the costs, in place of --implied-costs"
        )


def _margins(leaving: Array, shares: Array) -> Array:
    """The x for which d x - `leaving` @ r = 1, where d sums `leaving` and r = x @ `shares`.

    Both are (product, segment). It solves for x or for r, whichever has fewer entries. The result
    is NaN if there is no single x.
    """
    (n, m), d = leaving.shape, leaving.sum(axis=1)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        if n <= m or not d.all():
            return np.linalg.solve(np.diag(d) - leaving @ shares.T, np.ones(n))
        weighted = shares.T / d
        by_segment = np.linalg.solve(np.eye(m) - weighted @ leaving, weighted.sum(axis=1))
        return (1 + leaving @ by_segment) / d
    return np.full(n, np.nan)


def implied_costs(market: Market) -> Array:
    """The costs that make every firm's profit flat in each of its current prices.

    With margins x, the slope in price i, per unit of product i sold, is
    1 - sum_k m_ik b_ik (x_i - sum_j x_j q_jk). There m_ik is segment k's part of i's buyers, and j
    runs over the firm's products. That is linear in x, so each firm takes one linear system.
    """
    if (prices := market.current_prices) is None:
        raise InputError("implied costs need a current_price for every product")
    _require_free_prices(market, prices)
    leaving = market.buyer_mix(prices) * market.sensitivities(prices)  # (product, segment)
    shares, margins = market.segment_shares(prices), np.zeros(market.n_products)
    for firm, own in market.products_by_firm.items():
        margins[own] = _margins(leaving[own], shares[own])
        # Each margin is measured against its equation's terms, which may have cancelled.
        if not (np.abs(margins[own]) * np.abs(leaving[own]).sum(axis=1) < WORST_CONDITION).all():
            raise InputError(
                f"the sales of firm {firm!r} hardly respond to its prices, so those imply no costs"
            )
    return prices - margins


def cost_warnings(market: Market) -> list[str]:
    """What is doubtful about a market's implied costs."""
    costs, prices, warnings = market.costs, market.known_prices, []
    if len(negative := np.flatnonzero(costs < 0)):
        warnings.append(
            f"Warning: {len(negative)} of {len(costs)} implied costs are negative, down to "
            f"{number(costs.min())}: {listing(market.products[i] for i in negative)}. Demand may "
            "be too insensitive to price, or those prices were not set for profit alone."
        )
    if len(losing := np.flatnonzero(costs > prices)):
        warnings.append(
            f"Warning: the implied costs of {listing(market.products[i] for i in losing)} are "
            "above their prices. Check the sign of b."
        )
    return warnings
