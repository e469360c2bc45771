"""`fit`, against statsmodels, closed forms and the truth behind simulated sales."""

import runpy
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from statsmodels.datasets import modechoice
from statsmodels.discrete.conditional_models import ConditionalLogit

from mmnl_convex.errors import InputError
from mmnl_convex.estimation.build import build_market
from mmnl_convex.estimation.fitting import fit
from mmnl_convex.estimation.fitting.identification import check_identified
from mmnl_convex.estimation.fitting.likelihood import ChoiceSets

from ..inputs.helpers import EXAMPLES, assert_same_market, save

DATA = EXAMPLES / "data"
SALES = DATA / "simulated_sales.csv"
SIMULATION = runpy.run_path(str(DATA / "simulate_sales.py"))


@pytest.fixture
def sales():
    return pd.read_csv(SALES)


def test_agrees_with_statsmodels_on_travel_mode_choices():
    """The data are Greene and Hensher's, as statsmodels ships them."""
    data = modechoice.load_pandas().data
    roles = {"period": "individual", "product": "mode", "units": "choice", "price": "invc"}
    ours = fit(data, ["invc", "ttme", "invt", "price/hinc", "product"], **roles).segments["all"]

    design = data[["invc", "ttme", "invt"]].assign(
        ratio=data.invc / data.hinc, **{f"mode{m}": 1.0 * (data["mode"] == m) for m in (2, 3, 4)}
    )
    with warnings.catch_warnings(action="ignore"):
        model = ConditionalLogit(data.choice, design, groups=data.individual)
        theirs = model.fit(method="newton")
    assert list(ours.coefficients)[3:5] == ["price/hinc", "product=2"]
    np.testing.assert_allclose(list(ours.coefficients.values()), theirs.params, rtol=1e-6)
    np.testing.assert_allclose(list(ours.standard_errors.values()), theirs.bse, rtol=1e-4)
    assert ours.log_likelihood == pytest.approx(theirs.llf, rel=1e-10)
    null = 210 * np.log(1 / 4)
    assert ours.estrella == pytest.approx(1 - (theirs.llf / null) ** (-2 * null / 210), rel=1e-9)


def test_the_example_sales_cover_every_segment_and_product(sales):
    shoppers = sales.groupby(["segment", "period"]).units.sum()
    for name, (count, _) in SIMULATION["SEGMENTS"].items():
        assert shoppers[name].tolist() == [count] * 24
    assert set(sales["product"]) == {*SIMULATION["PRODUCTS"], "none"}


def test_recovers_the_simulated_coefficients():
    result = fit(SALES)
    for name, (shoppers, truth) in SIMULATION["SEGMENTS"].items():
        segment = result.segments[name]
        assert segment.coefficients.keys() == truth.keys()
        assert segment.weight == pytest.approx(shoppers / 5000)
        assert segment.standard_errors["price"] < 0.05 * -truth["price"]
        for variable, value in truth.items():
            assert (
                abs(segment.coefficients[variable] - value) < 3 * segment.standard_errors[variable]
            )


def test_a_closed_form_with_its_share_errors(tmp_path):
    text = "period,product,units,price\n1,A,30,1\n1,B,10,3\n2,A,50,1\n2,B,50,3\n3,A,0,1\n3,B,0,3\n"
    segment = fit(save(tmp_path, text), holdout=["2"], units_per_occasion=10).segments["all"]
    assert segment.coefficients["price"] == pytest.approx(-np.log(3) / 2, rel=1e-12)
    assert segment.standard_errors["price"] == pytest.approx(np.sqrt(1 / 3 + 1 / 1) / 2, rel=1e-9)
    assert segment.occasions == 4
    assert segment.training_mae == pytest.approx(0, abs=1e-12)
    assert segment.holdout_mae == pytest.approx(0.25)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_row_order_and_units_do_not_matter(sales, unit):
    changed = sales.assign(price=sales.price * unit, units=sales.units * 200)
    found = fit(changed.sample(frac=1, random_state=0), units_per_occasion=200, holdout=3)
    expected = fit(sales, holdout=3)
    assert found.holdout == expected.holdout == ("2024-10", "2024-11", "2024-12")
    for name, segment in expected.segments.items():
        for field in ("coefficients", "standard_errors"):
            values = getattr(found.segments[name], field)
            rescaled = {**values, "price": values["price"] * unit}
            assert rescaled == pytest.approx(getattr(segment, field), rel=1e-7)


def test_regressors_by_segment_and_periods_of_two_columns(sales):
    lists = {"home": ["price"], "office": ["price", "duplex"], "school": ["price/speed"]}
    split = sales.assign(year=sales.period.str[:4], month=sales.period.str[5:]).drop(
        columns="period"
    )
    result = fit(split, lists, period=["year", "month"])
    assert {k: list(s.coefficients)[:-1] for k, s in result.segments.items()} == lists
    assert result.segments == fit(sales, lists).segments


def exact_sales(attributes):
    """Expected units, without noise: segment a minds x0 and segment b minds x1."""
    rng, frames = np.random.default_rng(0), []
    for period in range(10):
        frame = pd.DataFrame(rng.uniform(1, 3, (4, attributes))).add_prefix("x")
        frame = frame.assign(period=period, product=list("ABCD"), price=rng.uniform(1, 3, 4))
        for segment, liked in (("a", frame.x0), ("b", frame.x1)):
            frames.append(frame.assign(segment=segment, units=100 * np.exp(liked - frame.price)))
    return pd.concat(frames)


