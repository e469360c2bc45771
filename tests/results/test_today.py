"""Gains are measured from today's market. The oracle prices each market by itself."""

import json

import numpy as np
import pytest

import mmnl_convex as mc
from tests import families, oracles
from tests.conftest import ROOT

DATA = ROOT / "examples" / "data"
QUICK = {"gap": 1e-3, "starts": 2}


def line(seed=0, curved=False, segments=6):
    """Two products of ours that are on sale, one of ours that is not, and a rival's."""
    market = (families.curves if curved else families.conjoint)(4, segments, seed)
    prices = market.price_min + (market.price_max - market.price_min) * [0.3, 0.4, 0.5, 0.4]
    return market.replace(
        current_prices=prices, firms=["us"] * 3 + ["them"], sold_today={"P3": False}
    )


def earned(market, names, prices, objective="profit"):
    """By our products, if only those with these `names` are sold."""
    rows = [market.products.index(name) for name in names]
    inside = np.exp(oracles.utilities(market, np.nan_to_num(prices)[None])[0][:, rows])
    sold = market.weights @ (inside / (1 + inside.sum(axis=1, keepdims=True)))
    worth = {"profit": prices - market.costs, "revenue": prices, "share": np.ones(len(prices))}
    return (sold * worth[objective][rows])[np.array(market.firms)[rows] == "us"].sum()


@pytest.mark.parametrize("objective", ["profit", "revenue", "share"])
@pytest.mark.parametrize("curved", [False, True])
def test_a_launch_is_measured_from_the_line_without_it(curved, objective):
    market = line(1, curved)
    result = mc.solve(market, firm="us", maximize=objective, **QUICK)
    today = earned(market, ["P1", "P2", "P4"], market.known_prices, objective)
    planned = earned(market, market.products, market.known_prices, objective)
    found = result.to_dict()
    assert found["today"]["value"] == pytest.approx(today, rel=1e-12)
    assert found["gain"] == result.gain == pytest.approx(result.value - today, rel=1e-9)
    split = {"line": planned - today, "prices": result.value - planned}
    assert found["gain_split"] == pytest.approx(split, rel=1e-9, abs=1e-12)
    assert list(found["today"]["prices"]) == ["P1", "P2"]


def test_the_launch_in_the_manual(cli, tmp_path):
    market, prices = tmp_path / "launch.csv", tmp_path / "prices.csv"
    tables = DATA / "printer_coefficients.csv", tmp_path / "products.csv"
    for plan in ("349", ""):
        tables[1].write_text((DATA / "printer_products.csv").read_text().replace("349", plan))
        _, _, said = cli(
            "build", *tables, "-o", market, "--calibrate-on", DATA / "printer_today.csv"
        )
        printed = cli("solve", market, "--market-size", 1e5, "-o", prices)[1]
        assert "+1,885,273 (+48.3%)" in printed and not said
        assert prices.read_text().splitlines()[3].startswith("Pro,386.329")
    assert mc.solve(mc.Market.read(market)).today.profit == pytest.approx(0.2 * 59 + 0.25 * 109)


@pytest.mark.parametrize(
    ("old", "new", "difference"),
    [
        ("Basic,own,18,0,70,129\n", "", "withdrawn: Basic"),
        ("Plus,own,28", "Plus,own,31", "changed: Plus"),
        (",,199", ",,179", "changed: Rival"),
        ("Pro,own", "Pro,rival", "new in the outside option: Pro"),
    ],
)
def test_build_says_how_to_compare_with_any_other_difference(
    tmp_path, caplog, old, new, difference
):
    (table := tmp_path / "p.csv").write_text(
        (DATA / "printer_products.csv").read_text().replace(old, new)
    )
    mc.build_market(
        DATA / "printer_coefficients.csv", table, calibrate_on=DATA / "printer_today.csv"
    )
    assert difference in caplog.text and "--today" in caplog.text


def test_build_says_that_a_retired_product_goes_on_selling(cli, tmp_path):
    text = (DATA / "printer_products.csv").read_text().replace("Basic,own", "Basic,retired")
    (table := tmp_path / "p.csv").write_text(text)
    said = cli("build", DATA / "printer_coefficients.csv", table)[2]
    assert "Retired: Basic. Such a product goes on selling" in said and "delete its row" in said


