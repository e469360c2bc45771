import cvxpy as cp
import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex import InputError, Market, Model
from tests import oracles
from tests.families import curves, general_b, multimodal

BEST = np.array([608.43, 365.02, 1208.74])


def test_variables_are_named_and_reachable_by_product(intel):
    model = Model(intel)
    assert [v.name() for v in (model.prices, model.shares, model.revenue)] == [
        "prices",
        "shares",
        "revenue",
    ]
    model.solve([], starts=1)
    assert model.prices["P3"].value == model.price(2).value == pytest.approx(1208.74, abs=0.01)
    assert model.share("P1", "P2").value == pytest.approx(model.shares.value[:2].sum())
    assert model.segment_shares["P2", intel.segments[3]].value == model.segment_shares.value[1, 3]
    with pytest.raises(InputError, match="no product 'P4'"):
        model.shares["P4"]


@pytest.mark.parametrize(
    ("within", "above"), [(None, 0.34), (0.5, 0.20), (0.2, 0.051), (0.1, 0.015), (0.02, 0.0006)]
)
def test_the_relaxation_closes_as_its_box_shrinks(intel, within, above):
    problem = Model(intel).relaxation(box=within and (BEST * (1 - within), BEST * (1 + within)))
    assert type(problem) is cp.Problem and problem.is_dcp()
    assert problem.solve(solver="CLARABEL") / 362.411437 - 1 == pytest.approx(above, rel=0.08)


def random_goals(model, seed):
    """Constraints that random prices meet, at times far outside interval (9), and their test."""
    market, rng = model.market, np.random.default_rng(seed)
    low, high = market.price_interval()
    p = low + (high - low) * rng.uniform(-0.2, 0.6, len(low))
    q, (i, j) = oracles.sales(market, p)[0], rng.permutation(len(low))[:2]
    step, revenue = p[i] - p[j] + 0.01, q @ p - 0.01
    choices = [
        (model.shares[i] <= 1.02 * q[i], lambda x, s: s[:, i] <= 1.02 * q[i]),
        (model.shares[j] >= 0.98 * q[j], lambda x, s: s[:, j] >= 0.98 * q[j]),
        (model.revenue >= revenue, lambda x, s: (x * s).sum(axis=1) >= revenue),
        (model.prices[i] - model.prices[j] <= step, lambda x, s: x[:, i] - x[:, j] <= step),
        (model.prices[j] >= p[j], lambda x, s: x[:, j] >= p[j]),
    ]
    chosen = [choices[c] for c in rng.permutation(5)[:2]]

    def allowed(prices, _=None):
        return np.all([test(prices, oracles.sales(market, prices)) for _, test in chosen], axis=0)

    return [constraint for constraint, _ in chosen], allowed, p


@pytest.mark.parametrize("seed", range(12))
def test_no_grid_point_beats_the_bound_or_the_relaxation(seed):
    market = (general_b, multimodal)[seed % 2](2, 3, seed)
    model = Model(market)
    constraints, allowed, inside = random_goals(model, seed)
    low, high = oracles.wide_box(market)
    best = oracles.grid_best(market, allowed, (np.minimum(low, inside - 1), high))[0]
    result = model.solve(constraints, gap=1e-5, starts=2, certificate=True)
    assert allowed(result.prices[None]).all() and all(c.value(1e-12) for c in constraints)
    assert (result.status, mc.verify(result).upper_bound) == ("optimal", result.upper_bound)
    assert -np.inf < best <= result.upper_bound
    assert result.profit <= model.relaxation(constraints).solve(solver="CLARABEL") + 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_for_one_segment_and_goals_on_shares_the_relaxation_is_the_optimum(seed):
    model = Model(general_b(3, 1, seed))
    goals = [model.shares[0] <= 0.02, model.shares[1] >= 0.6, model.share() >= 0.9]
    relaxed = model.relaxation(goals).solve(solver="CLARABEL")
    duals = [float(goal.dual_value) for goal in goals]
    assert model.solve(goals, starts=1).profit == pytest.approx(relaxed, rel=1e-6, abs=1e-7)
    assert [float(goal.dual_value) for goal in goals] == pytest.approx(duals, rel=1e-3, abs=1e-3)


def test_price_limits_bear_on_the_shares():
    model = Model(Market([[2.0], [3.0]], 0.02, costs=[40, 80]))
    limits = [model.prices[0] <= 70, model.prices[1] >= 200]
    assert model.relaxation(limits).solve(solver="CLARABEL") == pytest.approx(
        model.solve(limits).profit, rel=1e-5
    )


def test_parameters_are_dpp_and_count_at_their_present_value(intel):
    model, cap, price = Model(intel), cp.Parameter(), cp.Parameter()
    limits = [model.shares["P3"] <= cap, model.prices["P1"] <= price]
    problem, values = model.relaxation(limits), []
    assert problem.is_dpp()
    with pytest.raises(InputError, match="has no value"):
        model.solve(limits)
    for cap.value, price.value in ((0.15, 1e4), (0.05, 1e4), (0.05, 100)):
        values.append(problem.solve(solver="CLARABEL"))
        assert model.solve(limits, gap=1e-3, starts=1).profit <= values[-1]
    assert values[0] > values[1] > values[2]


def test_vectors_equalities_and_rules_that_hold_two_prices_up(intel):
    model = Model(intel)
    limits = [
        model.shares <= [0.5, 0.5, 0.2],
        model.shares[1] == 0.25,
        model.prices[0] + model.prices[1] >= 1100,
    ]
    result = model.solve(limits, gap=1e-5, starts=2, certificate=True)
    assert all(limit.value(1e-8) for limit in limits) and mc.verify(result).gap <= 1e-5
    assert limits[0].dual_value.shape == (3,) and "share(P3) <= 0.2" in str(result)
    eased = model.solve([limits[0], model.shares[1] == 0.2501, limits[2]], gap=1e-3, starts=2)
    assert limits[1].dual_value == pytest.approx((eased.profit - result.profit) / 1e-4, rel=1e-2)


@pytest.mark.parametrize(
    ("constraint", "why"),
    [
        (lambda m: cp.norm(m.shares) <= 0.3, "curved function of shares"),
        (lambda m: m.segment_shares[0, 0] <= 0.3, "uses the variable segment_shares"),
        (lambda m: cp.abs(m.prices[0] - cp.Variable(name="mine")) <= 1, "variable mine.*removed"),
        (lambda m: m.prices[0] + m.revenue <= 900, "mixes prices with"),
    ],
)
def test_what_the_search_cannot_take_is_refused_by_name_and_relaxed(intel, constraint, why):
    model = Model(intel)
    limits = [model.shares[0] >= 0, constraint(model)]
    with pytest.raises(InputError, match=f"constraint 2 .*{why}"):
        model.solve(limits)
    assert 200 < model.relaxation(limits).solve(solver="CLARABEL") < 488


def test_curves_are_solved_but_not_relaxed():
    model = Model(curves(2, 3, 0))
    assert model.solve(model.prices[0] <= model.prices[1], starts=2).status == "optimal"
    with pytest.raises(InputError, match="does not apply to price curves"):
        model.relaxation()


@pytest.mark.parametrize("unit", [1e-2, 1e6])
def test_the_relaxation_in_other_units_of_money(similar, unit):
    plain, scaled = (
        Model(similar.replace(b=similar.b / u)).relaxation().solve(solver="CLARABEL")
        for u in (1, unit)
    )
    assert scaled / unit == pytest.approx(plain, rel=1e-5)
