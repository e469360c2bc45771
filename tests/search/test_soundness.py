"""The bound must never fall below what some prices earn, wherever the search starts."""

import numpy as np
import pytest

from mmnl_convex import Certificate, Market, multistart, solve, verify
from mmnl_convex.budget import Budget
from mmnl_convex.local.climbers import climber
from mmnl_convex.model.problem import PricingProblem
from mmnl_convex.results.claims import claim
from mmnl_convex.search.tree import Effort, global_bound
from tests import oracles
from tests.families import extreme, general_b, multimodal, shared_b, with_bounds


def assert_sound_from(market, start, best, gap=1e-6, certify=False):
    form, budget = PricingProblem.pose(market).form, Budget()
    local, effort = climber(form), Effort(gap, budget, certify)
    found = global_bound(form, start, lambda p: local(p, budget).prices, effort)
    assert min(state.upper_bound for state in found.history) >= best
    assert found.stopped is None
    assert market.profit(found.prices) >= best - gap * abs(best)
    if certify:
        proof = Certificate.about(market, claim(form, found))
        assert verify(market, proof).upper_bound == found.upper_bound


@pytest.mark.parametrize("bounded", [False, True])
def test_from_the_worst_local_optimum_of_multimodal_markets(bounded):
    tested = 0
    for seed in range(1000):
        market = multimodal(1 + seed % 3, 2 + seed % 4 // 2, seed)
        market = with_bounds(market, seed, wrong_signs=seed % 2) if bounded else market
        optima = multistart(market, starts=2)
        if optima[-1].profit < optima[0].profit - 1e-5:
            best = max(oracles.grid_best(market)[0], optima[0].profit)
            gap = 1e-6 if seed % 5 else 0.05
            assert_sound_from(market, optima[-1].prices, best, gap, certify=True)
            if (tested := tested + 1) == 45:
                return
    pytest.fail(f"only {tested} markets were multimodal")


@pytest.mark.parametrize(
    "market", [general_b(8, 4, 0), shared_b(12, 4, 2), multimodal(6, 3, 0), general_b(2, 40, 1)]
)
def test_larger_markets_against_a_large_multistart(market):
    best = multistart(market, starts=100)[0].profit
    assert_sound_from(market, market.price_interval()[1], best, certify=True)


@pytest.mark.parametrize("seed", range(6))
def test_results_do_not_depend_on_units_order_or_a_split_segment(seed):
    market = with_bounds(multimodal(3, 3, seed), seed) if seed % 2 else multimodal(3, 3, seed)
    a, b, w, c = market.a, market.b, market.weights, market.costs
    low, high = market.price_min, market.price_max
    base, rows, twice = solve(market, starts=3), [2, 0, 1], [2, 1, 0, 0]
    variants = [
        (Market(a, b / u, w, c * u, price_min=low * u, price_max=high * u), u, [0, 1, 2])
        for u in (1e-6, 1e9)
    ]
    variants += [
        (Market(a[rows], b[rows], w, c[rows], price_min=low[rows], price_max=high[rows]), 1, rows),
        (
            market.replace(
                a=a[:, twice], b=b[:, twice], weights=w[twice] * [1, 1, 0.3, 0.7], segments=None
            ),
            1,
            [0, 1, 2],
        ),
    ]
    for variant, unit, order in variants:
        result = solve(variant, starts=3)
        assert result.status == "optimal"
        assert result.profit / unit == pytest.approx(base.profit, rel=1e-10)
        assert result.upper_bound / unit >= base.profit
        assert result.prices / unit == pytest.approx(base.prices[order], rel=1e-6)


@pytest.mark.parametrize(
    "market",
    [
        Market([[700, 690], [680, 699]], [[1, 1.1], [1, 0.9]]),
        Market([[700, -700], [-700, 3]], [[1, 1], [1, 0.01]]),
        Market([[-700, -699], [-698, -700]], [[1, 2], [2, 1]]),
        Market([[1, 2], [2, 1]], [[1, -1], [0, 2]], price_max=[3, 4]),
        Market([[1, 2], [2, 1]], 1, costs=3, price_max=[1, None]),
        Market([[1, 2], [2, 1]], 1, price_min=[1, 2], price_max=[1, 2]),
        Market([[1, 2, 50]], [[1, 3, -1]], [1, 1, 0]),
    ],
)
def test_extreme_markets_close_and_verify(market):
    result = solve(market, certificate=True)
    assert result.status == "optimal"
    assert result.upper_bound >= oracles.grid_best(market.without_empty_segments())[0]
    assert verify(market, result.certificate).gap < 1.01e-6
    assert np.isfinite(result.prices).all()


@pytest.mark.parametrize("seed", range(200, 220))
def test_the_checker_accepts_every_step_taken_on_weights_of_wildly_different_size(seed):
    market = extreme(seed)
    result = solve(market, starts=2, certificate=True)
    assert verify(market, result.certificate).upper_bound == result.upper_bound


def test_a_best_profit_of_zero_ends_at_the_rounding_limit(intel):
    result = solve(intel.replace(price_max=0), certificate=True)
    assert (result.profit, result.stopped) == (0, "rounding limit")
    assert verify(result.market, result.certificate).upper_bound < 1e-6
