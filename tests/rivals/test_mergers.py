"""Savings, launches and implied costs in an equilibrium, against closed forms and grids."""

import numpy as np
import pytest

import mmnl_convex as mc
from tests.output.test_report import Page
from tests.rivals.markets import best_reply, firm_profit

# A plain logit at its equilibrium, where each margin is 1 / (b (1 - share)).
PRICES, SHARES = np.array([10.0, 12, 11]), np.array([0.2, 0.15, 0.3])
TODAY = mc.Market(
    (np.log(SHARES / 0.35) + 0.4 * PRICES)[:, None],
    0.4,
    costs=PRICES - 1 / (0.4 * (1 - SHARES)),
    products=[*"ABC"],
    firms=[*"ABC"],
    current_prices=PRICES,
)
SAVED = TODAY.replace(costs=TODAY.costs * [0.85, 0.85, 1])
DOUBTFUL = TODAY.costs + 1


@pytest.mark.parametrize(
    ("market", "options"),
    [
        (TODAY, {"merge": ["A", "B"], "savings": 0.15}),
        (SAVED, {"merge": ["A", "B"], "today": TODAY}),
        (SAVED.replace(firms=["A", "A", "C"]), {"today": TODAY}),
        (TODAY.replace(costs=0), {"merge": ["A", "B"], "savings": 0.15, "implied_costs": True}),
        (
            SAVED.replace(costs=SAVED.costs + 1),
            {"merge": ["A", "B"], "today": TODAY.replace(costs=DOUBTFUL), "implied_costs": True},
        ),
    ],
)
def test_savings_come_only_after_the_merger(market, options):
    result = mc.equilibrium(market, certificate=True, **options)
    assert result.prices == pytest.approx([9.81807, 11.67432, 10.96288], abs=1e-5)
    assert result.merger.before == pytest.approx(PRICES)
    assert result.merger.shift.surplus == pytest.approx((2.625, 2.724), abs=1e-3)
    assert result.against_today.from_line == pytest.approx(0.15 * TODAY.costs[:2] @ SHARES[:2])
    assert result.today.profit == pytest.approx(TODAY.profit(PRICES))
    assert result.merger.mean_price_rise == pytest.approx(
        np.average(result.prices / PRICES - 1, weights=SHARES)
    )
    assert set(mc.verify(market, result.certificate, **options).not_told) == {"gap"}
    opening = Page.of(result).text["answer"]
    assert "prices fall by 1.3% on average, and customers are 3.8% better off" in opening


def test_the_screen_of_a_plain_logit():
    screen = mc.equilibrium(TODAY, merge=["A", "B"], savings=0.15).merger.screen
    first, margins = screen.products["A"], PRICES - TODAY.costs
    assert first.diversion == pytest.approx({"B": 0.15 / 0.8, "C": 0.3 / 0.8})
    assert first.gross == pytest.approx(0.15 / 0.8 * margins[1])
    assert first.net == pytest.approx(first.gross - 0.15 * TODAY.costs[0])
    assert first.offsetting_saving == pytest.approx(
        (1 / (0.4 * 0.65) - margins[0]) / TODAY.costs[0]
    )
    assert screen.hhi_combined - screen.hhi_before == pytest.approx(2e4 * 0.2 * 0.15 / 0.65**2)


def test_verify_holds_a_certificate_to_its_costs():
    market = TODAY.replace(costs=[*TODAY.costs[:2], None])
    told = {"merge": ["A", "B"], "savings": 0.15, "implied_costs_for": ["C"]}
    proof = mc.equilibrium(market, certificate=True, **told).certificate
    assert set(mc.verify(market, proof).not_told) == {"gap", "merge", "implied_costs", "savings"}
    for other, found in (
        ({"savings": None}, "save 15%"),
        ({"savings": 0.1}, "save 15%"),
        ({"implied_costs_for": None, "implied_costs": True}, "'C' alone"),
        ({"implied_costs_for": ["A"]}, "'C' alone"),
    ):
        with pytest.raises(mc.CertificateError, match=found):
            mc.verify(market, proof, **told | other)
    apart = mc.equilibrium(market, today=TODAY, certificate=True, **told).certificate
    assert mc.verify(market, apart).cost_source == "stated"
    assert mc.verify(market, apart, today=TODAY).cost_source == "implied"


def test_rivals_reply_to_a_launch_in_one_command(cli, tmp_path):
    market = mc.Market(
        [*TODAY.a, [6.0]],
        0.4,
        costs=[5, None, None, 8],
        products=[*"ABC", "New"],
        firms=[*"ABCA"],
        current_prices=[*PRICES, None],
        sold_today={"New": False},
    )
    market.write(tmp_path / "m.csv")
    assert "--implied-costs-for B,C" in cli("equilibrium", tmp_path / "m.csv")[2]
    printed = cli("equilibrium", tmp_path / "m.csv", "--implied-costs-for", "B,C")[1]
    assert "“Before” is today's market" in printed and "from non-buyers" in printed
    result = mc.equilibrium(market, implied_costs_for=["B", "C"])
    assert result.costs == pytest.approx([5, *TODAY.costs[1:], 8])
    assert (result.prices[1:3] < PRICES[1:]).all()
    for firm in "BC":
        profit = firm_profit(result.judged, firm, result.prices)[0]
        assert best_reply(result.judged, firm, result.prices) <= profit * (1 + 1e-9)
    assert "costs of 'New' are 0" in str(
        mc.equilibrium(market.replace(costs=0), implied_costs=True)
    )
    with pytest.raises(mc.InputError, match="none is implied for a product that is not yet on"):
        mc.equilibrium(market.replace(costs=[5, 7, 7, None]), implied_costs=True)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"savings": 0.1}, "name the merging firms"),
        ({"savings": 15, "merge": ["A", "B"]}, "0.15 is 15%"),
        ({"implied_costs_for": "D"}, "no firm 'D'"),
    ],
)
def test_bad_options(options, reason):
    with pytest.raises(mc.InputError, match=reason):
        mc.equilibrium(TODAY, **options)


def test_a_cap_is_a_caution_only_where_it_holds_its_own_firm_back():
    """One seller of all would pass either cap."""
    result = mc.equilibrium(TODAY.replace(price_max=[9, 12, None]))
    assert [c.finding for c in result.cautions] == ["A is at the highest allowed price, 9.00."]
    assert "Before you act" in Page.of(result).text["answer"]
    assert not mc.equilibrium(TODAY.replace(price_max=PRICES)).cautions
