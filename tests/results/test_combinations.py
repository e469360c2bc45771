"""Limits that are met exactly, and the hunt for prices that meet them."""

import itertools

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.search import feasibility
from tests import families, oracles, round_numbers

ONE = mc.Market([[3.0]], 0.05, costs=60, products=["A"])
PAIR = mc.Market([[3, 5], [4, 3]], [[1, 2], [1.5, 1]], costs=1, products=["A", "B"])
FORTY = mc.MarginGoal(0.4)


# A seed's low bits switch the features on. The fuzz runs every combination.
BITS = [2**bit for bit in range(len(round_numbers.FEATURES))]
PAIRS = [first + second for first, second in itertools.combinations(BITS, 2)]
SAMPLE = np.random.default_rng(0).choice(100 * round_numbers.COMBINATIONS, 16, replace=False)


@pytest.mark.parametrize("seed", [0, *PAIRS, sum(BITS), *SAMPLE.tolist()])
def test_every_pair_of_features_and_a_sample_of_the_rest_against_brute_force(seed):
    result = round_numbers.check(seed)
    assert result is None or result.status == "optimal"


@pytest.mark.parametrize("seed", [125, 316], ids=["on kinks", "at a corner of the rows"])
def test_constraints_that_allow_one_price_list_are_met(seed):
    case = round_numbers.draw(seed)
    rules = [limit.rule for limit in case.limits]
    options = {"min_share": case.min_share, "market_size": round_numbers.SIZE}
    result = mc.solve(case.market, rules=rules, global_bound=False, starts=0, **options)
    assert result.prices == pytest.approx(case.target)


def test_both_sides_of_an_equality_are_at_their_limit_where_its_sum_is_flat():
    market = mc.Market([[2.0]], 0.025, costs=64, price_min=50, price_max=200)
    result = mc.solve(market, 1e-5, rules=mc.RevenueGoal(40, 40))  # the most that revenue can be
    assert [effect.binds for effect in result.rule_effects] == [True, True]


@pytest.mark.parametrize(
    "options",
    [
        {"rules": [FORTY, mc.PricePoints("A", [90, 100, 150])]},
        {"rules": [FORTY, mc.PricePoints("A", [90, 100])]},
        {"rules": FORTY, "price_step": 5},
    ],
)
def test_a_margin_met_exactly_on_a_price_point_is_met(options):
    result = mc.solve(ONE, certificate=True, **options)
    assert (result.prices.tolist(), result.status) == ([100], "optimal")
    assert result.profit == pytest.approx(4.7681169, abs=1e-7)
    assert (result.rule_effects[0].binds, result.rule_effects[0].slack) == (True, 0)
    assert "relative tolerance" in str(mc.verify(result, **options))
    found = mc.audit(ONE, [100], certificate=True, **options)
    assert (found.verdict, found.best.profit, found.notes) == ("optimal", found.profit, ())
    assert mc.verify(found).proofs[0].prices == {"A": 100}


def test_a_share_target_met_exactly_on_a_price_point_is_met():
    options = {"min_share": 0.5, "rules": mc.PricePoints("A", [40, 60, 80])}
    result = mc.solve(ONE.replace(costs=20), certificate=True, **options)
    assert (result.prices.tolist(), result.profit, result.status) == ([60], 20, "optimal")
    assert mc.verify(result).proofs[0].min_share == 0.5


def test_a_goal_missed_by_a_billionth_is_missed_however_little_is_sold():
    for price in (100, 600):
        margin = 1 - 60 / price
        for limit, broken in ((margin, False), (margin + 1e-9, True)):
            found = mc.audit(ONE, [price], rules=mc.MarginGoal(limit), global_bound=False)
            assert bool(found.violations) == broken


def test_a_margin_that_needs_prices_far_beyond_any_peak():
    result = mc.solve(PAIR, rules=mc.MarginGoal(0.99), starts=2, certificate=True)
    assert result.status == "optimal"
    assert result.profit == pytest.approx(oracles.profit(PAIR, [100, 100])[0], rel=1e-6, abs=0)
    assert mc.verify(result).gap <= 1e-6


def test_an_audit_starts_from_the_prices_given_even_with_no_time():
    found = mc.audit(PAIR, [101, 101], rules=mc.MarginGoal(0.99), time_limit=0)
    assert found.violations == ()
    assert found.best.profit >= found.profit > 0


def test_an_equality_is_known_as_one_whatever_the_order_of_the_goals():
    market = families.curves(2, 20, 3)
    share = float(market.shares((market.price_min + market.price_max) / 2)[1])
    goals = [
        mc.ShareGoal("P2", at_least=share),
        mc.UnitsGoal("P2", at_most=3000 * share),
        mc.ShareGoal("P2", at_most=1.02 * share),
    ]
    results = [
        mc.solve(market, 1e-4, rules=order, market_size=3000, starts=2)
        for order in itertools.permutations(goals)
    ]
    for result in results:
        assert (result.status, result.profit) == ("optimal", pytest.approx(results[0].profit, 1e-4))
        assert market.shares(result.prices)[1] == pytest.approx(share, rel=1e-8)


def test_the_hunt_for_feasible_prices_has_the_users_time(intel, monkeypatch):
    given = []
    monkeypatch.setattr(
        feasibility, "_search_for_any", lambda _, budget: given.append(budget.seconds)
    )
    with pytest.raises(mc.InputError, match="not proved"):
        mc.solve(intel.replace(price_min=0), rules=mc.RevenueGoal(at_most=-1), time_limit=500)
    assert given == [500]


def test_a_hunt_that_time_cuts_short_says_so(intel):
    with pytest.raises(mc.InputError, match="not proved; the time limit ended the search"):
        mc.solve(intel.replace(price_min=0), rules=mc.RevenueGoal(at_most=-1), time_limit=0)


def test_a_narrow_range_of_prices_that_all_miss_a_goal_is_closed():
    """With B at 2500, A has a short range in which profit is high, flat, and never allowed."""
    a, b = [[5.75, -6.36], [6.92, 4.93]], [[0.0057] * 2, [0.0017] * 2]
    market = mc.Market(a, b, weights=[0.44, 0.56], products=["A", "B"])
    rules = [mc.PricePoints("B", [500, 2500, 4500]), mc.Order("B", "A")]
    result = mc.solve(market, 1e-5, 20, rules=rules, min_share=0.98, certificate=True)
    lists = np.column_stack([np.linspace(500, 2500, 20_001), np.full(20_001, 500)])
    best = oracles.profit(market, lists[oracles.sales(market, lists).sum(axis=1) >= 0.98]).max()
    assert result.status == "optimal"
    assert result.profit == pytest.approx(best, rel=1e-4)
    assert mc.verify(result).upper_bound >= best
