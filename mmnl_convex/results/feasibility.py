"""When a local search finds no prices that meet the goals: find some, or prove that none do."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from ..budget import Budget
from ..display import ceiling
from ..errors import InputError, SolverError
from ..local.feasible import UnmetGoals
from ..local.multistart import attempts, climber
from ..local.objective import Climber
from ..logit import Array
from ..model.problem import PricingProblem
from ..search.tolerances import MANY_ROUNDINGS
from ..search.tree import global_bound
from .proving import prove

FOR_THE_REVENUE = 0.3  # of the time left; the search for feasible prices gets the rest
DEEPEST_LOSS = 10  # times a typical profit: how far the search looks where prices have no floor


class _Found(Exception):
    """Carries feasible prices out of the search."""


def _by_shares(problem: PricingProblem) -> str | None:
    """Shares are positive and sum to less than 1. Goals that need more are checked exactly."""
    own = np.flatnonzero(problem.goal_matrix[:, 0] == 0)
    if not len(own):
        return None
    rows = problem.goal_matrix[own, 1:]
    found = linprog(
        np.append(-rows[:, -1], 1),
        A_ub=np.column_stack([rows[:, :-1].T, -np.ones(rows.shape[1] - 1)]),
        b_ub=np.zeros(rows.shape[1] - 1),
        A_eq=[[*np.ones(len(own)), 0]],
        b_eq=[1],
    )
    for weights in [*np.eye(len(own)), *[np.maximum(found.x[:-1], 0)] * (found.status == 0)]:
        *worth, limit = (
            sum(Fraction(y) * Fraction(g) for y, g in zip(weights, column, strict=True))
            for column in rows.T
        )
        # Two sides of an equality may cross by rounding, and then cancel to within their tolerance.
        tolerated = weights @ np.abs(problem.goal_room[own]).sum(axis=1)
        if max(0, *worth) <= limit and max(limit, -min(worth)) > tolerated:
            labels = "; ".join(problem.all_goals[g].label for g in own[weights > 0])
            return f"{labels}: every product sells something, and some customers buy none"
    return None


def _by_revenue(problem: PricingProblem, budget: Budget) -> str | None:
    """A goal that weighs revenue is itself a profit, at other costs, and so has a global bound."""
    for goal in problem.goals:
        if goal.revenue > 0 and not goal.ratio:
            alone = problem.at_costs(-goal.shares / goal.revenue + 0.0)
            local = climber(alone)
            start = local(alone.market.segment_optimal_prices()[:, 0], budget).prices
            found = prove(alone, start, local, gap=1e-6, budget=budget, certify=False)
            most = goal.revenue * found.upper_bound
            most += MANY_ROUNDINGS * (abs(most) + np.abs(goal.shares).max())
            if most < goal.limit:
                return f"{goal.label}: no allowed prices give over {ceiling(most * goal.scale, 6)}"
    return None


def _by_search(problem: PricingProblem, budget: Budget) -> str | None:
    """Feasible prices earn at least the lowest margin, so a bound below that rules them out."""
    market, attempt = problem.market, attempts(problem)[0]
    worst = min(0.0, (market.price_floor - market.costs).min())
    level = worst - problem.money if np.isfinite(worst) else -DEEPEST_LOSS * problem.money

    def improve(start: Array) -> None:
        for prices in (start, attempt(start, budget).prices):
            if not problem.violations(prices):
                raise _Found(prices)

    start = np.clip(market.segment_optimal_prices()[:, 0], market.price_floor, market.price_max)
    found = global_bound(
        problem, start, improve, gap=0.0, enough=level, budget=budget, feasible=False
    )
    if found.upper_bound < worst:
        return f"{problem.listing()}: a search of all allowed prices rules them out"
    if found.prices is not start:  # the search itself came upon feasible prices
        raise _Found(found.prices)
    return None


def feasible(
    problem: PricingProblem, budget: Budget, optimizer: str = "scipy"
) -> tuple[PricingProblem, Climber]:
    """The problem, with feasible prices noted if they were hard to find, and its local search.

    Otherwise the error says whether it is proved that there are none.
    """
    if problem.goals and (reason := _by_shares(problem)):
        raise InputError(f"it is proved that no prices meet {reason}")
    with suppress(UnmetGoals):
        return problem, climber(problem, optimizer, budget)
    try:
        reason = _by_revenue(problem, budget.part(FOR_THE_REVENUE)) or _by_search(problem, budget)
    except _Found as found:
        problem = replace(problem, witness=found.args[0])
        return problem, climber(problem)
    except SolverError:
        reason = None
    if reason:
        raise InputError(f"it is proved that no prices meet {reason}")
    remedies = ["ease a goal"]
    if budget.stop_reason() == "time limit":
        remedies.insert(0, "the time limit ended the search, so raise it")
    if not np.isfinite(problem.market.price_floor).all():
        remedies.append("give each product a price_min so that all prices can be searched")
    raise UnmetGoals(
        f"no prices were found that meet {problem.listing()}. That there are none is not proved; "
        + ", or ".join(remedies)
    )
