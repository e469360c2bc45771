"""Changing one price at a time, over whole ranges: it needs no derivative, and sees past dips."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..logit import Array, log_denominator
from ..model.market import Market

MAX_SWEEPS = 60
GREATEST_LOG = 300.0  # of an attraction over today's D; more changes nothing, and could overflow


def changes(market: Market, prices: Array, options: Array, rows: Array) -> Array:
    """(row, product, option): what swapping in one of `options` (product, option) does to each sum.

    A row (alpha, gamma...) stands for sum_i (alpha p_i + gamma_i) q_i.
    """
    utilities = market.utilities(prices)
    scale = log_denominator(utilities)
    own = np.exp(utilities - scale)
    e = np.exp(np.minimum(market.pieces.along(options)[0] - scale, GREATEST_LOG))
    total = np.maximum(1 - own, np.exp(-scale) + 1e-16)[:, None] + e
    found = []
    for row in rows:
        now, then = row[0] * prices + row[1:], row[0] * options + row[1:, None]
        mean = now @ own
        gain = (then[..., None] - mean) * e - ((now[:, None] - mean) * own)[:, None]
        found.append((gain / total) @ market.weights)
    return np.array(found)


def profit_row(market: Market) -> Array:
    return np.append(1.0, -market.costs)


def sweep(market: Market, prices: Array, options_near: Callable[[Array], Array]) -> Array:
    """Prices that no one swap improves, among `options_near` them."""
    each, profit = np.arange(len(prices)), market.profit(prices)
    for _ in range(MAX_SWEEPS):
        options = options_near(prices)
        gains = changes(market, prices, options, profit_row(market)[None])[0]
        best = gains.argmax(axis=1)
        movers = np.argsort(-gains[each, best])
        count = int(((gains[each, best] > 0) & (options[each, best] != prices)).sum())
        # All the swaps that pay alone, or else the better half of them, and so on.
        while count:
            trial = prices.copy()
            trial[movers[:count]] = options[each, best][movers[:count]]
            if (earned := market.profit(trial)) > profit:
                prices, profit = trial, earned
                break
            count //= 2
        if not count:
            break
    return prices
