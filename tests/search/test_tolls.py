"""Rules priced for the whole search."""

import pytest

import mmnl_convex as mc
from tests import forcing, oracles
from tests.families import conjoint, curves, steep


def test_an_average_cap_on_hundreds_of_respondents_closes_in_a_few_nodes():
    market = conjoint(12, 300, 5)
    weights = market.shares(market.current_prices) / market.market_share(market.current_prices)
    by_name = dict(zip(market.products, weights, strict=True))
    cap = mc.LinearRule(by_name, 1.03 * weights @ market.current_prices)
    result = mc.solve(market, 1e-4, rules=cap, starts=2, certificate=True)
    assert (result.status, result.profit) == ("optimal", pytest.approx(34.528123, abs=1e-6))
    assert result.history[-1].nodes < 20 and mc.verify(result).gap <= 1e-4
    assert min(result.certificate.data["regions"][0]["rules"]["tolls"]) > 0


@pytest.mark.parametrize("seed", [0, 1, 3, 5])
def test_rules_that_bind_against_a_grid(seed):
    """These markets have many peaks, so one set of multipliers often leaves a gap."""
    market = (steep, curves)[seed % 2](3, 20, seed)
    free = mc.multistart(market, starts=4)[0].prices
    cheap, dear = free.argmin(), free.argmax()
    mean = 0.8 * free.mean() + 0.2 * market.price_min.max()
    rules = [mc.AverageCap(mean), mc.Order(market.products[dear], market.products[cheap])]
    with forcing.with_tolls():
        result = mc.solve(market, 1e-4, rules=rules, starts=0, certificate=True)

    def allowed(prices, shares=None):
        return (prices.mean(axis=1) <= mean + 1e-9) & (prices[:, dear] <= prices[:, cheap] + 1e-9)

    best = oracles.grid_best(market, allowed)[0]
    assert allowed(result.prices[None]) and result.status == "optimal"
    assert best <= min(state.upper_bound for state in result.history)
    assert mc.verify(result).upper_bound == result.upper_bound
