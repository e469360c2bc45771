"""Algorithm 1: bisection on the profit level, each level decided by convex subproblems."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..budget import Budget
from ..display import Block, Displayable, Table, ceiling, floor, number
from ..errors import InputError, SolverError
from ..frames import records_frame
from ..logit import Array, frozen
from ..model.market import Market
from ..model.validation import as_number
from ..statuses import LevelVerdict
from ..threads import one_blas_thread
from .quasiconcavity import Quasiconcavity, check
from .solvers import solve_accurately, solver_order

if TYPE_CHECKING:
    import cvxpy as cp
    import pandas as pd

MAX_SOLVES = 150  # for one level
# Products; beyond, a program that differs only in its level is not solved again.
RESOLVE_UP_TO = 500
FINEST_GAP = 2e-8  # the conic solvers cannot tell levels apart below this


@dataclass(frozen=True)
class Level:
    """One step: is profit >= `level` "feasible" or "infeasible"? An "undecided" one moves nothing.

    `low` and `high` are the bracket afterwards; `failures` lists the solves that were set aside.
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

    If `proved`, the best profit lies in the bracket to the solvers' tolerance. If not, `high` is
    no bound at all. `subproblem` is the last convex program solved.
    """

    prices: Array
    profit: float
    low: float
    high: float
    proved: bool
    converged: bool
    trace: tuple[Level, ...]
    subproblem: cp.Problem | None
    recipe: tuple[Any, ...] | None = None  # what the subproblem is built from

    def __reduce__(self) -> tuple[Any, ...]:
        """CVXPY numbers its variables by process, so the subproblem is built anew on arrival."""
        return _bisection, (tuple(vars(self).values())[:-2], self.recipe)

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
        flag = "" if self.proved else "Profit is not proved quasiconcave: this bracket is no bound."
        return [Table(header, rows, "Algorithm 1"), flag]

    def __repr__(self) -> str:
        return (
            f"Bisection([{floor(self.low, 9)}, {ceiling(self.high, 9)}], {len(self.trace)} levels)"
        )


class _Model:
    """C(q) plus tangent planes of profit - C, which lies above profit if that rest is concave.

    The planes are in the region's scaled variables and the market's `unit` of money.
    """

    def __init__(self, verdict: Quasiconcavity, unit: float) -> None:
        from .region import segment_region

        self.market, self.unit = verdict.market, unit
        self.region = segment_region(self.market, verdict.reference, (verdict.low, verdict.high))
        self.curvature = 0.0 if verdict.curvature is None else verdict.curvature
        self.concave = self.region.scaled_earnings(self.curvature * self.region.scale / unit)
        self.planes: list[Array] = []
        self.solved: tuple[list[Array], float] | None = None  # the last program's planes and level
        self.last = 0, 0.0, ""  # the last solve: its planes, the model's maximum, its solver
        self.prices, self.profit = verdict.low, self.market.profit(verdict.low)
        self.add_plane(self.region.centre)

    def add_plane(self, prices: Array) -> None:
        """In (q, q_0), profit has degree 0 and C degree 1, so the plane's constant is profit."""
        market, region = self.market, self.region
        with np.errstate(all="ignore"):
            relative = np.exp(region.b * (region.centre - prices))
            outside = 1 / (region.no_purchase_scale + region.scale @ relative)
            slopes = market.gradient(prices) / (region.b * outside)
            weights = self.curvature * region.scale
            own = -slopes / relative - weights * (prices - market.costs - 1 / region.b)
            shared = slopes.sum() - (weights / region.b) @ relative
            plane = np.array([*own, shared, market.profit(prices)]) / self.unit
        if not np.isfinite(plane).all():
            raise SolverError("a tangent plane overflows: the shares span too many magnitudes")
        self.planes.append(plane)

    def program(self, planes: list[Array], level: float) -> cp.Problem:
        """Maximise the slack by which the model exceeds `level`. Asking for that, and not for mere
        feasibility, keeps the verdict off a solver's unreliable "infeasible"."""
        import cvxpy as cp

        region, rows = self.region, np.array(planes)
        slack, concave = cp.Variable(name="slack"), cp.Variable(name="concave_part")
        rest = rows[:, :-2] @ region.scaled + rows[:, -2] * region.scaled_no_purchase
        above = concave + rest + rows[:, -1] >= level / self.unit + slack
        return cp.Problem(cp.Maximize(slack), [*region.constraints, concave <= self.concave, above])

    def slack(
        self, level: float, solvers: list[str], budget: Budget
    ) -> tuple[float, str, list[str]]:
        """How far the model exceeds `level`, the solver that says so, and the failures."""
        if self.market.n_products > RESOLVE_UP_TO and self.last[0] == len(self.planes):
            return (self.last[1] - level) / self.unit, self.last[2], []
        problem = self.program(self.planes, level)
        solver, failures = solve_accurately(problem, solvers, budget)
        self.solved = list(self.planes), level
        self.last = len(self.planes), level + float(problem.value) * self.unit, solver
        return float(problem.value), solver, failures

    def decide(
        self, level: float, solvers: list[str], budget: Budget
    ) -> tuple[LevelVerdict, str | None, int, list[str]]:
        """The verdict on a level, the solver that gave it, the solves used and the failures."""
        failures: list[str] = []
        solver, solves = None, 0
        while solves < MAX_SOLVES and not budget.stop_reason():
            solves += 1
            try:
                slack, solver, failed = self.slack(level, solvers, budget)
                failures += failed
                prices = self.region.prices()
                profit = self.market.profit(prices)
                if profit > self.profit:
                    self.prices, self.profit = prices, profit
                if self.profit >= level:
                    return "feasible", solver, solves, failures
                if slack < 0:
                    return "infeasible", solver, solves, failures
                if slack + (level - profit) / self.unit < 1e-10:
                    break
                self.add_plane(prices)
            except SolverError as error:
                return "undecided", None, solves, [*failures, str(error)]
        return "undecided", solver, solves, failures


