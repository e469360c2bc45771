"""The check against predicted shares, calibration on another table, and flattening."""

import cvxpy as cp
import numpy as np
import openpyxl
import pytest
from scipy.special import softmax

import mmnl_convex as mc

from .helpers import BASE, NODE_WEIGHTS, NODES, build, chances, flat


def predicting(first, second, more=""):
    return f"product,speed,price,predicted_share{more}\nA,1,10,{first}\nB,3,15,{second}\n"


@pytest.mark.parametrize("form", ["{}", "{:.2f}", "{:.1%}"])
def test_a_prediction_that_is_met(tmp_path, caplog, form):
    caplog.set_level("INFO")
    build(tmp_path, flat(BASE), predicting(form.format(chances()[0, 0]), ""))
    assert "Checked against" in caplog.text and "ignored" not in caplog.text


def test_a_small_miss_counts_where_nothing_is_simulated(tmp_path):
    first, second = chances()[:, 0]
    with pytest.raises(mc.InputError, match=f"'B' has {second:.2%} here, and {second + 0.005:.2%}"):
        build(tmp_path, flat(BASE), predicting(first, second + 0.005))


def test_simulation_error_is_allowed_and_a_wrong_distribution_is_not(tmp_path):
    model = flat(BASE | {"sd_speed": 1.5})
    rng = np.random.default_rng(0)
    build(tmp_path, model, predicting(*chances(speed=rng.normal(0.4, 1.5, 2000)).mean(axis=1)))
    triangular = predicting(*chances(speed=rng.triangular(-1.1, 0.4, 1.9, 2000)).mean(axis=1))
    build(tmp_path, model, triangular, distribution={"speed": "triangular"})
    with pytest.raises(mc.InputError, match="misses"):
        build(tmp_path, model, triangular)


def test_a_prediction_from_few_draws_is_named_as_a_cause(tmp_path):
    model = "price,brandB,brandC,brandD,sd_brandB,sd_brandC,sd_brandD\n-0.5,-2,-0.5,0.5,3,5,4\n"
    line = "product,role,brand,price,predicted_share\nA1,own,A,4,{}\nB1,rival,B,3,{}\n"
    line += "C1,rival,C,4,{}\nD1,rival,D,5,{}\n"
    with pytest.raises(mc.InputError, match=r"few draws.*logitr takes 50") as raised:
        build(tmp_path, model, line.format(0.22266, 0.13081, 0.31118, 0.33535))
    assert "not the model" not in str(raised.value)
    with pytest.raises(mc.InputError, match="not the model"):
        build(tmp_path, model, line.format(0.5, 0.1, 0.2, 0.2))
    tastes = np.random.default_rng(0).normal([0, -2, -0.5, 0.5], [0, 3, 5, 4], (20_000, 4))
    many = softmax(tastes - 0.5 * np.array([4, 3, 4, 5]), axis=1).mean(axis=0)
    assert build(tmp_path, model, line.format(*many)).shares([4]) == pytest.approx(0.2, abs=1e-3)


def test_rows_that_are_draws_have_simulation_error_and_respondents_none(tmp_path):
    line = predicting(*chances(speed=0.4 + 0.6 * NODES) @ NODE_WEIGHTS)
    table = BASE | {"speed": np.random.default_rng(1).normal(0.4, 0.6, 200)}
    assert build(tmp_path, {"draw": range(200)} | table, line).n_segments == 200
    with pytest.raises(mc.InputError, match="misses"):
        build(tmp_path, {"respondent": range(200)} | table, line)


def test_the_prediction_is_checked_before_calibration(tmp_path):
    first, second = chances()[:, 0]
    line = predicting(f"{first},0.1", f"{second},0.5", ",share")
    market = build(tmp_path, flat(BASE), line, calibrate=True)
    assert market.shares([10, 15]) == pytest.approx([0.1, 0.5])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (predicting(27, 22), "fraction"),
        ("product,speed,predicted_share\nA,1,0.3\n", "current price"),
    ],
)
def test_a_prediction_that_cannot_be_checked(tmp_path, line, message):
    with pytest.raises(mc.InputError, match=message):
        build(tmp_path, flat(BASE), line)


