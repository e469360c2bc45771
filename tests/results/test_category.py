"""A goal on the share of the category. The oracle folds no rival."""

import copy

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.inputs.rules_file import parse_rules
from tests import families, fuzz, oracles

MARKET = families.conjoint(4, 5, 1).replace(firms=["us", "us", "them", "others"])


def grid(points=400):
    """Our profit, our share and our share of the category, on a grid of our prices."""
    axes = np.linspace(MARKET.price_min[:2], MARKET.price_max[:2], points).T
    lists = np.tile(MARKET.current_prices, (points**2, 1))
    lists[:, :2] = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    sold = oracles.sales(MARKET, lists)
    ours = sold[:, :2].sum(axis=1)
    return (sold * (lists - MARKET.costs))[:, :2].sum(axis=1), ours, ours / sold.sum(axis=1)


@pytest.fixture(scope="module")
def solved():
    rules = parse_rules("category_share() >= 70%", MARKET)
    return mc.solve(MARKET, firm="us", rules=rules, certificate=True)


def test_the_best_prices_and_what_the_goal_costs(solved):
    profits, _, category = grid()
    best = profits[category >= 0.7].max()
    assert best <= solved.upper_bound and solved.profit == pytest.approx(best, rel=1e-3)
    assert solved.category_share == pytest.approx(0.7) and solved.rule_effects[0].binds
    eased = mc.solve(MARKET, firm="us", rules=mc.CategoryShareGoal(at_least=0.6999))
    slope = (eased.profit - solved.profit) / 1e-4
    assert solved.rule_effects[0].shadow_price == pytest.approx(slope, rel=1e-2)
    assert "Our share of the category is at least 70%" in mc.report_html(solved)


def test_an_audit_and_a_frontier_keep_to_it(solved):
    options = {"firm": "us", "rules": solved.problem.given, "gap": 1e-3}
    assert mc.audit(MARKET, **options).violations == ("category_share() >= 0.7",)
    assert mc.audit(MARKET, solved.prices, **options).local_optimum
    (profits, ours, category), share = grid(), solved.market_share + 0.02
    found = mc.frontier(MARKET, [share], certificate=True, **options)
    best = profits[(category >= 0.7) & (ours >= share)].max()
    assert best <= found.points[0].upper_bound <= 1.01 * best
    assert mc.verify(found, **{**options, "gap": None}).upper_bound == found.optimum.upper_bound


def test_the_certificate_is_about_just_that_goal(solved):
    proof = mc.verify(MARKET, solved.certificate, rules=solved.problem.given).proofs[0]
    assert list(proof.prices) == ["P1", "P2"]
    assert proof.goals[0][1] == pytest.approx({"P1": 0.3, "P2": 0.3, "P3": -0.7, "P4": -0.7})
    with pytest.raises(mc.CertificateError, match="other constraints"):
        mc.verify(MARKET, solved.certificate, rules=mc.CategoryShareGoal(at_least=0.71))
    data = copy.deepcopy(solved.certificate.data)
    data["goals"][0]["shares"] |= {"P3": -0.6, "P4": -0.6}  # that allows more than the bound covers
    with pytest.raises(mc.CertificateError):
        mc.verify(MARKET, data)


def test_goals_that_cannot_hold_or_mean_nothing():
    both = [mc.CategoryShareGoal(name, at_least=0.6) for name in ("P1", "P2")]
    for rules in (both, mc.CategoryShareGoal(at_least=grid()[2].max() + 0.01)):
        with pytest.raises(mc.Infeasible):
            mc.solve(MARKET, firm="us", rules=rules)
    with pytest.raises(mc.InputError, match="needs products that it does not count"):
        mc.solve(MARKET, rules=mc.CategoryShareGoal(at_least=0.5))


def test_one_sellers_category_is_its_own_line(intel):
    result = mc.solve(intel, 1e-3, rules=mc.CategoryShareGoal("P1", at_least=0.3))
    sold = oracles.sales(intel, result.prices)[0]
    assert sold[0] / sold.sum() == pytest.approx(0.3) and result.category_share is None


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 13, 14, 19])
def test_random_problems(seed):
    assert fuzz.check_category(seed).status == "optimal"
