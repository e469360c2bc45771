"""Rules keep what they were given, and say how they read an empty list."""

import numpy as np
import pandas as pd
import pytest

import mmnl_convex as mc

QUICK = {"global_bound": False, "starts": 2}


@pytest.mark.parametrize(
    ("make", "read_as"),
    [
        (lambda names: mc.PriceChange(names, amount=0), "all"),
        (lambda names: mc.ShareGoal(names, at_most=0.1), "all"),
        (lambda names: mc.UnitsGoal(names, at_most=0.1), "all"),
        (lambda names: mc.RevenueGoal(at_most=300, products=names), "all"),
        (lambda names: mc.ProfitGoal(at_most=300, products=names), "all"),
        (lambda names: mc.MarginGoal(0.5, products=names), "all"),
        (lambda names: mc.PriceStep(100, 0, names), "none"),
    ],
)
def test_an_empty_list_of_products_is_read_as_the_warning_says(intel, make, read_as):
    with pytest.warns(UserWarning, match=f"applies to {read_as} of them; give None") as caught:
        empty = make([])
    assert caught[0].filename == __file__
    same = make(None) if read_as == "all" else []
    found, meant = (mc.solve(intel, rules=r, market_size=1, **QUICK) for r in (empty, same))
    assert found.prices == pytest.approx(meant.prices)


@pytest.mark.parametrize("as_series", [False, True])
def test_three_caps_from_one_reused_row(intel, as_series):
    row, rules = dict.fromkeys(intel.products, 0.0), []
    row = pd.Series(row) if as_series else row
    for name in intel.products:
        row[name] = 1.0
        rules.append(mc.LinearRule(row, 300))
        row[name] = 0.0
    assert mc.solve(intel, rules=rules, **QUICK).prices == pytest.approx([300] * 3)


@pytest.mark.parametrize("kind", [dict, pd.Series, np.array])
def test_a_goal_keeps_its_weights_however_they_are_given(intel, kind):
    named = {"P3": 0.0, "P2": 0.0, "P1": 1.0}
    weights = np.array([1.0, 0, 0]) if kind is np.array else kind(named)
    goal = mc.LinearGoal(revenue=weights, shares=weights, limit=30)
    weights[0 if kind is np.array else "P1"] = 0.0
    prices = mc.solve(intel, rules=goal, **QUICK).prices
    assert (prices[0] + 1) * intel.shares(prices)[0] == pytest.approx(30)


def test_a_margin_goal_on_some_products(intel, tmp_path):
    market = intel.replace(costs=[40, 60, 900])
    (path := tmp_path / "rules.txt").write_text("margin(P3) >= 75%\nmargin(P1, P2) >= 0.1")
    rules = mc.read_rules(path, market)
    assert rules == [mc.MarginGoal(0.75, products="P3"), mc.MarginGoal(0.1, products=["P1", "P2"])]
    result = mc.solve(market, 1e-4, rules=rules, certificate=True)
    as_a_floor = mc.solve(market, 1e-4, rules=mc.PriceRange("P3", at_least=3600))
    assert as_a_floor.rule_effects[0].binds
    assert (result.status, result.profit) == ("optimal", pytest.approx(as_a_floor.profit, 1e-4))
    sold = market.shares(result.prices)[:2]
    margin = 1 - sold @ market.costs[:2] / (sold @ result.prices[:2])
    assert result.rule_effects[1].slack == pytest.approx(margin - 0.1)
    assert mc.verify(result, rules=rules).not_told == {}
    assert "profit from P3 is at least 75% of revenue from P3" in mc.report_html(result)
