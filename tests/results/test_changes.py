"""At most so many prices change: against a solve for each subset, and against enumeration."""

import itertools
import json

import cvxpy as cp
import numpy as np
import pytest

import mmnl_convex as mc
from tests import families, fuzz, oracles

ONE, TWO = mc.ChangeCount(at_most=1), mc.ChangeCount(at_most=2)
SIX = families.conjoint(6, 20, 3)


def best_subset(market, count, **options):
    """The best value when each set of `count` products is priced with the rest fixed."""
    today, values = market.current_prices, []
    for moving in itertools.combinations(range(market.n_products), count):
        free = np.isin(range(market.n_products), moving)
        ends = {"price_min": market.price_floor, "price_max": market.price_max}
        fixed = market.replace(**{name: np.where(free, end, today) for name, end in ends.items()})
        try:
            values.append(mc.solve(fixed, global_bound=False, starts=2, **options).value)
        except (mc.Infeasible, mc.UnmetGoals):
            continue
    return max(values)


@pytest.mark.parametrize(
    ("count", "profit", "prices"),
    [
        (0, 261.288494, [207, 299, 410]),
        (1, 348.757845, [207, 299, 1232.22]),
        (2, 358.918084, [602.45, 299, 1218.28]),
        (7, 362.411437, [608.43, 365.02, 1208.74]),
    ],
)
def test_intel(intel, count, profit, prices):
    result = mc.solve(intel, rules=(rule := mc.ChangeCount(at_most=count)), certificate=True)
    assert (result.status, result.profit) == ("optimal", pytest.approx(profit, abs=1e-6))
    assert result.prices == pytest.approx(prices, abs=0.005)
    assert (result.prices != intel.current_prices).sum() == min(count, 3)
    assert mc.verify(result, rules=rule).gap <= 1e-6


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 6, 8, 9, 11])
def test_random_problems_against_a_grid_and_the_checker(seed):
    assert fuzz.check_changes(seed).status == "optimal"


def test_a_set_of_changes_that_misses_a_curved_limit_proves_no_conflict():
    case = fuzz.draw(2006, "changes")
    model = mc.Model(case.seller or case.market)
    limits = [write(model.prices) for write in case.limits]
    options = {"rules": case.rules, "maximize": case.maximize, "min_share": case.min_share}
    result = model.solve(limits, starts=0, global_bound=False, **options)
    assert case.allows(result.prices[None], 1e-9).all()


def test_the_gain_from_each_number_of_changes(cli, tmp_path):
    (rules := tmp_path / "rules.txt").write_text("changes() <= 3")
    page = tmp_path / "page.html"
    shown = json.loads(cli("solve", "intel", "--rules", rules, "--json", "--report", page)[1])
    steps = [
        (s["changes"], s["changed"], s["status"], round(s["gain"], 4)) for s in shown["by_changes"]
    ]
    assert steps == [
        (1, ["P3"], "optimal", 87.4694),
        (2, ["P1", "P3"], "optimal", 97.6296),
        (3, ["P1", "P2", "P3"], "optimal", 101.1229),
    ]
    text = page.read_text(encoding="utf-8")
    assert text.count("proved best") == 3 and "At most 3 of the prices may change" in text
    assert cli("solve", "intel", "--rules", rules)[1].count("proved best") == 3


def test_a_smaller_number_that_has_no_proof_says_so(intel, monkeypatch):
    monkeypatch.setattr("mmnl_convex.results.by_changes.WORK", 0)
    result = mc.solve(intel, rules=TWO)
    one, two = result.by_changes
    assert (one.status, one.upper_bound, two.status) == ("bounded", result.upper_bound, "optimal")
    assert one.value == pytest.approx(348.757845)
    assert "not proved" in str(result) and "not proved" in mc.report_html(result)
    late = mc.solve(intel, rules=TWO, time_limit=0, starts=0).by_changes
    assert all(each.status != "optimal" for each in late)


def test_changes_must_mend_what_the_current_prices_break(intel):
    rules = [
        mc.PriceRange("P1", at_least=250),
        mc.Difference("P1", "P2", at_least=500, at_most=510),
    ]
    result = mc.solve(intel, 1e-5, rules=[*rules, TWO], certificate=True)
    assert result.profit == pytest.approx(best_subset(intel, 2, rules=rules), rel=1e-5)
    assert (
        result.by_changes[0].changed == ("P1",)
        and result.by_changes[0].gain < result.by_changes[1].gain
    )
    assert mc.verify(result).gap <= 1e-5
    rules = [mc.PriceRange("P1", at_least=250), mc.PriceRange("P2", at_most=250)]
    assert mc.solve(intel, rules=[*rules, TWO]).by_changes[0].status == "infeasible"
    with pytest.raises(mc.Infeasible, match=r"changes\(\) <= 1 cannot hold.* P1 and P2"):
        mc.solve(intel, rules=[*rules, ONE])


def test_a_goal_that_so_few_changes_cannot_meet(intel):
    with pytest.raises(mc.Infeasible, match="proved that no prices meet"):
        mc.solve(intel.replace(price_min=100), rules=[ONE, mc.ProfitGoal(355)])


def test_on_points_a_product_may_rest_off_them():
    axes = [
        np.linspace(low, high, 5) for low, high in zip(SIX.price_min, SIX.price_max, strict=True)
    ]
    rules = [*map(mc.PricePoints, SIX.products, axes), TWO, mc.ChangeCount(["P1", "P2", "P3"], 1)]
    today = SIX.current_prices
    lists = np.array([*itertools.product(*map(np.append, axes, today))])
    moved = lists != today
    best = oracles.profit(SIX, lists[(moved.sum(axis=1) <= 2) & (moved[:, :3].sum(axis=1) <= 1)])
    result = mc.solve(SIX, rules=rules, certificate=True)
    assert (result.status, result.profit) == ("optimal", pytest.approx(best.max(), rel=1e-12))
    assert "stay as they are, off them" in str(result)
    assert "may keep a price off its points" in str(mc.verify(result, rules=rules))


