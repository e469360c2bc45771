"""Cautions, a sample's estimates and constraints in words, against sums worked out here."""

import json
import shlex

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import mmnl_convex as mc
from mmnl_convex.results.wording import Wording
from tests.families import conjoint

TESTED = [10, 20, 30]


def by_kind(result):
    return {caution.kind: str(caution) for caution in result.cautions}


def figures(sample):
    return [sample[name] for name in ("gain", "standard_error", "held_out_gain")]


@pytest.fixture(scope="module")
def study():
    """Of 30 respondents, the last three like the highest price best."""
    utilities = np.array([[1, 0.5, -0.5]] * 27 + [[0, 0.5, 1.0]] * 3).T
    return mc.CurveMarket({"A": TESTED}, {"A": utilities}, costs=[9], current_prices=[20])


def test_a_gain_that_rests_on_rising_curves(study):
    result = mc.solve(study)
    price = result.prices[0]
    gains = [
        (price - 9) * expit(np.interp(price, TESTED, u)) - 11 * expit(0.5)
        for u in ([1, 0.5, -0.5], [0, 0.5, 1])
    ]
    part = 3 * gains[1] / (27 * gains[0] + 3 * gains[1])
    said = by_kind(result)
    assert said["rising"].startswith("3 of the 30") and f"{part:.0%} of the gain" in said["rising"]
    assert "--wrong-sign" in said["rising"] and "--sample" in said["sample"]
    assert "highest tested price, 30.00" in said["edge"]
    assert f"Caution: {said['rising']}" in str(result)
    assert [c["kind"] for c in result.to_dict()["cautions"]] == list(said)


def test_the_last_price_point_counts_as_the_end_of_the_range(study):
    result = mc.solve(study, rules=mc.PricePoints("A", [12, 20, 27]))
    assert result.prices.tolist() == [27] and "edge" not in by_kind(result)
    result = mc.solve(study, price_step=7, price_ending=6)
    assert result.prices.tolist() == [27] and "highest tested" in by_kind(result)["edge"]


def test_a_plain_market_gets_no_caution():
    assert mc.solve(mc.Market([[3.0]], 1.0, current_prices=[2.3], price_max=9)).cautions == ()


def test_a_few_segments_that_supply_the_gain():
    market = mc.Market(
        [[3, 3, 9]], [[1, 1, 0.1]], [48, 47, 5], segments=["a", "b", "rich"], current_prices=[2.5]
    )
    result = mc.solve(market)
    assert "1 of the 3 segments (rich), with 5%" in by_kind(result)["few"]
    assert "more than all of the gain" in by_kind(result)["few"]
    assert "rich" not in mc.report_html(result, confidential=True)


def test_prices_below_zero_are_flagged(intel):
    assert "P1" in by_kind(mc.solve(intel, min_share=0.88, gap=1e-3))["negative"]
    curve = mc.frontier(intel, [0.88])
    assert f"down to {curve.points[0].prices.min():,.2f}" in by_kind(curve)["negative"]
    assert "below zero" in mc.report_html(curve)


def test_a_price_below_cost_is_flagged_except_on_a_confidential_page(tmp_path):
    market = mc.Market([[3.0]], 1.0, costs=[2.0], current_prices=[2.5])
    result = mc.solve(market, min_share=float(expit(3 - 1.5)))
    assert result.prices[0] == pytest.approx(1.5, abs=1e-3)
    assert "P1 is priced below cost" in by_kind(result)["below cost"]
    for confidential in (False, True):
        mc.write_report(result, tmp_path / "page.html", confidential=confidential)
        page = (tmp_path / "page.html").read_text(encoding="utf-8")
        assert ("below cost" in page) is not confidential


def test_the_standard_error_is_that_of_a_mean():
    market = conjoint(2, 25, 0)
    result = mc.solve(market, 1e-4, sample=True)
    gains = market.segment_profits(result.prices) - market.segment_profits(market.current_prices)
    assert result.sample.gain == pytest.approx(gains.mean())
    assert result.sample.standard_error == pytest.approx(stats.sem(gains))
    assert "sample" not in by_kind(result) and "not proved" in str(result)


