"""`equilibrium`: verdicts against grids on the whole market, and mergers against closed forms."""

import json
import signal

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import mmnl_convex as mc
from mmnl_convex.rivals import replies
from tests import families, oracles
from tests.rivals.markets import INTEL, LOYAL, best_reply, firm_profit, moved, random_market

LOGIT = mc.Market(np.full((3, 1), 2.0), 1.5, costs=1, firms=["A", "B", "C"])


def assert_true_to_a_grid(result):
    market, prices = result.judged, result.prices
    for name, firm in result.firms.items():
        assert firm.profit == pytest.approx(firm_profit(market, name, prices)[0], rel=1e-11)
        assert best_reply(market, name, prices) - firm.profit <= firm.gain[1]
        assert firm.can_gain == (firm.better_prices is not None)
        if firm.can_gain:
            better = firm_profit(market, name, moved(market, prices, firm.better_prices))[0]
            assert better - firm.profit >= firm.gain[0] > 1e-4 * abs(firm.profit)
        else:
            assert firm.gain[1] <= 1e-4 * abs(firm.profit)
    assert mc.verify(result).status == result.status


@pytest.mark.parametrize("check", [False, True])
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_every_verdict_is_true(seed, curved, check):
    market = random_market(seed, curved)
    assert_true_to_a_grid(mc.equilibrium(market, check=check, certificate=True))


def test_intel_as_three_firms(cli, tmp_path):
    INTEL.write(file := tmp_path / "m.csv")
    shown = json.loads(cli("equilibrium", file, "--json", "--certificate", tmp_path / "p.gz")[1])
    assert shown["status"] == "equilibrium"
    assert list(shown["prices"].values()) == pytest.approx([147.30, 252.29, 1127.02], abs=0.005)
    assert all(
        0 <= f["gain"][0] <= f["gain"][1] <= 1e-4 * f["profit"] for f in shown["firms"].values()
    )
    checked = json.loads(cli("verify", file, tmp_path / "p.gz", "--json")[1])
    assert checked["status"] == "equilibrium" and len(checked["firms"]) == 3


def test_loyal_is_refuted_at_its_stationary_prices_and_the_cycle_is_named():
    result = mc.equilibrium(LOYAL, certificate=True)
    north = result.firms["North"]
    assert (result.status, result.origin, result.ending) == ("refuted", "stationary", "cycle")
    assert result.prices == pytest.approx([2.2449, 2.2449], abs=5e-5)
    assert (north.profit, north.profit + north.gain[0]) == pytest.approx((0.620518, 0.66081), 1e-5)
    assert north.better_prices == pytest.approx({"A": 9.608}, abs=5e-4)
    assert [driver.segment for driver in north.drivers] == ["loyal to A"]
    assert "cycle" in str(result) and "does not show that the market has no" in str(result)
    assert_true_to_a_grid(result)


def test_a_firm_that_can_gain_moves_and_the_search_goes_on():
    market = LOYAL.replace(weights=[0.3, 0.02, 0.68], price_max=[None, 2.5])
    result = mc.equilibrium(market.replace(current_prices=[2, 2]), certificate=True)
    assert (result.status, result.ending) == ("equilibrium", "settled")
    assert result.tries > 1 and result.prices[0] > 9
    assert_true_to_a_grid(result)


def test_no_time_gives_an_honest_range():
    prices = mc.equilibrium(INTEL).prices
    market = INTEL.replace(current_prices=prices)
    result = mc.equilibrium(market, check=True, time_limit=0, certificate=True)
    firm = result.firms["C"]
    assert result.status == mc.verify(result).status == "undecided" and firm.can_gain is None
    assert firm.gain[0] == 0 < 1e-4 * firm.profit < firm.gain[1] < np.inf
    assert "longer time limit" in str(result)


@pytest.mark.parametrize(("part", "status"), [(0.97, "equilibrium"), (1.03, "refuted")])
def test_a_gain_near_the_gap_is_decided(part, status):
    market = INTEL.replace(current_prices=mc.equilibrium(INTEL).prices * [1, 1, 1.02])
    profit = firm_profit(market, "C", market.current_prices)[0]
    gap = (best_reply(market, "C", market.current_prices) / profit - 1) / part
    result = mc.equilibrium(market, check=True, gap=gap, certificate=True)
    assert result.status == mc.verify(result).status == status


def test_on_points_and_under_rules_against_enumeration():
    market, points = INTEL.replace(firms=["us", "us", "them"]), np.arange(50.0, 1501, 50)
    options = {"rules": [mc.Order("P2", "P1"), mc.PriceRange("P3", at_most=900)], "price_step": 50}
    result = mc.equilibrium(market, certificate=True, **options)
    p = result.prices
    ours = [[first, second, p[2]] for first in points for second in points[points <= first]]
    theirs = [[p[0], p[1], price] for price in points[points <= 900]]
    assert result.status == mc.verify(result, **options).status == "equilibrium"
    for firm, lists in (("us", ours), ("them", theirs)):
        assert firm_profit(market, firm, lists).max() == pytest.approx(result.firms[firm].profit)
    with pytest.raises(mc.CertificateError, match="other constraints"):
        mc.verify(result, price_step=50)


def test_processes_give_what_one_does(monkeypatch):
    monkeypatch.setattr(replies, "SMALL_MARKET", 0)
    alone, shared = (mc.equilibrium(INTEL, workers=n, certificate=True) for n in (1, 2))
    assert alone.firms == shared.firms and mc.verify(shared).status == "equilibrium"