CLASSES = "variable,value,premium\nprice,-0.06,-0.04\nspeed,0.08,0.12\nnone,-1,-1\nshare,0.6,0.4\n"
TODAY = "product,role,speed,price,share\nA,own,20,60,0.10\nB,own,35,95,0.30\nR,rival,30,80,0.25\n"


def shares_with(constants, speeds, prices):
    utilities = np.outer(speeds, [0.08, 0.12]) - np.outer(prices, [0.06, 0.04])
    utilities += np.array(constants)[:, None]
    return softmax(np.vstack([utilities, [-1, -1]]), axis=0)[:-1] @ [0.6, 0.4]


@pytest.fixture(scope="module")
def constants():
    found = np.zeros(3)
    for _ in range(500):
        found += np.log([0.1, 0.3, 0.25] / shares_with(found, [20, 35, 30], [60, 95, 80]))
    return found


def test_a_launch_takes_share_from_what_is_on_sale(tmp_path, constants, caplog):
    market = build(tmp_path, CLASSES, TODAY + "New,own,45,100,\n", calibrate_on=TODAY)
    exact = shares_with([*constants, 0], [20, 35, 30, 45], [60, 95, 80, 100])
    assert market.shares([60, 95, 100]) == pytest.approx(exact[[0, 1, 3]])
    assert "no share" not in caplog.text


def test_a_change_of_attribute_and_a_withdrawal(tmp_path, constants):
    line = "price,product,speed,role\n70,R,30,rival\n60,A,30,own\n"
    model = CLASSES + "B,0.5,0.5\n"  # the constant of a product that is gone
    market = build(tmp_path, model, line, calibrate_on=TODAY, keep_rivals=True)
    exact = shares_with(constants[[2, 0]], [30, 30], [70, 60])
    assert market.shares([70, 60]) == pytest.approx(exact)


@pytest.mark.parametrize(("products", "segments"), [(1, 3), (4, 30), (2000, 3)])
def test_calibration_where_few_buy_nothing_and_tastes_differ_widely(products, segments):
    rng = np.random.default_rng(0)
    model = {"price": -1, "speed": rng.normal(0, 4, segments), "none": rng.normal(0, 4, segments)}
    speeds, shares = rng.normal(size=products), 0.99 * rng.dirichlet(np.ones(products))
    line = {"product": range(products), "speed": speeds, "price": 1, "share": shares}
    a = mc.build_market(model, line, calibrate_on=line).a
    found = softmax(np.vstack([a - 1, np.zeros(segments)]), axis=0).mean(axis=1)
    np.testing.assert_allclose(found[:-1], shares, rtol=1e-10)


def test_shares_that_a_forced_choice_cannot_give(tmp_path):
    with pytest.raises(mc.InputError, match=r"sum to 0\.65, so the model needs a way to buy"):
        build(tmp_path, CLASSES.replace("none,-1,-1\n", ""), TODAY, calibrate=True)


def test_levels_of_either_table_on_curves(tmp_path):
    model = flat({"Tin": 0.3, "Oak": 1, "price=10": 0, "price=20": -1, "none": 0})
    today = "product,body,price,share\nA,Tin,15,0.2\n"
    market = build(tmp_path, model, "product,body,price\nA,Oak,15\n", calibrate_on=today)
    assert market.utilities(np.array([15.0]))[0, 0] == pytest.approx(np.log(0.25) + 0.7)


@pytest.mark.parametrize(
    ("today", "message"),
    [
        (TODAY.replace("speed", "pace"), "no column 'speed'"),
        (TODAY.replace("\nA,", "\na,"), "'a' where .* 'A'"),
        (TODAY.replace(",share", ",sold"), "observed shares"),
        (TODAY.replace("20,60", "20,"), "row 2: calibration needs the current price"),
        ("product,speed,price,share\nZ,1,1,0.5\n", "no product in common"),
    ],
)
def test_a_table_that_cannot_be_calibrated_on(tmp_path, today, message):
    with pytest.raises(mc.InputError, match=message):
        build(tmp_path, CLASSES, TODAY, calibrate_on=today)


