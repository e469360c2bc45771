"""One model, in the shapes that estimation tools print, gives one market."""

import contextlib
import io
import math
import random

import numpy as np
import pandas as pd
import pytest

from mmnl_convex.errors import InputError
from mmnl_convex.estimation.build import build_market

from ..inputs.helpers import save, save_workbook

PRODUCTS = "product,speed,brand\nA,2,Acme\nB,5,Zed\n"
# Class 1: -0.5 price + 0.25 speed, none 1. Class 2: -2 price + 1.5 speed + 0.5 Zed, none -1.
A, B, WEIGHTS = [[-0.5, 4.0], [0.25, 9.0]], [[0.5, 2.0], [0.5, 2.0]], [0.25, 0.75]
LOGIT = repr(math.log(3))

SHAPES = {
    "classes in columns": """\
,young,old
price,-0.5,-2
speed,0.25,1.5
brand=Zed,,0.5
none,1,-1
weight,25%,75%
""",
    "classes called Value and SE": """\
attribute;Value;SE;Mean
Price;-0,5;-2;-1,6
Speed;0,25;1,5;1,2
B;-;0,5;0,4
No purchase;1;-1;-0,5
Share;100;300;
""",
    "classes numbered, with errors below": """\
variable,1,2
price,-0.5***,-2*
,(0.1),(0.9)
speed,0.25,1.5
,[0.1],[0.2]
brand_zed,0,0.5
none,1,-1
class size,0.25,0.75
""",
    "classes in rows": f"""\
Table 2: estimates
segment,price,speed,brandZed,none,logit
young,-0.5 (0.01),0.25 (0.02),\u2013,1 (0.3),
old,-2 (0.1),1.5 (0.2),0.5 (0.1),-1 (0.3),{LOGIT}
""",
    "long": """\
variable,class,coefficient,std_error
price,1,-0.5,0.1
speed,1,0.25,0.1
none,1,1,0.1
share,1,0.25,
price,2,-2,0.1
speed,2,1.5,0.1
product=B,2,0.5,0.1
none,2,-1,0.1
share,2,0.75,
""",
    "long, with no name over the variables": """\
,class,estimate
price,Class1,-0.5
speed,Class1,0.25
none,Class1,1
price,Class2,-2
speed,Class2,1.5
B,Class2,0.5
none,Class2,-1
weight,Class1,25%
weight,Class2,75%
""",
    "lclogit": """\
Latent class model with 2 latent classes

Choice model parameters and average classs shares
--------------------------------
    Variable |  Class1   Class2
-------------+------------------
       price |  -0.500   -2.000
       speed |   0.250    1.500
    brandZed |   0.000    0.500
        none |   1.000   -1.000
-------------+------------------
 Class Share |   0.250    0.750
--------------------------------

Class membership model parameters : Class2 = Reference class
--------------------------------
    Variable |  Class1   Class2
-------------+------------------
      income |   0.100    0.000
       _cons |  -3.000    0.000
--------------------------------

Note: Model estimated via EM algorithm
""",
    "lclogit in two blocks": "\n".join(
        f"Variable | Class{k}\n---+---\nprice | {p}\nspeed | {s}\nB | {z}\nnone | {n}\n"
        f"---+---\nClass Share | {w}"
        for k, p, s, z, n, w in [(1, -0.5, 0.25, 0, 1, 0.25), (2, -2, 1.5, 0.5, -1, 0.75)]
    ),
    "sections and statistics": f"""\
Model for Choices
,Class1,Class2,Overall,,,
R²,0.1,0.2,0.2,,,
Attributes,Class1,Class2,Wald,p-value,Mean,Std.Dev.
BRAND,,,,,,
Acme,0,0,12.5,0.002,0,0
Zed,0,0.5,,,0.4,0.2
PRICE,,,,,,
,-0.5,-2,80.1,1e-9,-1.6,0.6
SPEED,,,,,,
,0.25,1.5,30.2,1e-5,1.2,0.5
NONE,,,,,,
,1,-1,9.9,0.01,-0.5,0.9
Model for Classes,,,,,,
Intercept,Class1,Class2,Wald,p-value,,
,0,{LOGIT},4.2,0.04,,
""".replace(",", "\t"),
    "gmnl summary": f"""\
Call:
gmnl(formula = choice ~ price + speed + brand + none | 0 | 0 | 0 | 1, data = d, model = "lc", Q = 2)

Coefficients:
                  Estimate Std. Error  z-value  Pr(>|z|)
class.1.price    -0.500000   0.010000 -50.0000 < 2.2e-16 ***
class.1.speed     0.250000   0.100000   2.5000   0.01242 *
class.1.brandZed  0.000000   0.100000   0.0000   1.00000
class.1.none      1.000000   0.100000  10.0000 < 2.2e-16 ***
class.2.price    -2.000000   0.100000 -20.0000 < 2.2e-16 ***
class.2.speed     1.500000   0.100000  15.0000 < 2.2e-16 ***
class.2.brandZed  0.500000   0.100000   5.0000 5.733e-07 ***
class.2.none     -1.000000   0.100000 -10.0000 < 2.2e-16 ***
(class)2          {LOGIT}   0.100000  10.9861 < 2.2e-16 ***
---
Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1
""",
    "biogeme": """\
Name,Value,Robust std err.,Robust t-stat.,Robust p-value
ASC_B_class1,0.5,0.1,5,0
ASC_NONE_class0,1,0.1,10,0
ASC_NONE_class1,-1,0.1,-10,0
b_price_class0,-0.5,0.1,-5,0
b_price_class1,-2,0.1,-20,0
b_speed_class0,0.25,0.1,2.5,0.01
b_speed_class1,1.5,0.1,15,0
prob_class1,0.75,0.1,7.5,0
""",
    "apollo": f"""\
"","Estimate","Std.err.","t-ratio(0)"
"asc_A",0,NA,NA
"asc_B_b",0.5,0.1,5
"asc_none_a",1,0.1,10
"asc_none_b",-1,0.1,-10
"beta_price_a",-0.5,0.1,-5
"beta_price_b",-2,0.1,-20
"beta_speed_a",0.25,0.1,2.5
"beta_speed_b",1.5,0.1,15
"delta_a",0,NA,NA
"delta_b",{LOGIT},0.1,11
""",
    "one row of flat names": f"""\
Class1:price,Class1:speed,Class1:none,Class2:price,Class2:speed,Class2:B,Class2:none,Share1:_cons
-0.5,0.25,1,-2,1.5,0.5,-1,-{LOGIT}
""",
}