def test_ctrl_c_keeps_what_is_proved(monkeypatch):
    real, calls = replies.prove, []

    def interrupted(*arguments):
        calls.append(None if calls else signal.raise_signal(signal.SIGINT))
        return real(*arguments)

    monkeypatch.setattr(replies, "prove", interrupted)
    result = mc.equilibrium(INTEL, certificate=True)
    assert result.status == mc.verify(result).status == "undecided"
    assert result.firms["C"].stopped == "interrupted"


def test_a_merger_in_plain_logit_matches_the_closed_form():
    def markups(sizes):
        """Each firm's is 1 / (b (1 - its share)). Given the outside share, that fixes it."""

        def markup(size, outside):
            return brentq(
                lambda x: 1 - 1 / (1.5 * x) - size * outside * np.exp(0.5 - 1.5 * x), 0.1, 9
            )

        def unsold(outside):
            return 1 - outside - sum(1 - 1 / (1.5 * markup(size, outside)) for size in sizes)

        outside = brentq(unsold, 1e-6, 1, xtol=1e-15)
        return [markup(size, outside) for size in sizes for _ in range(size)]

    result = mc.equilibrium(LOGIT, merge=["A", "B"], certificate=True)
    before, after = result.merger.before, result.merger.after
    assert before - 1 == pytest.approx(markups([1, 1, 1]), 1e-9)
    assert after - 1 == pytest.approx(markups([2, 1]), 1e-9)
    assert list(result.firms) == ["A + B", "C"] and "proved equilibrium" in result.merger.basis
    assert mc.verify(result).proofs[0].firm.parts == ("A", "B")
    # Surplus falls by the area under demand, along any path.
    lost = quad(
        lambda t: oracles.sales(LOGIT, before + t * (after - before))[0] @ (after - before), 0, 1
    )
    sides = result.to_dict()["merger"]
    assert sides["before"]["consumer_surplus"] - sides["after"][
        "consumer_surplus"
    ] == pytest.approx(lost[0])


@pytest.mark.parametrize("seed", range(3))
def test_implied_costs_recover_the_true_ones(seed):
    market = families.general_b(5, 3, seed).replace(firms=list("AABBC"))
    observed = market.replace(costs=0, current_prices=mc.equilibrium(market).prices)
    result = mc.equilibrium(observed, implied_costs=True, merge=["B", "C"], certificate=True)
    assert result.costs == pytest.approx(market.costs, abs=1e-9)
    assert result.merger.before is not None and "current prices" in result.merger.basis
    assert "not defined" in str(result)  # b differs by product
    assert "the certificate's own" in str(mc.verify(observed, result.certificate))


def test_a_negative_implied_cost_is_warned_of():
    result = mc.equilibrium(INTEL, implied_costs=True, check=True)
    assert result.costs[2] < 0 and "1 of 3 implied costs are negative" in result.notes[-1]


def test_several_mergers_and_a_remedy(cli, tmp_path):
    families.general_b(4, 2, 0).replace(firms=list("ABCD")).write(file := tmp_path / "m.csv")
    (tmp_path / "r.txt").write_text("P1 <= P2 <= 1.5")
    mergers = "--merge", "A,B", "--merge", "C,D", "--rules", tmp_path / "r.txt", "--json"
    shown = json.loads(cli("equilibrium", file, *mergers)[1])
    assert list(shown["firms"]) == ["A + B", "C + D"] and shown["status"] == "equilibrium"
    assert shown["prices"]["P1"] - 1e-9 <= shown["prices"]["P2"] <= 1.5


@pytest.mark.parametrize(
    ("market", "options", "reason"),
    [
        (INTEL.replace(firms=None), {}, "who owns each product"),
        (INTEL.for_firm("A"), {}, "market of all firms"),
        (INTEL.replace(costs=[1, None, 1]), {}, "no cost is given for 'P2'.*--implied-costs"),
        (LOYAL, {"check": True}, "needs a current_price"),
        (LOYAL, {"implied_costs": True}, "need a current_price"),
        (INTEL.replace(price_max=410), {"implied_costs": True}, "'P3' is not strictly within"),
        (INTEL.replace(price_max=400), {"check": True}, "firm 'C' are not allowed"),
        (INTEL, {"merge": ["A"]}, "two firms or more"),
        (INTEL, {"merge": "A,B"}, "a list of firms"),
        (INTEL, {"merge": ["A", "Z"]}, "no firm 'Z'"),
        (INTEL, {"merge": [["A", "B"], ["B", "C"]]}, "'B' is named twice"),
        (INTEL, {"rules": mc.Order("P1", "P2")}, "ties the prices of firms 'A' and 'B'"),
        (INTEL, {"rules": mc.ShareGoal("P1", 0.1)}, "no goals"),
        (
            mc.CurveMarket([[1, 2, 3]], [[2, 1, -1]], current_prices=2, firms=["A"]),
            {"implied_costs": True},
            "at a kink",
        ),
        (
            mc.Market([[1]], 0, current_prices=2, price_max=3, firms=["A"]),
            {"implied_costs": True},
            "hardly respond",
        ),
    ],
)
def test_what_is_unclear_is_refused(market, options, reason):
    with pytest.raises(mc.InputError, match=reason):
        mc.equilibrium(market, **options)
