"""Rivals in the report, and the page about an equilibrium."""

import re

import numpy as np
import pytest

import mmnl_convex as mc
from tests import families, oracles
from tests.output.test_report import HOSTILE, Page, amount
from tests.rivals.markets import INTEL, LOYAL, firm_profit, random_market, reply_grid

DUOPOLY = INTEL.replace(firms=["us", "us", "them"], costs=[40, 60, 90], price_max=[None, None, 900])


def test_whose_sales_we_take_and_what_a_reply_does():
    result = mc.solve(DUOPOLY, firm="us", market_size=1e6)
    page, ours = Page.of(result), np.append(result.prices, 410)
    before, after = oracles.sales(DUOPOLY, [DUOPOLY.current_prices, ours])
    units = {row[0]: amount(row[-1]) for row in page.rows["rivals"][4:]}
    assert page.rows["rivals"][2][:2] == ["them", f"{before[2] / before.sum():.1%}"]
    assert units["them"] == pytest.approx(1e6 * (after - before)[2], abs=1)
    assert sum(units.values()) == pytest.approx(0, abs=2)
    lists = reply_grid(DUOPOLY, "them", ours)
    reply = lists[firm_profit(DUOPOLY, "them", lists).argmax()]
    _, held, replied, _ = page.rows["reply"][2]
    assert amount(held) == pytest.approx(result.total_profit, abs=1)
    assert amount(replied) == pytest.approx(1e6 * firm_profit(DUOPOLY, "us", reply)[0], 1e-3)
    assert "not proved" in page.text["reply"] and "firm 'us'" in page.text["answer"]


def test_a_launch_against_rivals_without_costs():
    market = DUOPOLY.replace(costs=[40, 60, None], current_prices={"P3": 410})
    page = Page.of(mc.solve(market, firm="us"))
    assert "reply" not in page.text and page.rows["rivals"][1][:2] == ["us (us)", "0.0%"]
    assert not re.search(r"\bnan\b", " ".join(page.text.values()))


@pytest.mark.parametrize(
    "run",
    [
        lambda m: mc.audit(m, [200, 300], firm="us", rival_prices={"P3": 350}, price_step=10),
        lambda m: mc.frontier(m, [0.3], firm="us", rules=mc.Ratio("P2", "P3", at_most=0.6)),
        lambda m: mc.equilibrium(m, merge=["us", "them"], rules=mc.Order("P1", "P2")),
    ],
    ids=["audit", "frontier", "equilibrium"],
)
def test_the_page_repeats_its_own_run(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(DUOPOLY)
    code, *listings = Page.of(result).listings
    (tmp_path / "market.csv").write_text(listings[-1])
    (tmp_path / "rules.txt").write_text(listings[0])
    exec(code, names := {})
    first, second = (
        getattr(r, "optimum", getattr(r, "best", r)) for r in (result, names["result"])
    )
    assert first.prices == pytest.approx(second.prices)


def test_a_refutation_has_its_own_page(cli, tmp_path):
    assert cli("equilibrium", "loyal", "--report", tmp_path / "p.html")[0] == 0
    page = Page((tmp_path / "p.html").read_text("utf-8"))
    assert "not an equilibrium" in page.text["answer"] and "loyal to A" in page.text["answer"]
    assert page.rows["firms"][1] == ["North", "0.6205", "6.49%", "6.50%", "can gain"]
    assert "9.608" in page.text["prices"]


def test_names_stay_text_and_secrets_stay_off():
    market = LOYAL.replace(firms=HOSTILE[:2], products=HOSTILE[1:], costs=1.0123)
    html = mc.report_html(mc.equilibrium(market), confidential=True)
    assert "<script" not in html and "loyal to" not in html and "1.0123" not in html
    assert HOSTILE[0] in Page(html).text["firms"]


def test_curves_and_a_merger():
    market = random_market(2, curved=True)
    assert "reply" in Page.of(mc.solve(market, firm="B"), stress=0.1).text
    page = Page.of(mc.equilibrium(market, merge=["A", "C"]))
    assert "not defined" in page.text["merger"] and "After the merger" in page.text["answer"]


def test_a_large_loss_if_rivals_reply_is_a_caution():
    market = mc.Market([[4], [4]], 1, firms=["us", "them"], current_prices=[3, 6])
    result = mc.solve(market, firm="us")
    lists = reply_grid(market, "them", np.append(result.prices, 6))
    left = firm_profit(market, "us", lists[firm_profit(market, "them", lists).argmax()])[0]
    assert result.to_dict()["profit_after_reply"] == pytest.approx(left, rel=1e-3)
    loss = f"profit falls by {1 - left / result.profit:.0%}"
    assert loss in result.cautions[0].finding and loss in Page.of(result).text["answer"]
    assert not mc.solve(market.replace(current_prices=[2, 2]), firm="us").cautions


def test_a_first_screen_has_no_options_and_leads_with_the_held_out_gain():
    market = families.conjoint(4, 40, 1).replace(
        firms=["us"] * 3 + ["them"], sold_today=[1, 1, 0, 1]
    )
    rule, aim = (
        mc.LinearRule({"P1": 1, "P2": 2}, 230, "P1 + 2 * P2 <= 230"),
        mc.LinearObjective(1, 1),
    )
    sampled = mc.solve(market, 1e-2, firm="us", sample=True, market_size=1e3)
    unproved = mc.solve(
        market.replace(sold_today=True), rules=rule, maximize=aim, global_bound=False
    )
    merger = mc.equilibrium(market, merge=["us", "them"], gap=0.1, workers=1)
    pages = [*map(Page.of, (sampled, unproved, merger))]
    assert not any(re.search(r"--|[<>]=|\*|price_m", page.text["answer"]) for page in pages)
    assert (
        f"Plan on a gain of {sampled.money.headline(sampled.sample.held_out_gain)}"
        in pages[0].text["answer"]
    )
    assert "share of the category" in pages[0].text["answer"]
    assert "--sample" in pages[1].text["analyst"] and "--savings" in pages[2].text["analyst"]
