"""What `build` says of the weights, of rounding and of calibration."""

import pytest

import mmnl_convex as mc

from ..inputs.helpers import EXAMPLES, save
from .test_coefficient_shapes import PRODUCTS, SHAPES

DATA = EXAMPLES / "data"
LINE = "product,speed,price,cost\nA,2,900,300\n"


@pytest.fixture
def said(tmp_path, caplog):
    def build(model, line=LINE, **options):
        caplog.set_level("INFO")
        caplog.clear()
        mc.build_market(save(tmp_path, model), save(tmp_path, line, "line.csv"), **options)
        return caplog.text

    return build


@pytest.mark.parametrize(
    ("model", "options", "origin"),
    [
        ("classes in columns", {}, "shares from the row 'weight': young 25.00%, old 75.00%."),
        ("classes in rows", {}, "logits from the column 'logit': young 25.00%"),
        ("long", {}, "shares from the rows 'share'"),
        ("sections and statistics", {}, "logits from row 16, the constants of class membership"),
        ("gmnl summary", {}, "logits from '(class)2'"),
        ("apollo", {}, "logits from 'delta_a', 'delta_b'"),
        ("biogeme", {}, "shares from 'prob_class1'"),
        ("lclogit", {"weights": [1, 4]}, "shares from --weights, in place of the row 'Class Sh"),
        ("lclogit", {"weights": "equal"}, "equal, by --weights"),
        ("lclogit", {"logits": [0, 1]}, "logits from --logits"),
        ("id,price,none\n1,-1,0.5\n2,-2,1\n", {}, "equal by default"),
        ("name,estimate\nprice,-1\nnone,0\n", {}, "none needed for one class"),
    ],
)
def test_the_account_says_where_the_weights_came_from(said, model, options, origin):
    assert f"Weights: {origin}" in said(SHAPES.get(model, model), PRODUCTS, **options)


def test_the_weights_of_a_fit(tmp_path, caplog):
    caplog.set_level("INFO")
    fit = mc.fit(DATA / "simulated_sales.csv", regressors=["price"])
    fit.write(tmp_path / "fit.csv")
    for source in (fit, tmp_path / "fit.csv"):
        mc.build_market(source, DATA / "printer_products.csv")
    assert "Weights: shares from the fit" in caplog.text
    assert "Weights: shares from the column 'weight'" in caplog.text


ROUNDED = """\
variable,Class1,Class2
price,-0.001,-0.004
speed,0.412,0.118
none,-0.310,-1.270
share,0.400,0.600
"""


def test_a_slope_of_one_digit(said):
    text = said(ROUNDED)
    assert "rounded to 3 decimals" in text and "--price-scale" in text
    assert "'price' in 'Class1' may be anything from -0.0015 to -0.0005" in text
    assert "'price' in 'Class2' may be anything from -0.0045 to -0.0035" in text


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ROUNDED.replace("-0.001,-0.004", "-0.101,-0.404"), {}),
        (ROUNDED.replace("-0.001,-0.004", "-0.00112,-0.00404"), {}),
        ("variable,A,B\nprice,-0.06,-0.04\nspeed,0.08,0.12\nnone,-1,-1\nshare,3,2\n", {}),
        ("variable,A,B\nprice,-0.021,-0.008\nspeed,0.04,0.09\nnone,-1.6,1.2\nshare,3,2\n", {}),
        ("id,price,none\n1,-0.001,0.512\n2,-0.212,1.313\n3,-0.333,0.414\n", {}),
        (
            "name,estimate\nprice,-0.004\nsd_price,0.512\nnone,1.234\n",
            {"distribution": {"price": "lognormal"}},
        ),
    ],
    ids=["enough digits", "more decimals", "typed", "typed finely", "one respondent", "a log"],
)
def test_no_warning_of_rounding(said, model, options):
    assert "rounded" not in said(model, **options)


def test_calibration_warns_of_an_own_product_without_a_share(said):
    model = "name,estimate\nprice,-0.05\nnone,-3\n"
    line = "product,role,price,share\nA,own,60,0.1\nR,rival,80,\n"
    assert "no share" not in said(model, line, calibrate=True)
    line += "New,own,70,\n"
    assert said(model, line, calibrate=True).count("'New': no share") == 1
    assert "no share" not in said(model, line)


def test_costs_that_are_taken_as_zero_or_not_known(said):
    model, line = "price,none\n-0.5,-4\n", "product,role,price\nA,own,8\nB,rival,9\n"
    zero, unknown = (
        "for 'A', so 0 is taken, and profit is revenue",
        "for 'B', and profit there is not",
    )
    assert zero in said(model, line)
    assert zero in (text := said(model, line, keep_rivals=True)) and unknown in text
    text = said(model, "product,role,price,cost\nA,own,8,0\nB,rival,9,\n", keep_rivals=True)
    assert zero not in text and unknown in text
