"""Wide tables, shares and counters give the fit of the plain long table."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import mmnl_convex as mc
from mmnl_convex import InputError, fit

from ..inputs.helpers import save

BRANDS = ["Acorn", "Birch", "Cedar"]


@pytest.fixture(scope="module")
def long():
    """The dearest brand is the best liked, so without constants price seems to attract."""
    rng = np.random.default_rng(0)
    prices = rng.normal([5, 3, 4], 0.4, (400, 3)).round(2)
    chosen = (np.array([0, -3, -2]) - prices + rng.gumbel(size=prices.shape)).argmax(axis=1)
    return pd.DataFrame(
        {
            "obsID": np.repeat(np.arange(400), 3),
            "j": np.tile([1, 2, 3], 400),
            "brand": BRANDS * 400,
            "price": prices.ravel(),
            "choice": np.eye(3)[chosen].ravel(),
        }
    )


def coefficients(table, *regressors, **options):
    return mc.fit(table, regressors or None, **options).segments["all"].coefficients


def widened(long, title="price.{}"):
    wide = long.pivot(index="obsID", columns="brand", values="price").rename(columns=title.format)
    return wide.assign(choice=long.brand[long.choice == 1].to_numpy()).reset_index(drop=True)


def test_counters_are_left_out_and_constants_are_urged_first(long):
    plain, full = mc.fit(long), mc.fit(long, ["price", "product"])
    slopes = [each.segments["all"].coefficients["price"] for each in (plain, full)]
    assert list(plain.segments["all"].coefficients) == ["price"] and slopes[1] < 0 < slopes[0]
    first = str(plain).splitlines()[0]
    assert all(f"{slope:+.4g}" in first for slope in slopes) and "price,product" in first
    assert not full.cautions and len(full.to_frame()) == 3


@pytest.mark.parametrize("title", ["price.{}", "Price_{}", "{} price"])
def test_a_wide_table(long, title):
    expected = coefficients(long, "price", "product")
    assert coefficients(widened(long, title), "price", "product") == pytest.approx(expected)


def test_wide_tables_with_gaps_and_no_purchases(long):
    wide = widened(long)
    absent = wide.index[wide.choice != "Cedar"][:50]
    wide.loc[absent, "price.Cedar"] = np.nan
    fewer = long[~(long.obsID.isin(absent) & (long.brand == "Cedar"))]
    assert coefficients(wide) == pytest.approx(coefficients(fewer))
    wide.loc[:40, "choice"] = "skip"
    with pytest.raises(mc.InputError, match=r"row 0.*'skip'.*--none"):
        mc.fit(wide)
    assert "none" in coefficients(wide, none="skip")
    wide.loc[absent[-1], "choice"] = "Cedar"
    with pytest.raises(mc.InputError, match="'Cedar' was bought"):
        mc.fit(wide, none="skip")


def test_the_outside_good_by_name_or_as_the_rest_of_the_shares():
    prices = np.random.default_rng(1).uniform(1, 4, (6, 3)) * [1, 1, 0]
    shares = softmax(-prices - [0, 0, 2], axis=1)
    table = pd.DataFrame(
        {"period": np.repeat(range(6), 3), "product": ["A", "B", "0"] * 6}
        | {"price": prices.ravel(), "share": shares.ravel()}
    )
    assert "--none 0" in mc.fit(table).cautions[0]
    for found in (coefficients(table, none="0"), coefficients(table[table["product"] != "0"])):
        assert found == pytest.approx({"price": -1, "none": -2}, abs=1e-6)


NUMBERED = "id,{},{},choice\n" + "".join(
    f"{j},{prices},{choice}\n"
    for j, (prices, choice) in enumerate(zip(["1,2"] * 3 + ["2,1"] * 3, "112221", strict=True))
)


@pytest.mark.parametrize(
    ("titles", "slope"),
    [
        (("alt1_price", "alt2_price"), -np.log(2)),
        (("alt2_price", "alt1_price"), np.log(2)),
        (("price.Acorn", "price.Birch"), -np.log(2)),
    ],
)
def test_choices_by_number(tmp_path, titles, slope):
    model = fit(save(tmp_path, NUMBERED.format(*titles)))
    assert model.segments["all"].coefficients["price"] == pytest.approx(slope)


def test_numbers_that_could_mean_two_things(tmp_path):
    with pytest.raises(InputError, match="in that order or by the alphabet"):
        fit(save(tmp_path, NUMBERED.format("price.Train", "price.Car")))
    from_zero = save(tmp_path, NUMBERED.format("alt1_price", "alt2_price") + "7,1,1,0\n")
    with pytest.raises(InputError, match=r"row 8.*'0' is none of the numbers 1 for 'alt1'.*--none"):
        fit(from_zero)
    assert "none" in fit(from_zero, none="0").segments["all"].coefficients


def test_levels_that_begin_with_a_digit():
    rng = np.random.default_rng(0)
    prices, levels = rng.choice([10, 15, 20], 18), rng.choice(3, 18)
    table = {
        "period": np.repeat(range(6), 3),
        "product": list("ABC") * 6,
        "units": 1000 * np.exp(np.array([0, 0.8, 1])[levels] - 0.1 * prices),
        "price": prices,
        "memory": np.array(["16GB", "32GB", "64GB"])[levels],
    }
    truth = {"price": -0.1, "memory=32GB": 0.8, "memory=64GB": 1}
    assert coefficients(table, "price", "memory") == pytest.approx(truth)
    assert "Not used: 'memory'" in " ".join(fit(table).notes)


@pytest.mark.parametrize("none", [-2, 5])
def test_shares_under_a_title_in_per_cent(none, caplog):
    prices = np.random.default_rng(1).uniform(1, 4, (6, 2))
    shares = softmax(np.column_stack([-prices, np.full(6, none)]), axis=1)[:, :2]
    table = {"period": np.repeat(range(6), 2), "product": ["A", "B"] * 6, "price": prices.ravel()}
    found = coefficients(table | {"Share (%)": 100 * shares.ravel()})
    assert found == pytest.approx({"price": -1, "none": none}, abs=1e-6)
    assert ("says per cent" in caplog.text) == (shares.max() <= 0.01)


def scanner():
    """A row for each week and brand, which holds every brand's price."""
    prices = np.random.default_rng(0).uniform(1, 3, (12, 3))
    table = pd.DataFrame(prices.repeat(3, axis=0), columns=["price1", "price2", "price3"])
    table = table.assign(week=np.repeat(range(12), 3), brand=[1, 2, 3] * 12)
    return table.assign(logmove=7 - 1.5 * prices.ravel()), prices.ravel()


@pytest.mark.parametrize("options", [{}, {"product": "brand"}])
@pytest.mark.parametrize("absent", [[], [0, 7]])
def test_a_list_of_brands_is_not_taken_for_choices(options, absent):
    table, own_prices = scanner()
    with pytest.raises(InputError, match=r"'brand' names each product.*not identified"):
        fit(table.drop(absent), **options)
    advised = table.assign(price=own_prices, units=np.exp(table.logmove)).drop(absent)
    assert coefficients(advised, "price") == pytest.approx({"price": -1.5})


def test_choices_in_a_column_of_brands(long):
    twice = pd.concat([widened(long)] * 2).rename(columns={"choice": "brand"})
    assert coefficients(twice, "price") == pytest.approx(coefficients(long, "price"))


def test_sales_that_ignore_the_price_give_no_slope(long):
    for table in (scanner()[0].rename(columns={"brand": "choice"}), long.assign(choice=1)):
        with pytest.raises(InputError, match="segment 'all': the price slope is not identified"):
            fit(table)
