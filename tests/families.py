"""Seeded families of markets, shared by the tests and the benchmarks."""

import numpy as np

from mmnl_convex.model.curves import CurveMarket
from mmnl_convex.model.market import Market


def shared_b(n, m, seed):
    """Van de Geer and den Boer's benchmark: very different tastes, one b per product."""
    rng = np.random.default_rng(seed)
    return Market(rng.uniform(-7, 7, (n, m)), rng.uniform(0.001, 0.01, n), rng.uniform(0, 1, m))


def general_b(n, m, seed):
    rng = np.random.default_rng(seed)
    a = rng.normal(1, 1, (n, 1)) + rng.normal(0, 1.5, (n, m))
    b = rng.uniform(0.5, 1.5, (n, 1)) * np.exp(rng.normal(0, 0.5, m))
    b *= np.exp(rng.normal(0, 0.15, (n, m)))
    return Market(a, b, rng.dirichlet(np.full(m, 3.0)), rng.uniform(0, 1, n))


def near_mnl(spread, n, m, seed):
    rng = np.random.default_rng(seed)
    a = rng.normal(1, 1, (n, 1)) + rng.uniform(-spread / 2, spread / 2, (n, m))
    return Market(a, rng.uniform(0.7, 1.3, n))


def multimodal(n, m, seed):
    """Segments that want very different prices and are worth about the same."""
    rng = np.random.default_rng(seed)
    level = np.exp(np.linspace(0, rng.uniform(1.5, 3), m))
    b = level * np.exp(rng.normal(0, 0.2, (n, m)))
    costs = rng.uniform(0, 0.3, n)
    a = rng.uniform(1, 7, (n, m)) + b * costs[:, None]
    return Market(a, b, level * rng.uniform(0.6, 1.4, m), costs)


def extreme(seed):
    """A small market with utilities near +-700, in a price unit from 1e-6 to 1e9."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 4), rng.integers(1, 5)
    market = (multimodal, general_b, shared_b)[seed % 3](n, m, seed)
    shift = rng.choice([-700, -30, 0, 30, 690], market.a.shape if seed % 2 else 1)
    unit = 10.0 ** rng.integers(-6, 10)
    market = market.replace(a=market.a + shift, b=market.b / unit, costs=market.costs * unit)
    return with_bounds(market, seed) if seed % 4 > 1 else market


def with_bounds(market, seed, wrong_signs=False):
    """Random floors, caps (some below cost) and fixed prices; optionally some b <= 0."""
    rng = np.random.default_rng([seed, 1])
    n = market.n_products
    low, high = market.price_interval()
    ends = np.sort(rng.uniform(low - (high - low) / 5, high, (2, n)), axis=0)
    fixed = rng.random(n) < 0.12
    floor = np.where(fixed | (rng.random(n) < 0.5), ends[0], -np.inf)
    cap = np.where(fixed, ends[0], np.where(rng.random(n) < 0.6, ends[1], np.inf))
    b = market.b.copy()
    if wrong_signs:
        flip = (rng.random(b.shape) < 0.3) & np.isfinite(cap)[:, None]
        b = np.where(flip, b * rng.choice([0, -0.1, -0.5], b.shape), b)
    return market.replace(b=b, price_min=floor, price_max=cap)


def conjoint(n, m, seed):
    """One segment for each respondent, as a choice-based conjoint study gives."""
    rng = np.random.default_rng(seed)
    features = rng.integers(0, 2, (n, 6))
    current = 70 + 10 * features.sum(axis=1) + rng.uniform(-5, 5, n)
    tastes = rng.normal(0.4, 1, (6, m))
    b = 0.04 * np.exp(rng.normal(0, 0.6, m))
    a = features @ tastes + 100 * b + rng.normal(-1.5 - np.log(n) / 2, 1.5, m)
    return Market(
        a,
        np.tile(b, (n, 1)),
        costs=0.55 * current,
        price_min=0.7 * current,
        price_max=1.4 * current,
        current_prices=current,
    )


def steep(n, m, seed):
    """Respondents who switch within a small part of a wide range, a tenth of them the wrong way."""
    rng = np.random.default_rng(seed)
    b = np.exp(rng.normal(1.3, 0.9, m) + rng.normal(0, 0.2, (n, m)))
    b = np.where(rng.random(m) < 0.1, rng.choice([0, -0.05, -0.2], m) * b.clip(max=5), b)
    a = rng.normal(0, 1.5, (n, m)) + b * rng.uniform(0.5, 3.5, m)
    return Market(a, b, rng.uniform(0.2, 1, m), rng.uniform(0, 1, n), price_min=0.5, price_max=4)


def curves(n, m, seed):
    """Noisy part-worths at tested prices that differ by product, so many stretches rise."""
    rng = np.random.default_rng(seed)
    prices = [
        np.sort(rng.choice(np.arange(4, 17), rng.integers(2, 7), replace=False)) / 4
        for _ in range(n)
    ]
    b, liking = np.exp(rng.normal(0.3, 0.6, m)), rng.normal(0, 1.3, (n, m))
    utilities = [
        own + b * (2 - at[:, None]) + rng.normal(0, 0.5, (len(at), m))
        for at, own in zip(prices, liking, strict=True)
    ]
    return CurveMarket(prices, utilities, rng.uniform(0.2, 1, m), rng.uniform(0, 1, n))


def regions(n, count, seed, m=300):
    """Conjoint respondents, dealt out to regions that mind price ever more."""
    whole, found = conjoint(n, m * count, seed), {}
    for r, factor in enumerate(np.linspace(0.75, 1.3, count)):
        own = whole.select(segments=range(r, m * count, count))
        found[f"R{r + 1}"] = own.replace(b=factor * own.b)
    return found


def variants(market, count, seed):
    """Models that disagree about price sensitivity, each product's appeal and the weights."""
    rng, found = np.random.default_rng(seed), {}
    middle = (market.price_min + market.price_max)[:, None] / 2
    for j in range(count):
        factor, weights = np.exp(rng.normal(0, 0.2)), rng.exponential(1, market.n_segments)
        a = market.a + (factor - 1) * market.b * middle + rng.normal(0, 0.15, middle.shape)
        found[f"V{j + 1}"] = market.replace(
            a=a, b=factor * market.b, weights=weights * market.weights
        )
    return found
