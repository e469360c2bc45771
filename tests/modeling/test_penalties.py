"""Objectives that are minimised, or that hold convex functions of prices or minima of sales."""

import pickle
import warnings
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex import InputError, Model
from tests import fuzz, oracles

INTEL, PAIR = mc.load_example("intel"), mc.load_example("markup_reversal")
TODAY = INTEL.current_prices
QUICK = {"gap": 1e-4, "starts": 2, "certificate": True}


def change(model):
    return model.prices - TODAY


@pytest.fixture(scope="module")
def least():
    model = Model(INTEL)
    return model.solve(model.profit >= 300, cp.Minimize(cp.norm1(change(model))), **QUICK)


def test_the_least_change_that_earns_300(least):
    """The right values in this file are from SLSQP, with 60 starts."""
    assert isinstance(least, mc.Least) and least.status == "optimal"
    assert least.value == pytest.approx(154.8066, abs=1e-4) and least.profit >= 300 - 1e-9
    assert least.prices == pytest.approx([207, 299, 564.807], abs=1e-3)
    assert least.value * (1 - 1e-4) <= least.lower_bound <= least.value == least.upper_bound
    assert mc.verify(least).upper_bound == -least.lower_bound
    assert least.to_dict()["lower_bound"] == least.lower_bound
    assert "value (minimised)  154.8066" in str(least) and "upper bound" not in str(least)


def test_a_minimum_can_be_reported_stressed_and_pickled(least, tmp_path):
    mc.write_report(least, tmp_path / "page.html")
    assert "Model too: maximise -(norm1(" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "value" in str(mc.stress(least))
    assert pickle.loads(pickle.dumps(least)).value == least.value


def test_verify_shows_the_penalties_and_never_takes_them_for_a_plain_objective(least):
    assert "max(P3 - 410, - P3 + 410, 0)" in str(mc.verify(least))
    assert "tangents" not in str(mc.verify(least))
    with pytest.raises(mc.CertificateError, match="it bounds 0 - penalties"):
        mc.verify(least, maximize="profit")


@pytest.mark.parametrize(
    ("penalty", "value", "prices", "is_smooth"),
    [
        (lambda d: 0.1 * cp.norm1(d), 293.0319, [226.779, 315.151, 765.978], False),
        (lambda d: 0.0002 * cp.sum_squares(d), 314.1639, [304.179, 377.228, 697.142], True),
    ],
)
def test_profit_less_a_penalty_on_change(penalty, value, prices, is_smooth):
    model = Model(INTEL)
    objective = cp.Maximize(model.profit - penalty(change(model)))
    result = model.solve(objective=objective, **QUICK)
    assert result.value == pytest.approx(value, abs=1e-4) == objective.value
    assert result.prices == pytest.approx(prices, abs=1e-2)
    checked = mc.verify(result)
    assert checked.gap <= 1e-4 and checked.value <= result.value
    assert ("proved with the tangents" in str(checked)) == is_smooth


@pytest.mark.parametrize("tilt", [0, 0.5])
def test_a_light_penalty_closes_without_price_bounds(tilt):
    """The prices that can afford it reach into the millions, which no tree could search."""
    model, plain = Model(INTEL), mc.solve(INTEL)
    penalty = 1e-4 * (cp.norm1(change(model)) + tilt * cp.sum(change(model)))
    result = model.solve(objective=cp.Maximize(model.profit - penalty), **QUICK)
    at_plain = plain.profit - 1e-4 * (1 + tilt) * (plain.prices - TODAY).sum()  # they all rise
    assert result.status == "optimal" and result.history[-1].nodes < 300
    assert at_plain <= result.value <= mc.verify(result).upper_bound <= at_plain * (1 + 2e-4)


def test_the_dual_is_what_the_objective_falls_by():
    model, goal = Model(INTEL), cp.Parameter()
    floor, objective = model.profit >= goal, cp.Minimize(cp.norm2(change(model)))
    values = [model.solve(floor, objective, gap=0.1, starts=1).value for goal.value in (299.9, 300)]
    assert floor.dual_value == pytest.approx((values[1] - values[0]) / 0.1, rel=1e-2)


def test_no_change_at_all_is_proved_the_least():
    model = Model(INTEL)
    result = model.solve(model.profit >= 200, cp.Minimize(cp.norm1(change(model))), **QUICK)
    assert (result.status, result.value, result.lower_bound) == ("optimal", 0, 0)
    assert mc.verify(result).gap == 0


def test_a_norm_written_by_hand_gives_the_same(least):
    model, size, most = Model(INTEL), cp.Variable(3), cp.Variable(nonneg=True)
    limits = [model.profit >= 300, cp.abs(change(model)) <= size, cp.sum(size) <= most]
    assert model.solve(limits, cp.Minimize(most), **QUICK).value == pytest.approx(least.value)
    assert most.value == pytest.approx(least.value)


