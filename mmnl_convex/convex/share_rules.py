"""Which price rules are convex in a reference's shares.

By equation 4, b_i p_i = a_i + log q_0 - log q_i. So a rule sum_i g_i p_i <= limit says that a
weighted sum of the logarithms of all shares, that of not buying too, is at least some number. The
weights are g_i / b_i, and minus their sum for q_0. If just one is negative, the rule holds that
share under a geometric mean of the others, which is a convex constraint. With two it is not.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..errors import InputError
from ..logit import EPS, Array
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.rules import Inequality, Rule

ELSEWHERE = "`solve` and `Model` take it"


def log_weights(market: Market, rule: Inequality, b: Array) -> Array:
    """On the logarithm of each product's share, and last on that of not buying.

    A product whose price is fixed has none.
    """
    weights = np.zeros(market.n_products)
    weights[[*map(market.product_index, rule.coefficients)]] = [*rule.coefficients.values()]
    weights *= (market.price_floor < market.price_max) / b
    total = weights.sum()
    return np.append(weights, 0.0 if abs(total) <= 4 * EPS * np.abs(weights).sum() else -total)


def posed_in_shares(market: Market, rules: Iterable[Rule] | Rule, b: Array) -> PricingProblem:
    """The problem, unless some rule is not convex in the shares of a reference with this `b`."""
    problem = PricingProblem.pose(market, rules)
    for goal in problem.goals:
        raise InputError(
            f"{goal.label} is about the whole market's sales, and the paper's programs have only "
            f"one segment's shares; {ELSEWHERE}"
        )
    for limit in problem.convex:
        raise InputError(f"{limit.label} is convex in prices, and not in shares; {ELSEWHERE}")
    if problem.points or problem.choice or any(row.current for row in problem.rows):
        raise InputError(
            "price points and counts of changes or of products allow separate price lists, which "
            "are no convex set; `solve` takes them"
        )
    for row in problem.rows:
        if len(capped := np.flatnonzero(log_weights(market, row, b) < 0)) > 1:
            first, second = ([*map(repr, market.products), "not buying"][j] for j in capped[:2])
            raise InputError(
                f"rule {row.label} is not convex in shares: it caps a product of powers of two, "
                f"those of {first} and of {second}; {ELSEWHERE}"
            )
    return problem
