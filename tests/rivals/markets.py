"""Seeded markets with firms, and an oracle for one firm's profit that folds nothing."""

import numpy as np

import mmnl_convex as mc
from tests import families, oracles

LOYAL = mc.load_example("loyal")
INTEL = mc.load_example("intel").replace(firms=["A", "B", "C"])


def random_market(seed, curved=False):
    """Two or three firms of one or two products each, with current prices."""
    rng = np.random.default_rng([seed, 3])
    firms = rng.permutation([["A", "B"], ["A", "A", "B"], ["A", "B", "B", "C"]][seed % 3]).tolist()
    family = families.curves if curved else (families.general_b, families.multimodal)[seed % 2]
    market = family(len(firms), rng.integers(2, 5), seed)
    low, high = market.price_interval()
    return market.replace(firms=firms, current_prices=low + (high - low) * rng.random(len(low)) / 2)


def firm_profit(market, firm, lists):
    """For rows of prices of the whole market."""
    lists, own = np.atleast_2d(lists), np.equal(market.firms, firm)
    return (oracles.sales(market, lists) * (lists - market.costs))[:, own].sum(axis=1)


def reply_grid(market, firm, prices, points=20_000):
    """Rows of prices in which only the `firm` moves."""
    own, (low, high) = np.flatnonzero(np.equal(market.firms, firm)), oracles.wide_box(market)
    steps = np.linspace(0, 1, round(points ** (1 / len(own)))) ** 2
    axes = [np.minimum(low[i] + (high[i] - low[i]) * steps, high[i]) for i in own]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(own))
    lists = np.tile(prices, (len(grid), 1))
    lists[:, own] = grid
    return lists


def best_reply(market, firm, prices):
    return firm_profit(market, firm, reply_grid(market, firm, prices)).max()


def moved(market, prices, changes):
    return market.price_vector(market.by_product(prices) | changes)