def test_people_left_out_have_no_say():
    """With five respondents each fold is one, and a grid finds the price for the other four."""
    a, b = np.array([3, 4, 2, 5, 6.0]), np.array([1, 0.8, 1.2, 1, 0.3])
    grid = np.linspace(0, 30, 30_001)
    profits = grid[:, None] * expit(a - b * grid[:, None])
    chosen = [np.delete(profits, k, axis=1).sum(axis=1).argmax() for k in range(5)]
    held_out = np.mean(profits[chosen, range(5)] - profits[2000])
    sample = mc.solve(mc.Market([a], [b], current_prices=[2]), sample=True).sample
    assert sample.held_out_gain == pytest.approx(held_out, abs=2e-3)
    assert sample.held_out_gain < sample.gain


def test_draws_of_one_respondent_count_as_one():
    market = conjoint(2, 5, 0)
    copies = market.replace(
        a=np.repeat(market.a, 4, axis=1),
        b=np.repeat(market.b, 4, axis=1),
        weights=1,
        segments=None,
        respondents=np.repeat(list("vwxyz"), 4),
    )
    once, drawn = (mc.solve(each, sample=True).sample.to_dict() for each in (market, copies))
    assert figures(drawn) == pytest.approx(figures(once), rel=1e-4) and drawn["respondents"] == 5


def test_with_a_firm_a_rule_on_its_rival_and_another_objective():
    market = conjoint(3, 4, 1).replace(firms=["us", "us", "them"])
    options = {"firm": "us", "rules": mc.Order("P1", "P3"), "maximize": "revenue", "gap": 1e-3}
    result = mc.solve(market, sample=True, **options)
    today = result.market.current_prices
    assert result.sample.gain == pytest.approx(result.value - today @ result.market.shares(today))
    assert result.sample.held_out_gain is not None


def test_audit_frontier_and_model_take_the_option(tmp_path, cli):
    market = conjoint(2, 3, 2)
    market.write(path := tmp_path / "market.csv")
    found = [
        json.loads(cli(*command, path, "--sample", "--json")[1])["sample"]
        for command in (["solve"], ["audit"], ["frontier", "--points=1"])
    ]
    assert all(figures(each) == pytest.approx(figures(found[0]), rel=1e-3) for each in found)
    model = mc.Model(market)
    limited = model.solve(cp.norm1(model.prices - market.current_prices) <= 5, sample=True)
    assert 0 < limited.sample.gain < found[0]["gain"] and limited.sample.failure is None
    assert "sample" not in mc.solve(market).to_dict()


def test_a_goal_that_part_of_the_sample_cannot_meet():
    market = mc.Market([[9.0, -9.0]], 1.0, price_min=1, current_prices=[5])
    sample = mc.solve(market, min_share=0.4, sample=True).sample
    assert sample.held_out_gain is None and "not worked out" in str(sample)


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (mc.Market([[1, 2]], 1), "current_price"),
        (mc.Market([[1]], 1, current_prices=1), "only one"),
    ],
)
def test_a_sample_needs_people_and_prices_to_compare(market, message):
    with pytest.raises(mc.InputError, match=message):
        mc.solve(market, sample=True)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (mc.Order("P1", "P2"), "P1 is no dearer than P2"),
        (mc.Difference("P2", "P1", at_least=20), "P2 is at least $20.00 dearer than P1"),
        (mc.Difference("P2", "P1", at_most=20), "P2 is at most $20.00 dearer than P1"),
        (mc.Difference("P2", "P1", at_least=-5), "P1 is at most $5.00 dearer than P2"),
        (mc.Ratio("P2", "P1", at_most=1.5), "P2 is at most 150% of the price of P1"),
        (mc.Ratio("P2", "P1", at_least=0.8), "P2 is at least 80% of the price of P1"),
        (mc.PriceRange("P3", at_least=400), "the price of P3 is at least $400.00"),
        (mc.AverageCap(300, ["P1", "P2"]), "the average price of P1 and P2 is at most $300.00"),
        (mc.LinearRule({"P1": 1, "P2": -1}, 0, "the board's ladder"), "the board's ladder"),
        (mc.ShareGoal(["P1", "P2"], 0.12), "the market share of P1, P2 is at least 12%"),
        (mc.UnitsGoal("P1", at_most=5000), "sales of P1 are at most 5,000 units"),
        (mc.RevenueGoal(2e6, products="P3"), "revenue from P3 is at least $2,000,000"),
        (mc.MarginGoal(at_most=1), "profit is at most 100% of revenue"),
        (mc.PriceStep(5, 4.99), "every price is $4.99 plus a multiple of $5.00"),
    ],
)
def test_constraints_in_words(intel, rule, words):
    result = mc.solve(intel, 1, rules=rule, market_size=1e5, currency="$", starts=1)
    assert Wording(result.problem, result.money).all() == [words]


