"""The paper's printed figures, and the places where it cannot be taken at its word."""

import numpy as np
import pytest

from mmnl_convex import Market, gradient_descent, load_example, multistart, solve
from tests import oracles

TABLE_8 = [
    [0.0008, 0.0982, 0.0464, 0.1505, 0.0451, 0.0726, 0.0661],
    [0.0044, 0.3359, 0.0764, 0.1457, 0.3169, 0.1087, 0.1018],
    [0.9897, 0.3938, 0.5274, 0.4003, 0.3954, 0.4716, 0.4829],
]
TABLE_9 = [
    [0.0017, 0.2063, 0.0862, 0.3339, 0.0848, 0.1043, 0.0962],
    [0.0097, 0.6924, 0.1425, 0.3256, 0.5198, 0.1565, 0.1486],
    [0.9807, 0.0282, 0.3590, 0.0957, 0.2065, 0.3634, 0.3736],
]


@pytest.mark.parametrize(
    ("prices", "profit", "share"),
    [
        ((207, 299, 410), 261.2, 0.7117),
        ((120, 182, 649), 275.1, 0.7117),
        ((107, 169, 601), 261.2, 0.7265),
    ],
)
def test_table_5(intel, prices, profit, share):
    # The paper's weights sum to 0.9998, and its prices are rounded to the dollar.
    assert 0.9998 * intel.profit(prices) == pytest.approx(profit, abs=0.2)
    assert 0.9998 * intel.market_share(prices) == pytest.approx(share, abs=2e-4)


def test_table_4_weights_are_normalised_and_said_to_be(intel):
    assert intel.profit(intel.current_prices) == pytest.approx(261.288, abs=5e-4)
    assert intel.market_share(intel.current_prices) == pytest.approx(0.71182, abs=5e-6)
    assert "0.9998" in intel.notes()[0]


def test_tables_8_and_9(intel):
    # b is printed to five decimals, which moves a utility at price 649 by up to 0.003.
    assert intel.segment_shares([207, 299, 410]) == pytest.approx(np.array(TABLE_8), abs=1e-3)
    assert intel.segment_shares([120, 182, 649]) == pytest.approx(np.array(TABLE_9), abs=1.5e-3)


def test_example_a3():
    result = solve(load_example("markup_reversal"))
    assert result.prices == pytest.approx([4.011, 4.387], abs=5e-4)
    assert result.profit == pytest.approx(2.4173268, abs=1e-7)


@pytest.mark.parametrize("seed", range(15))
def test_lemma_1_orders_the_markups(seed):
    rng = np.random.default_rng(seed)
    market = Market(rng.uniform(0, 5, (4, 2)), 1.3, rng.uniform(0.2, 1, 2), rng.uniform(0, 1, 4))
    prices = multistart(market, starts=1)[0].prices
    first, second = market.segment_profits(prices)
    score = (market.a[:, 0] - market.a[:, 1]) * (first - second)
    assert list(np.argsort(prices - market.costs)) == list(np.argsort(score))


def test_lemma_2_markups_differ_as_equation_3_says():
    market = load_example("markup_reversal")
    prices = multistart(market)[0].prices
    sales = market.segment_shares(prices) * market.weights
    markups = 1 / market.b[0, 0] + sales @ market.segment_profits(prices) / sales.sum(axis=1)
    assert prices - market.costs == pytest.approx(markups) and np.ptp(markups) > 0.3
    assert market.gradient(prices) == pytest.approx([0, 0], abs=1e-8)


def test_prop_4_holds_with_shared_b():
    rng = np.random.default_rng(0)
    market = Market(rng.normal(1, 2, (3, 4)), rng.uniform(0.5, 2, 3))
    for ends in rng.uniform(0, 6, (200, 2, 3)):
        middle = market.segment_profits(oracles.midpoint_in_shares(market, *ends, 0)[0])
        assert (middle >= np.minimum(*map(market.segment_profits, ends)) - 1e-12).all()


def test_prop_4_fails_when_b_differs_between_segments():
    market = Market([[0, 4], [0, 0]], [[1, 4], [3, 1]])
    points = [(0.17, 0.38), (0.02, 0.03), (0.095, 0.205)]
    profits = [market.segment_profits(market.prices_from_shares(q))[1] for q in points]
    assert profits == pytest.approx([0.3715, 0.2766, 0.1835], abs=5e-5)


def test_prop_1_needs_the_least_attractive_reference():
    market, shares = Market([[20 + np.log(2), 20]], 1), np.linspace(0.001, 0.999, 999)
    bends = [
        np.diff([market.profit(market.prices_from_shares([q], k)) for q in shares], 2)
        for k in (0, 1)
    ]
    assert bends[0].max() > 0 > bends[1].max()


def test_intel_is_not_quasiconcave_inside_interval_9(intel):
    ends = np.array([[260.0, 960, 1670], [570, 960, 1650]])
    low, high = intel.price_interval()
    assert ((low <= ends) & (ends <= high)).all()
    assert min(map(intel.profit, ends)) == pytest.approx(333.174, abs=5e-4)
    middle = oracles.midpoint_in_shares(intel, *ends, 0)[0]
    assert intel.profit(middle) == pytest.approx(332.767, abs=5e-4)


def test_algorithm_2_climbs_to_a_stationary_point(intel):
    run = gradient_descent(intel)
    assert run.converged
    assert run.values[0] == intel.profit(1 / intel.b[:, 0])
    assert np.diff(run.values).min() > -1e-10
    assert run.prices == pytest.approx([608.43, 365.02, 1208.74], abs=5e-3)


@pytest.mark.parametrize("gamma", [-200, 300, 900])
def test_algorithm_3_is_algorithm_2_with_costs_less_gamma(intel, gamma):
    run, shifted = gradient_descent(intel, gamma=gamma), intel.replace(costs=-gamma)
    assert run.values[-1] == pytest.approx(run.profit + gamma * run.market_share)
    assert np.diff(run.values).min() > -1e-10
    assert run.values[-1] >= oracles.grid_best(shifted)[0] - 1e-9
    assert np.abs(shifted.gradient(run.prices)).max() < 1e-7


@pytest.mark.parametrize("optimizer", ["scipy", "paper"])
def test_multistart_lists_both_peaks_of_figure_1(two_peaks, optimizer):
    optima = multistart(two_peaks, optimizer=optimizer)
    assert [o.prices[0] for o in optima] == pytest.approx([0.2693, 1.2761], abs=5e-5)
    assert [o.profit for o in optima] == pytest.approx([0.111867768, 0.1114], abs=1e-5)
    assert sum(o.hits for o in optima) == 30 + 2
