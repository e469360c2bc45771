"""Whether an equilibrium's costs follow from the market's, from today's prices and from savings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from flint import arb

from .statement import Model
from .values import ZERO, number, require

CostSource = Literal["market", "implied", "stated"]

# Of a slope's terms. Implied costs are rounded solutions, so they leave no slope exactly 0.
STATIONARY = 1e-8
ROUNDED = 1e-14  # of its terms: how far a stated cost may be from the one derived


class CostBasis(NamedTuple):
    """Where costs come from, today's firms whose costs are implied, and any merger's savings."""

    cost_source: CostSource
    implied_for: tuple[str, ...] = ()
    savings: float = 0.0


def are_implied(today: Model, costs: Mapping[int, arb]) -> bool:
    """Whether these `costs` are for whole firms, and make each one's profit flat in its prices.

    The slope in price i is sum_k w_k q_ik (1 - b_ik (x_i - r_k)), where r_k is what the firm
    earns in segment k (Lemma 7, and Lemma 44 for its rivals). At a kink both sides must be flat.
    """
    demand, sold = today.demand, set(today.on_sale)
    prices = {i: arb(today.current_prices[i]) for i in today.on_sale}
    if not all(price.is_finite() and demand.covers(i, price) for i, price in prices.items()):
        return False
    firms = [sold.intersection(own) for own in today.owned.values() if costs.keys() & own]
    if costs.keys() != set().union(*firms):
        return False
    margins = {i: prices[i] - cost for i, cost in costs.items()}
    gross = {i: abs(prices[i]) + abs(cost) for i, cost in costs.items()}
    slopes, sizes = {i: [ZERO, ZERO] for i in costs}, dict.fromkeys(costs, ZERO)
    for k, weight in enumerate(today.weights):
        e = {i: demand.attraction(i, k, price) for i, price in prices.items()}
        total = sum(e.values(), arb(1))
        for own in firms:
            earned, turnover = (sum(v[i] * e[i] for i in own) / total for v in (margins, gross))
            for i in own:
                share, sides = weight * e[i] / total, demand.slopes(i, k, prices[i])
                for side, b in enumerate(sides):
                    slopes[i][side] += share * (1 - b * (margins[i] - earned))
                sizes[i] += share * (1 + abs(sides[1]) * (gross[i] + turnover))
    return all(abs(slope) <= STATIONARY * sizes[i] for i in costs for slope in slopes[i])


def _gives_costs(model: Model) -> bool:
    return any(cost.is_finite() and cost != 0 for cost in model.costs)


def _follow(
    whole: Model,
    today: Model,
    implied: Mapping[str, arb],
    stated: Mapping[str, Any],
    kept: Mapping[int, arb],
) -> bool:
    """Whether each `stated` cost is the part `kept` of the market's, or else of the `implied` one.

    To that is added any difference between the costs that the two markets give.
    """
    are_compared = _gives_costs(whole) and _gives_costs(today)
    for i, name in enumerate(whole.products):
        terms = [whole.costs[i]]
        if name in implied:
            given = [whole.costs[i], -today.costs[today.position[name]]]
            terms = [implied[name], *given * (are_compared and all(c.is_finite() for c in given))]
        miss = number(stated[name]) - kept.get(i, 1) * sum(terms, ZERO)
        if not abs(miss) <= ROUNDED * sum(map(abs, terms), ZERO):
            return False
    return True


def cost_basis(market: Any, whole: Model, certificate: dict[str, Any]) -> CostBasis:
    """Where the costs in the certificate of an equilibrium come from. A false account fails."""
    equilibrium = certificate["equilibrium"]
    stated, savings = equilibrium.get("costs"), number(equilibrium.get("savings", 0))
    is_claimed = bool(equilibrium.get("implied_costs")) or savings != 0
    if stated is None:
        require(not is_claimed, "it gives an account of costs that it does not state")
        return CostBasis("market")
    given = equilibrium.get("todays_costs", stated if savings == 0 else {})
    if given and certificate.get("today") and market.given_today is None:
        return CostBasis("stated")  # they came from a market that we were not given
    today = whole if market.given_today is None else Model.as_given(market.given_today)
    implied = {name: number(cost) for name, cost in given.items()}
    merging = (part for parts in equilibrium["firms"] if len(parts) > 1 for part in parts)
    kept = {i: 1 - savings for part in merging for i in whole.owned[part]}
    is_derived = implied.keys() <= today.position.keys() and _follow(
        whole, today, implied, stated, kept
    )
    if is_derived and (not implied or are_implied(today, today.by_position(implied))):
        firms = (
            f for f, own in today.owned.items() if any(today.products[i] in implied for i in own)
        )
        return CostBasis("implied" if implied else "market", tuple(firms), float(savings))
    require(
        not is_claimed,
        "its costs are not those that the market's current prices imply"
        if implied
        else "its costs are not the market's less its savings",
    )
    return CostBasis("stated")
