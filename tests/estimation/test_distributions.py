"""Correlated, triangular and uniform coefficients, against quadrature and SciPy's densities."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mmnl_convex as mc
from mmnl_convex.estimation.reading.covariance import read_covariance
from mmnl_convex.estimation.reading.renaming import Renaming

from ..inputs.helpers import save
from .helpers import BASE, NODE_WEIGHTS, NODES, PRICES, build, chances, flat

FIRST, SECOND = np.meshgrid(NODES, NODES)
BOTH_WEIGHTS = np.outer(NODE_WEIGHTS, NODE_WEIGHTS).ravel()
# Deviations of 0.6 and 2, with a correlation of -0.6.
CORRELATED = chances(speed=0.4 + 0.6 * FIRST, none=-1 + 2 * (0.8 * SECOND - 0.6 * FIRST))
SQUARE = ",speed,none\nspeed,0.36,-0.72\nnone,-0.72,4\n"


@pytest.mark.parametrize(
    ("kind", "law"),
    [("triangular", stats.triang(0.5, -1.1, 3)), ("uniform", stats.uniform(-1.1, 3))],
)
@pytest.mark.parametrize("printed", [False, True])
def test_bounded_coefficients(tmp_path, kind, law, printed):
    exact = chances(speed=law.ppf((np.arange(20_000) + 0.5) / 20_000)).mean(axis=1)
    estimates = BASE | {"sd.speed": 1.5}
    if printed:
        text = f'mlogit(y ~ x, rpar = c(speed = "{kind[0]}"))\n   Estimate Std. Error\n'
        market = build(tmp_path, text + "".join(f"{n} {v} 0.1\n" for n, v in estimates.items()))
    else:
        market = build(tmp_path, flat(estimates), distribution={"speed": kind})
    assert market.shares(PRICES) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    ("extra", "covariance"),
    [
        ({}, SQUARE),
        ({}, "variable,none,b_speed\nspeed,-0.72,0.36\nnone,4,-0.72\n"),
        ({}, ",speed,none\nspeed,0.36,\nnone,-0.72,4\n"),
        ({}, "speed,none\n0.36,-0.72\n-0.72,4\n"),
        ({}, pd.DataFrame([[0.36, -0.72], [-0.72, 4]], ["speed", "none"], ["speed", "none"])),
        ({}, {"speed": {"speed": 0.36, "none": -0.72}, "none": {"none": 4}}),
        ({"sd_speed": -0.6}, SQUARE),
        ({"sd_speed": 0.6, "sd_none": 2}, ",speed,none\nspeed,1,-0.6\nnone,-0.6,1\n"),
        ({"chol.speed:speed": 0.6, "chol.speed:none": -1.2, "chol.none:none": 1.6}, SQUARE),
    ],
)
def test_correlated_normals(tmp_path, extra, covariance):
    market = build(tmp_path, flat(BASE | extra), covariance=covariance)
    assert market.shares(PRICES) == pytest.approx(CORRELATED @ BOTH_WEIGHTS, abs=1e-3)


FULL = ",speed,none,price\nspeed,0.36,-0.72,0.01\nnone,-0.72,4,0.02\nprice,0.01,0.02,0.001\n"
LOWER = ",speed,none,price\nspeed,0.36\nnone,-0.72,4\nprice,0.01,0.02,0.001\n"
UPPER = ",speed,none,price\nspeed,0.36,-0.72,0.01\nnone,4,0.02\nprice,0.001\n"


@pytest.mark.parametrize("text", [FULL, LOWER, UPPER], ids=["full", "lower", "upper"])
@pytest.mark.parametrize("separator", [",", "\t", " ", "   "])
@pytest.mark.parametrize("corner", [False, True])
@pytest.mark.parametrize("quote", ["", '"'])
def test_a_covariance_as_r_writes_it_or_as_a_triangle(tmp_path, text, separator, corner, quote):
    text = re.sub("[a-z]+", rf"{quote}\g<0>{quote}", text.removeprefix(","))
    text = (f"{quote * 2}," * corner + text).replace(",", separator)
    found = read_covariance(save(tmp_path, text), ["speed", "none", "price"], Renaming(None, bool))
    expected = [[0.36, -0.72, 0.01], [-0.72, 4, 0.02], [0.01, 0.02, 0.001]]
    np.testing.assert_allclose(found.matrix(), expected)


def test_a_triangle_whose_rows_are_in_another_order_stays_in_its_cells(tmp_path):
    market = build(tmp_path, flat(BASE), covariance=",Speed,none\nnone,-0.72,4\nspeed,0.36,\n")
    assert market.shares(PRICES) == pytest.approx(CORRELATED @ BOTH_WEIGHTS, abs=1e-3)


def test_a_short_row_that_makes_no_triangle_is_refused(tmp_path):
    with pytest.raises(mc.InputError, match="row 3 has 3 cells"):
        build(tmp_path, flat(BASE), covariance=FULL.replace("none,-0.72,", "none,"))


def test_logitrs_factor_is_transposed(tmp_path):
    model = "price,speed,eco,sd_speed_speed,sd_speed_eco,sd_eco_eco\n-0.6,0.7,0.4,0.5,2,1\n"
    line = "product,role,speed,eco,price,cost\nA,own,2,0,4,1\nB,rival,0,1,3,\n"
    textbook = ",speed,eco\nspeed,0.25,1\neco,1,5\n"
    with pytest.raises(mc.InputError, match=r"L'L, in which 'speed' has the variance 4\.25"):
        build(tmp_path, model, line, covariance=textbook)
    market = build(tmp_path, model, line, covariance=",speed,eco\nspeed,4.25,2\neco,2,1\n")
    assert market.shares([4]) == pytest.approx([0.5440], abs=2e-4)
    assert mc.solve(market).prices == pytest.approx([6.82], abs=5e-3)
    other = build(tmp_path, "price,speed,eco\n-0.6,0.7,0.4\n", line, covariance=textbook)
    assert other.shares([4]) == pytest.approx([0.5722], abs=2e-4)


def test_a_correlated_lognormal_price_with_new_names(tmp_path):
    model = flat({"mu_p": -1.6, "speed": 0.4, "none": -1})
    market = build(
        tmp_path,
        model,
        covariance=",mu_p,speed\nmu_p,0.25,0.18\nspeed,0.18,0.36\n",
        rename="mu_p=price",
        distribution={"price": "lognormal"},
    )
    exact = chances(-np.exp(-1.6 + 0.5 * FIRST), 0.4 + 0.6 * (0.6 * FIRST + 0.8 * SECOND))
    assert market.shares(PRICES) == pytest.approx(exact @ BOTH_WEIGHTS, abs=1e-3)


def test_perfect_correlation_and_no_variance(tmp_path):
    covariance = ",speed,none,price\nspeed,0.25,0.5,0\nnone,0.5,1,0\nprice,0,0,0\n"
    market = build(tmp_path, flat(BASE), covariance=covariance)
    exact = chances(speed=0.4 + 0.5 * NODES, none=NODES - 1) @ NODE_WEIGHTS
    assert market.shares(PRICES) == pytest.approx(exact, abs=1e-3)


def test_ones_on_the_diagonal_may_be_correlations(tmp_path, caplog):
    build(tmp_path, flat(BASE), covariance=",speed,none\nspeed,1,0.5\nnone,0.5,1\n")
    assert "If it holds correlations" in caplog.text


@pytest.mark.parametrize(
    ("extra", "covariance", "message"),
    [
        ({}, ",speed,none\nspeed,0.6,0\nnone,-1.2,1.6\n", "row 2, column 'none'.*Cholesky"),
        ({}, SQUARE.replace("none,-0.72", "none,0.72"), "not symmetric"),
        ({}, SQUARE.replace("0.72", "1.5"), "semidefinite"),
        ({}, SQUARE.replace(",4", ",-4"), "negative"),
        ({}, SQUARE.replace("-0.72", ""), "blank"),
        ({}, SQUARE.replace("none", "nome"), "'nome' is none of"),
        ({}, SQUARE.replace("\nnone", "\nprice"), "not square"),
        ({}, SQUARE + "speed,1,1\n", "twice"),
        ({"sd.speed": 1}, SQUARE.replace("none", "sd.speed"), "not that of the estimates"),
        ({"sd.speed": 0.9}, SQUARE, "0.9 in .* but 0.6"),
        (dict.fromkeys(["chol.a", "chol.b", "chol.c", "chol.d"], 1), SQUARE, "too many"),
    ],
)
def test_what_is_no_covariance_is_refused(tmp_path, extra, covariance, message):
    with pytest.raises(mc.InputError, match=message):
        build(tmp_path, flat(BASE | extra), covariance=covariance)


def test_only_normals_are_correlated(tmp_path):
    with pytest.raises(mc.InputError, match="only normal and lognormal"):
        build(tmp_path, flat(BASE), covariance=SQUARE, distribution={"speed": "uniform"})