@pytest.mark.parametrize(("attributes", "compared"), [(3, 8), (9, 46)])
def test_selection_finds_each_segments_own_regressors(attributes, compared):
    result = fit(exact_sales(attributes), select=True)
    assert result.holdout == ("8", "9")
    assert result.segments["a"].coefficients == pytest.approx({"price": -1, "x0": 1})
    assert result.segments["b"].coefficients == pytest.approx({"price": -1, "x1": 1})
    assert result.segments["a"].models_compared == compared


def test_selection_passes_over_collinear_models():
    sales = exact_sales(2)
    result = fit(sales.assign(twice=2 * sales.x0), select=True)
    assert result.segments["b"].coefficients == pytest.approx({"price": -1, "x1": 1})
    assert result.segments["b"].models_compared == 6


@pytest.mark.parametrize("regressors", [None, ["product", "price"], ["speed", "price/speed"]])
def test_the_fit_feeds_build_as_an_object_or_a_file(tmp_path, regressors):
    result = fit(SALES, regressors)
    result.write(tmp_path / "fit.csv")
    market = build_market(result, DATA / "printer_products.csv")
    assert_same_market(build_market(tmp_path / "fit.csv", DATA / "printer_products.csv"), market)


def test_the_built_market_predicts_the_sales(sales):
    """At the maximum, a model with product constants matches each product's total units."""
    result = fit(sales, ["product", "price"])
    market = build_market(result, pd.DataFrame({"product": list(SIMULATION["PRODUCTS"])}))
    bought = sales[sales["product"] != "none"]
    prices = bought.groupby(["period", "product"]).price.first().unstack()
    predicted = sum(5000 * market.shares(row.to_dict()) for _, row in prices.iterrows())
    observed = bought.groupby("product").units.sum()[list(market.products)]
    np.testing.assert_allclose(predicted, observed, rtol=1e-8)


def test_notes(sales):
    notes = " ".join(fit(sales.assign(price=-sales.price, revenue=sales.units, brand="x")).notes)
    assert "Not used: 'revenue', 'brand'" in notes
    assert "segment 'home' demand does not fall" in notes


def unsold(frame, product):
    return frame.assign(units=frame.units.where(frame["product"] != product, 0))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: s.assign(pages=60 * s.speed), {}, "'home': 'speed', 'pages' are collinear"),
        (lambda s: s, {"regressors": ["price", "product", "duplex"]}, "'duplex' are collinear"),
        (lambda s: s.dropna().assign(tax=0.1), {"regressors": ["price", "tax"]}, "'tax' never"),
        (lambda s: unsold(s, "Pro"), {"regressors": ["price", "product"]}, "by 'product=Pro':"),
        (lambda s: unsold(s, "none"), {"regressors": ["price"]}, "separation by 'none':"),
        (lambda s: s.assign(units=0), {}, "segment 'home': no training period"),
        (lambda s: s.assign(units=-s.units), {}, "row 0, column 'units'.*negative"),
        (lambda s: s.replace({"speed": {28: "28 ppm"}}), {}, "row 1, column 'speed'"),
        (lambda s: s.replace({"speed": {28: np.nan}}), {}, "row 1, column 'speed'.*blank"),
        (lambda s: s.drop(columns="units"), {}, "no column 'units'.*--units"),
        (lambda s: s.drop(columns="segment"), {}, "rows 0 and 5 both give.*--segment"),
        (lambda s: s.replace({"segment": {"office": "Home"}}), {}, "differ only in case"),
        (lambda s: s, {"regressors": ["price", "colour"]}, "'colour' is not a regressor"),
        (lambda s: s, {"regressors": ["units"]}, "'units' is not a regressor"),
        (lambda s: s, {"regressors": ["price/duplex"], "select": True}, "row 0.*divides"),
        (lambda s: s, {"regressors": {"home": ["price"]}}, "not for 'office', 'school'"),
        (lambda s: s, {"holdout": 24}, "leaves none"),
        (lambda s: s, {"holdout": ["2025-01"]}, "no period '2025-01'"),
        (lambda s: s, {"holdout": 0, "select": True}, "held-out period"),
        (lambda s: s, {"units_per_occasion": 0}, "units_per_occasion"),
    ],
)
def test_errors_name_the_cause(sales, change, options, message):
    with pytest.raises(InputError, match=message):
        fit(change(sales), **options)


def test_separation_agrees_with_the_theorem_of_the_alternative():
    """A finite maximum exists if and only if positive shares can match the sample's moments."""
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(80):
        count = rng.integers(3, 9)
        design = rng.normal(size=(3 * count, 3))
        units = rng.multinomial(rng.integers(1, 3), [0.8, 0.1, 0.1], count).ravel() * 1.0
        moments = np.vstack([design.T, np.kron(np.eye(count), np.ones(3))])
        # Maximise t over counts t + s with s >= 0 that have the sample's moments.
        equations = np.column_stack([moments.sum(axis=1), moments])
        least = -linprog(-np.eye(len(units) + 1)[0], A_eq=equations, b_eq=moments @ units).fun
        try:
            check_identified(ChoiceSets(units, 3 * np.arange(count)), design, "xyz")
            verdicts.append(True)
        except InputError as error:
            assert "separation" in str(error)
            verdicts.append(False)
        assert verdicts[-1] == (least > 1e-9)
    assert 10 < sum(verdicts) < 70