def run_bisection(
    verdict: Quasiconcavity, gap: float, solver: str | None, budget: Budget
) -> Bisection:
    """Algorithm 1 over the verdict's region and in its reference's shares."""
    solvers, live = solver_order(solver), verdict.market.without_empty_segments()
    low, high = live.profit(verdict.low), float(live.weights @ live.segment_optima())
    model = _Model(verdict, max(abs(low), abs(high), 1e-307))
    trace: list[Level] = []
    misses = 0

    def converged() -> bool:
        return high - low <= max(gap * abs(low), FINEST_GAP * model.unit)

    # A level too near the optimum to call is retried off centre.
    while not converged() and misses < 3 and not budget.stop_reason():
        level = low + (0.5, 0.75, 0.25)[misses] * (high - low)
        answer, used, solves, failures = model.decide(level, solvers, budget)
        low = level if answer == "feasible" else low
        high = level if answer == "infeasible" else high
        misses = misses + 1 if answer == "undecided" else 0
        trace.append(Level(level, answer, low, high, used, solves, tuple(failures)))
    if misses == 3 and not budget.stop_reason() and all(step.solver is None for step in trace):
        raise SolverError(f"Algorithm 1 could not decide any level: {trace[-1].failures[-1]}")
    best = frozen(model.prices), model.profit
    recipe = model.solved and (verdict, model.unit, *model.solved)
    return _bisection((*best, low, high, verdict.is_proved(), converged(), tuple(trace)), recipe)


def _bisection(outcome: tuple[Any, ...], recipe: tuple[Any, ...] | None) -> Bisection:
    subproblem = _Model(*recipe[:2]).program(*recipe[2:]) if recipe else None
    return Bisection(*outcome, subproblem, recipe)  # type: ignore[call-arg]


@one_blas_thread
def bisect(market: Market, *, gap: float = 1e-6, solver: str | None = None) -> Bisection:
    """Algorithm 1 on its own, with a trace of its levels.

    {q : profit >= t} is convex but has no DCP form. Each level t is decided by maximising a DCP
    function above profit, tightened by a tangent plane after every solve, until it falls below t
    or profit itself reaches t. Unless the result is `proved`, its bracket is no bound.

    Args:
        market: a linear market.
        gap: the relative width at which the bracket is closed.
        solver: CLARABEL, ECOS or SCS. It goes first, and the others follow after a failure.
    """
    if getattr(market, "is_curved", False):
        raise InputError("Algorithm 1 does not apply to price curves; use solve")
    return run_bisection(check(market), as_number(gap, "gap", 0), solver, Budget())
