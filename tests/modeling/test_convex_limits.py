"""`Model.solve` and the relaxation under convex limits on prices."""

import json
import pickle

import cvxpy as cp
import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex import InputError, Model
from tests import fuzz, oracles

INTEL = mc.load_example("intel")
TODAY = INTEL.current_prices
COSTLY = INTEL.replace(costs=[40, 60, 90])


def best_on_the_sphere(radius, order):
    """Intel's best profit with prices at that distance from today's, on a zooming grid."""
    middle, reach = np.array([np.pi / 2, np.pi]), np.pi
    for _ in range(12):
        steps = np.linspace(-reach, reach, 61)
        angles = middle + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        up, around = angles.T
        moves = np.column_stack([np.sin(up) * np.cos(around), np.sin(up) * np.sin(around)])
        moves = np.column_stack([moves, np.cos(up)])
        moves *= radius / np.linalg.norm(moves, order, axis=1, keepdims=True)
        profits = oracles.profit(INTEL, TODAY + moves)
        middle, reach = angles[profits.argmax()], reach / 6
    return profits.max()


@pytest.mark.parametrize("order, profit", [(1, 307.948664), (2, 316.062156)])
def test_a_budget_of_change_on_intel(order, profit):
    model = Model(INTEL)
    result = model.solve(cp.norm(model.prices - TODAY, order) <= 200, gap=1e-6, certificate=True)
    assert result.status == "optimal" and result.profit == pytest.approx(profit, abs=1e-6)
    assert np.linalg.norm(result.prices - TODAY, order) <= 200 + 1e-6
    on_grid = best_on_the_sphere(200, order)
    assert result.profit - 1e-4 < on_grid <= mc.verify(result).upper_bound


@pytest.mark.parametrize("seed", [1000, 1001, 1003, 1005, 1007])
def test_random_limits_against_a_grid(seed):
    case = fuzz.draw(seed)
    fuzz.add_convex_limit(case, np.random.default_rng(seed))
    assert fuzz.check(seed, case=case).status == "optimal"


@pytest.mark.parametrize("seed", [127, 169, 195])  # each has goals and convex limits
def test_the_hunt_for_allowed_prices_outlasts_the_time_for_starts(seed, monkeypatch):
    monkeypatch.setattr("mmnl_convex.results.solving.FOR_THE_STARTS", 0.0)
    assert fuzz.check(seed).status == "optimal"


@pytest.mark.parametrize(
    "write",
    [
        lambda p: [cp.abs(p - TODAY) <= 0.1 * TODAY],
        lambda p: [p >= 0.9 * TODAY, p**1 <= 1.1 * TODAY],
        lambda p: [cp.norm_inf(p / TODAY - 1) <= 0.1],
        lambda p: [cp.square(p / TODAY - 1) <= 0.01],
        lambda p: [cp.max(p / TODAY) <= 1.1, cp.min(p / TODAY) >= 0.9],
        lambda p: [cp.pos(p - 1.1 * TODAY) <= 0, cp.log(p) >= np.log(0.9 * TODAY)],
    ],
)
def test_bounds_are_bounds_however_they_are_written(write):
    model = Model(INTEL)
    limits = write(model.prices)
    result = model.solve(limits, certificate=True)
    assert result.profit == pytest.approx(278.8430298)
    form = result.problem.form
    assert not form.convex_rows and not len(form.price_rows)
    assert model.price_box(limits) == pytest.approx(np.outer([0.9, 1.1], TODAY))
    assert not any(mc.verify(result).proofs[0].planes)


def test_verify_lists_the_planes_and_each_holds_wherever_the_limit_does():
    model = Model(INTEL)
    limits = [model.prices["P1"] <= model.prices["P2"], cp.norm2(model.prices - TODAY) <= 200]
    checked = mc.verify(model.solve(limits, certificate=True))
    assert "a plane of convex limit 1" in str(checked)
    assert "proved under the planes listed" in " ".join(str(checked).split())
    (proof,) = checked.proofs
    assert list(proof.planes).count(0) == 1 and len(proof.planes) > 1
    for (terms, limit), number in zip(proof.rules, proof.planes, strict=True):
        slopes = np.array([terms.get(name, 0) for name in INTEL.products])
        if number:  # the most that a linear function reaches on a ball
            assert slopes @ TODAY + 200 * np.linalg.norm(slopes) <= limit + 1e-12 * abs(limit)


@pytest.mark.parametrize("order", [1, 2])
def test_the_dual_is_the_slope_of_a_swept_parameter(order):
    model, budget = Model(INTEL), cp.Parameter(nonneg=True)
    limit = cp.norm(model.prices - TODAY, order) <= budget
    below, above, _ = [model.solve(limit).profit for budget.value in (149.9, 150.1, 150)]
    assert limit.dual_value == pytest.approx((above - below) / 0.2, rel=1e-4)
    assert np.linalg.norm(model.prices.value - TODAY, order) == pytest.approx(150)
    assert model.revenues.value == pytest.approx(model.prices.value * model.shares.value)


def test_variables_of_the_users_own_are_removed_and_get_values():
    model, size, change = Model(INTEL), cp.Variable(3), cp.Variable(3)
    total = cp.sum(size) <= 200
    result = model.solve([change == model.prices - TODAY, change <= size, -change <= size, total])
    assert result.profit == pytest.approx(307.948664, abs=1e-6)
    assert change.value == pytest.approx(result.prices - TODAY)
    assert (size.value >= np.abs(change.value) - 1e-9).all()
    assert size.value.sum() == pytest.approx(200)
    direct = cp.norm1(model.prices - TODAY) <= 200
    model.solve(direct)
    assert total.dual_value == pytest.approx(direct.dual_value, rel=1e-5)


