"""`--firm`: one firm against held rivals, together with each older feature."""

import json
import pickle

import cvxpy as cp
import numpy as np
import pytest

import mmnl_convex as mc
from tests import oracles
from tests.rivals.markets import INTEL, best_reply, firm_profit, moved, random_market, reply_grid

PAIRED = INTEL.replace(firms=["us", "us", "them"], costs=[40, 60, None])
PRICED = PAIRED.replace(costs=[40, 60, 90])  # for the oracle, which needs numbers


def in_whole(result):
    return result.market.rivalry.among_rivals(result.prices)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_bound_holds_on_the_whole_market(seed, curved):
    market = random_market(seed, curved)
    result = mc.solve(market, 1e-5, firm="A", certificate=True)
    best = best_reply(market, "A", market.current_prices)
    assert result.profit == pytest.approx(firm_profit(market, "A", in_whole(result))[0], rel=1e-11)
    assert result.status == "optimal" and best <= result.upper_bound
    assert mc.verify(market, result.certificate).upper_bound == result.upper_bound


def test_vast_utilities_that_cancel_in_folding_are_allowed_for():
    market = mc.Market([[1e7 + 0.1], [1e7]], 1, current_prices=[1, 1.3], firms=["A", "B"])
    result = mc.solve(market, firm="A", certificate=True)
    exact = mc.solve(mc.Market([[(1e7 + 0.1) - 1e7 + 1.3]], 1), 1e-9)
    assert exact.profit <= mc.verify(result).upper_bound <= exact.profit * (1 + 1e-5)


def test_rules_goals_and_points_are_about_the_firm(tmp_path):
    (tmp_path / "rules.txt").write_text("P2 <= 0.5 * P3\nshare() >= 36%\nchange() <= 60%\n")
    options = {"rules": mc.read_rules(tmp_path / "rules.txt", PAIRED), "price_step": 5}
    options |= {"firm": "us", "rival_prices": {"P3": 380}}
    result = mc.solve(PAIRED, certificate=True, **options)
    lists = np.array([[p, q, 380] for p in range(85, 331, 5) for q in range(120, 191, 5)], float)
    lists = lists[oracles.sales(PRICED, lists)[:, :2].sum(axis=1) >= 0.36]
    assert result.profit == pytest.approx(firm_profit(PRICED, "us", lists).max(), rel=1e-12)
    proof = mc.verify(PAIRED, result.certificate, **options).proofs[0]
    assert (proof.firm.name, proof.firm.rival_prices) == ("us", {"P3": 380})
    assert mc.verify(PAIRED, result.certificate, rules=options["rules"], price_step=5)
    with pytest.raises(mc.CertificateError, match="other constraints"):
        mc.verify(PAIRED, result.certificate, rules=[])


def test_other_objectives_and_convex_limits():
    model, lists = mc.Model(PAIRED.for_firm("us")), reply_grid(PRICED, "us", INTEL.current_prices)
    limit = cp.norm2(model.prices - [207, 299]) <= 90
    result = model.solve([limit], cp.Maximize(model.revenue), certificate=True)
    lists = lists[np.linalg.norm(lists[:, :2] - [207, 299], axis=1) <= 90]
    best = firm_profit(PRICED.replace(costs=0), "us", lists).max()
    assert 0.99 * result.value <= best <= mc.verify(PAIRED, result.certificate).upper_bound


@pytest.mark.parametrize("prices", [[200, 300, 350], {"P1": 200, "P2": 300, "P3": 350}])
def test_an_audit_takes_rivals_prices_from_a_whole_list(prices):
    found = mc.audit(PAIRED, prices, firm="us", certificate=True)
    same = mc.audit(PAIRED, [200, 300], firm="us", rival_prices={"P3": 350})
    assert found.profit == same.profit == pytest.approx(firm_profit(PRICED, "us", [200, 300, 350]))
    assert mc.verify(found).proofs[0].firm.rival_prices == {"P3": 350}


def test_a_frontier_is_over_the_firms_own_share():
    found = mc.frontier(PAIRED, [0.3], firm="us", certificate=True)
    prices = moved(INTEL, INTEL.current_prices, found.market.by_product(found.points[0].prices))
    assert oracles.sales(PRICED, prices)[0, :2].sum() == pytest.approx(0.3)
    assert all(proof.firm.name == "us" for proof in mc.verify(PAIRED, found.certificate).proofs)


def test_stress_changes_how_the_rivals_customers_feel_too():
    result = mc.solve(PAIRED, firm="us", rival_prices={"P3": 350})
    stronger = PRICED.replace(a=PRICED.a - np.log(1.2))
    expected = firm_profit(stronger, "us", in_whole(result))[0]
    assert mc.stress(result).cases[2].profit == pytest.approx(expected)
    assert mc.stress(result, [stronger]).cases[0].profit == pytest.approx(expected)


