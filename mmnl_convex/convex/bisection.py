"""Algorithm 1: bisection on the profit level, each level decided by convex subproblems."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..budget import Budget
from ..display import Block, Displayable, Table, ceiling, floor, number
from ..errors import InputError, SolverError
from ..frames import records_frame
from ..local.anchor import find_anchor
from ..logit import Array, frozen
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.rules import Rule
from ..model.validation import as_number
from ..search.root import find_root
from ..statuses import LevelVerdict
from ..threads import one_blas_thread
from .concavity import ConcaveBox, Prover
from .coordinates import reference_index
from .quasiconcavity import Quasiconcavity, check
from .share_rules import posed_in_shares
from .solvers import solve_accurately, solver_order

if TYPE_CHECKING:
    import cvxpy as cp
    import pandas as pd

    from .subproblem import Plan

MAX_SOLVES = 300  # for one level
FINEST_GAP = 2e-8  # the conic solvers cannot tell levels apart below this
NO_BOUND = "Profit is not proved concave around its best prices: this bracket is no bound."


@dataclass(frozen=True)
class Level:
    """One step: is profit >= `level` "feasible" or "infeasible"? An "undecided" one moves nothing.

    `low` and `high` are the bracket afterwards; `failures` lists the solves that were set aside.
    A level takes no `solves` if an earlier one has settled it, and then has that one's `solver`.
    """

    level: float
    verdict: LevelVerdict
    low: float
    high: float
    solver: str | None
    solves: int
    failures: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Bisection(Displayable):
    """Algorithm 1's best prices, unpolished, and its bracket.

    Attributes:
        proved: whether the best profit lies in the bracket, to the solvers' tolerance. If not,
            `high` is no bound at all.
        subproblem: the one convex program, which can be solved again. Its `param_dict` has the
            Parameters "level" and "planes". A level is out of reach if its value is below 0.
        box: the lowest and the highest prices that it ran over.
    """

    prices: Array
    profit: float
    low: float
    high: float
    proved: bool
    converged: bool
    trace: tuple[Level, ...]
    subproblem: cp.Problem | None
    recipe: Plan | None = None  # what the subproblem is built from
    box: Array | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """CVXPY numbers its variables by process, so the subproblem is built anew on arrival."""
        own = self.subproblem.param_dict if self.subproblem else {}
        return _rebuilt, (vars(self) | {"subproblem": None}, {k: own[k].value for k in own})

    def to_frame(self) -> pd.DataFrame:
        """A row for each level."""
        return records_frame([*map(asdict, self.trace)], [field.name for field in fields(Level)])

    def blocks(self) -> list[Block]:
        rows = [
            (
                j + 1,
                number(s.level, 9),
                s.verdict,
                number(s.low, 9),
                number(s.high, 9),
                s.solver,
                s.solves,
            )
            for j, s in enumerate(self.trace)
        ]
        header = ("step", "level", "verdict", "low", "high", "solver", "solves")
        return [Table(header, rows, "Algorithm 1"), "" if self.proved else NO_BOUND]

    def __repr__(self) -> str:
        return (
            f"Bisection([{floor(self.low, 9)}, {ceiling(self.high, 9)}], {len(self.trace)} levels)"
        )


def _rebuilt(state: dict[str, Any], values: dict[str, Any]) -> Bisection:
    from .subproblem import Subproblem

    if not values:
        return Bisection(**state)
    problem = Subproblem(state["recipe"]).problem
    for name, value in values.items():
        problem.param_dict[name].value = value
    return replace(Bisection(**state), subproblem=problem)


class _Oracle:
    """Decides levels. Its `prices` are the best so far, and no shares pass its `ceiling`."""

    def __init__(self, plan: Plan, allowed: Callable[[Array], Array], solvers: list[str]) -> None:
        from .subproblem import Subproblem

        self.market, self.allowed, self.solvers = plan.market, allowed, solvers
        self.subproblem, self.prices = Subproblem(plan), allowed(plan.concave.box[0])
        self.profit, self.ceiling = self.market.profit(self.prices), np.inf
        self.solver: str | None = None

    def _solve(self, level: float, budget: Budget) -> list[str]:
        """Once, and then add the plane at its answer. Gives the solves that were set aside."""
        subproblem = self.subproblem
        subproblem.level.value = level
        self.solver, failures = solve_accurately(subproblem.problem, self.solvers, budget)
        self.ceiling = level + float(subproblem.problem.value) * subproblem.unit
        reached = subproblem.region.prices()
        if (profit := self.market.profit(prices := self.allowed(reached))) > self.profit:
            self.prices, self.profit = prices, profit
        subproblem.add_plane(reached)
        return failures

    def decide(
        self, level: float, budget: Budget
    ) -> tuple[LevelVerdict, str | None, int, list[str]]:
        """The verdict on a level, the solver that gave it, the solves used and the failures."""
        failures: list[str] = []
        solves = 0
        while self.profit < level <= self.ceiling:
            is_stuck = self.ceiling - self.profit < 1e-10 * self.subproblem.unit
            if is_stuck or solves == MAX_SOLVES or budget.stop_reason():
                return "undecided", self.solver, solves, failures
            solves += 1
            try:
                failures += self._solve(level, budget)
            except SolverError as error:
                return "undecided", None, solves, [*failures, str(error)]
        return "feasible" if self.profit >= level else "infeasible", self.solver, solves, failures


def _box_for(
    verdict: Quasiconcavity, problem: PricingProblem, k: int, near_best: bool, budget: Budget
) -> ConcaveBox | None:
    """One that holds the best prices, and on which profit is proved concave."""
    market = verdict.market
    if verdict.curvature is not None and not problem.rows:
        return ConcaveBox(np.stack([verdict.low, verdict.high]), verdict.curvature)
    # Planes need concavity, and rules can move the best prices out of interval (9).
    if near_best or verdict.is_proved() or problem.rows:
        return Prover(problem.form, market.a[:, k], market.b[:, k], budget).near_best()
    return None


def run_bisection(
    verdict: Quasiconcavity,
    rules: Iterable[Rule] | Rule,
    near_best: bool,
    gap: float,
    solver: str | None,
    budget: Budget,
) -> Bisection:
    """Algorithm 1 in the shares of the `verdict`'s reference."""
    from .subproblem import Plan

    solvers, market = solver_order(solver), verdict.market
    k = reference_index(market, verdict.reference)
    problem = posed_in_shares(market, rules, market.b[:, k])
    form, anchor = problem.form, find_anchor(problem.form)
    if not (concave := (proved := _box_for(verdict, problem, k, near_best, budget))):
        root = find_root(form, form.value(anchor.prices), budget)
        concave = ConcaveBox(np.stack([root.low, root.high]), np.zeros(market.n_products))
    low = market.profit(anchor.meet_rules(concave.box[0]))
    high = float(form.demand.weights @ form.segment_optima)
    plan = Plan(market, k, concave, problem.given, max(abs(low), abs(high), 1e-307))
    oracle, misses = _Oracle(plan, anchor.meet_rules, solvers), 0
    trace: list[Level] = []

    def converged() -> bool:
        return high - low <= max(gap * abs(low), FINEST_GAP * plan.unit)

    # A level too near the optimum to call is retried off centre.
    while not converged() and misses < 3 and not budget.stop_reason():
        level = low + (0.5, 0.75, 0.25)[misses] * (high - low)
        answer, used, solves, failures = oracle.decide(level, budget)
        low = level if answer == "feasible" else low
        high = level if answer == "infeasible" else high
        misses = misses + 1 if answer == "undecided" else 0
        trace.append(Level(level, answer, low, high, used, solves, tuple(failures)))
    if misses == 3 and not budget.stop_reason() and all(step.solver is None for step in trace):
        raise SolverError(f"Algorithm 1 could not decide any level: {trace[-1].failures[-1]}")
    outcome = frozen(oracle.prices), oracle.profit, low, high, bool(proved), converged()
    return Bisection(*outcome, tuple(trace), oracle.subproblem.problem, plan, frozen(concave.box))


@one_blas_thread
def bisect(
    market: Market,
    *,
    gap: float = 1e-6,
    solver: str | None = None,
    rules: Iterable[Rule] | Rule = (),
    near_best: bool = False,
    reference: str | int | None = None,
) -> Bisection:
    """Algorithm 1 on its own, with a trace of its levels.

    {q : profit >= t} is convex but has no DCP form. Each level t is decided by maximising a DCP
    function above profit, tightened by a tangent plane after every solve, until it falls below t
    or profit itself reaches t. Unless the result is `proved`, its bracket is no bound.

    Args:
        market: a linear market.
        gap: the relative width at which the bracket is closed.
        solver: CLARABEL, ECOS or SCS. It goes first, and the others follow after a failure.
        rules: price rules that are convex in shares, such as a cap on a mean price.
        near_best: where `check` refutes, look for a box around the best prices on which profit is
            concave, and run there. That is always done under rules.
        reference: as for `check`.
    """
    if getattr(market, "is_curved", False):
        raise InputError("Algorithm 1 does not apply to price curves; use solve")
    verdict = check(market, reference=reference)
    return run_bisection(verdict, rules, near_best, as_number(gap, "gap", 0), solver, Budget())
