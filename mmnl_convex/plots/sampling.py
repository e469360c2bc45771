"""Where to evaluate a market for a picture, and its demand at many prices at once."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit

from ..convex.coordinates import profitable_box
from ..errors import InputError
from ..logit import Array, choice_shares
from ..model.curves import CurveMarket
from ..model.market import Market
from .canvas import expect


def require_products(market: Market, count: int | None, figure: str) -> None:
    """`count` of None allows any number."""
    expect(market, Market, f"{figure} needs a Market")
    if count not in (None, market.n_products):
        raise InputError(
            f"{figure} draws a market of {count} product{'s' * (count != 1)}; this one has "
            f"{market.n_products}"
        )


def price_range(market: Market, reach: float, products: list[int]) -> tuple[Array, Array]:
    """For `products`: from cost to `reach` steps of 1/b past interval (9), within the bounds.

    Price curves are drawn over their whole range.
    """
    live = market.without_empty_segments()
    low, high = live.price_min, live.price_max
    if not live.is_curved:
        low, high = live.price_interval()
        low = np.minimum(low, profitable_box(live)[0])
        flattest = np.where(live.downward_sloping, live.b.min(axis=1), np.inf)
        high = np.minimum(high + reach / flattest, live.price_max)
    for i in products:
        if low[i] == high[i]:
            raise InputError(f"the price of {market.products[i]!r} has no range to draw it over")
    return low[products], high[products]


def price_steps(market: Market, i: int, low: float, high: float, count: int) -> Array:
    """Rising prices for product i: even steps, and more wherever a segment's demand turns."""
    steps = [np.linspace(low, high, count)]
    if isinstance(market, CurveMarket):
        return np.union1d(steps[0], market.tested_prices[i].clip(low, high))
    for k in np.argsort(-market.weights)[:8]:
        a, b = market.a[i, k], market.b[i, k]
        if b > 0:
            shares = np.linspace(expit(a - b * low), expit(a - b * high), count // 3)[1:-1]
            steps.append(np.clip((a - logit(shares)) / b, low, high))
    return np.unique(np.concatenate(steps))


def demand(market: Market, prices: Array) -> tuple[Array, Array]:
    """q_ik as (product, ..., segment) and r_k as (..., segment), for prices (product, ...)."""
    spread = (slice(None), *[None] * (prices.ndim - 1))
    utilities = market.pieces.along(prices.reshape(len(prices), -1))[0]
    shares = choice_shares(utilities.reshape(*prices.shape, -1))[0]
    return shares, (shares * (prices - market.costs[spread])[..., None]).sum(axis=0)


def profits(market: Market, prices: Array) -> Array:
    """Profit at prices (product, ...)."""
    return demand(market, prices)[1] @ market.weights