def test_every_command_has_the_same_today(cli, tmp_path):
    """A withdrawal, with another cost and the rows in another order."""
    today = line().replace(sold_today=True)
    market = today.select(["P4", "P3", "P2"], today.segments[::-1])
    market = market.replace(costs=market.costs * [1, 0.9, 1])
    today.write(tmp_path / "today.csv")
    market.write(tmp_path / "m.csv")
    ours = earned(today, today.products, today.known_prices)
    for command, more in {
        "solve": ["--firm=us", "--gap=1e-2"],
        "audit": ["--firm=us", "--gap=1e-2", "--prices=P2=+5%"],
        "frontier": ["--firm=us", "--gap=1e-2", "--points=1"],
        "simulate": [],
        "equilibrium": ["--gap=1e-2", "--workers=1"],
    }.items():
        arguments = command, tmp_path / "m.csv", "--today", tmp_path / "today.csv", *more
        found = json.loads(cli(*arguments, "--json", "-o", tmp_path / "out.csv")[1])
        then = found["today"].get("firms", {}).get("us", found["today"])
        assert then["profit"] == pytest.approx(ours, rel=1e-12)
        if command != "equilibrium":
            profit = found.get("optimum", found)["profit"]
            assert found["gain"] == pytest.approx(profit - found["today"]["profit"], rel=1e-9)
        assert "P1 is withdrawn; the cost of P3 differs" in cli(*arguments)[1]
        assert len((tmp_path / "out.csv").read_text().splitlines()) > 1
        assert cli(*arguments, "-o", tmp_path / "today.csv")[0] == 2


@pytest.mark.parametrize("withdrawn", [False, True])
def test_the_sources_of_sales_match_simulated_customers(withdrawn):
    whole = line(2, segments=3)
    market, today = whole.select(whole.products[withdrawn:]), whole.select(["P1", "P2", "P4"])
    found = mc.simulate(market, today=today).against_today.sources["P3"]
    rng, size = np.random.default_rng(0), 400_000
    means = np.vstack([whole.utilities(whole.known_prices), np.zeros(3)])
    liking = means[:, rng.choice(3, size, p=whole.weights)] + rng.gumbel(size=(5, size))
    buyers = liking[withdrawn:].argmax(axis=0) == 2 - withdrawn
    before = np.bincount(liking[[0, 1, 3, 4]].argmax(axis=0)[buyers]) / buyers.sum()
    assert found.share == pytest.approx(buyers.mean(), abs=3e-3)
    parts = [found.own, found.rivals, found.non_buyers]
    assert parts == pytest.approx([before[:2].sum(), *before[2:]], abs=7e-3)
    assert sum(parts) == pytest.approx(1, rel=1e-12)


def test_a_rivals_move_is_no_gain_of_ours():
    market = line().replace(sold_today=True)
    result = mc.solve(market, firm="us", rival_prices={"P4": "-20%"}, **QUICK)
    cut = market.known_prices * [1, 1, 1, 0.8]
    hurt = earned(market, market.products, cut) - earned(
        market, market.products, market.known_prices
    )
    assert result.against_today.from_line == pytest.approx(hurt) and hurt < 0


def test_a_firm_that_enters_or_takes_over():
    market = line().replace(firms=["us", "us", "new", "them"])
    entrant = mc.solve(market, firm="new", **QUICK)
    assert entrant.gain == pytest.approx(entrant.profit) and entrant.today.market_share == 0
    assert "With P3 launched" in mc.report_html(entrant)
    today = line().replace(sold_today=True)
    for name, expected in (("us", "P1 P2 P3"), ("both", "P1 P2 P3 P4")):
        result = mc.solve(today.replace(firms=[name] * 4), firm=name, today=today, **QUICK)
        assert result.today.products == tuple(expected.split())


def test_rules_about_current_prices_skip_a_new_product():
    market = line().replace(current_prices=[*line().known_prices[:2], None, 80])
    rules = [mc.PriceChange(fraction=0.01), mc.ChangeCount(at_most=1)]
    result = mc.solve(market, firm="us", rules=rules, certificate=True, **QUICK)
    assert "skip P3, which has none today" in str(result)
    assert (result.prices[:2] != market.known_prices[:2]).sum() == 1
    assert list(mc.verify(result, rules=rules).proofs[0].changes[0][0]) == ["P1", "P2"]
    assert result.by_changes[-1].gain == pytest.approx(result.gain)
    rules = [mc.PriceChange("P3", amount=0), mc.ChangeCount(["P2", "P3"], at_most=0)]
    game = mc.equilibrium(market, rules=rules, gap=1e-2, certificate=True, workers=1)
    assert game.prices[1] == market.known_prices[1] and "skip P3" in str(game)
    assert mc.verify(game, rules=rules).status == game.status


