"""Prop. 3 as exponential-cone programs over Omega_1."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution, failure_solution

from ..errors import SolverError
from ..logit import Array
from ..model.market import Market
from ..model.rules import Rule
from .coordinates import profitable_box
from .envelopes import Envelope
from .region import ShareRegion
from .solvers import NoPointFound, solve_accurately, solver_order


@dataclass(frozen=True, eq=False, repr=False)
class BoundProgram:
    """A concave maximisation whose value bounds the best profit, to the solver's tolerance.

    `problem` is a plain `cvxpy.Problem` in the market's money units. `region` holds its variables
    and constraints, and `envelope` the same objective as a function of prices.

    `region.shares` belong to the reference segment, `envelope.reference`, which may be virtual. A
    constraint on them is none on market shares, and the value then bounds no such problem: use
    `Model` for that. Price limits are exact.
    """

    problem: cp.Problem
    region: ShareRegion
    envelope: Envelope
    unit: float

    def solve(
        self,
        solver: str | None = None,
        constraints: Iterable[cp.Constraint] | cp.Constraint = (),
        **options: Any,
    ) -> float:
        """The optimal value. `prices()`, `problem.status` and the duals then hold the solution.

        Unlike `problem.solve()`, it rescales money to about 1 and tries the next solver after an
        inaccurate answer. Duals come back in money per unit of share, or of price.

        Args:
            solver: CLARABEL, ECOS or SCS, to try first.
            constraints: one or several more, on the variables of `region`.
            options: for that solver, as `cvxpy.Problem.solve` takes them.
        """
        if isinstance(solver, cp.Constraint | list | tuple):
            solver, constraints = None, solver
        extra = [constraints] if isinstance(constraints, cp.Constraint) else list(constraints)
        limits = self.region.price_limits
        given = [*self.problem.constraints, *extra]
        used = [limits[c.id].scaled if c.id in limits else c for c in given]
        scaled = cp.Problem(cp.Maximize(self.problem.objective.expr / self.unit), used)
        try:
            solve_accurately(scaled, solver_order(solver), options=options)
        except NoPointFound as error:
            self.problem.unpack(failure_solution(cp.INFEASIBLE))
            raise NoPointFound(f"at prices from cost up and within their bounds, {error}") from None
        duals = [[v.value * self.unit for v in c.dual_variables] for c in used]
        values = {variable.id: variable.value for variable in self.problem.variables()}
        self.problem.unpack(Solution(cp.OPTIMAL, scaled.value * self.unit, values, {}, {}))
        for constraint, own in zip(given, duals, strict=True):
            factor = limits[constraint.id].per_unit_of_price() if constraint.id in limits else 1.0
            for variable, dual in zip(constraint.dual_variables, own, strict=True):
                variable.save_value(dual * factor)
        return float(scaled.value * self.unit)

    def prices(self) -> Array:
        """The prices at the last solution."""
        return self.region.prices()

    def __repr__(self) -> str:
        return f"BoundProgram({self.region!r}, reference: {self.envelope.reference})"


def _program(envelope: Envelope, rules: Iterable[Rule] | Rule) -> BoundProgram:
    market = envelope.market
    size, centre = envelope.maximum()
    if not 1e-300 < size < 1e300 and size != 0:
        raise SolverError("the program's value is beyond the range of floating point")

    def best_within(low: Array, high: Array) -> Array:
        return replace(envelope, market=market.replace(price_min=low, price_max=high)).maximum()[1]

    region = ShareRegion(
        market, envelope.a, envelope.b, profitable_box(market), centre, best_within
    )
    objective = region.scaled_earnings(np.exp(envelope.log_sales(region.centre)))
    problem = cp.Problem(cp.Maximize(objective), [*region.constraints, *region.meeting(rules)])
    return BoundProgram(problem, region, envelope, size or 1.0)


def upper_bound_program(
    market: Market, reference: str | int | None = None, *, rules: Iterable[Rule] | Rule = ()
) -> BoundProgram:
    """Maximise sum_i q_i x_i(q) sum_k w_k A_ik / A_i1 over Omega_1: no prices earn more.

    Its variables are the reference segment's shares, not the market's.

    Args:
        market: a market whose b is the same in every segment.
        reference: by default the least attractive segment, or a virtual one with each product's
            least a. Any other segment also gives a bound.
        rules: price rules that are convex in shares. The bound is then on prices from cost up that
            meet them. Under a cap on a mean, a price below cost may earn more.
    """
    return _program(Envelope.of(market, True, reference), rules)


def lower_bound_program(
    market: Market, reference: str | int | None = None, *, rules: Iterable[Rule] | Rule = ()
) -> BoundProgram:
    """The same in the most attractive segment's shares: its prices earn at least its value.

    Args:
        market: a market whose b is the same in every segment.
        reference: by default the most attractive segment, or a virtual one.
        rules: price rules that are convex in shares, which its prices then meet.
    """
    return _program(Envelope.of(market, False, reference), rules)
