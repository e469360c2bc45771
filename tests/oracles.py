"""Independent answers: textbook formulas and dense grids, sharing no code with the package."""

import numpy as np
from scipy.special import softmax


def utilities(market, prices):
    """(row, segment, product)."""
    if not market.is_curved:
        return market.a.T - market.b.T * prices[:, None]
    curves = zip(prices.T, market.tested_prices, market.tested_utilities, strict=True)
    return np.transpose([[np.interp(p, at, u) for u in values.T] for p, at, values in curves])


def sales(market, prices, offered=True):
    """Each product's market share, for rows of prices, if only those `offered` are on sale."""
    prices = np.atleast_2d(prices)
    inside = np.where(np.atleast_2d(offered)[:, None], utilities(market, prices), -np.inf)
    outside = np.zeros((*inside.shape[:2], 1))
    bought = softmax(np.concatenate([inside, outside], axis=2), axis=2)[..., :-1]
    return np.einsum("pki,k->pi", bought, market.sizes / market.sizes.sum())


def demand(market, prices):
    """Profit and total share for rows of prices."""
    sold = sales(market, prices)
    return (sold * (np.atleast_2d(prices) - market.costs)).sum(axis=1), sold.sum(axis=1)


def profit(market, prices):
    return demand(market, prices)[0]


def value(market, prices, objective):
    """For rows of prices: an objective by name, or one with `revenue`, `profit` and `shares`."""
    prices, sold = np.atleast_2d(prices), sales(market, prices)
    parts = {"revenue": prices * sold, "profit": (prices - market.costs) * sold, "shares": sold}
    if isinstance(objective, str):
        return parts[objective.replace("share", "shares")].sum(axis=1)

    def by_product(given):
        return [
            given.get(name, 0) if isinstance(given, dict) else given for name in market.products
        ]

    sums = (part @ by_product(getattr(objective, name)) for name, part in parts.items())
    return sum(sums) + objective.constant


def wide_box(market):
    """Well beyond interval (9) on both sides, without using it."""
    if market.is_curved:
        return market.price_min, market.price_max
    step = 1 / np.abs(market.b[market.b != 0]).min() if market.b.any() else 1.0
    reach = step * (3 + max(market.a.max(), 0))
    low = np.clip(market.costs - step, market.price_floor, market.price_max)
    high = np.where(market.b.min(axis=1) > 0, market.costs.max() + reach, np.inf)
    return low, np.clip(high, market.price_floor, market.price_max)


def grid_best(market, allowed=None, box=None, points=8000):
    """The best profit and prices on a dense grid, zoomed in five times around its best point."""
    outer = low, high = wide_box(market) if box is None else box
    side = round(points ** (1 / market.n_products))
    best, where = -np.inf, None
    for zoom in range(6):
        steps = np.linspace(0, 1, side) ** (1 if zoom else 2)
        axes = [lo + (hi - lo) * steps for lo, hi in zip(low, high, strict=True)]
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, market.n_products)
        values, shares = demand(market, grid)
        if allowed is not None:
            values = np.where(allowed(grid, shares), values, -np.inf)
        if values.max() > best:
            best, where = values.max(), grid[values.argmax()]
        if where is None:
            break
        reach = 2.5 * (high - low) / side
        low, high = np.maximum(where - reach, outer[0]), np.minimum(where + reach, outer[1])
        side = min(side, round(1500 ** (1 / market.n_products)))
    return best, where


def midpoint_in_shares(market, first, second, k):
    """Rows of prices halfway between two others in segment k's shares, by equations 1 and 4."""
    a, b = market.a[:, k], market.b[:, k]
    ends = [np.exp(a - b * np.atleast_2d(prices)) for prices in (first, second)]
    shares = sum(e / (1 + e.sum(axis=1, keepdims=True)) for e in ends) / 2
    return (a + np.log((1 - shares.sum(axis=1, keepdims=True)) / shares)) / b
