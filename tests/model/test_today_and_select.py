"""`sold_today`, `select`, and prices and limits that are given as changes."""

import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex.inputs.rules_file import parse_rules
from tests import families, oracles

ROWS = "product,segment,a,b,weight,current_price,sold_today\nA,S,1,1,1,2,{}\nB,S,1,1,1,{},{}\n"


def read(tmp_path, *cells):
    (tmp_path / "m.csv").write_text(ROWS.format(*cells))
    return mc.Market.read(tmp_path / "m.csv")


@pytest.mark.parametrize("words", [("yes", "no"), ("", "No"), ("TRUE", "FALSE"), ("1", "0")])
def test_a_new_product_needs_no_current_price(tmp_path, words):
    market = read(tmp_path, words[0], "", words[1])
    market.replace(costs=1).write(tmp_path / "again.csv")
    for each in (market, mc.Market.read(tmp_path / "again.csv"), mc.Market.read(market.to_frame())):
        assert each.sold_today.tolist() == [True, False]
        assert each.todays_prices == pytest.approx([2, np.nan], nan_ok=True)


def test_a_column_that_is_unclear_or_holds_something_else(tmp_path, caplog):
    with pytest.raises(mc.InputError, match="row 3, column 'sold_today': 'soon' is not yes or no"):
        read(tmp_path, "yes", 3, "soon")
    with pytest.raises(mc.InputError, match=r"'B' has no current_price.*sold_today"):
        read(tmp_path, "yes", "", "yes")
    assert read(tmp_path, 120, 3, 0).sold_today.all() and "ignored" in caplog.text
    with pytest.raises(mc.InputError, match="sold_today of product 'P2' is 'soon'"):
        mc.Market([[1], [1]], 1, sold_today=["yes", "soon"])


@pytest.mark.parametrize("family", [families.general_b, families.curves])
def test_select_keeps_the_numbers_of_what_it_names(family):
    market = family(3, 4, 0).replace(firms=[*"ABB"], respondents=[*"xxyz"])
    prices = market.price_interval()[0]
    chosen = market.select(["P3", "P1"], ["x", "S4"])
    utilities = oracles.utilities(market, prices[None])[0][[0, 1, 3]][:, [2, 0]]
    assert oracles.utilities(chosen, prices[None, [2, 0]])[0] == pytest.approx(utilities)
    assert (chosen.firms, chosen.respondents) == (("B", "A"), ("x", "x", "z"))
    assert chosen.sizes.tolist() == market.sizes[[0, 1, 3]].tolist()
    same = market.select([2, 0], np.array([True, True, True, True]), without_segments="y")
    assert list(same.table()[1]) == list(chosen.table()[1])
    ours = market.for_firm("B", {"P1": prices[0]}).select("P3", without_segments="y")
    assert ours.shares(prices[2:])[0] == pytest.approx(chosen.shares(prices[[2, 0]])[0])


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"products": "P9"}, "no product 'P9'"),
        ({"products": []}, "no product is selected"),
        ({"products": [True, False]}, "mask has 2 entries"),
        ({"segments": "S1", "without_segments": "S1"}, "no segment with any weight"),
    ],
)
def test_a_bad_selection(intel, arguments, reason):
    with pytest.raises(mc.InputError, match=reason):
        intel.select(**arguments)


@pytest.mark.parametrize(
    ("line", "low", "high"),
    [
        ("-5% <= change(P1) <= 10%", 196.65, 227.7),
        ("10% >= change(P1) >= -20%", 165.6, 227.7),
        ("+2% <= change(P1) <= 30", 211.14, 237),
        ("change(P1) >= 0", 207, np.inf),
    ],
)
def test_a_change_between_two_limits(intel, line, low, high):
    [rule] = parse_rules(line, intel)
    limits = {row.coefficients["P1"]: row.limit for row in rule.inequalities(intel)}
    assert (-limits[-1], limits.get(1, np.inf)) == (low, high)


def test_limits_on_change_that_cross(intel):
    with pytest.raises(mc.InputError, match=r"line 1.*least change, 0.1, is above"):
        parse_rules("10% <= change() <= 5%", intel)


def test_prices_as_changes(intel, cli):
    assert mc.simulate(intel, {"P1": "+10%", "P3": 400}).prices.tolist() == [227.7, 299, 400]
    assert mc.simulate(intel, "-10%").prices.tolist() == [186.3, 269.1, 369]
    assert mc.audit(intel, {"P2": "-50%"}, gap=0.1).prices.tolist() == [207, 149.5, 410]
    assert cli("simulate", "intel", "--prices", "P1=+10%")[::2] == (0, "")
    assert "write a change with its sign" in cli("simulate", "intel", "--prices", "P1=10%")[2]
    assert "no current price" in cli("simulate", "two_peaks", "--prices", "P1=+1%")[2]
    _, printed, warning = cli("simulate", "intel", "--prices", "P1=+10")
    assert "P1        10.00" in printed and "P1=+10%" in warning
