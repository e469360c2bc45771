"""What is solved is what was written."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from mmnl_convex import InputError, Model
from mmnl_convex.modeling.affine import coefficients
from mmnl_convex.modeling.variables import NamedVariable

MIXES = np.array([[1.0, 2.0, 3.0], [3.0, 1.0, 1.0]])
CAPS = np.array([[500.0, 300.0, 900.0], [400.0, 350.0, 1000.0]])
OPEN = np.array([np.inf, 300, np.inf])


@pytest.fixture
def model(intel):
    return Model(intel)


def outcomes(model, constraints):
    profit = model.solve(constraints, gap=1e-2, starts=1).profit
    bound = model.relaxation(constraints).solve(solver="CLARABEL")
    return [profit, bound, *model.price_box(constraints).ravel()]


@pytest.mark.parametrize(
    "write",
    [
        lambda p: cp.multiply(MIXES, p) - 7,
        lambda p: (p[:, None] - p) / 3,
        lambda p: MIXES @ (p - [1, 2, 3]) + p[0],
        lambda p: cp.hstack([p[::-1], np.array([4.0]), -p[[0, 0]]]),
        lambda p: cp.vstack([p, np.ones(3)]).T @ MIXES,
        lambda p: cp.reshape(cp.multiply(MIXES, p + 1), (3, 2), order="C"),
        lambda p: cp.cumsum(p) + cp.sum(p) + p**1 + p**0,
        lambda p: cp.diff(p),
        lambda p: cp.diag(p),
        lambda p: cp.kron(MIXES, p[:, None] + 2),
        lambda p: sparse.csr_array(MIXES) @ p,
        lambda p: sum(p) + cp.mean(p),
    ],
)
def test_coefficients_give_the_expressions_value(model, write):
    expression, point = write(model.prices), np.array([3.0, -5.0, 11.0])
    rows = coefficients(expression, [model.prices]).net.toarray()
    model.prices.value = point
    assert rows @ [*point, 1] == pytest.approx(np.ravel(expression.value, order="F"), rel=1e-13)


def test_a_large_constant_costs_the_coefficients_no_digits(model):
    rows = coefficients(1e-9 * model.prices[1] + 1e15, [model.prices]).net.toarray()
    assert rows.tolist() == [[0, 1e-9, 0, 1e15]]


def test_a_sum_written_term_by_term_over_a_thousand_products():
    prices = NamedVariable("prices", ([f"P{j}" for j in range(1000)], "product"))
    rows = coefficients(sum(j * prices[f"P{j}"] for j in range(1000)), [prices]).net.toarray()
    assert rows.tolist() == [[*range(1000), 0]]


def test_a_broadcast_product_is_solved(model):
    limit = cp.sum(cp.multiply(MIXES, model.prices), axis=1) <= [3000, 1200]
    result = model.solve(limit, gap=1e-4)
    assert [*result.prices, result.profit] == pytest.approx(
        [86.07, 243.74, 698.04, 283.81], abs=0.01
    )


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        (
            lambda m: cp.sum(cp.multiply(MIXES, m.prices), axis=1) <= [3000, 1200],
            lambda m: MIXES @ m.prices <= [3000, 1200],
        ),
        (lambda m: m.prices <= CAPS, lambda m: m.prices <= CAPS.min(axis=0)),
        (lambda m: m.shares <= CAPS / 2000, lambda m: m.shares <= CAPS.min(axis=0) / 2000),
        (lambda m: m.prices**1 <= 500, lambda m: m.prices <= 500),
        (lambda m: m.prices <= OPEN, lambda m: m.prices[1] <= 300),
        (lambda m: cp.NonNeg(2 * (OPEN - m.prices)), lambda m: m.prices[1] <= 300),
        (lambda m: m.shares <= OPEN / 2000, lambda m: m.shares[1] <= 0.15),
        (lambda m: m.prices <= cp.minimum(OPEN, 700), lambda m: m.prices <= [700, 300, 700]),
        (lambda m: [m.prices >= -np.inf, m.profit <= np.inf], lambda m: []),
    ],
)
def test_two_ways_to_write_one_limit_agree(model, written, plain):
    expected = outcomes(model, plain(model))
    assert outcomes(model, written(model)) == pytest.approx(expected, rel=1e-5)


def test_an_infinite_cap_on_a_convex_function_has_a_dual_of_zero(model):
    caps = cp.square(model.shares) <= [np.inf, np.inf, 0.01]
    expected = model.relaxation(model.shares[2] <= 0.1).solve(solver="CLARABEL")
    assert model.relaxation(caps).solve(solver="CLARABEL") == pytest.approx(expected, rel=1e-5)
    assert caps.dual_value[:2] == pytest.approx([0, 0], abs=1e-4) and caps.dual_value[2] > 1


def test_an_infinite_parameter_is_no_cap(model):
    try:
        with np.errstate(invalid="ignore"):
            caps = cp.Parameter(3, value=OPEN)
    except ValueError:
        pytest.skip("this CVXPY takes no infinite Parameter")
    expected = outcomes(model, model.prices[1] <= 300)[:2]
    assert outcomes(model, model.prices <= caps)[:2] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("write", "why"),
    [
        (lambda m: m.prices <= [1, np.nan, 1], "holds NaN"),
        (lambda m: np.nan * m.profit <= 1, "holds NaN"),
        (lambda m: m.prices >= OPEN, "can never hold"),
        (lambda m: m.prices == OPEN, "not the limit of an inequality"),
        (lambda m: cp.multiply(OPEN, m.prices - 1) <= 0, "not the limit of an inequality"),
        (lambda m: cp.max(m.prices - OPEN) <= 0, "not the limit of an inequality"),
        (lambda m: m.prices / 0 <= 1, "not a finite real number"),
    ],
)
def test_numbers_that_mean_nothing_are_refused(model, write, why):
    for method in (model.solve, model.relaxation, model.price_box):
        with pytest.raises(InputError, match=f"(?s)constraint 1 .*{why}"):
            method(write(model))


def test_names_in_any_sequence_pick_entries(model, intel):
    model.shares.value = np.array([0.1, 0.2, 0.4])
    model.segment_shares.value = np.outer([1, 2, 4], np.ones(len(intel.segments)))
    for names in (["P3", "P1"], ("P3", "P1"), np.array(["P3", "P1"]), np.array([2, 0])):
        assert model.shares[names].value.tolist() == [0.4, 0.1]
        assert model.share(names).value == 0.5
        assert model.segment_shares[names, intel.segments[0]].value.tolist() == [4, 1]


@pytest.mark.parametrize("key", [np.array(["P9"]), {"P1", "P2"}, [0, 3], 1.5, (0, 1), ["P1", [1]]])
def test_an_index_that_picks_nothing_is_refused(model, key):
    with pytest.raises(InputError):
        model.prices[key]