@pytest.mark.parametrize(
    "options",
    [
        {"maximize": "revenue"},
        {"maximize": "share", "rules": [mc.ProfitGoal(SIX.profit(SIX.current_prices))]},
        {"min_share": SIX.market_share(SIX.current_prices)},
        {"rules": [mc.AverageCap(SIX.current_prices.mean())]},
    ],
)
def test_with_objectives_goals_and_rules(options):
    limited = options | {"rules": [*options.get("rules", []), TWO]}
    result = mc.solve(SIX, 1e-4, certificate=True, **limited)
    assert result.value == pytest.approx(best_subset(SIX, 2, **options), rel=1e-4)
    assert mc.verify(result, **limited).gap <= 1e-4


def test_with_a_convex_limit(intel):
    model = mc.Model(intel)
    limit = cp.norm2(model.prices - intel.current_prices) <= 200
    assert model.solve(limit, rules=ONE).prices == pytest.approx([207, 299, 610])


def test_an_audit(intel):
    best = mc.solve(intel, rules=ONE).prices
    found = mc.audit(intel, best, rules=ONE, certificate=True)
    assert (found.verdict, found.stationary, mc.verify(found).gap <= 1e-6) == (
        "optimal",
        True,
        True,
    )
    assert mc.audit(intel, rules=ONE).verdict == "not stationary"
    assert mc.audit(intel, [208, 300, 410], rules=ONE).violations == ("changes() <= 1",)


def test_a_frontier(intel):
    curve = mc.frontier(intel.replace(price_min=0), points=3, rules=ONE, certificate=True)
    assert len(curve.points) == 3 and len(mc.verify(curve, rules=ONE).proofs) >= 4
    last = curve.points[-1]
    best = best_subset(curve.market, 1, min_share=last.market_share - 1e-9)
    assert (last.status, last.profit) == ("optimal", pytest.approx(best, rel=1e-4))


def test_one_firm_and_an_equilibrium():
    market = SIX.replace(firms=list("AAABBB"))
    result = mc.solve(market, 1e-4, firm="B", rules=ONE, certificate=True)
    assert result.profit == pytest.approx(best_subset(market.for_firm("B"), 1), rel=1e-4)
    assert list(mc.verify(result, rules=ONE).proofs[0].changes[0][0]) == ["P4", "P5", "P6"]
    rules = [mc.ChangeCount(market.products[:3], 1), mc.ChangeCount(market.products[3:], 1)]
    game = mc.equilibrium(market, rules=rules, certificate=True, workers=1)
    assert game.status == mc.verify(game, rules=rules).status == "equilibrium"
    assert (game.prices != market.current_prices).reshape(2, 3).sum(axis=1).tolist() == [1, 1]
    with pytest.raises(mc.InputError, match="ties the prices of firms 'A' and 'B'"):
        mc.equilibrium(market, rules=ONE)


def test_a_sample_and_a_stress_test_keep_the_count():
    result = mc.solve(SIX, 1e-3, rules=ONE, sample=True)
    assert result.sample.held_out_gain is not None
    assert all(case.violations == () and case.regret for case in mc.stress(result, 0.1).cases)


def test_a_certificate_is_about_its_count_and_the_current_prices(intel):
    proof = mc.solve(intel, rules=ONE, certificate=True).certificate
    assert "changes(P1, P2, P3) <= 1   (from 207, 299, 410)" in str(mc.verify(intel, proof))
    for rules in ([], [TWO], [mc.ChangeCount(["P1", "P2"], 1)]):
        with pytest.raises(mc.CertificateError, match=r"only the certificate has changes\(P1"):
            mc.verify(intel, proof, rules=rules)
    with pytest.raises(mc.CertificateError, match="break rule 1"):
        mc.verify(intel.replace(current_prices=[208, 299, 410]), proof)


def test_the_rules_file(intel, tmp_path):
    (path := tmp_path / "rules.txt").write_text(
        "Changes() <= 3\n1 >= changes(P1, P2)\nchange() <= 3"
    )
    expected = [
        mc.ChangeCount(at_most=3),
        mc.ChangeCount(["P1", "P2"], 1),
        mc.PriceChange(amount=3),
    ]
    assert mc.read_rules(path, intel) == expected


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("changes() <= 10%", "takes a whole number"),
        ("changes() <= 2.5", "takes a whole number"),
        ("changes() <= -1", "takes a whole number"),
        ("changes() = 2", "can be capped"),
        ("changes(P1, P1) <= 1", "names product 'P1' twice"),
    ],
)
def test_a_bad_line(intel, tmp_path, line, reason):
    (path := tmp_path / "rules.txt").write_text(line)
    with pytest.raises(mc.InputError, match=f"line 1 .*{reason}"):
        mc.read_rules(path, intel)


def test_bad_arguments(intel, two_peaks):
    with pytest.raises(mc.InputError, match="measured from current prices, and the market has no"):
        mc.solve(two_peaks, rules=ONE)
    for arguments, reason in (([3], "at_most=3"), ([], "whole number"), ([None, -1], "0 or more")):
        with pytest.raises(mc.InputError, match=reason):
            mc.ChangeCount(*arguments)
