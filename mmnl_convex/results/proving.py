"""Running the global bound, by pricing the goals and the share target where that closes the gap."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..budget import Budget
from ..errors import InputError
from ..local.objective import Climber
from ..logit import Array
from ..model.problem import PricingProblem
from ..search.tree import GlobalBound, Progress, global_bound
from .regions import PricedGoals


def _by_pricing(priced: PricedGoals) -> tuple[GlobalBound, bool]:
    """The best bound from priced goals, and whether a direct search could do no better."""
    found, ties = priced.whole()
    # Points leave a gap at any multipliers, which the direct search's tables close more cheaply.
    if found.stopped and ties is not None and not priced.problem.points:
        with suppress(InputError):  # a region so thin that its rules leave no room
            found = priced.in_parts(ties) or found
    return replace(found, prices=priced.prices), not found.stopped or bool(
        priced.budget.stop_reason()
    )


def prove(
    problem: PricingProblem,
    prices: Array,
    local: Climber,
    *,
    gap: float,
    budget: Budget,
    certify: bool,
    memory_limit: float = 800e6,
    progress: Callable[[Progress], None] | None = None,
) -> GlobalBound:
    """The global bound from feasible `prices`, which `local` improves where it can."""

    def search(
        problem: PricingProblem,
        prices: Array,
        local: Climber,
        gap: float,
        enough: float,
        progress: Callable[[Progress], None] | None,
    ) -> GlobalBound:
        return global_bound(
            problem,
            prices,
            lambda start: local(start, budget).prices,
            gap=gap,
            enough=enough,
            budget=budget,
            memory_limit=memory_limit,
            certify=certify,
            progress=progress,
        )

    if not problem.all_goals or budget.stop_reason():
        return search(problem, prices, local, gap, -np.inf, progress)
    priced, final = _by_pricing(PricedGoals(problem, prices, local, gap, budget, search, progress))
    if final:
        reason = priced.stopped and (budget.stop_reason() or priced.stopped)
        return replace(priced, stopped=reason)
    direct = search(problem, priced.prices, local, gap, -np.inf, progress)
    if direct.upper_bound <= priced.upper_bound:
        return direct
    return replace(priced, prices=direct.prices, stopped=direct.stopped)
