"""Total share and weighted sums as objectives, against grids, closed forms and the frontier."""

import json
import re

import numpy as np
import pytest
from scipy.optimize import brentq

import mmnl_convex as mc
from tests import fuzz, oracles

QUICK = {"starts": 2, "certificate": True}


@pytest.fixture(scope="module")
def costly(intel):
    return intel.replace(costs=[40, 60, 90])


@pytest.fixture(scope="module")
def most_share(costly):
    return mc.solve(costly, maximize="share", rules=mc.ProfitGoal(300), **QUICK)


def test_the_most_share_at_a_profit_is_the_frontier_read_the_other_way(costly, most_share):
    assert most_share.status == "optimal" and most_share.objective == "share"
    assert most_share.value == pytest.approx(0.592156, abs=1e-6) == most_share.market_share
    other_way = mc.solve(costly, min_share=most_share.value, starts=2)
    assert other_way.profit == pytest.approx(300, 1e-6)
    slopes = most_share.rule_effects[0].shadow_price, other_way.rule_effects[0].shadow_price
    assert slopes[0] * slopes[1] == pytest.approx(1, 1e-4)
    proof = mc.verify(most_share, maximize="share", rules=mc.ProfitGoal(300))
    assert (proof.objective, proof.upper_bound) == ("share", most_share.upper_bound)


def test_one_logit_product_has_a_closed_form():
    market = mc.Market([[2.0]], [[1.0]], costs=0.5)
    lowest = brentq(lambda p: oracles.profit(market, [p])[0] - 0.3, 0.5, 2)
    result = mc.solve(market, maximize="share", rules=mc.ProfitGoal(0.3), **QUICK)
    assert result.prices[0] == pytest.approx(lowest, 1e-8) and mc.verify(result).gap <= 1e-6


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 8, 9, 10, 11, 19, 20, 23, 81])
def test_random_objectives_agree_with_a_grid_and_the_checker(seed, monkeypatch):
    case = fuzz.draw(seed)
    if case.maximize in ("profit", "revenue"):
        fuzz.add_objective(case, np.random.default_rng(seed))
    monkeypatch.setattr(fuzz, "draw", lambda _: case)
    result = fuzz.check(seed)
    assert result.status == "optimal"
    assert result.value == pytest.approx(
        oracles.value(case.market, result.prices, case.maximize)[0]
    )


@pytest.mark.parametrize(
    "objective, changes",
    [
        (mc.LinearObjective(revenue={"P1": 1}), {"price_max": 900}),
        (
            mc.LinearObjective(profit={"P1": 1, "P2": 1}),
            {"price_min": {"P3": 500}, "price_max": {"P3": 500}},
        ),
    ],
)
def test_the_objective_itself_can_stop_prices_from_falling(costly, objective, changes):
    market = costly.replace(**changes)
    result = mc.solve(market, maximize=objective, **QUICK)
    lists = np.random.default_rng(0).uniform(-200, 1200, (20_000, 3))
    values = oracles.value(market, lists.clip(market.price_floor, market.price_max), objective)
    assert 0.99 * result.value < values.max() <= mc.verify(result).upper_bound
    assert result.status == "optimal"


def test_a_constant_moves_every_figure_and_counts_in_the_gap(costly):
    plain, states = mc.solve(costly, starts=2), []
    objective = mc.LinearObjective(profit=1, constant=-330)
    result = mc.solve(costly, maximize=objective, progress=states.append, **QUICK)
    assert result.value == pytest.approx(plain.profit - 330) and result.status == "optimal"
    assert result.local_optima[0].value == pytest.approx(result.value)
    assert states[-1] == result.history[-1] and states[-1].upper_bound == result.upper_bound
    assert result.bounds[0].value == pytest.approx(plain.bounds[0].value - 330)
    proof = mc.verify(result, maximize=objective)
    assert proof.gap <= 1e-6 and proof.objective.endswith("90 * share(P3) - 330")
    for other in ("profit", mc.LinearObjective(profit=1, constant=-329)):
        with pytest.raises(mc.CertificateError, match="but it bounds revenue - 40"):
            mc.verify(result, maximize=other)


@pytest.mark.parametrize(
    "objective, changes, advice",
    [
        ("share", {}, "no maximum, .* 'P1' from falling. Add a floor"),
        ("share", {"price_min": [0, None, 0]}, "'P2' from falling"),
        (mc.LinearObjective(revenue={"P1": 1, "P3": -1}), {}, "'P3' from falling"),
        (mc.LinearObjective(revenue={"P1": 1}), {}, "no best value .* 'P2' rises. Add a cap"),
        (mc.LinearObjective(shares=-1), {}, "'P1' rises"),
    ],
)
def test_an_objective_with_no_maximum_says_what_to_add(costly, objective, changes, advice):
    with pytest.raises(mc.InputError, match=advice):
        mc.solve(costly.replace(**changes), maximize=objective, starts=0)


@pytest.mark.parametrize(
    "weights, message",
    [
        ({}, "same at all prices"),
        ({"shares": {"P9": 1}}, "P9"),
        ({"revenue": float("nan")}, "weight on revenue"),
        ({"profit": 1e300}, "too large"),
    ],
)
def test_bad_weights_are_refused(costly, weights, message):
    with pytest.raises(mc.InputError, match=message):
        mc.solve(costly, maximize=mc.LinearObjective(**weights))


def test_without_the_search_there_is_still_a_true_bound(costly, most_share):
    rough = mc.solve(
        costly, maximize="share", rules=mc.ProfitGoal(300), global_bound=False, starts=0
    )
    assert rough.status == "bounded" and most_share.value <= rough.upper_bound < 1.001
    assert "in share" in rough.shortfall


def test_the_commands_speak_of_share(cli, tmp_path):
    (tmp_path / "rules.txt").write_text("change() <= 10%\nprofit >= 260\n")
    given = "intel", "--maximize", "share", "--rules", tmp_path / "rules.txt", "--starts", "0"
    status, out, _ = cli("solve", *given, "--report", tmp_path / "page.html", "--currency", "$")
    assert status == 0 and "share (maximised)" in out and "share per unit eased" in out
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert re.search(r"none win more than \d\d\.\d+% of the market", page)
    assert re.search(r"to gain [\d.]+% of the market", page) and "Bounds on share" in page
    found = json.loads(cli("audit", *given, "--json")[1])
    assert (found["objective"], found["value"]) == ("share", pytest.approx(found["market_share"]))
    gain = found["best"]["market_share"] - found["market_share"]
    assert found["left_on_table"]["at_least"] == pytest.approx(gain) and gain > 0


def test_a_weighted_sum_is_spelt_out_stressed_and_reproduced(costly):
    objective = mc.LinearObjective(profit=1, shares={"P1": 200})
    result = mc.solve(costly, 1e-4, maximize=objective, market_size=1e6, currency="$", starts=0)
    assert result.objective == "profit + 200 * share(P1)" and result.objective in str(result)
    dearer = costly.replace(costs=100)
    tried = mc.stress(result, [dearer])
    assert tried.cases[0].value == pytest.approx(oracles.value(dearer, result.prices, objective)[0])
    page = mc.report_html(result, stress=tried)
    assert result.objective in page and "maximize=mmnl_convex.LinearObjective(" in page
    assert re.search(r"none earn more than [\d.]+ in value per potential customer", page)
