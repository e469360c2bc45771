"""Firms in market files, and `build --keep-rivals`."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

import mmnl_convex as mc
from mmnl_convex.rivals.costs import implied_costs
from tests.conftest import ROOT
from tests.rivals.markets import INTEL, random_market

DATA = ROOT / "examples" / "data"
HEADER = "product,segment,a,b,weight,"
TABLE = pd.DataFrame(
    {
        "product": ["Ours", "New", "Theirs", "Other", "Old"],
        "role": ["own", "own", "rival", "rival", "retired"],
        "speed": [1.0, 2.0, 1.5, 0.5, 0.2],
        "cost": [1.0, 1.5, 0.8, None, None],
        "price": [2.0, None, 2.7, 1.9, 1.5],
        "price_min": [1.0, 1.0, 1.0, None, None],
        "price_max": [4.0, 4.0, 4.0, None, None],
    }
)


def tastes(**by_variable):
    rows = {"size": [0.4, 0.6], "speed": [1.0, 0.3], "none": [-1.0, -2.0], **by_variable}
    rows = {name: values for name, values in rows.items() if values}
    return pd.DataFrame.from_dict(rows, "index", columns=["X", "Y"]).reset_index(names="variable")


@pytest.mark.parametrize("curved", [False, True])
def test_firms_and_unknowns_are_written_and_read_back(curved, tmp_path):
    market = random_market(1, curved)
    known = [None, *market.current_prices[1:]]
    market = market.replace(firms=["=x", "007", "=x"], costs=[1, None, 2], current_prices=known)
    market.write(tmp_path / "m.csv")
    for back in (mc.Market.read(tmp_path / "m.csv"), mc.Market.read(market.to_frame())):
        assert back.firms == market.firms and back.current_prices is None
        np.testing.assert_array_equal(back.costs, [1, np.nan, 2])
        np.testing.assert_array_equal(back.known_prices, market.known_prices)


@pytest.mark.parametrize(
    ("column", "cells", "warning"),
    [
        ("firm", ["F", "", "", ""], "'B' has no firm"),
        ("firm", ["F", "G", "F", "F"], "disagree on the firm"),
        ("firm", ["Acme", "Acme", "acme", "acme"], "differ only in case"),
        ("form", ["F", "F", "G", "G"], "ignored the column"),
    ],
)
def test_a_file_whose_firms_are_unclear_still_opens_as_one_sellers(
    column, cells, warning, tmp_path, caplog
):
    pairs = ["A,S,1,1,1", "A,T,1,1,1", "B,S,1,1,1", "B,T,1,1,1"]
    rows = [f"{pair},{cell}" for pair, cell in zip(pairs, cells, strict=True)]
    (tmp_path / "m.csv").write_text("\n".join([HEADER + column, *rows]))
    assert mc.Market.read(tmp_path / "m.csv").firms is None and warning in caplog.text


def test_firms_may_be_given_by_name_and_as_numbers(intel):
    given = pd.Series({"P3": 2.0, "P1": 1.0, "P2": 1.0})
    assert intel.replace(firms=given).firms == ("1", "1", "2")
    assert intel.replace(firms=dict(given)).for_firm(1).products == ("P1", "P2")


def test_a_copy_with_fewer_products_needs_no_firms():
    terms = dict.fromkeys(["costs", "price_min", "price_max", "current_prices", "products"])
    assert INTEL.replace(a=INTEL.a[:2], b=INTEL.b[:2], **terms).firms is None


@pytest.mark.parametrize(
    "price",
    [
        {"price": [-1.0, -2.0]},
        {"log(price)": [-2.0, -3.0]},
        {"price=1": [0.0, 0.0], "price=2.5": [-1.0, -2.5], "price=4": [-3.0, -4.0]},
    ],
    ids=["linear", "log", "levels"],
)
def test_keeping_rivals_and_holding_them_gives_the_market_of_today(price):
    folded = mc.build_market(tastes(**price), TABLE)
    whole = mc.build_market(tastes(**price), TABLE, keep_rivals=True)
    assert whole.firms == ("own", "own", "Theirs", "Other")
    np.testing.assert_array_equal(whole.costs, [1, 1.5, 0.8, np.nan])
    np.testing.assert_array_equal(whole.known_prices, [2, np.nan, 2.7, 1.9])
    for prices in ([1.0, 4.0], [2.2, 3.1]):
        assert whole.for_firm("own").shares(prices) == pytest.approx(folded.shares(prices), 1e-12)


def test_the_tables_firms_are_used_and_a_rivals_cost_is_never_guessed():
    table = TABLE.drop(columns="cost").assign(firm=["Us", "Us", "Big", "Big", None])
    market = mc.build_market(tastes(price=[-1.0, -2.0]), table, keep_rivals=True)
    assert market.firms == ("Us", "Us", "Big", "Big")
    np.testing.assert_array_equal(market.costs, [0, 0, np.nan, np.nan])
    with pytest.raises(mc.InputError, match="whose product 'New' is"):
        unclear = table.assign(firm=["Us", None, "Big", "Big", None])
        mc.build_market(tastes(price=[-1.0, -2.0]), unclear, keep_rivals=True)


def test_a_forced_choice_is_refused_with_advice_that_works():
    forced, table = tastes(price=[-1.0, -2.0], none=None), TABLE[:4]
    with pytest.raises(mc.InputError, match="no way to buy nothing") as error:
        mc.build_market(forced, table, keep_rivals=True)
    advised = float(str(error.value).split("--outside-utility=")[1].split()[0])
    whole = mc.build_market(forced, table, keep_rivals=True, outside_utility=advised)
    expected = mc.build_market(forced, table).shares([2, 3])
    assert whole.for_firm("own").shares([2, 3]) == pytest.approx(expected, 1e-6)


def test_the_command_says_who_owns_what(cli, tmp_path):
    files = DATA / "printer_classes.csv", DATA / "printer_products.csv"
    status, printed, _ = cli("build", *files, "--keep-rivals", "-o", tmp_path / "m.csv")
    assert status == 0 and "'Rival' has 'Rival'" in printed and "none is given for" in printed
    assert cli("solve", tmp_path / "m.csv", "--firm", "own")[0] == 0


def two_firms(tmp_path, titles, first, second):
    """The same firms, from a market file and from a product table."""
    (tmp_path / "m.csv").write_text(f"{HEADER}{titles}\nA,S,1,1,1,{first}\nB,S,1,1,1,{second}\n")
    (tmp_path / "p.csv").write_text(f"product,{titles}\nA,{first}\nB,{second}\n")
    built = mc.build_market({"price": [-1], "none": 0}, tmp_path / "p.csv", keep_rivals=True)
    return mc.Market.read(tmp_path / "m.csv").firms, built.firms


@pytest.mark.parametrize("title", ["Firms", "Firm name", "firm_ids", "FIRM ID"])
def test_other_titles_for_the_firm(tmp_path, title, caplog):
    assert two_firms(tmp_path, title, "F", "G") == (("F", "G"),) * 2 and not caplog.text


def test_the_title_firm_comes_before_the_others(tmp_path):
    assert two_firms(tmp_path, "firm_ids,firm", "1,F", "2,G") == (("F", "G"),) * 2


@pytest.mark.parametrize(("second", "warnings"), [("1.0", 2), ("01", 2), ("10", 0), ("1", 0)])
def test_firms_that_are_one_number_stay_apart_with_a_warning(tmp_path, second, warnings, caplog):
    assert two_firms(tmp_path, "firm", "1", second) == (("1", second),) * 2
    assert caplog.text.count(f"rows 2 and 3: '1' and '{second}' are the same number") == warnings


@pytest.mark.parametrize("keep_rivals", [False, True])
def test_a_firm_named_like_a_brand_does_not_hide_it(keep_rivals):
    model = {"price": [-0.02], "canon": 2.1, "sony": 1.9, "none": 0}
    table = {"product": ["X", "Y"], "firm": ["Canon", "Canon"], "brand": ["canon", "sony"]}
    market = mc.build_market(model, table, keep_rivals=keep_rivals)
    assert market.a.tolist() == [[2.1], [1.9]]
    alone = {"product": ["X", "Y"], "firm": ["Sony", "Canon"]}
    assert mc.build_market(model, alone, keep_rivals=keep_rivals).a.tolist() == [[1.9], [2.1]]


def test_shares_that_sum_to_one_with_no_way_to_buy_nothing(caplog):
    table = {"product": [*"ABC"], "firm": [*"ABC"], "price": [8, 9, 7], "share": [0.25, 0.35, 0.4]}
    build = partial(mc.build_market, {"price": [-0.5]}, table, calibrate=True)
    with pytest.raises(mc.InputError, match=r"sum to 100%.*--keep-rivals"):
        build()
    with pytest.raises(mc.InputError, match="sum to 100%") as error:
        build(keep_rivals=True)
    flag = re.findall(r"--outside-utility=\S+", str(error.value))[0]
    market = build(keep_rivals=True, outside_utility=float(flag.partition("=")[2]))
    assert "100%" not in caplog.text
    after = mc.equilibrium(market, implied_costs=True, merge=["A", "B"]).prices
    assert after / table["price"] - 1 == pytest.approx([0.1836, 0.1176, 0.0771], abs=5e-5)
    build(keep_rivals=True, outside_utility=0)
    assert all(words in caplog.text for words in ("sum to 100%", "94.37% is kept", flag))


def test_log_price_implies_the_models_own_costs():
    prices, shares = np.array([2.0, 3.0, 4.0]), np.array([0.2, 0.15, 0.25])
    table = {"product": [*"ABC"], "firm": [*"ABC"], "role": ["own", "rival", "rival"]}
    table |= {"price": prices, "share": shares, "price_min": prices / 2, "price_max": 2 * prices}
    market = mc.build_market(
        {"log(price)": [-3], "none": 0}, table, calibrate=True, keep_rivals=True
    )
    assert implied_costs(market) == pytest.approx(prices - prices / (3 * (1 - shares)), rel=1e-10)
    after = mc.equilibrium(market, implied_costs=True, merge=["A", "B"]).prices
    half_a_piece = np.log(4) / 512 / 2
    assert after == pytest.approx([2.28736, 3.27265, 4.07528], rel=half_a_piece)


@pytest.mark.parametrize("today", [1 + 1e-9, 1.001, 2, 2.5, 3.999])
@pytest.mark.parametrize(("log", "square"), [(-3, 0), (0, -0.2), (-2, 0.01)])
def test_a_curve_touches_the_model_at_todays_price(today, log, square, caplog):
    caplog.set_level("INFO")
    table = {"product": ["A"], "price": today, "price_min": 1, "price_max": 4}
    model = {"log(price)": [log], "price^2": square, "none": 0}
    market, at = mc.build_market(model, table), np.array([today])
    assert market.utilities(at) == pytest.approx(log * np.log(today) + square * today**2, abs=1e-13)
    for rising in (False, True):
        assert -market.sensitivities(at, rising) == pytest.approx(log / today + 2 * square * today)
    grid = np.linspace(1, 4, 5000)
    curve = np.interp(grid, market.tested_prices[0], market.tested_utilities[0][:, 0])
    stated = float(caplog.text.split("off by at most ")[1].split()[0])
    assert np.abs(curve - log * np.log(grid) - square * grid**2).max() <= stated <= 1e-5
