"""Whether an equilibrium's costs are those that the market's current prices imply."""

from __future__ import annotations

import math

from flint import arb

from .statement import Model
from .values import ZERO

# Of a slope's terms. Implied costs are rounded solutions, so they leave no slope exactly 0.
STATIONARY = 1e-8


def are_implied(whole: Model, costs: list[arb]) -> bool:
    """Whether, at these `costs`, each unmerged firm's profit is flat in each current price.

    The slope in price i is sum_k w_k q_ik (1 - b_ik (x_i - r_k)), where r_k is what the firm
    earns in segment k (Lemma 7, and Lemma 44 for its rivals). At a kink both sides must be flat.
    """
    demand, given = whole.demand, whole.current_prices
    if not all(math.isfinite(p) and demand.covers(i, arb(p)) for i, p in enumerate(given)):
        return False
    prices = [arb(price) for price in given]
    margins = [p - c for p, c in zip(prices, costs, strict=True)]
    gross = [abs(p) + abs(c) for p, c in zip(prices, costs, strict=True)]
    slopes, sizes = [[ZERO, ZERO] for _ in prices], [ZERO for _ in prices]
    for k, weight in enumerate(whole.weights):
        e = [demand.attraction(i, k, price) for i, price in enumerate(prices)]
        total = sum(e, arb(1))
        for own in whole.owned.values():
            earned, turnover = (sum(v[i] * e[i] for i in own) / total for v in (margins, gross))
            for i in own:
                sold, sides = weight * e[i] / total, demand.slopes(i, k, prices[i])
                for side, b in enumerate(sides):
                    slopes[i][side] += sold * (1 - b * (margins[i] - earned))
                sizes[i] += sold * (1 + abs(sides[1]) * (gross[i] + turnover))
    pairs = zip(slopes, sizes, strict=True)
    return all(abs(slope) <= STATIONARY * size for sides, size in pairs for slope in sides)
