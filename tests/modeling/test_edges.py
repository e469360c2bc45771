"""Limits at the edge of what CVXPY's functions can do."""

import cvxpy as cp
import numpy as np
import pytest

import mmnl_convex as mc

A, B = [[3, 1], [2, 2.5], [1, 2]], [[1, 0.5], [0.8, 0.7], [0.6, 1]]
MARKET = mc.Market(A, B, [0.6, 0.4], [0.5, 0.3, 0.2], price_min=0, price_max=9)
TODAY, QUICK = np.array([2, 1.5, 1]), {"gap": 1e-4, "starts": 2}


@pytest.fixture
def model():
    return mc.Model(MARKET)


def by_hand(rows):
    """The sum of the running greatest down each column."""
    count = rows.shape[0]
    return sum(cp.sum(cp.max(rows[: j + 1], axis=0)) for j in range(count))


@pytest.mark.parametrize("axis", [0, 1])
def test_a_running_greatest(model, axis):
    rows = cp.vstack([model.prices - TODAY, 0.5 * model.prices])
    limits = [cp.sum(cp.cummax(rows, axis=axis)) <= 6, by_hand(rows.T if axis else rows) <= 6]
    found, meant = (model.solve(limit, **QUICK).profit for limit in limits)
    assert found == pytest.approx(meant, rel=1e-4) and found < model.solve(**QUICK).profit - 0.01


def test_functions_that_need_a_solver_are_refused_by_name(model):
    y, s = cp.Variable(3), cp.Variable(nonneg=True)
    with pytest.raises(mc.InputError, match=r"constraint 1 .* holds a SuppFuncAtom"):
        model.solve(cp.suppfunc(y, [cp.norm2(y) <= 1])(model.prices - TODAY) <= 1)
    with pytest.raises(mc.InputError, match=r"constraint 1 .* holds a [Pp]erspective"):
        model.solve([cp.perspective(cp.sum_squares(model.prices), s) <= 5, s == 2])


@pytest.mark.parametrize("least", [-18, -20, -25, -60])
def test_the_edge_of_a_logarithms_domain(model, least):
    result = model.solve(cp.log(2 - model.prices[0]) >= least, certificate=True, **QUICK)
    capped = mc.solve(MARKET, rules=mc.PriceRange("P1", at_most=2), **QUICK)
    assert result.prices[0] < 2 and result.prices == pytest.approx(capped.prices)
    assert result.status == "optimal" and mc.verify(result).upper_bound >= result.profit


def test_a_price_point_where_a_logarithm_has_no_value_is_not_returned(model):
    with pytest.raises(mc.SolverError, match="break constraint 1"):
        model.solve(cp.log(2 - model.prices[0]) >= -60, rules=mc.PricePoints("P1", [2]), **QUICK)


@pytest.mark.parametrize("size", [cp.norm2, cp.norm1, cp.norm_inf, lambda x: 1e6 * cp.norm(x, 3)])
def test_a_budget_of_nothing_keeps_todays_prices(model, size):
    assert model.solve(size(model.prices - TODAY) <= 0, **QUICK).prices == pytest.approx(TODAY)