def test_a_models_goals_in_words(intel):
    model = mc.Model(intel)
    goals = [model.share() >= 0.5, model.share("P1", "P2") <= 0.3, model.revenues["P1"] >= 10]
    result = model.solve(goals, gap=1, market_size=1000)
    assert Wording(result.problem, result.money).all() == [
        "total market share is at least 50%",
        "the market share of P1, P2 is at most 30%",
        "revenue from P1 is at least 10 per potential customer",
    ]


def test_customers_who_were_flattened_are_not_sent_to_be_flattened(study):
    level = study.replace(tested_utilities=[np.minimum.accumulate(study.tested_utilities[0])])
    said = by_kind(mc.solve(level))["rising"]
    assert "do not mind the price" in said and "flatten" not in said


@pytest.mark.parametrize(("cap", "binds"), [(1250, False), (1200, True)])
def test_a_limit_is_said_to_set_a_price_only_if_it_does(intel, cap, binds):
    result = mc.solve(intel.replace(price_min=0, price_max=[None, None, cap]), 1e-2)
    assert result.prices[2] == pytest.approx(min(cap, 1208.74), abs=0.01)
    assert ("edge" in by_kind(result)) == binds


@pytest.mark.parametrize(
    ("bounds", "options", "binds"),
    [
        ({"price_max": 2.9}, {"price_step": 1}, True),  # 3 would earn more than 2
        ({"price_max": 3.9}, {"price_step": 1}, False),
        ({"price_min": 2.1}, {"price_step": 1}, False),
        ({"price_min": 2.5}, {"rules": mc.PriceRange("P1", at_most=2.5)}, False),
        ({"price_max": 2.5}, {"rules": mc.ChangeCount(at_most=0)}, False),
    ],
)
def test_a_price_at_a_limit_that_does_not_set_it(bounds, options, binds):
    """Left free, the best price is 2.82."""
    result = mc.solve(mc.Market([[3.42]], 1.0, current_prices=[2.5], **bounds), **options)
    assert ("edge" in by_kind(result)) == binds


def test_the_segments_that_a_caution_names_can_be_left_out(cli, tmp_path):
    names = ["a", "b", "-rich, very"]
    market = mc.Market(
        [[3, 3, 9]], [[1, 1, 0.1]], [48, 47, 5], segments=names, current_prices=[2.5]
    )
    market.write(file := tmp_path / "m.csv")
    option = shlex.split(mc.solve(market).cautions[0].advice.split(": ")[1])
    proof = tmp_path / "proof.json"
    found = json.loads(cli("solve", file, *option, "--certificate", proof, "--json")[1])
    assert found["profit"] == pytest.approx(mc.solve(mc.Market([[3]], 1)).profit)
    assert cli("verify", file, proof, *option)[0] == 0 and cli("verify", file, proof)[0] == 1


def test_the_terminal_keeps_to_the_rules_that_matter():
    market = mc.Market(np.linspace(1, 3, 12)[:, None], 1, current_prices=np.full(12, 2.0))
    printed = str(mc.solve(market, rules=mc.PriceChange(fraction=0.1)))
    assert "6 more may bind" in printed and "no cost found: 12 rules" in printed
    assert len(printed.splitlines()) < 36