def test_rules_are_measured_from_todays_prices_and_not_the_plan():
    today = line().replace(sold_today=True)
    market = today.replace(current_prices=today.known_prices * 1.1)
    options = {"firm": "us", "today": today, "rules": mc.ChangeCount(at_most=1)}
    result = mc.solve(market, certificate=True, **options, **QUICK)
    assert (result.prices == today.known_prices[:3]).sum() == 2
    assert not mc.verify(market, result.certificate, **options).not_told
    with pytest.raises(mc.CertificateError, match="made with --today"):
        mc.verify(market, result.certificate)


def test_a_sample_and_a_stress_test_are_of_the_gain_on_today():
    market = line(3)
    result = mc.solve(market, firm="us", sample=True, **QUICK)
    after, gains = np.append(result.prices, market.known_prices[3]), []
    for person in (market.select(segments=k) for k in range(6)):
        today = earned(person, ["P1", "P2", "P4"], market.known_prices)
        gains.append(earned(person, market.products, after) - today)
    assert result.sample.gain == pytest.approx(np.mean(gains))
    assert result.sample.standard_error == pytest.approx(np.std(gains, ddof=1) / 6**0.5)
    apart = mc.solve(market, firm="us", today=market.select(["P1", "P2", "P4"]), **QUICK)
    weaker = market.replace(a=market.a - np.log(0.8))
    expected = earned(weaker, ["P1", "P2", "P4"], market.known_prices)
    for each in (result, apart):
        cases = mc.stress(each, 0.2).cases
        assert cases[0].current_profit == pytest.approx(each.today.profit)
        assert cases[3].current_profit == pytest.approx(expected)
    assert mc.stress(result, [weaker]).cases[0].current_profit == pytest.approx(expected)
    assert mc.stress(apart, [weaker]).cases[0].beats_current is None


def test_what_needs_the_same_people_is_refused():
    market = line()
    today = market.select(["P1", "P2", "P4"], without_segments="S1")
    with pytest.raises(mc.InputError, match="today's market has other customers"):
        mc.solve(market, firm="us", today=today, sample=True)
    result = mc.solve(market, firm="us", today=today, **QUICK)
    assert result.today.profit == pytest.approx(earned(today, today.products, today.known_prices))
    assert "not compared with today's, since today" in mc.report_html(result).replace("&#39;", "'")
    game = mc.equilibrium(market, today=today, gap=1e-2, workers=1)
    assert game.shift.surplus is None and "other customers" in str(game)
    assert mc.simulate(market.select(["P2", "P3", "P4"]), today=today).against_today.sources is None


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"current_prices": [1, None, 1, 1]}, "no current_price for 'P2'"),
        ({"costs": [1, None, 1, 1]}, "today's market has no cost for 'P2'"),
        ({"firms": None}, "only the market says who owns"),
        ({"products": ["p1", "P2", "P3", "P4"]}, "'p1' where the market has 'P1'"),
    ],
)
def test_a_today_that_cannot_be_compared(change, reason):
    with pytest.raises(mc.InputError, match=reason):
        mc.solve(line(), firm="us", today=line().replace(**change))


def test_a_today_without_costs_is_warned_of():
    result = mc.solve(line(), firm="us", today=line().replace(costs=0), **QUICK)
    assert "all costs in today's market are 0" in str(result)


def test_a_model_takes_today():
    import cvxpy as cp

    whole = line()
    model, today = mc.Model(whole.for_firm("us")), whole.select(["P1", "P4"])
    least = model.solve(objective=cp.Minimize(-model.profit), today=today, **QUICK)
    before = earned(today, today.products, today.known_prices)
    assert least.gain == least.to_dict()["gain"] == pytest.approx(before - least.profit)


def test_the_current_share_is_todays():
    market = line(4)
    share = earned(market, ["P1", "P2", "P4"], market.known_prices, "share")
    options = {"firm": "us", "min_share": "current"}
    result = mc.solve(market, certificate=True, **options, **QUICK)
    assert mc.verify(market, result.certificate, **options).proofs[0].min_share == pytest.approx(
        share
    )
    with pytest.raises(mc.InputError, match="current share is not known"):
        mc.solve(families.general_b(2, 2, 0), min_share="current")
