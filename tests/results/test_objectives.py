"""Revenue as the objective, and goals on some products' revenue and profit."""

import json
import re

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.inputs.rules_file import parse_rules
from tests import families, oracles


@pytest.fixture(scope="module")
def costly(intel):
    return intel.replace(costs=[40, 60, 90])


@pytest.fixture(scope="module")
def most_revenue(costly):
    return mc.solve(costly, rules=mc.ProfitGoal(330), maximize="revenue", certificate=True)


def test_a_floor_on_one_products_revenue(intel):
    result = mc.solve(intel, rules=parse_rules("revenue(P1) >= 30", intel), certificate=True)
    assert (result.status, result.profit) == ("optimal", pytest.approx(352.860165, abs=1e-6))
    proof = mc.verify(result, rules=mc.RevenueGoal(30, products="P1"))
    assert proof.gap <= 1e-6 and "revenue(P1) >= 30" in str(proof)
    with pytest.raises(mc.CertificateError, match="under other constraints"):
        mc.verify(result, rules=mc.RevenueGoal(30, products="P2"))


def test_most_revenue_with_a_floor_on_profit(cli, costly, tmp_path):
    costly.write(market := tmp_path / "m.csv")
    (rules := tmp_path / "r.txt").write_text("profit >= 330\n")
    posed, proof = ("--rules", rules, "--maximize", "revenue", "--json"), tmp_path / "c.json"
    found = json.loads(cli("solve", market, "--certificate", proof, *posed)[1])
    assert (found["status"], found["objective"]) == ("optimal", "revenue")
    assert (found["value"], found["profit"]) == pytest.approx((362.245276, 330), abs=1e-6)
    assert found["value"] <= found["upper_bound"] <= found["value"] * (1 + 1e-6)
    checked = json.loads(cli("verify", market, proof, *posed)[1])
    assert (checked["objective"], checked["upper_bound"]) == ("revenue", found["upper_bound"])
    assert (checked["value"], checked["profit"]) == pytest.approx((362.245276, 330), abs=1e-6)
    status, _, errors = cli("verify", market, proof, "--maximize", "profit")
    assert (status, "it bounds revenue" in errors) == (1, True)


def test_revenue_is_profit_at_no_cost(intel, costly):
    result = mc.solve(costly, maximize="revenue")
    assert result.value == pytest.approx(362.411437, abs=1e-6)
    assert result.profit == costly.profit(result.prices)
    assert result.local_optima[0].profit == pytest.approx(result.profit)
    assert [b.value for b in result.bounds if b.name.startswith("Cor.")] == [None, None]


def test_a_bound_on_revenue_does_not_pass_for_one_on_profit_or_the_reverse(costly, most_revenue):
    on_profit = mc.solve(costly, certificate=True).certificate.data
    with pytest.raises(mc.CertificateError):
        mc.verify(costly, on_profit | {"objective": "revenue", "revenue": 0.0})
    with pytest.raises(mc.CertificateError, match="'profit' is missing"):
        mc.verify(costly, most_revenue.certificate.data | {"objective": "profit"})


def test_shadow_prices_match_finite_differences(costly, most_revenue):
    eased = mc.solve(costly, rules=mc.ProfitGoal(330 - 1e-4), maximize="revenue", starts=2)
    slope = (eased.value - most_revenue.value) / 1e-4
    assert most_revenue.rule_effects[0].shadow_price == pytest.approx(slope, rel=2e-3)
    at, less = (mc.solve(costly, rules=mc.ProfitGoal(x, products="P1")) for x in (20, 20 - 1e-4))
    slope = (less.profit - at.profit) / 1e-4
    assert at.rule_effects[0].shadow_price == pytest.approx(slope, rel=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_cap_on_one_products_revenue_against_a_grid(seed):
    market = (families.curves, families.conjoint)[seed % 2](2, 4, seed)
    free = mc.solve(market, starts=2).prices
    revenues = free * market.shares(free)
    top, cap = int(revenues.argmax()), 0.8 * revenues.max()
    goal = mc.RevenueGoal(at_most=cap, products=market.products[top])

    def allowed(prices, _):
        return (prices * oracles.sales(market, prices))[:, top] <= cap

    best = oracles.grid_best(market, allowed, (market.price_min, market.price_max), 90_000)[0]
    if best == -np.inf:
        with pytest.raises(mc.InputError, match="is proved"):
            mc.solve(market, rules=goal)
        return
    result = mc.solve(market, 1e-5, rules=goal, starts=2, certificate=True)
    assert (result.status, result.profit) == ("optimal", pytest.approx(best, rel=1e-3))
    assert best <= mc.verify(result).upper_bound


def test_an_audit_and_a_stress_test_speak_of_revenue(costly, most_revenue):
    prices = [600, 370, 1200]
    found = mc.audit(costly, prices, maximize="revenue", certificate=True)
    revenue = oracles.value(costly, np.array(prices), "revenue")[0]
    assert (found.value, found.profit) == pytest.approx((revenue, costly.profit(prices)))
    assert found.left_on_table[0] == pytest.approx(362.411437 - revenue, abs=1e-6)
    assert "revenue left on the table" in str(found)
    assert mc.verify(found).value == pytest.approx(revenue)
    [same] = mc.stress(most_revenue, [costly]).cases
    assert (same.value, same.profit) == pytest.approx((362.245276, 330))
    assert same.regret == pytest.approx((0, 0), abs=0.04) and same.violations == ()


def test_the_report_speaks_of_revenue(most_revenue):
    text = re.sub(r"\s+", " ", mc.report_html(most_revenue, stress=None))
    assert "to gain 100.96 in revenue" in text and "more than 362.25 in revenue" in text
    assert "Bounds on revenue" in text and "Bounds on profit" not in text
    assert "maximize=&#39;revenue&#39;" in text and "profit &gt;= 330" in text


def test_a_frontier_keeps_a_goal_on_one_product(intel):
    goal = mc.RevenueGoal(30, products="P1")
    found = mc.frontier(intel, [0.4, 0.5], rules=goal, prices=[400, 500, 1200], certificate=True)
    for point in found.points:
        assert point.status == "optimal" and point.prices[0] * point.shares[0] >= 30
    assert mc.verify(found, rules=goal).proofs


def test_the_rules_file():
    market = mc.Market(np.ones((3, 1)), 1, products=["A", "B", "profit"])
    text = "revenue(A) >= 30\nProfit(A, B) <= 5\nprofit() >= 1\nprofit <= 9"
    assert parse_rules(text, market) == [
        mc.RevenueGoal(30, products="A"),
        mc.ProfitGoal(at_most=5, products=["A", "B"]),
        mc.ProfitGoal(1),
        mc.PriceRange("profit", at_most=9),
    ]
    with pytest.raises(mc.InputError, match="an amount, not a percentage"):
        parse_rules("profit(A) >= 30%", market)


def test_what_cannot_be_maximised_is_refused(intel, similar):
    with pytest.raises(mc.InputError, match="one of profit, revenue"):
        mc.solve(intel, maximize="margin")
    with pytest.raises(mc.InputError, match="maximises only profit"):
        mc.solve(similar, maximize="revenue", method="bisection")
