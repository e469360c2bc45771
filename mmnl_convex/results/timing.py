"""Keeping a time limit at any size.

Loops look at the clock between steps, and on a large problem one step takes seconds. So a run stops
early by about its longest step, and a limit too short even to set the problem up is refused.
"""

from __future__ import annotations

import math
from dataclasses import replace

from ..budget import Budget
from ..errors import InputError
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.validation import as_number

# Seconds for each utility (products x pieces of a curve x segments) on the benchmarks' machine.
TO_SET_UP, FOR_A_STEP = 1e-6, 3e-6
# Seconds for each rule or goal x product, and for each operation on a dense system of them.
FOR_A_ROW, FOR_A_SYSTEM = 2e-7, 2.5e-9
FOR_POINTS = 3e-4  # seconds for each product in an integer program, which also sets up slowly
LATE_SECONDS, LATE_PART = 1.0, 0.2  # a run may end this much past its limit, whichever is more


def time_budget(time_limit: float | None) -> Budget:
    """A budget that starts now."""
    if time_limit is None or time_limit == math.inf:
        return Budget()
    return Budget(0.0 if time_limit == 0 else as_number(time_limit, "the time limit", 0))


def sized_for(budget: Budget, market: Market, problem: PricingProblem | None = None) -> Budget:
    """The part of a run's `budget` in which a step may begin, under a `problem`'s constraints."""
    if budget.seconds == math.inf:
        return budget
    late, n, size = (
        max(LATE_SECONDS, LATE_PART * budget.seconds),
        market.n_products,
        market.pieces.b.size,
    )
    if (least := TO_SET_UP * size) > budget.seconds + late:
        raise InputError(
            f"{market!r} takes about {math.ceil(least)} seconds to set up, so a time limit of "
            f"{budget.seconds:g} cannot be kept; raise it"
        )
    step = FOR_A_STEP * size
    if problem and (rows := problem.n_rows):
        step += rows * n * (FOR_A_ROW + FOR_A_SYSTEM * min(rows, n))
        step += FOR_POINTS * n * bool(problem.points)
    return replace(budget, seconds=max(0.0, budget.seconds - max(0.0, step - late / 2)))