@pytest.mark.parametrize(
    ("title", "cells", "shares", "warns"),
    [
        ("Share (%)", (0.8, 0.1), (0.008, 0.001), True),
        ("market share [per cent]", (20, 0.5), (0.2, 0.005), False),
        ("Share (%)", ("0.8%", "10%"), (0.008, 0.1), False),
        ("Share (2024)", (0.8, 0.1), (0.8, 0.1), False),
    ],
)
def test_a_title_in_per_cent(tmp_path, caplog, title, cells, shares, warns):
    today = "product,speed,price,{}\nA,1,10,{}\nB,3,15,{}\n".format(title, *cells)
    market = build(tmp_path, flat(BASE), calibrate_on=today)
    assert market.shares([10, 15]) == pytest.approx(shares)
    assert ("the title says per cent, so 0.8 is read as 0.8%" in caplog.text) == warns


def test_a_prediction_in_per_cent(tmp_path, caplog):
    caplog.set_level("INFO")
    build(tmp_path, flat(BASE), predicting(*100 * chances()[:, 0], " (%)"))
    assert "Checked against" in caplog.text


@pytest.mark.parametrize(("shown", "share"), [("0%", 0.8), ("0.0%", 0.8), ('0.0"%"', 0.008)])
def test_a_workbook_may_show_a_fraction_in_per_cent(tmp_path, shown, share):
    book = openpyxl.Workbook()
    book.active.append(["product", "speed", "price", "Share (%)"])
    book.active.append(["A", 1, 10, 0.8])
    book.active["D2"].number_format = book.active["F9"].number_format = shown
    book.save(tmp_path / "line.xlsx")
    market = mc.build_market(BASE | {"none": [-1]}, tmp_path / "line.xlsx", calibrate=True)
    assert market.shares([10]) == pytest.approx([share])


def nearest_falling(values):
    fitted = cp.Variable(len(values))
    cp.Problem(cp.Minimize(cp.sum_squares(fitted - values)), [cp.diff(fitted) <= 0]).solve("OSQP")
    return fitted.value


def test_flattened_part_worths_are_the_nearest_that_never_rise(tmp_path, caplog):
    caplog.set_level("INFO")
    worths = np.random.default_rng(2).normal(size=(12, 4)) - [0, 1, 2, 3]
    levels = [10, 20, 30, 40]
    model = {f"price={p}": w for p, w in zip(levels, worths.T, strict=True)} | {"none": 0}
    line = "product,price,role\nA,20,own\nR,25,rival\n"
    options = {"price_levels": levels, "keep_rivals": True}
    build(tmp_path, model, line, **options)
    rising = (np.diff(worths) > 0).any(axis=1)
    assert f"some stretch for {rising.sum()} of 12" in caplog.text
    market = build(tmp_path, model, line, wrong_sign="flatten", **options)
    nearest = np.array([nearest_falling(row) for row in worths])
    for curves in market.tested_utilities:
        assert pytest.approx(nearest, abs=1e-4) == curves.T and (np.diff(curves.T) <= 0).all()
        assert (curves.T[~rising] == worths[~rising]).all()
    assert f"Flattened for {rising.sum()} of 12" in caplog.text
    assert f"{np.abs(nearest - worths).max():.3g} at most" in caplog.text


@pytest.mark.parametrize("centre", [0, 12])
def test_a_rising_line_is_levelled_in_the_middle(tmp_path, centre):
    model = {"price": [-0.2, 0.1], "none": 0}
    line = "product,price,price_min,price_max\nA,12,10,30\n"
    market = build(tmp_path, model, line, wrong_sign="flatten", price_centre=centre)
    assert market.b.tolist() == [[0.2, 0]]
    assert market.a[0] == pytest.approx([0.2 * centre, 0 if centre else 0.1 * 20])
    with pytest.raises(mc.InputError, match=r"still buy at any price.*price_max"):
        build(tmp_path, model, "product,price\nA,12\n", wrong_sign="flatten")


def test_a_parabola_is_levelled_and_then_calibrated(tmp_path):
    model = flat({"price": -0.6, "price^2": 0.01, "none": -8})  # it turns up at 30
    line = "product,price,price_min,price_max,share\nA,20,10,40,0.5\n"
    market = build(tmp_path, model, line, wrong_sign="flatten", calibrate=True)
    assert (np.diff(market.tested_utilities[0][:, 0]) <= 0).all()
    assert market.shares([20]) == pytest.approx([0.5], abs=1e-4)
    # Level from 25, where the parabola equals its mean over 25 to 40.
    assert market.utilities(np.array([40.0]))[0, 0] == pytest.approx(-0.75, abs=2e-3)
