import pickle

import cvxpy as cp
import numpy as np
import pytest

import mmnl_convex as mc
from mmnl_convex import Market, SolverError, bisect, multistart, solve
from mmnl_convex.convex import concavity, solvers
from mmnl_convex.convex.solvers import solver_order
from tests.families import general_b, near_mnl, shared_b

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
    assert all(
        s.solver != "CLARABEL" and ("CLARABEL" in str(s.failures)) == (s.solves > 0)
        for s in run.trace
    )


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


@pytest.mark.parametrize(
    ("market", "verdict"),
    [
        (general_b(2, 3, 0), "proved"),
        (general_b(7, 3, 2), "near_best"),
        (near_mnl(2, 10, 4, 0), "near_best"),
    ],
)
def test_solve_bisects_for_any_b_wherever_the_check_allows(market, verdict):
    result = solve(market)
    assert (result.quasiconcavity, result.method) == (verdict, "bisection")
    assert_closes_on(result.bisection, multistart(market, starts=3)[0].profit)
    assert (np.ptp(result.bisection.box, axis=0) > 0.01 * result.prices).all()


def test_without_a_concave_box_a_quasiconcave_market_goes_to_the_multistart(monkeypatch):
    monkeypatch.setattr(concavity, "FOR_ELSEWHERE", 0)
    result = solve(general_b(2, 3, 0))
    assert (result.quasiconcavity, result.method) == ("proved", "multistart")


def test_a_refuted_market_is_bisected_near_its_best_prices_on_request(intel, two_peaks, cli):
    assert not bisect(intel, gap=1e-2).proved
    assert_closes_on(bisect(intel, near_best=True), 362.411437)
    assert_closes_on(solve(two_peaks, method="near_best").bisection, 0.111867768)
    assert "no bound" not in cli("solve", "intel", "--method", "near_best", "--trace")[1]


def test_the_subproblem_can_be_solved_again_and_sent_elsewhere():
    run = bisect(shared_b(3, 2, 1), near_best=True)
    for problem in (run.subproblem, pickle.loads(pickle.dumps(run)).subproblem):
        assert problem.is_dpp() and set(problem.param_dict) == {"level", "planes"}
        for factor in (0.999, 1.001):
            problem.param_dict["level"].value = factor * run.profit
            assert (problem.solve(solver="CLARABEL") > 0) == (factor < 1)


def test_few_rows_of_planes_still_close_the_bracket(monkeypatch):
    monkeypatch.setattr("mmnl_convex.convex.subproblem.MOST_ENTRIES", 0)
    run = bisect(market := general_b(7, 3, 2))
    assert run.subproblem.param_dict["planes"].shape[0] == 3 < sum(s.solves for s in run.trace)
    assert_closes_on(run, multistart(market, starts=3)[0].profit)


@pytest.mark.parametrize(
    ("name", "rules"),
    [
        ("similar_segments", mc.AverageCap(2)),
        ("similar_segments", mc.AverageCap(0.5)),  # far below interval (9)
        ("similar_segments", [mc.Difference("P2", "P1", at_least=0.6), mc.PriceRange("P3", 2.5)]),
        ("intel", mc.AverageCap(500)),
    ],
)
def test_rules_that_are_convex_in_shares(name, rules):
    best = solve(market := mc.load_example(name), rules=rules)
    assert best.method == "multistart" and best.rule_effects[0].binds
    run = bisect(market, rules=rules)
    assert_closes_on(run, best.profit)
    assert not best.problem.violations(run.prices)
    asked = solve(market, rules=rules, method="bisection")
    assert asked.bisection.proved and asked.profit == pytest.approx(best.profit, rel=1e-8)


@pytest.mark.parametrize(
    ("rule", "why"),
    [
        (mc.LinearRule({"P1": -1, "P2": -1}, -5), "not convex in shares.*'P1' and of 'P2'"),
        (mc.Order("P2", "P1"), "not convex in shares.*'P1' and of not buying"),
        (mc.ShareGoal(at_least=0.5), "whole market's sales"),
        (mc.PriceStep(0.1), "no convex set"),
        (mc.ChangeCount(at_most=1), "no convex set"),
    ],
)
def test_other_rules_are_refused_with_the_reason(similar, rule, why):
    market = similar.replace(current_prices=2)
    for function in (bisect, mc.upper_bound_program, mc.lower_bound_program):
        with pytest.raises(mc.InputError, match=why):
            function(market, rules=rule)
