"""The check of an answer, and what is left in variables and duals."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex import InputError, Model
from mmnl_convex.errors import SolverError

QUICK = {"gap": 1e-2, "starts": 1}


@pytest.fixture
def model(intel):
    return Model(intel)


def is_empty(model):
    variables = (model.prices, model.shares, model.segment_shares, model.revenue, model.profit)
    return all(variable.value is None for variable in variables)


@pytest.mark.parametrize(
    "write",
    [
        lambda m, p, q: m.prices <= p * (1 - 1e-5),
        lambda m, p, q: m.prices[0] + 1e9 <= p[0] - 0.01 + 1e9,
        lambda m, p, q: m.shares[2] == q[2] * (1 + 1e-5),
        lambda m, p, q: m.revenue >= p @ q * (1 + 1e-5),
    ],
)
def test_an_answer_that_breaks_a_constraint_is_not_returned(model, intel, monkeypatch, write):
    free = mc.solve(intel, **QUICK)
    monkeypatch.setattr("mmnl_convex.modeling.model.solve_from", lambda *_, **__: free)
    limits = [model.profit >= 0, write(model, free.prices, intel.shares(free.prices))]
    with pytest.raises(SolverError, match="break constraint 2"):
        model.solve(limits)
    assert is_empty(model) and limits[0].dual_value is None


@pytest.mark.parametrize(
    "write",
    [
        lambda m: m.prices <= m.prices,
        lambda m: 0.1 * m.prices + 0.2 * m.prices == 0.3 * m.prices,
        lambda m: m.prices + 0.1 + 0.2 <= m.prices + 0.3,
        lambda m: m.profit / 3 == (m.revenue - m.market.costs @ m.shares) / 3,
        lambda m: cp.Constant(1) <= 1,
    ],
)
def test_a_tautology_changes_nothing(intel, write):
    model = Model(intel.replace(costs=[50.1, 70.7, 90.3]))
    limit = write(model)
    assert model.solve(limit, **QUICK).profit == model.solve(**QUICK).profit
    assert not limit.dual_value.any()


@pytest.mark.parametrize(("cost", "price"), [(60.0, 100.0), (6.6, 11.0), (0.42, 0.7)])
def test_a_margin_met_exactly_on_a_price_point_passes(monkeypatch, cost, price):
    model, point = Model(mc.Market([[2.0]], 6 / cost, costs=[cost])), np.array([price])

    def on_the_point(market, options, budget):
        return replace(mc.solve(market, **options), prices=point, profit=market.profit(point))

    monkeypatch.setattr("mmnl_convex.modeling.model.solve_from", on_the_point)
    model.solve(model.profit >= 0.4 * model.revenue, price_step=0.1, **QUICK)
    assert model.profit.value == pytest.approx(0.4 * model.revenue.value, rel=1e-14)


def test_an_equality_between_tiny_shares_passes(model):
    limits = [model.shares[0] == 2 * model.shares[1], model.shares[0] <= 1e-5]
    model.solve(limits, time_limit=5, **QUICK)
    assert model.shares.value[:2] == pytest.approx([1e-5, 5e-6], rel=1e-3)


def test_a_relaxation_without_prices_leaves_none_each_time_it_is_solved(model):
    model.solve(**QUICK)
    problem = model.relaxation(model.share("P3") <= 0.05)
    assert is_empty(model)
    for _ in range(2):
        model.solve(**QUICK)
        problem.solve(solver="CLARABEL")
        assert model.prices.value is None
        assert model.shares["P3"].value == pytest.approx(0.05, abs=1e-6)


@pytest.mark.parametrize(
    "spoil", [lambda m: m.prices[0] >= 900, lambda m: cp.norm(m.shares) <= 1, lambda m: "P1 <= 3"]
)
def test_a_failed_solve_leaves_no_old_answer(model, spoil):
    cap = model.prices[0] <= 200
    model.solve(cap, **QUICK)
    assert cap.dual_value > 0
    with pytest.raises(InputError):
        model.solve([cap, spoil(model)], **QUICK)
    assert is_empty(model) and cap.dual_value is None


def test_a_shadow_price_that_was_not_worked_out_is_no_dual(model, monkeypatch):
    def out_of_time(market, options, budget):
        result = mc.solve(market, **options)
        first, *rest = result.rule_effects
        return replace(result, rule_effects=(replace(first, shadow_price=None), *rest))

    monkeypatch.setattr("mmnl_convex.modeling.model.solve_from", out_of_time)
    limits = [model.prices[:2] <= np.array([200, 300]), model.prices[2] <= 500]
    model.solve(limits, **QUICK)
    assert limits[0].dual_value is None and limits[1].dual_value > 0
