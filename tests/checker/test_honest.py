"""An honest certificate verifies: on a bound, where terms cancel, and in any unit of money."""

import pytest

import mmnl_convex as mc
from tests import fuzz, games

# Each once ended in a rejection, or in another status in another unit.
HARD_SEEDS = [2, 16, 17, 46, 47, 51, 54, 65, 81, 99]


@pytest.mark.parametrize("seed", HARD_SEEDS)
def test_problems_on_an_edge_in_two_units_of_money(seed):
    assert fuzz.check_edge(seed).upper_bound < float("inf")


def test_the_pairwise_bound_where_a_goal_cancels_the_objective():
    case = fuzz.draw(3022, "cancels")  # its gap does not close, hence the short limit
    assert fuzz.check(3022, 2, case).upper_bound < float("inf")


@pytest.mark.parametrize("seed", range(8))
def test_games_with_mergers_and_implied_costs(seed):
    assert games.check(seed).status in ("equilibrium", "refuted")


def test_a_cap_at_cost_earns_nothing():
    market = mc.Market([[1.0]], 0.2, costs=3, price_min=1, price_max=3)
    found = mc.verify(mc.solve(market, certificate=True))
    assert found.proofs[0].prices == {"P1": 3}
    assert found.profit <= 0 <= found.upper_bound < 1e-12


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_a_frontier_on_points_is_the_same_in_any_unit(unit):
    def best(unit):
        market = mc.Market(
            [[46.3, -32.9]],
            [[0.93 / unit, 0.84 / unit]],
            costs=14 * unit,
            price_min=unit,
            price_max=13 * unit,
        )
        points = mc.PricePoints("P1", [p * unit for p in (1, 5.125, 8.5, 9.625, 10.375)])
        rules = [points, mc.RevenueGoal(at_least=4335 * unit, products="P1")]
        curve = mc.frontier(market, [0.5], certificate=True, market_size=1000, rules=rules)
        return [proof.profit / unit for proof in mc.verify(curve).proofs]

    assert best(unit) == pytest.approx(best(1.0), rel=1e-9)
