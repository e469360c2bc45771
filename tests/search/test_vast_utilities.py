"""Curves and goals where exponentials would overflow, and curves of very many prices."""

import tracemalloc

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.form.pieces import Pieces
from tests import families, oracles
from tests.checker.samples import by_prices

STEEP = mc.CurveMarket([[1, 2, 3]], [[[210, 2], [100, -1], [-10, -4]]])


def test_a_vast_utility_far_from_the_best_price():
    result = mc.solve(STEEP, certificate=True)
    assert (result.status, result.profit) == ("optimal", pytest.approx(1.4630732, abs=1e-7))
    assert result.prices[0] == pytest.approx(2.8548, abs=1e-4)
    assert mc.verify(result).gap <= 1e-6


@pytest.mark.parametrize("options", [{"price_step": 0.25}, {"rules": mc.ShareGoal(at_least=0.55)}])
def test_the_same_on_points_and_under_a_goal(options):
    result = mc.solve(STEEP, certificate=True, **options)
    grid = np.linspace(1, 3, 9 if "price_step" in options else 200_001)[:, None]
    profits, shares = oracles.demand(STEEP, grid)
    best = profits[shares >= (0.55 if "rules" in options else 0)].max()
    assert (result.status, result.profit) == ("optimal", pytest.approx(best, rel=1e-4))
    assert best <= mc.verify(result).upper_bound


@pytest.mark.parametrize("lift", [250, 1000])
@pytest.mark.parametrize("seed", range(3))
def test_vast_utilities_at_the_best_prices_too(seed, lift):
    market = families.curves(3, 6, seed)
    lifted = lift * (np.arange(6) % 2)
    market = market.replace(tested_utilities=[u + lifted for u in market.tested_utilities])
    result = mc.solve(market, 1e-5, starts=1, certificate=True)
    assert result.status == "optimal"
    best = oracles.grid_best(market)[0]
    assert best <= mc.verify(result).upper_bound
    assert best <= mc.verify(market, by_prices(market, 1e-3)).upper_bound


def test_pieces_are_found_as_by_comparing_with_every_kink():
    pieces, rng = families.curves(5, 2, 0).pieces, np.random.default_rng(0)
    prices, products = rng.integers(3, 18, (5, 50)) / 4, np.arange(5)[:, None]
    kinks = pieces.kinks[:, None]
    for rising, passed in ((True, kinks <= prices[..., None]), (False, kinks < prices[..., None])):
        assert (pieces.piece(products, prices, rising) == passed.sum(axis=2)).all()
    assert not Pieces.straight(np.ones((5, 1)), np.ones((5, 1))).piece(products, prices).any()


def test_a_long_curve_needs_no_array_of_its_length_squared():
    prices = np.linspace(1, 201, 6000)
    market = mc.CurveMarket([prices], [3 - prices / 40], costs=2)
    tracemalloc.start()
    try:
        proof = mc.verify(mc.solve(market, starts=0, certificate=True))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert proof.profit == pytest.approx(mc.solve(mc.Market([[3]], 1 / 40, costs=2)).profit)
    assert peak < len(prices) ** 2
