"""The caps that floors on single products' shares imply, in the search and in the checker."""

import numpy as np
import pytest
from flint import arb

import mmnl_convex as mc
from mmnl_convex.checker.caps import under_caps
from mmnl_convex.model.problem import PricingProblem
from mmnl_convex.search.reductions.implied_caps import implied_caps
from tests import oracles
from tests.checker.single_steps import (
    KINDS,
    Case,
    N,
    accepts,
    checkers_precision,  # noqa: F401  (a fixture)
    furthest,
    lists_of,
    market_of,
)
from tests.families import conjoint, general_b


def floors_on(market, shares):
    return [mc.ShareGoal(*goal) for goal in zip(market.products, shares, strict=True) if goal[1]]


@pytest.mark.parametrize("held", [(1, 1, 1), (1, 0, 1), (0, 1, 0)])
@pytest.mark.parametrize("kind", KINDS)
def test_no_allowed_prices_pass_the_caps_found_or_the_lowest_that_are_accepted(kind, held):
    market, inside = market_of(kind, 3), np.array([1.5, 1.0, 1.25])
    floors = 0.99 * market.shares(inside) * held
    prices = lists_of([np.linspace(0.5, 4, 57)] * N)
    highest = prices[(oracles.sales(market, prices) >= floors).all(axis=1)].max(axis=0)
    caps = implied_caps(PricingProblem.pose(market, floors_on(market, floors)).form, inside)
    assert (highest <= caps).all() and (caps[floors == 0] == 4).all()
    if kind == "linear":
        assert (caps < highest + 0.25).all() and (caps[floors > 0] < 4).all()

    goals = [
        ([0.0] * N, own.tolist(), f) for own, f in zip(np.eye(N), floors.tolist(), strict=True) if f
    ]
    s = Case(market, goals=goals).statement()

    def passes(part):
        lower = caps - part * (caps - 0.5)
        named = {market.products[i]: float(lower[i]) for i in np.flatnonzero(caps < 4)}
        return accepts(lambda *_: under_caps(s, [[arb(0.5)] * N, [arb(4)] * N], named), s, 0, 0)

    lowest = caps - furthest(passes, 0, 1, 14) * (caps - 0.5)
    assert passes(0) and (highest <= lowest)[caps < 4].all()


@pytest.mark.parametrize("market", [conjoint(12, 300, 5), general_b(6, 3, 0)])
def test_floors_that_all_bind_close_at_once(market):
    """The second market has no price bounds at all."""
    today = market.costs + 1 if market.current_prices is None else market.current_prices
    goals = floors_on(market, 0.8 * market.shares(today))
    result = mc.solve(market, 1e-4, rules=goals, starts=2, certificate=True)
    assert result.status == "optimal" and mc.verify(result).gap <= 1e-4
    assert list(result.certificate.data["regions"][0]["caps"]) == list(market.products)
    if market.n_segments == 300:
        assert result.profit == pytest.approx(40.794594, abs=1e-6)
        assert result.history[-1].nodes < 5


@pytest.mark.parametrize("top", [1.0, 1.5, 3.0])
def test_caps_keep_within_the_price_points(top):
    """The checker starts from the first and last points, and the bounds are 0.5 and 4."""
    market, inside = market_of("linear", 3), np.array([1.0, 1.0, 1.0])
    axis, floors = np.arange(0.75, top + 0.01, 0.25), 0.6 * market.shares(inside)
    rules = [*floors_on(market, floors), *(mc.PricePoints(name, axis) for name in market.products)]
    result = mc.solve(market, rules=rules, starts=2, certificate=True)
    prices = lists_of([axis] * N)
    allowed = prices[(oracles.sales(market, prices) >= floors).all(axis=1)]
    assert result.profit == pytest.approx(oracles.profit(market, allowed).max())
    assert mc.verify(result).upper_bound == result.upper_bound
