"""The arithmetic of `build_market`, against the paper and against shares computed directly."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

from mmnl_convex.errors import InputError
from mmnl_convex.estimation.build import build_market

from ..inputs.helpers import EXAMPLES, save

DATA = EXAMPLES / "data"
TABLE_3 = np.array(
    [
        [0.00416, 0.01840, 0.00525, 0.01165, 0.01015, 0.00325, 0.00331],
        [0.00312, 0.01354, 0.00394, 0.00874, 0.00639, 0.00244, 0.00248],
        [0.00181, 0.00744, 0.00229, 0.00508, 0.00167, 0.00142, 0.00144],
    ]
)


def test_table_7_reproduces_table_3():
    products = pd.read_csv(DATA / "table7_products.csv")
    worked_back = 0.786 / TABLE_3[:, 0]  # segment 1 has price/performance and no other price term
    np.testing.assert_allclose(products.performance[:3], worked_back, atol=0.005)
    market = build_market(DATA / "table7_coefficients.csv", DATA / "table7_products.csv")
    np.testing.assert_allclose(market.b, TABLE_3, rtol=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_shares_equal_those_of_the_estimated_model(seed):
    rng = np.random.default_rng(seed)
    centre, scale = rng.uniform(0, 5), rng.uniform(0.5, 3)
    x, size, prices = rng.normal(size=5), rng.uniform(1, 2, 5), rng.uniform(1, 6, 5)
    roles = ["own", "rival", "", "own", "own"]
    products = pd.DataFrame(
        {"product": list("ABCDE"), "x": x, "size": size, "price": prices, "role": roles}
    )
    beta = pd.DataFrame(
        np.vstack([rng.normal(size=(3, 3)), -rng.uniform(0.1, 1, (4, 3))]),
        index=["x", "size", "none", "price", "price/size", "size:price", "price*product=C"],
        columns=["k", "l", "m"],
    )
    market = build_market(
        beta, products, price_centre=centre, price_scale=scale, outside="E", weights=[1, 2, 3]
    )
    own = [0, 2, 3]
    assert market.products == ("A", "C", "D")
    np.testing.assert_array_equal(market.current_prices, prices[own])

    prices[own] = rng.uniform(1, 6, 3)
    z = (prices - centre) / scale
    design = np.column_stack([x, size, 0 * x, z, z / size, z * size, z * (np.arange(5) == 2)])
    utilities = np.vstack([design @ beta.to_numpy(), beta.loc["none"]])
    expected = softmax(utilities, axis=0)[own]
    np.testing.assert_allclose(market.segment_shares(prices[own]), expected, rtol=1e-10)


MODEL = "variable,A,B\nprice,-1,-2\nspeed,1,0.5\nnone,0.5,1\nshare,1,3\n"
LINE = "product,speed,cost\nP,2,1\nQ,4,1.5\n"


def build(folder, model=MODEL, line=LINE, **options):
    return build_market(save(folder, model, "model.csv"), save(folder, line, "line.csv"), **options)


def test_a_known_outside_utility(tmp_path):
    market = build(tmp_path, ignore="none", outside_utility={"A": 0, "B": 2})
    assert market.a.tolist() == [[2, -1], [4, 0]]
    assert market.costs.tolist() == [1, 1.5]


def test_a_cap_keeps_a_wrong_sign_as_it_is(tmp_path):
    line = "product,speed,price_max\nP,2,9\nQ,4,9\n"
    assert build(tmp_path, MODEL.replace("-2", "2"), line).b.tolist() == [[1, -2], [1, -2]]


def test_levels_without_a_coefficient_are_reported(tmp_path, caplog):
    line = "product,speed,brand\nP,2,Acme\nQ,4,Zed\n"
    build(tmp_path, MODEL + "brand=Zedd,1,1\n", line)
    assert "'Acme', 'Zed': no coefficient" in caplog.text
    assert "'brand=Zedd' (levels that no product has)" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": MODEL.replace("-2", "2")}, r"class 'B'.*\+2.*signed.*price_max"),
        ({"model": MODEL.replace("-2", "")}, "class 'B'.*blank"),
        ({"model": MODEL.replace("0.5,1\n", "0.5,-\n")}, "no outside option for class 'B'.*rival"),
        ({"ignore": ["none"]}, "no outside option for class 'A', 'B'"),
        ({"outside_utility": 0}, "twice"),
        ({"none": "asc"}, "'none' is no column"),
        ({"model": MODEL.replace("price", "cost")}, "no coefficient of 'price'.*--price"),
        ({"model": MODEL.replace("speed", "sped")}, "(?s)'sped'.*Did you mean 'speed'"),
        ({"model": MODEL + "cost,,\nsped,1,1\n"}, "'sped' is no column"),
        ({"model": MODEL + "price*price,1,1\n"}, "squared price.*price_min"),
        ({"model": MODEL + "Speed,1,1\n"}, "second coefficient of speed"),
        ({"model": MODEL.replace("-2", "(2)")}, "row 2, column 'B'.*brackets"),
        ({"model": MODEL.replace("-2", "inf")}, "row 2, column 'B'.*finite"),
        ({"model": MODEL.replace("1,3", "0,-0.3")}, "class 'B' is -0.3.*'logit'"),
        ({"model": MODEL.replace("share,1,3", "logit,-,-")}, "only the reference class"),
        ({"ignore": ["share"]}, "no weights.*--weights"),
        ({"line": LINE.replace("cost", "share")}, "'share' may be the segment weights or"),
        ({"weights": [1, 2, 3]}, "each of the 2 segments"),
        ({"ignore": ["colour"]}, "no variable 'colour'"),
        ({"price_scale": -1}, "price_scale"),
        ({"outside": ["R"]}, "no product 'R'"),
        ({"outside": ["Q"]}, r"line\.csv, row 3: 'Q'.*fixed price"),
        ({"outside": ["P", "Q"]}, "no product to price"),
        ({"line": LINE.replace("Q", "P")}, "rows 2 and 3 both give product 'P'"),
        ({"line": LINE.replace("4", "")}, "row 3, column 'speed': the cell is blank"),
        ({"line": LINE.replace("cost", "cots")}, "looks like 'cost'"),
        ({"line": LINE.replace("cost", "role")}, "row 2, column 'role'"),
        ({"line": LINE + "Total,6,2.5\n"}, "row 4 is a totals row"),
        ({"model": MODEL + "price/speed,-1,\n", "line": LINE.replace("4", "0")}, "row 3.*divides"),
    ],
)
def test_errors_name_the_place_and_the_remedy(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        build(tmp_path, **changes)


def test_a_level_may_have_the_name_of_the_weights(tmp_path):
    market = build(tmp_path, line="product,speed,brand\nP,2,Share\nQ,4,Zed\n")
    assert market.weights.tolist() == [0.25, 0.75]


@pytest.mark.parametrize("model", ["price,none\n-0.5,-4\n", "Study 7\nprice;None\n-0,5;-4\n"])
def test_a_table_of_only_price_and_none(tmp_path, model):
    market = build(tmp_path, model)
    assert (market.a.tolist(), market.b.tolist()) == ([[4], [4]], [[0.5], [0.5]])


def test_levels_that_begin_with_a_digit_may_be_unused(tmp_path):
    model = "price,memory32GB,memory64GB,none\n-0.1,0.8,1,0\n"
    market = build(tmp_path, model, "product,memory\nP,16GB\nQ,64GB\n")
    assert market.a.tolist() == [[0], [1]]
