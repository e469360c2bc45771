import pickle

import cvxpy as cp
import pytest

from mmnl_convex import Market, SolverError, bisect, multistart, solve
from mmnl_convex.convex import solvers
from mmnl_convex.convex.solvers import solver_order
from tests.families import near_mnl

BEST = 1.50203845


def assert_closes_on(run, best):
    assert run.proved
    assert run.converged
    assert run.high - run.low <= 1e-6 * abs(run.low)
    for step in run.trace:
        assert step.low <= best + 1e-8 * abs(best)
        assert step.high >= best - 1e-8 * abs(best)
    assert run.profit == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("solver", solver_order(None))
def test_each_solver_closes_the_bracket(similar, solver):
    run = bisect(similar, solver=solver)
    assert_closes_on(run, BEST)
    assert {step.verdict for step in run.trace} == {"feasible", "infeasible"}
    assert sum(step.solver == solver for step in run.trace) > len(run.trace) / 2
    assert run.subproblem.is_dcp()


@pytest.mark.parametrize(
    "market",
    [
        near_mnl(0.1, 3, 3, 0),
        near_mnl(0.05, 10, 4, 0),
        near_mnl(0.001, 600, 2, 0),
        near_mnl(0.2, 3, 3, 1).replace(price_min=[1, None, 3], price_max=[1, 1.5, None]),
        Market([[20.69, 20]], 1e-6),
        Market([[2], [-30]], [1e6, 3e6], costs=1e-6),
    ],
)
def test_bisection_agrees_with_local_search_without_using_it(market, monkeypatch):
    best = multistart(market, starts=3)[0].profit
    monkeypatch.setattr("mmnl_convex.form.evaluation.Evaluation.__init__", None)
    assert_closes_on(bisect(market), best)


def test_solve_takes_the_bisection_route_and_polishes(similar):
    result = pickle.loads(pickle.dumps(solve(similar)))
    assert (result.method, result.quasiconcavity, result.status) == (
        "bisection",
        "proved",
        "optimal",
    )
    assert abs(similar.gradient(result.prices)).max() < 1e-9


@pytest.mark.parametrize("trouble", ["raises", "inaccurate"])
def test_a_bad_solve_moves_to_the_next_solver_and_never_the_bracket(similar, monkeypatch, trouble):
    real = solvers._run

    def flaky(problem, solver, settings):
        if solver == "CLARABEL" and trouble == "raises":
            raise cp.SolverError("broken")
        real(problem, solver, settings)
        if solver == "CLARABEL":
            problem._status, problem.var_dict["slack"].value = cp.OPTIMAL_INACCURATE, -1.0

    monkeypatch.setattr(solvers, "_run", flaky)
    run = bisect(similar)
    assert_closes_on(run, BEST)
    assert all(s.solver != "CLARABEL" and "CLARABEL" in s.failures[0] for s in run.trace)


def test_with_no_working_solver_auto_falls_back_and_forced_fails(similar, monkeypatch, cli):
    for name, limit in (("CLARABEL", "max_iter"), ("ECOS", "max_iters"), ("SCS", "max_iters")):
        monkeypatch.setitem(solvers.SETTINGS, name, {limit: 1})
    with pytest.raises(SolverError, match="no solver gave an accurate answer"):
        bisect(similar)
    result = solve(similar)
    assert (result.method, result.status) == ("multistart", "optimal")
    assert "no solver" in result.reason
    assert cli("solve", "similar_segments", "--method", "bisection")[0] == 1


def test_forced_bisection_is_flagged_and_its_bracket_is_no_bound(two_peaks):
    result = solve(two_peaks, method="bisection", global_bound=False)
    assert result.bisection.high < 0.111867768 < result.upper_bound
    assert (result.status, result.bisection.proved) == ("bounded", False)
    assert any("no bound" in note for note in result.notes)
    rescued = solve(two_peaks, method="bisection")
    assert rescued.profit == pytest.approx(0.111867768, abs=1e-9)