def build(folder, coefficients, **options):
    if isinstance(coefficients, str):
        coefficients = save(folder, coefficients)
    return build_market(coefficients, save(folder, PRODUCTS, "products.csv"), **options)


def assert_is_the_model(market):
    np.testing.assert_allclose(market.a, A, atol=1e-14)
    np.testing.assert_array_equal(market.b, B)
    np.testing.assert_allclose(market.weights, WEIGHTS, rtol=1e-14)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_market(tmp_path, shape):
    assert_is_the_model(build(tmp_path, SHAPES[shape]))


def test_frames_and_series(tmp_path):
    wide = pd.read_csv(io.StringIO(SHAPES["classes in columns"]), index_col=0)
    flat = pd.read_csv(io.StringIO(SHAPES["apollo"]), index_col=0)["Estimate"]
    for source in (wide, wide.T, flat, flat.rename(None)):
        assert_is_the_model(build(tmp_path, source))


def test_both_tables_in_one_workbook(tmp_path):
    tables = {"model": SHAPES["long"], "line": PRODUCTS}
    sheets = {k: [line.split(",") for line in text.splitlines()] for k, text in tables.items()}
    path = save_workbook(tmp_path, **sheets)
    assert_is_the_model(build_market(path, path, sheet="model", products_sheet="line"))


def test_a_pattern_and_other_names(tmp_path):
    text = "name,value\n" + "".join(
        f"{name}@{k},{value}\n"
        for k, values in {"x": (-0.5, 0.25, 0, 1), "y": (-2, 1.5, 0.5, -1)}.items()
        for name, value in zip(("cost", "speed", "B", "asc3"), values, strict=True)
    )
    options = {"pattern": "{variable}@{class}", "price": "cost", "none": "asc3"}
    assert_is_the_model(build(tmp_path, text, logits={"y": math.log(3)}, **options))
    with pytest.raises(InputError, match="no name fits the pattern"):
        build(tmp_path, text, pattern="b_{variable}_{class}")
    with pytest.raises(InputError, match="once each"):
        build(tmp_path, text, pattern="{variable}")


def test_a_name_without_a_class_is_shared(tmp_path):
    text = ",Value\nb_price,-1\nb_speed_class1,1\nb_speed_class2,2\nnone,0\n"
    market = build(tmp_path, text, weights="equal")
    assert market.a.tolist() == [[2, 4], [5, 10]]
    assert (market.b == 1).all()


@pytest.mark.parametrize("ids", [["respondent", "007", "8", "9"], None])
def test_respondents_weigh_the_same(tmp_path, ids):
    lines = ["price,speed,none", "-1,1,0", "-2,2,0", "-3,1,1"]
    lines = [f"{i},{line}" for i, line in zip(ids, lines, strict=True)] if ids else lines
    market = build(tmp_path, "\n".join(lines))
    assert market.segments == (tuple(ids[1:]) if ids else ("S1", "S2", "S3"))
    assert market.b[0].tolist() == [1, 2, 3]
    np.testing.assert_allclose(market.weights, 1 / 3)


def test_membership_covariates_are_never_dropped_unasked(tmp_path):
    text = SHAPES["apollo"] + '"gamma_age_b",0.1,0.1,1\n'
    with pytest.raises(InputError, match=r"'gamma_age'.*--weights"):
        build(tmp_path, text)
    market = build(tmp_path, text, ignore=["gamma_*"], weights={"a": 1, "b": 3})
    np.testing.assert_allclose(market.weights, WEIGHTS)


@pytest.mark.parametrize("name", ["gamma_age", "gammaAge", "Theta1"])
def test_a_covariate_is_known_alike_whether_unmatched_or_ignored(tmp_path, name):
    text = SHAPES["apollo"] + f'"{name}_a",0.2,0.1,1\n"{name}_b",0.1,0.1,1\n'
    with pytest.raises(InputError, match="terms of class membership"):
        build(tmp_path, text)
    with pytest.raises(InputError, match="not the class shares"):
        build(tmp_path, text, ignore=[name])


def test_damaged_tables_are_built_or_refused_but_never_crash(tmp_path):
    rng, built = random.Random(0), 0
    for _ in range(500):
        text = rng.choice(list(SHAPES.values()))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(["", *',\n"(=/- 9']) + text[at + rng.choice([0, 1, 40]) :]
        with contextlib.suppress(InputError):
            built += build(tmp_path, text).n_products == 2
    assert 0 < built < 500
