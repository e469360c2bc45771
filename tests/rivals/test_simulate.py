"""`simulate`, against the textbook formulas."""

import json

import numpy as np
import pytest

import mmnl_convex as mc
from tests import oracles
from tests.rivals.markets import INTEL, LOYAL, firm_profit, moved, random_market


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_figures_by_product_and_firm(seed, curved):
    market = random_market(seed, curved)
    change = {"P1": 1.01 * market.current_prices[0]}
    prices = moved(market, market.current_prices, change)
    found = mc.simulate(market, change, market_size=500, elasticities=True)
    shown, (after, before) = found.to_dict(), oracles.sales(market, [prices, market.current_prices])
    assert list(shown["shares"].values()) == pytest.approx(after)
    assert list(shown["current"]["shares"].values()) == pytest.approx(before)
    assert found.to_frame()["units"].tolist() == pytest.approx(500 * after)
    for firm, figures in shown["firms"].items():
        assert figures["total_profit"] == pytest.approx(500 * firm_profit(market, firm, prices)[0])
    flows = market.by_product(after - before) | {"no purchase": before.sum() - after.sum()}
    assert dict(found.flows()) == pytest.approx(flows)
    nudged = oracles.sales(market, prices * (1 + 1e-7 * np.eye(len(prices))))
    assert found.elasticities == pytest.approx((nudged / after - 1).T / 1e-7, abs=1e-4)


def test_an_unknown_cost_gives_no_profit(cli, tmp_path):
    INTEL.replace(costs=[1, None, 2]).write(tmp_path / "m.csv")
    shown = json.loads(cli("simulate", tmp_path / "m.csv", "--prices", "P2=250", "--json")[1])
    assert shown["profit"] is shown["firms"]["B"]["profit"] is None and shown["revenue"] > 0
    printed = cli("simulate", tmp_path / "m.csv", "--prices", "P2=250")[1]
    assert "no cost given" in printed and "nan" not in printed and "to P2" in printed


def test_markets_without_firms_or_current_prices(intel):
    assert mc.simulate(intel).flows() == [] and "all products" in str(mc.simulate(intel))
    found = mc.simulate(LOYAL, [2, 3])
    assert found.to_dict()["current"] is None and "nothing to compare" in str(found)


@pytest.mark.parametrize(
    ("prices", "reason"),
    [({"A": 2}, "no current_price for 'B'"), ({"C": 2}, "no product 'C'"), (2, "one price")],
)
def test_bad_prices(prices, reason):
    with pytest.raises(mc.InputError, match=reason):
        mc.simulate(LOYAL, prices)


def test_a_price_with_a_plus_is_that_price_and_gets_a_warning(cli):
    status, out, err = cli("simulate", "intel", "--prices", "P1=+10", "--json")
    assert (status, json.loads(out)["prices"]["P1"]) == (0, 10)
    assert "P1=+10 is read as the price 10, and not as a rise" in err


def test_a_price_outside_its_bounds_gets_a_warning():
    market, words = INTEL.replace(price_max=2000), "The prices of 'P1' are outside their bounds."
    assert words in mc.simulate(market, {"P1": 3000}).notes
    assert words in mc.solve(market, 0.1, firm="B", rival_prices={"P1": 3000}).notes
    assert words not in mc.simulate(market, {"P1": 2000}).notes


def test_a_sweep_of_one_price(cli, tmp_path):
    market = mc.load_example("intel").replace(firms=["us", "us", "them"], costs=[40, 60, None])
    swept = mc.simulate(market, {"P3": 400}, sweep="P2=-10%:320:25").sweep
    assert swept.prices.tolist() == [269.1, 294.1, 319.1]
    lists = np.array([[207, price, 400] for price in swept.prices])
    sold = oracles.sales(market, lists)
    assert swept.profit == pytest.approx((sold * (lists - market.costs))[:, :2].sum(axis=1))
    assert swept.category_share == pytest.approx(sold[:, 1] / sold.sum(axis=1))
    market.write(file := tmp_path / "m.csv")
    outputs = "-o", tmp_path / "s.csv", "--plot", tmp_path / "s.png"
    assert "no cost given" in cli("simulate", file, "--sweep", "P3=300:500", *outputs)[1]
    assert len((tmp_path / "s.csv").read_text().splitlines()) == 12
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    for bad in ("P3", "P3=5", "P3=5:1", "P3=1:2:0", "P3=a:b", "P3=1:inf", "P9=1:2", "P3=0:1e9:1"):
        assert cli("simulate", file, "--sweep", bad)[0] == 2