def test_results_travel_between_processes():
    outcome = mc.solve_many([PAIRED], workers=1, firm="us", certificate=True)[0]
    assert mc.verify(pickle.loads(pickle.dumps(outcome.result))).proofs[0].firm.name == "us"


def test_empty_segments_and_a_rival_who_needs_no_cap():
    market = mc.Market(
        [[2, 1, 0], [1, 1, 0]], [[1, 2, 1], [1, -0.1, 1]], [1, 1, 0], firms=["A", "B"]
    )
    result = mc.solve(market, firm="A", rival_prices={"P2": 2}, certificate=True)
    lists = np.column_stack([np.linspace(0, 9, 9001), np.full(9001, 2)])
    assert mc.verify(result).profit == pytest.approx(firm_profit(market, "A", lists).max())
    for options in ({}, {"firm": "B", "rival_prices": {"P1": 1}}):
        with pytest.raises(mc.InputError, match="profit is unbounded"):
            mc.solve(market, **options)


def test_without_a_firm_the_market_is_one_sellers_as_ever(intel):
    plain, owned = (mc.solve(market, certificate=True) for market in (intel, INTEL))
    assert plain.certificate.data == owned.certificate.data
    assert "one seller's" in owned.notes[-1]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({}, "no cost is given for 'P3'.*--firm"),
        ({"firm": "them"}, "no cost is given for 'P3', so firm 'them'"),
        ({"firm": "Us"}, "no firm 'Us'"),
        ({"rival_prices": {"P3": 1}}, "give --firm"),
        ({"firm": "us", "rival_prices": {"P1": 1}}, "belongs to firm 'us'"),
        ({"firm": "us", "rival_prices": {"P4": 1}}, "no product 'P4'"),
        ({"firm": "us", "rival_prices": {"P3": np.nan}}, "not a number"),
        ({"firm": "us", "rival_prices": [300]}, "by its product's name"),
        ({"firm": "us", "rules": mc.ShareGoal("P3", 0.1)}, "'P3' is a rival's product"),
        ({"firm": "us", "rules": mc.PricePoints("P3", [1])}, "'P3' is a rival's product"),
        ({"firm": "us", "rules": mc.PriceRange("P3", 1)}, "only rivals' products"),
    ],
)
def test_what_is_unclear_is_refused(options, reason):
    with pytest.raises(mc.InputError, match=reason):
        mc.solve(PAIRED, **options)


def test_more_that_is_refused(intel):
    curved = random_market(0, curved=True)
    rival = curved.products[curved.firms.index("B")]
    for call, reason in [
        (lambda: mc.solve(intel, firm="A"), "has no firms"),
        (lambda: PAIRED.profit([1, 2, 3]), "no cost is given"),
        (lambda: PAIRED.replace(current_prices=None).for_firm("us"), "none for 'P3'"),
        (lambda: curved.for_firm("A", {rival: 99}), "not extrapolated"),
        (lambda: mc.Model(INTEL).solve(firm="A"), "for_firm"),
        (lambda: mc.solve(INTEL.for_firm("A"), firm="B"), "already that of firm 'A'"),
        (lambda: mc.audit(INTEL, [1, 2, 3], firm="A", rival_prices={"P2": 1}), "given twice"),
        (lambda: intel.replace(firms=["A", None, "B"]), "firm of product 'P2' is None"),
        (lambda: intel.replace(firms=["A"]), "1 entries"),
    ]:
        with pytest.raises(mc.InputError, match=reason):
            call()


def test_the_commands(cli, tmp_path):
    PAIRED.write(file := tmp_path / "m.csv")
    proof, held = tmp_path / "p.json", ("--firm", "us", "--rival-prices", "P3=350")
    solved = json.loads(cli("solve", file, *held, "--certificate", proof, "--json")[1])
    assert list(solved["prices"]) == ["P1", "P2"] and "P3 at 350" in solved["notes"][-1]
    status, printed, _ = cli("verify", file, proof)
    assert status == 0 and "firm 'us' alone" in printed and "350" in printed
    assert cli("verify", file, proof, *held)[0] == 0
    status, _, error = cli("verify", file, proof, "--firm", "us")
    assert status == 1 and "holds 'P3' at 350, and not at 410" in error
    assert cli("audit", file, "--firm", "us", "--prices", "200,300")[0] == 0
    assert cli("frontier", file, "--firm", "us", "--shares", "0.3")[0] == 0


def test_a_certificate_is_for_its_own_firm_only():
    proof = mc.solve(INTEL, firm="A", certificate=True).certificate
    with pytest.raises(mc.CertificateError, match="about firm 'A'"):
        mc.verify(INTEL, proof, firm="B")
    with pytest.raises(mc.CertificateError, match="other firms' products"):
        mc.verify(INTEL.replace(firms=["A", "A", "C"]), proof)
