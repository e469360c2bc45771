"""Every atom's planes, against CVXPY's own values: each touches its function and is never above."""

import cvxpy as cp
import numpy as np
import pytest

from mmnl_convex import InputError, Model
from mmnl_convex.modeling import reading, smooth_atoms
from mmnl_convex.modeling.convex_limit import ConvexLimit
from tests import families

MARKET = families.general_b(4, 1, 0)
NEAR, MIX = np.array([1.0, 2, 1.5, 3]), np.array([[1.0, 2, 0, -1], [0, 1, -3, 1]])


def square(x):
    return cp.reshape(x, (2, 2), order="F")


def symmetric(x):
    return square(x) + square(x).T


CONVEX = {
    "abs": lambda p: cp.abs((p - NEAR) / NEAR) @ NEAR,
    "pos and neg": lambda p: cp.sum(cp.pos(p - NEAR) + 2 * cp.neg(p - NEAR)),
    "maximum": lambda p: cp.maximum(p[0], MIX @ p, 2.5) - cp.minimum(p[:2], p[2:]),
    "spread": lambda p: cp.max(p) - cp.min(p),
    "max by axis": lambda p: (
        cp.max(cp.vstack([p, 2 - p[::-1]]), axis=0) - cp.min(square(p), axis=1)[0]
    ),
    "norm1 by axis": lambda p: cp.norm1(square(p - NEAR), axis=1),
    "norm_inf": lambda p: cp.norm_inf(MIX @ p) + cp.norm_inf(square(p), axis=0),
    "norm2": lambda p: cp.norm2(p - NEAR) + cp.norm(square(p - 2), 2, axis=1),
    "pnorm": lambda p: cp.pnorm(cp.pos(p - NEAR), 3.3) - cp.pnorm(p, 0.5),
    "sum_squares": lambda p: cp.sum_squares(MIX @ p - 1),
    "quad_over_lin": lambda p: cp.quad_over_lin(p[:2] - 1, cp.sqrt(p[3])),
    "quad_form": lambda p: cp.quad_form(p - NEAR, MIX.T @ MIX + np.eye(4)),
    "powers": lambda p: p**4 + p**1.7 + p**3 - p**0.3 + p**-2 + cp.inv_pos(p) + p**1,
    "nested": lambda p: cp.square(cp.norm1(p - NEAR) + cp.max(cp.abs(p))),
    "sum_largest": lambda p: cp.sum_largest(cp.abs(p - NEAR), 2) - cp.sum_smallest(p, 3),
    "tv and std": lambda p: cp.tv(p) + cp.std(p) + cp.var(p),
    "huber": lambda p: cp.sum(cp.huber(p - NEAR, 0.5)),
    "exp and log": lambda p: cp.exp(p - NEAR) - cp.log(p) - cp.log1p(p) + cp.logistic(p),
    "entropies": lambda p: cp.kl_div(p, NEAR) + cp.rel_entr(p, p[::-1]) - cp.entr(p),
    "log_sum_exp": lambda p: cp.log_sum_exp(p) + cp.log_sum_exp(square(p), axis=0),
    "means": lambda p: -cp.geo_mean(p) - cp.harmonic_mean(p),
    "matrices": lambda p: cp.lambda_max(symmetric(p)) + cp.sigma_max(square(p)),
}


@pytest.mark.parametrize("name", CONVEX)
def test_a_plane_touches_its_function_and_lies_below_it(name):
    model, rng = Model(MARKET), np.random.default_rng(0)
    expression = CONVEX[name](model.prices)
    # Some of the prices sit on kinks.
    lists = np.where(rng.random((12, 4)) < 0.2, NEAR, rng.uniform(0.1, 4, (12, 4)))
    values = [np.ravel(expression.value, "F") for model.prices.value in lists]
    for total, own in zip(reading.read(expression), np.transpose(values), strict=True):
        tangent = ConvexLimit(name, total, MARKET).tangent_on(MARKET)
        for prices, value in zip(lists, own, strict=True):
            slopes, limit = tangent(prices)
            assert slopes @ prices - limit == pytest.approx(value, rel=1e-9, abs=1e-11)
            assert (lists @ slopes - limit <= own + 1e-11).all()


@pytest.mark.parametrize(
    "write, ends",
    [
        (lambda p: cp.norm1(p - NEAR) - 2, [-1, 3]),
        (lambda p: cp.norm2((p - NEAR) / NEAR) - 0.5, [0.5, 1.5]),
        (lambda p: cp.sum_squares(p - NEAR) - 9, [-2, 4]),
        (lambda p: cp.sum(cp.pos(p - NEAR)) - 1, [2]),
        (lambda p: 1 - cp.log(p[0]), [np.e]),
        (lambda p: cp.exp(200 * p[0]) - np.exp(100), [0.5]),
        (lambda p: cp.inv_pos(p[0]) + p[0] - 2.5, [0.5, 2]),
        (lambda p: cp.norm2(MIX @ p) - 1, []),
    ],
)
def test_the_bounds_that_a_limit_implies_are_exact(write, ends):
    (total,) = reading.read(write(Model(MARKET).prices))
    bounds = [b for b in ConvexLimit("", total, MARKET).bounds if "P1" in b.coefficients]
    assert [b.limit / b.coefficients["P1"] for b in bounds] == pytest.approx(ends, rel=1e-11)


def test_a_wrong_gradient_from_cvxpy_is_refused(monkeypatch):
    right = smooth_atoms.by_cvxpy

    def wrong(*arguments):
        value, slopes = right(*arguments)
        return value, 1.01 * slopes

    monkeypatch.setattr(smooth_atoms, "by_cvxpy", wrong)
    model = Model(MARKET)
    with pytest.raises(InputError, match="wrong gradient"):
        model.solve(cp.sum(cp.exp(model.prices)) <= 20)
