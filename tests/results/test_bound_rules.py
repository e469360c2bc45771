"""Rules on one price, which become price bounds, and limits on change, which are such rules."""

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.inputs.rules_file import parse_rules
from tests import families, oracles


def test_rules_on_one_price_give_the_search_that_price_bounds_give(intel):
    rules = [mc.PriceRange("P1", 100, 300), mc.LinearRule({"P3": 4}, 3600), mc.PriceRange("P1", 50)]
    ruled = mc.solve(intel, rules=rules, certificate=True)
    bounded = mc.solve(intel.replace(price_min={"P1": 100}, price_max={"P1": 300, "P3": 900}))
    assert not ruled.problem.form.has_rows
    assert ruled.prices.tolist() == bounded.prices.tolist()
    assert ruled.history[-1].nodes == bounded.history[-1].nodes
    proof = mc.verify(ruled, rules=rules).proofs[0]
    assert proof.rules == (
        ({"P1": -1}, -100),
        ({"P1": 1}, 300),
        ({"P3": 4}, 3600),
        ({"P1": -1}, -50),
    )
    assert ruled.problem.matrix.shape == (4, 3)


def test_a_bounds_shadow_price_is_the_slope_of_the_best_profit(intel):
    def solved(limit):
        rules = [mc.LinearRule({"P3": 4}, limit), mc.PriceRange("P3", at_most=950)]
        return mc.solve(intel, rules=[*rules, mc.ShareGoal("P1", 0.1)])

    result = solved(3600)
    tight, loose, _ = result.rule_effects
    assert tight.shadow_price == pytest.approx(
        (solved(3601).profit - solved(3599).profit) / 2, 1e-4
    )
    assert tight.binds and tight.cost == pytest.approx(solved(3800).profit - result.profit)
    assert (loose.binds, loose.slack, loose.shadow_price, loose.cost) == (False, 50, 0, 0)


def test_a_thousand_products_take_a_floor_and_a_cap_each():
    market = families.shared_b(1000, 2, 0)
    market = market.replace(current_prices=market.costs + 1)
    result = mc.solve(market, rules=mc.PriceChange(amount=0.25), starts=2)
    assert result.status == "optimal" and len(result.rule_effects) == 2000
    assert np.abs(result.prices - market.current_prices).max() == pytest.approx(0.25)
    # Each cost is a true gain: that of moving one price, which a grid confirms.
    j = int(np.argmax([effect.cost for effect in result.rule_effects]))
    moved = np.tile(result.prices, (400, 1))
    moved[:, j // 2] += np.linspace(0, 3 / market.b[j // 2, 0], 400)
    gain = oracles.profit(market, moved).max() - result.profit
    assert result.rule_effects[j].cost == pytest.approx(gain, 1e-3) and gain > 0


def test_bounds_that_cross_by_rounding_hold_and_others_are_named(intel):
    result = mc.solve(intel, rules=mc.PriceRange("P1", 100 * 1.1, 110), certificate=True)
    assert result.prices[0] == pytest.approx(110) and mc.verify(result).gap <= 1e-6
    with pytest.raises(mc.InputError, match=r"cannot all hold: P1 <= P2; P1 >= 300; P2 <= 200$"):
        mc.solve(intel, rules=parse_rules("P1 >= 300\nP2 <= 200\nP1 <= P2\nP3 <= 900", intel))
    with pytest.raises(mc.InputError, match="held back by P1 >= 500; P2 >= 500; P3 >= 500"):
        mc.solve(intel, rules=[mc.PriceRange(p, 500) for p in intel.products], min_share=0.9)


def test_a_computed_limit_keeps_the_point_that_it_means(intel):
    rules = [mc.PricePoints("P1", [50, 115, 600]), mc.PriceRange("P1", 60, 1.15 * 100)]
    assert 1.15 * 100 < 115
    result = mc.solve(intel, rules=rules, certificate=True)
    assert result.prices[0] == mc.verify(result, rules=rules).proofs[0].prices["P1"] == 115


def test_an_audit_names_the_rule_that_is_broken(intel):
    found = mc.audit(intel, [400, 300, 900], rules=mc.PriceRange("P1", at_most=300))
    assert found.violations == ("P1 <= 300",)


def test_change_in_a_rules_file_agrees_with_a_grid(intel, cli, tmp_path):
    (tmp_path / "rules.txt").write_text("change() <= 10%\n20 >= Change(P1, P2)\n")
    rules = mc.read_rules(tmp_path / "rules.txt", intel)
    assert rules == [mc.PriceChange(fraction=0.1), mc.PriceChange(["P1", "P2"], amount=20)]
    today = intel.current_prices
    room = np.minimum(0.1 * today, [20, 20, np.inf])
    best = oracles.grid_best(intel, box=(today - room, today + room))[0]
    assert mc.solve(intel, rules=rules).profit == pytest.approx(best, 1e-6)
    assert mc.solve(intel, rules=rules[0]).profit == pytest.approx(278.84, abs=0.005)
    given = "--rules", tmp_path / "rules.txt"
    assert cli("solve", "intel", *given, "--certificate", tmp_path / "proof.json")[0] == 0
    assert cli("verify", "intel", tmp_path / "proof.json", *given)[0] == 0


def test_change_is_worked_out_in_decimals_and_from_the_size_of_a_price(intel):
    rows = mc.PriceChange(fraction=0.1).inequalities(intel.replace(current_prices=[9.9, -20, 0]))
    assert [row.limit for row in rows] == [-8.91, 10.89, 22, -18, 0, 0]


@pytest.mark.parametrize(
    "line, message",
    [
        ("change() >= 5%", "capped"),
        ("change() = 5", "capped"),
        ("change(P1) <= -5", "0 or more"),
        ("change(P1, P1) <= 5", "twice"),
        ("change(P9) <= 5", "P9"),
        ("change(P1) <= P2", "not a rule"),
    ],
)
def test_a_bad_change_is_refused_with_its_line(intel, line, message):
    with pytest.raises(mc.InputError, match=f"line 1 .*{message}"):
        parse_rules(line, intel)


def test_change_needs_current_prices(intel):
    with pytest.raises(mc.InputError, match=r"line 2 .*no current_price column"):
        parse_rules("P1 <= P2\nchange() <= 10%", intel.replace(current_prices=None))
