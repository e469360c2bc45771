"""The leave-one-out test and the tables, each alone, on steep respondents and on curves."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.form.pieces import Pieces
from mmnl_convex.form.rows import SalesRow
from mmnl_convex.model.problem import PricingProblem
from mmnl_convex.search.box import PriceBox
from mmnl_convex.search.leave_one_out.march import cut_leaving_one_out
from mmnl_convex.search.leave_one_out.polygons import Polygons, choose_pivots
from mmnl_convex.search.leave_one_out.slopes import Slopes
from mmnl_convex.search.root import find_root
from mmnl_convex.search.tables.grid import bound_by_grid
from mmnl_convex.search.tables.pairwise import bound_by_pairs
from mmnl_convex.search.tables.price_table import Knots
from mmnl_convex.search.tables.rows import dualised_at
from tests import fuzz, oracles
from tests.families import conjoint, curves, steep
from tests.search.test_soundness import assert_sound_from

SEEDS = range(8)


@pytest.fixture(autouse=True)
def overflows_teach_nothing():
    with np.errstate(all="ignore"):
        yield


@cache
def market_and_optima(seed):
    market = (steep, curves)[seed % 2](4, 30, seed)
    return market, mc.multistart(market, starts=10)


def box_around(arrays, prices, rng):
    reach = 10 ** rng.uniform(-2, 0) * rng.random((2, len(prices)))
    low, high = prices + reach * (arrays.walls[..., 0] - prices)
    return PriceBox(
        arrays.pieces, arrays.form.objective, np.minimum(low, prices), np.maximum(high, prices)
    )


def samples(box, rng):
    """Many on the box's faces and corners, where the worst cases are."""
    return box.low + (box.high - box.low) * np.clip(
        rng.uniform(-0.4, 1.4, (400, len(box.low))), 0, 1
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_slope_test_keeps_every_local_optimum(seed):
    (market, optima), rng, cuts = market_and_optima(seed), np.random.default_rng(seed), 0
    arrays = find_root(market.form, -np.inf).arrays()
    for optimum in optima:
        for _ in range(15):
            box = box_around(arrays, optimum.prices, rng)
            low, high = cut_leaving_one_out(arrays, box)["prices"]
            assert (low <= optimum.prices + 1e-7).all() and (high >= optimum.prices - 1e-7).all()
            cuts += (low > box.low).any() or (high < box.high).any()
    assert cuts > 5


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_slope_is_below_every_true_one(seed):
    (market, optima), rng = market_and_optima(seed), np.random.default_rng(seed)
    arrays, each = find_root(market.form, -np.inf).arrays(), np.arange(4)
    for sign in (1.0, -1.0) * 5:
        box = box_around(arrays, optima[0].prices, rng)
        ticks, tick = choose_pivots(box)
        slopes = Slopes(
            box,
            Polygons.of(box, ticks * tick, arrays.eps),
            market.weights,
            arrays.tolls,
            arrays.eps,
        )
        own = rng.uniform(market.price_min, market.price_max)
        least = slopes.least(each, np.full(4, sign), arrays.pieces.piece(each, own), own)
        for i in each:
            prices = np.where(each == i, own, samples(box, rng))
            change = [oracles.profit(market, prices + h * (each == i)) for h in (1e-6, -1e-6)]
            assert least[i] <= (sign * (change[0] - change[1]) / 2e-6).min() + 1e-8


@pytest.mark.parametrize("by_pairs", [False, True], ids=["grid", "pairwise"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_table_bounds_dualised_profit_between_its_options_at_any_multipliers(seed, by_pairs):
    (market, optima), rng = market_and_optima(seed), np.random.default_rng(seed)
    rules = [mc.Order("P1", "P2"), mc.ShareGoal("P3", 0.1), mc.RevenueGoal(at_most=1)]
    rules.append(mc.RevenueGoal(at_most=0.5, products=["P1", "P4"]))
    problem = PricingProblem.pose(market, rules)
    arrays = replace(find_root(market.form, -np.inf), form=problem.form).arrays()
    for optimum in [*optima] * 4:
        box = box_around(arrays, optimum.prices, rng)
        options, y = Knots.across(arrays, box, optimum.prices, 5), rng.choice([0, 0.3, 1, 2], 4)
        dualised, anchor = dualised_at(arrays, y), options.nearest(optimum.prices)
        tops = (
            bound_by_pairs(arrays, options, dualised, anchor, -np.inf)
            if by_pairs
            else bound_by_grid(arrays, options, dualised)
        )[0]
        prices = np.vstack([samples(box, rng), optimum.prices])
        prices = prices[prices[:, 0] <= prices[:, 1]]
        sold = oracles.sales(market, prices)
        slacks = [prices[:, 1] - prices[:, 0], sold[:, 2] - 0.1, 1 - (sold * prices).sum(axis=1)]
        slacks.append(0.5 - (sold * prices)[:, [0, 3]].sum(axis=1))
        for i, count in enumerate(options.counts):
            between = np.interp(
                prices[:, i], options.prices[i, :count], np.maximum(tops[i, :count], -1e9)
            )
            assert (oracles.profit(market, prices) + y @ slacks <= between).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_from_the_worst_local_optimum(seed):
    market = (steep, curves)[seed % 2](3, 24, seed)
    optima = mc.multistart(market, starts=10)
    best = max(optima[0].profit, oracles.grid_best(market)[0])
    assert_sound_from(market, optima[-1].prices, best, 1e-4, certify=True)


@pytest.mark.parametrize("seed", sorted({*range(24)} - {12, 15}))  # those two are slow
def test_random_problems_of_every_kind(seed):
    assert fuzz.check(seed).status == "optimal"


def test_hundreds_of_respondents_close_in_a_few_nodes():
    result = mc.solve(conjoint(12, 300, 0), 1e-4, starts=0, certificate=True)
    assert (result.status, result.profit) == ("optimal", pytest.approx(41.2255976, abs=1e-7))
    assert result.history[-1].nodes < 20 and mc.verify(result).gap <= 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_a_segments_profit_range_holds_beside_vast_attractions(seed):
    """One product's attraction can be 1e40 times another's, and hide it in rounding."""
    rng = np.random.default_rng(seed)
    for _ in range(10):
        b, low, costs = rng.uniform(1, 100, (3, 50)), rng.uniform(0, 1, 3), rng.uniform(0, 0.5, 3)
        a, high = b * rng.uniform(0, 1.8, b.shape), low + rng.uniform(0, 2, 3)
        profit = SalesRow("profit", np.ones(3), -costs)
        least, most = PriceBox(Pieces.straight(a, b), profit, low, high).profit_range(1e-13)
        prices = np.stack(np.meshgrid(*np.linspace(low, high, 6).T), axis=-1).reshape(-1, 3, 1)
        e = np.exp(a - b * prices)
        earned = ((prices - costs[:, None]) * e).sum(axis=1) / (1 + e.sum(axis=1))
        assert (least <= earned).all() and (earned <= most).all()
