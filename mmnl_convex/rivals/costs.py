"""An equilibrium's costs: the file's, those that today's prices imply, and a merger's savings."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..display import exact, number
from ..errors import InputError
from ..logit import Array, Mask
from ..model.labels import listing
from ..model.market import Market
from ..model.today import differ, gives_costs, matched

WORST_CONDITION = 1e12  # beyond it, rounding decides the margins


def _require_free_prices(market: Market, prices: Array, chosen: Mask) -> None:
    """At a bound or a kink, profit need not be flat, so a whole range of costs would fit."""
    live = market.weights > 0
    at_bound = (prices <= market.price_floor) | (prices >= market.price_max)
    below, above = (market.sensitivities(prices, rising)[:, live] for rising in (False, True))
    at_kink = ~np.isclose(below, above, rtol=1e-9, atol=0).all(axis=1)
    for i in np.flatnonzero(chosen & (at_bound | at_kink))[:1]:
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


def implied_costs(market: Market, firms: Sequence[str] | None = None) -> Array:
    """The costs that make each firm's profit flat in its current prices; NaN but for the `firms`.

    With margins x, the slope in price i, per unit of product i sold, is
    1 - sum_k m_ik b_ik (x_i - sum_j x_j q_jk). There m_ik is segment k's part of i's buyers, and j
    runs over the firm's products. That is linear in x, so each firm takes one linear system.
    """
    if (prices := market.current_prices) is None:
        raise InputError("implied costs need a current_price for every product")
    firms = market.firm_names if firms is None else firms
    _require_free_prices(market, prices, np.isin(market.firms or (), firms))
    leaving = market.buyer_mix(prices) * market.sensitivities(prices)  # (product, segment)
    shares, margins = market.segment_shares(prices), np.full(market.n_products, np.nan)
    for firm in firms:
        own = market.products_by_firm[firm]
        margins[own] = _margins(leaving[own], shares[own])
        # Each margin is measured against its equation's terms, which may have cancelled.
        if not (np.abs(margins[own]) * np.abs(leaving[own]).sum(axis=1) < WORST_CONDITION).all():
            raise InputError(
                f"the sales of firm {firm!r} hardly respond to its prices, so those imply no costs"
            )
    return prices - margins


def _warnings(market: Market, costs: Array) -> list[str]:
    """What is doubtful about a market's implied `costs`, which are NaN where none is implied."""
    prices, warnings = market.known_prices, []
    if len(negative := np.flatnonzero(costs < 0)):
        warnings.append(
            f"Warning: {len(negative)} of {np.isfinite(costs).sum()} implied costs are negative, "
            f"down to {number(np.nanmin(costs))}: {listing(market.products[i] for i in negative)}. "
            "Demand may be too insensitive to price, or those prices were not set for profit "
            "alone."
        )
    if len(losing := np.flatnonzero(costs > prices)):
        warnings.append(
            f"Warning: the implied costs of {listing(market.products[i] for i in losing)} are "
            "above their prices. Check the sign of the price coefficient."
        )
    return warnings


class Costed(NamedTuple):
    """A `market` and `today`'s products, each at the costs to use.

    `implied` has those of today's costs that are implied, by product.
    """

    market: Market
    today: Market | None
    implied: dict[str, float]
    notes: list[str]

    @classmethod
    def of(cls, market: Market, firms: Sequence[str]) -> Costed:
        """With the costs of today's `firms` implied.

        Where the files of the two markets differ in a cost, that difference is kept.
        """
        then = market.given_today or market
        today = then if then.sold_today.all() else None
        if today is None and then.sold_today.any():
            today = then.select(then.sold_today)
        if today is None or not firms:
            return cls(market, today, {}, [])
        implied = implied_costs(today, firms)
        later = matched(implied, today.products, market.products)
        if gives_costs(market) and gives_costs(then):
            later += np.nan_to_num(
                market.costs - matched(then.costs, then.products, market.products)
            )
        notes, left = [], list(compress(market.products, np.isnan(later)))
        if left and not gives_costs(market):
            notes.append(f"Warning: the costs of {listing(left)} are 0. None is given or implied.")
        elif (
            gives_costs(market)
            and set(firms) == set(today.firm_names)
            and differ(later, market.costs).any()
        ):
            notes.append(
                "Implied costs replace the file's. --implied-costs-for keeps some firms' own."
            )
        return cls(
            market.replace(costs=np.where(np.isnan(later), market.costs, later)),
            today.replace(costs=np.where(np.isnan(implied), today.costs, implied)),
            {name: c for name, c in today.by_product(implied).items() if not np.isnan(c)},
            notes + _warnings(today, implied),
        )


def after_savings(market: Market, firms: Sequence[str], savings: float) -> Market:
    """With the costs of these `firms` lower by that part of them."""
    return market.replace(costs=market.costs * (1 - savings * np.isin(market.firms or (), firms)))