def test_a_cone_is_the_limit_that_it_stands_for():
    model = Model(INTEL)
    result = model.solve(cp.SOC(cp.Constant(200), model.prices - TODAY))
    assert result.profit == pytest.approx(316.062156, abs=1e-6)


@pytest.mark.parametrize(
    "write, why",
    [
        (lambda m: cp.norm2(m.prices - TODAY) >= 5, "not convex by the DCP rules"),
        (lambda m: cp.norm2(m.shares) <= 0.5, "has a curved function of shares"),
        (lambda m: cp.norm2(m.prices) <= m.profit, "mixes prices with shares"),
        (lambda m: cp.norm2(m.prices - cp.Variable(name="t")) <= 5, "t, which cannot be removed"),
        (lambda m: m.prices <= 300 * cp.Variable(3, integer=True), "is marked integer"),
        (lambda m: cp.norm2(m.prices - TODAY) <= -1, "never hold|cannot all hold|contradict"),
    ],
)
def test_what_cannot_be_proved_is_refused_with_the_reason(write, why):
    model = Model(INTEL)
    with pytest.raises(InputError, match=why):
        model.solve(write(model))
    assert model.prices.value is None


def test_a_limit_with_price_points_a_rule_and_a_goal_against_enumeration():
    model, steps = Model(COSTLY), np.arange(-150, 151, 10)
    rules = [mc.PriceStep(10), mc.Difference("P2", "P1", at_most=60), mc.ShareGoal(["P3"], 0.17)]
    limit = cp.norm2(model.prices - TODAY) <= 120
    result = model.solve(limit, rules=rules, certificate=True)
    lists = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3) + TODAY.round(-1)
    allowed = (np.linalg.norm(lists - TODAY, axis=1) <= 120) & (lists[:, 1] - lists[:, 0] <= 60)
    allowed &= oracles.sales(COSTLY, lists)[:, 2] >= 0.17
    assert result.profit == pytest.approx(oracles.profit(COSTLY, lists[allowed]).max(), rel=1e-12)
    assert mc.verify(result).gap < 1.01e-4


def test_a_result_under_a_limit_can_be_stored_audited_and_stressed():
    model = Model(INTEL)
    result = model.solve(cp.norm2(model.prices - TODAY) <= 200)
    result = pickle.loads(pickle.dumps(result))
    assert json.loads(json.dumps(result.to_dict()))["profit"] == result.profit
    rules = result.problem.given
    assert mc.audit(INTEL, TODAY, rules=rules).best.profit == pytest.approx(result.profit)
    assert len(mc.audit(INTEL, TODAY + 150, rules=rules).violations) == 1
    assert len(mc.stress(result, 0.1).cases) == 4


def test_a_frontier_under_a_convex_limit():
    model = Model(INTEL)
    limit = cp.norm2(model.prices - TODAY) <= 200
    curve = mc.frontier(INTEL, points=3, rules=model.rules(limit), certificate=True)
    assert len(curve.points) == 3 and curve.notes == tuple(INTEL.notes())
    assert curve.optimum.profit == pytest.approx(model.solve(limit).profit, rel=1e-4)
    last = curve.points[-1]
    alone = model.solve(limit, min_share=last.market_share - 1e-9)
    assert (last.status, last.profit) == ("optimal", pytest.approx(alone.profit, rel=1e-4))
    assert all(np.linalg.norm(point.prices - TODAY) <= 200 + 1e-6 for point in curve.points)
    assert "That was not checked here" in str(mc.verify(curve))


def test_an_equilibrium_under_one_firms_convex_limit():
    market = INTEL.replace(firms=["A", "B", "A"])
    model, own = Model(market), [0, 2]
    rules = model.rules(cp.norm2(model.prices[own] - TODAY[own]) <= 100)
    result = mc.equilibrium(market, rules=rules, certificate=True, workers=1)
    assert result.status == mc.verify(result).status == "equilibrium"
    assert "That was not checked here" in str(mc.verify(result))
    angles = np.linspace(0, 2 * np.pi, 5000)
    lists = np.tile(result.prices, (len(angles), 1))
    lists[:, own] = TODAY[own] + 100 * np.column_stack([np.cos(angles), np.sin(angles)])
    best = (oracles.sales(market, lists) * lists)[:, own].sum(axis=1).max()
    assert result.firms["A"].profit == pytest.approx(best, rel=1e-5)
    with pytest.raises(InputError, match="ties the prices of firms 'A' and 'B'"):
        mc.equilibrium(market, rules=model.rules(cp.norm2(model.prices - TODAY) <= 100))


@pytest.mark.parametrize(
    "write",
    [
        lambda change: cp.abs(change) <= 0.1 * TODAY,
        lambda change: cp.norm1(change) <= 200,
        lambda change: cp.norm2(change) <= 200,
    ],
)
def test_the_relaxation_feels_a_convex_limit(write):
    model = Model(COSTLY)
    limit = write(model.prices - TODAY)
    proved = model.solve(limit).profit
    assert proved * (1 - 1e-6) <= model.relaxation(limit).solve(solver="CLARABEL") < 1.02 * proved


def test_the_relaxations_box_is_the_range_that_tied_prices_can_take():
    model = Model(INTEL)
    mix = np.array([[1.0, 1, 0], [0, 1, 1], [1, 0, 2]])
    box = model.price_box(cp.norm2(mix @ (model.prices - TODAY)) <= 30)
    reach = 30 * np.linalg.norm(np.linalg.inv(mix), axis=1)
    assert (box[0] <= TODAY - reach).all() and (TODAY + reach <= box[1]).all()
    assert box == pytest.approx(np.array([TODAY - reach, TODAY + reach]), rel=1e-5)
