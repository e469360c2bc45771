import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

from mmnl_convex import (
    AverageCap,
    InputError,
    Market,
    SolverError,
    bounds,
    lower_bound_program,
    omega,
    upper_bound_program,
)
from mmnl_convex.convex.solvers import solver_order
from tests import oracles
from tests.families import general_b, near_mnl, shared_b


def random_market(seed):
    if seed % 3 == 0:
        return shared_b(2, 3, seed)
    market = near_mnl(2, 2 + seed % 2, 3, seed).replace(costs=0.4)
    return market.replace(price_max=2.0, price_min={"P1": 1.9}) if seed % 4 == 1 else market


@pytest.mark.parametrize("seed", range(24))
def test_conic_optima_equal_corollary_1_and_enclose_the_grid_optimum(seed):
    market = random_market(seed)
    found, best = bounds(market), oracles.grid_best(market)[0]
    for side in ("upper", "lower"):
        closed_form = found[f"Cor. 1 {side}"].value
        assert found[f"Prop. 3 {side}"].value == pytest.approx(closed_form, rel=1e-6)
    assert found["Cor. 1 lower"].value <= found["Cor. 1 prices"].value <= best * (1 + 1e-6)
    assert best <= min(found["Cor. 1 upper"].value, found["segment bound"].value)


def test_known_values(similar, intel):
    found = bounds(similar)
    assert found["Cor. 1 lower"].value == pytest.approx(1.48159493, abs=5e-9)
    assert found["Cor. 1 upper"].value == pytest.approx(1.52106288, abs=5e-9)
    assert found.upper_bound == pytest.approx(1.502071, abs=5e-7)
    assert bounds(intel).upper_bound == pytest.approx(487.099, abs=5e-4)


@pytest.mark.parametrize("reference", [None, 0, 1, "S3"])
def test_any_reference_encloses_profit_everywhere(reference):
    market = near_mnl(1.5, 3, 3, 4)
    upper, lower = upper_bound_program(market, reference), lower_bound_program(market, reference)
    assert ("virtual" in upper.envelope.reference) == (reference is None)
    for prices in np.random.default_rng(0).uniform(0, 6, (100, 3)):
        profit = oracles.profit(market, prices)[0]
        assert lower.envelope.value(prices) <= profit <= upper.envelope.value(prices)
    assert upper.solve() == pytest.approx(upper.envelope.maximum()[0], rel=1e-6)