@pytest.mark.parametrize(
    ("write", "measure"),
    [
        (lambda m: cp.min(m.profits), lambda p, q: ((p - PAIR.costs) * q).min(1)),
        (
            lambda m: cp.sum(cp.minimum(m.revenues, 0.8)) - m.share(),
            lambda p, q: np.minimum(p * q, 0.8).sum(1) - q.sum(1),
        ),
        (
            lambda m: m.revenue - 0.1 * cp.sum(cp.huber(m.prices - 3, 0.5)),
            lambda p, q: (p * q).sum(1) - 0.1 * cp.huber(p - 3, 0.5).value.sum(1),
        ),
        (
            lambda m: m.revenue - 0.2 * cp.abs(m.prices[0] - m.prices[1]),
            lambda p, q: (p * q).sum(1) - 0.2 * np.abs(p[:, 0] - p[:, 1]),
        ),
    ],
)
def test_against_a_dense_grid(write, measure):
    model = Model(PAIR)
    result = model.solve(objective=cp.Maximize(write(model)), **QUICK)
    grid = np.array([*product(np.linspace(0, 20, 401), repeat=2)])
    best = measure(grid, oracles.sales(PAIR, grid)).max()
    assert best - 1e-9 <= result.value <= best + 0.01 and mc.verify(result).gap <= 1e-4


def test_a_sum_of_minima_may_be_a_constraint():
    model = Model(INTEL)
    served = cp.sum(cp.minimum(model.shares, 0.2))
    result = model.solve(served >= 0.55, **QUICK)
    assert served.value == pytest.approx(0.55) and mc.verify(result).gap <= 1e-4


def test_share_can_be_minimised():
    model = Model(PAIR.replace(price_max=12))
    result = model.solve(objective=cp.Minimize(model.share()), **QUICK)
    assert result.value == pytest.approx(PAIR.market_share([12, 12])) and result.status == "optimal"


@pytest.mark.parametrize("seed", [0, 7, 8, 9, 282])
def test_random_problems_with_the_other_features(seed):
    assert fuzz.check_penalties(seed).status == "optimal"


@pytest.mark.parametrize(
    ("write", "options", "why"),
    [
        (lambda m: cp.Minimize(cp.sum(m.prices)), {}, "no best value .* 'P1' from falling"),
        (lambda m: cp.Minimize(cp.norm2(m.shares)), {}, "objective .* curved function of shares"),
        (lambda m: cp.Maximize(cp.minimum(m.profit, m.prices[0])), {}, "separate terms"),
        (lambda m: cp.Maximize(m.segment_shares[0, 0]), {}, "the variable segment_shares"),
        (lambda m: cp.Maximize(cp.Variable()), {}, "without end"),
        (lambda m: cp.norm1(m.prices), {}, r"cp.Maximize\(...\) or cp.Minimize"),
        (lambda m: cp.Minimize(cp.norm1(m.prices)), {"sample": True}, "no penalties"),
        (lambda m: cp.Minimize(cp.norm1(m.prices)), {"optimizer": "paper"}, "or penalties"),
    ],
)
def test_what_is_refused_never_points_to_the_relaxation(write, options, why):
    model = Model(INTEL)
    with pytest.raises(InputError, match=why) as caught:
        model.solve(objective=write(model), starts=1, **options)
    assert "relaxation" not in str(caught.value)


def test_a_plain_problem_warns_and_a_relaxation_does_not():
    model = Model(INTEL)
    least_change = cp.Minimize(cp.norm1(change(model)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        relaxed = model.relaxation([cp.abs(change(model)) <= 50])
        for problem in (relaxed, relaxed, cp.Problem(least_change, relaxed.constraints)):
            problem.solve(solver="CLARABEL")
        cp.Problem(least_change, [model.prices >= 300]).solve(solver="CLARABEL")
        model.profit.value = 1.0
    for objective in (least_change, cp.Maximize(model.profit)):
        with pytest.warns(UserWarning, match=r"means nothing.*model\.solve"):
            cp.Problem(objective, [model.profit >= 300]).solve(solver="CLARABEL")


@pytest.mark.parametrize("solver", sorted({"ECOS", "SCS", "CLARABEL"} & {*cp.installed_solvers()}))
def test_every_solver_agrees_on_the_relaxation_of_a_narrow_box(solver):
    model = Model(INTEL)
    near = cp.abs(change(model)) <= 0.1 * TODAY
    assert model.relaxation([near]).solve(solver=solver) == pytest.approx(278.843, abs=2e-3)