@pytest.mark.parametrize("solver", solver_order(None))
def test_the_problem_is_plain_dcp_and_its_solution_meets_equation_12(similar, solver):
    program = upper_bound_program(similar)
    assert type(program.problem) is cp.Problem
    assert program.problem.is_dcp()
    accuracy = {"eps": 1e-9} if solver == "SCS" else {}
    theta = program.problem.solve(solver=solver, **accuracy)
    assert theta == pytest.approx(1.52106288, rel=1e-6)
    weights = np.exp(similar.a - similar.a[:, :1]) @ similar.weights
    assert program.prices() == pytest.approx(1 / similar.b[:, 0] + theta / weights, rel=1e-3)
    shares = program.problem.var_dict["q"].value
    assert shares == pytest.approx(similar.shares_from_prices(program.prices()), abs=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_programs_solve_in_any_price_unit(similar, unit):
    value = upper_bound_program(similar.replace(b=similar.b / unit)).solve()
    assert value == pytest.approx(1.52106288 * unit, rel=1e-6)


def test_added_constraints_act_like_price_bounds(similar):
    program = upper_bound_program(similar)
    extra = [program.region.price_at_most("P2", 2.0), program.region.price_at_least("P3", 3.0)]
    limited = similar.replace(price_max={"P2": 2.0}, price_min={"P3": 3.0})
    expected = bounds(limited)["Cor. 1 upper"].value
    assert program.solve(constraints=extra) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("k", range(3))
def test_omega_is_the_shares_at_prices_above_cost_and_earns_rho(k):
    market = general_b(3, 3, 2)
    region = omega(market, k)
    best = cp.Problem(cp.Maximize(region.earnings()), region.constraints).solve()
    assert best == pytest.approx(market.segment_optima()[k], rel=1e-6)
    for margins, status in (([0.1, 1, 2], "optimal"), ([-0.1, 1, 2], "infeasible")):
        fixed = region.shares == market.shares_from_prices(market.costs + margins, k)
        problem = cp.Problem(region.problem.objective, [*region.constraints, fixed])
        problem.solve()
        assert problem.status == status


def test_where_prop_3_does_not_apply_it_says_why(intel):
    with pytest.raises(InputError, match="b differs between segments"):
        upper_bound_program(intel)
    capped = bounds(Market([[1, 2]], 1, costs=2, price_max=1))["Cor. 1 upper"]
    assert capped.value is None
    assert "capped below cost" in capped.basis


THREE = Market([[2.0], [3.0], [3.5]], 0.02, costs=[40, 80, 120], products=list("ABC"))


def plainly(program, *constraints):
    return cp.Problem(program.problem.objective, [*program.problem.constraints, *constraints])


def test_duals_are_in_the_users_units_and_the_status_is_set():
    program = upper_bound_program(THREE)
    capacity = program.region.shares[1] <= 0.1
    value = program.solve(constraints=capacity, max_iter=100)
    assert capacity.dual_value == pytest.approx(48.072, abs=0.01)
    assert (program.problem.status, program.problem.value) == ("optimal", pytest.approx(value))
    cap = program.region.price_at_most("B", 130)
    plainly(program, cap).solve(solver="CLARABEL")
    assert cap.dual_value == pytest.approx(0.4218, abs=2e-4)
    floor = program.region.price_at_least("C", 300)
    before = program.solve(constraints=[cap, floor])
    duals = cap.dual_value, floor.dual_value
    moved = [program.region.price_at_most("B", 130.1), program.region.price_at_least("C", 299.9)]
    changes = [
        program.solve(constraints=pair) - before for pair in ([moved[0], floor], [cap, moved[1]])
    ]
    assert duals == pytest.approx(np.array(changes) / 0.1, rel=5e-3)


def test_infeasible_constraints_are_reported_as_such():
    program = upper_bound_program(THREE)
    with pytest.raises(SolverError, match=r"from cost up.*cannot all hold"):
        program.solve(
            constraints=[program.region.shares[0] >= 0.5, program.region.shares[1] >= 0.6]
        )
    assert program.problem.status == "infeasible"


@pytest.mark.parametrize(("niche", "best"), [(25.0, 1673.833), (20.0, 1648.833)])
def test_a_floor_on_a_niche_product_is_feasible(niche, best):
    program = upper_bound_program(Market([[40.0], [niche]], 0.02, costs=40))
    floor = program.region.shares[1] >= 0.1
    assert program.solve(constraints=[floor]) == pytest.approx(best, abs=2e-3)
    assert plainly(program, floor).solve(solver="CLARABEL") == pytest.approx(best, abs=2e-3)


def test_a_price_limit_may_be_a_parameter():
    program, price = upper_bound_program(THREE), cp.Parameter()
    cap = program.region.price_at_most("B", price)
    problem = plainly(program, cap)
    assert problem.is_dpp()
    for price.value in (130.0, 100.0):
        expected = bounds(THREE.replace(price_max={"B": float(price.value)}))["Cor. 1 upper"].value
        assert problem.solve(solver="CLARABEL") == pytest.approx(expected, rel=1e-6)
        assert program.solve(constraints=cap) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("build", [upper_bound_program, lower_bound_program])
@pytest.mark.parametrize("fixed", [None, 1.7])
def test_a_cap_on_the_mean_price_against_a_search_in_prices(similar, build, fixed):
    market = similar.replace(price_min=[None, None, fixed], price_max=[None, None, fixed])
    program = build(market, rules=AverageCap(2))
    found = minimize(
        lambda prices: -program.envelope.value(prices),
        np.full(3, 1.7),
        bounds=[(0, None), (0, None), (fixed, fixed)],
        constraints={"type": "ineq", "fun": lambda prices: 2 - prices.mean()},
        tol=1e-13,
    )
    assert program.solve() == pytest.approx(-found.fun, rel=1e-7)
    assert program.prices().mean() == pytest.approx(2, rel=1e-6)


def test_regions_programs_and_bounds_show_themselves(similar):
    assert str(omega(similar)) == "ShareRegion(q: 3 shares, q0: not buying, 4 constraints)"
    assert "reference: " in str(upper_bound_program(similar))
    assert list(bounds(similar)) == list(bounds(similar).bounds)
