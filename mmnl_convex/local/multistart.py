"""The seeded multistart: local searches from random prices and from each segment's optimum."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..budget import Budget
from ..errors import InputError
from ..frames import to_frame
from ..logit import Array, frozen
from ..model.market import Market
from ..model.problem import PricingProblem
from ..model.validation import as_count
from ..threads import one_blas_thread
from .ascent import climb, settle
from .constrained import best_of, climb_within
from .feasible import Anchor, UnmetGoals, find_anchor
from .goals import GoalAnchor
from .kinks import across_kinks, best_responses
from .objective import Climber, Point
from .paper import gradient_descent
from .points import PointClimber

if TYPE_CHECKING:
    import pandas as pd

OPTIMIZERS = ("scipy", "paper")
OWN_OPTIMA = 16  # the largest segments' optima are starts; respondents' are much alike
TRIES = 8  # starts from which to look for any prices that meet the goals


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    """Where `hits` of the starts ended."""

    prices: Array
    profit: float
    hits: int
    products: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """The `price` of each product."""
        return to_frame(
            {"product": self.products or range(len(self.prices)), "price": self.prices}, "product"
        )


def _within(anchor: Anchor) -> Climber:
    problem = anchor.problem

    def local(start: Array, budget: Budget) -> Point:
        rough = climb_within(anchor, start, budget)
        if not problem.market.is_curved:
            return climb_within(anchor, rough.prices, budget, polish=True)

        def in_cell(cell: PricingProblem, prices: Array) -> Array:
            return best_of(
                problem, [climb_within(anchor, prices, budget, True, cell).prices, prices]
            ).prices

        return across_kinks(problem, rough.prices, in_cell, budget)

    return local


def _on_curves(problem: PricingProblem) -> Climber:
    def local(start: Array, budget: Budget) -> Point:
        prices = best_responses(problem, start)
        return across_kinks(problem, prices, lambda cell, p: climb(cell, p, budget).prices, budget)

    return local


def _far_prices(problem: PricingProblem) -> Iterator[Array]:
    """Ever dearer and ever cheaper lists, since a goal can put prices far outside interval (9)."""
    market = problem.market
    low, high = market.price_interval()
    for steps in 2.0 ** np.arange(10):
        for prices in (high + steps / problem.sensitivity, low - steps / problem.sensitivity):
            yield np.clip(prices, market.price_floor, market.price_max)


def _first_feasible(problem: PricingProblem, attempt: Climber, budget: Budget) -> Array | None:
    """The witness, or where a climb ends, or far prices. One climb is tried even with no time."""
    if problem.witness is not None and not problem.violations(problem.witness):
        return problem.witness
    for start in islice(starting_prices(problem.market, TRIES, 0), TRIES):
        prices = attempt(start, budget).prices
        if not problem.violations(prices):
            return prices
        if budget.stop_reason():
            break
    for prices in _far_prices(problem):
        prices = problem.points.nearest(prices) if problem.points else prices
        if not problem.violations(prices):
            return prices
    return None


def _always_feasible(problem: PricingProblem, attempt: Climber, budget: Budget) -> Climber:
    """Where `attempt` ends at infeasible prices, fall back on the first feasible ones found."""
    inside = _first_feasible(problem, attempt, budget)
    if inside is None:
        raise UnmetGoals(f"a local search found no prices that meet {problem.listing()}")

    def local(start: Array, budget: Budget) -> Point:
        point = attempt(start, budget)
        if problem.violations(point.prices):
            point = Point(problem.market, inside)
            point.is_fallback = True
        return point

    return local


def attempts(problem: PricingProblem) -> tuple[Climber, bool]:
    """The local search that suits the problem, and whether it is sure to end at feasible prices."""
    market = problem.market
    if problem.points:
        return PointClimber(problem, lambda free: attempts(free)[0]), not problem.is_constrained()
    if not problem.is_constrained():
        return _on_curves(problem) if market.is_curved else partial(climb, problem), True
    # Unless a rule says otherwise, the lowest prices sell most, which settles a share target.
    simple = problem.has_lowest_prices() and not market.is_curved and not problem.goals
    if not problem.all_goals or (simple and market.downward_sloping.all()):
        with suppress(UnmetGoals):
            return _within(find_anchor(problem)), True
    room = find_anchor(replace(problem, min_share=None, max_share=None, goals=()))
    return _within(GoalAnchor(problem, room.prices, room.tight)), False


def climber(
    problem: PricingProblem, optimizer: str = "scipy", budget: Budget | None = None
) -> Climber:
    """A local search from any start to feasible prices. Finding the first may take `budget`."""
    if optimizer not in OPTIMIZERS:
        raise InputError(f"optimizer must be 'scipy' or 'paper', not {optimizer!r}")
    if optimizer == "scipy":
        attempt, sure = attempts(problem)
        return attempt if sure else _always_feasible(problem, attempt, budget or Budget())
    if problem.is_constrained() or problem.points or problem.market.is_curved:
        raise InputError(
            "the paper's algorithm takes no rules, goals, share target, price points or curves; "
            "use 'scipy'"
        )
    return lambda start, _: settle(problem, gradient_descent(problem.market, start).prices)[0]


def starting_prices(market: Market, starts: int, seed: int) -> Iterable[Array]:
    """`starts` uniform draws from interval (9), taking turns with the segments' own optima."""
    rng = np.random.default_rng(as_count(seed, "seed"))
    low, high = market.price_interval()
    own = market.segment_optimal_prices().T[np.argsort(-market.weights, kind="stable")[:OWN_OPTIMA]]
    for turn in range(max(as_count(starts, "starts"), len(own))):
        if turn < len(own):
            yield own[turn]
        if turn < starts:
            yield low + (high - low) * rng.random(len(low))


class Climbs(NamedTuple):
    """The `best` prices seen, and the `optima` where climbs ran to their end, best first."""

    best: Array
    optima: tuple[LocalOptimum, ...]


def climb_from(
    problem: PricingProblem, local: Climber, starts: Iterable[Array], budget: Budget
) -> Climbs:
    """Climb from each start, and from the first even with no time left."""
    found: list[LocalOptimum] = []
    seen = []
    if problem.witness is not None and not problem.violations(problem.witness):
        seen.append(Point(problem.market, problem.witness))
    for start in starts:
        point = local(start, budget)
        seen = [max([point, *seen], key=lambda each: each.value)]
        if budget.stop_reason():
            break
        if point.is_fallback:
            continue
        # Under constraints, a price that nobody pays is left wherever the solver stopped.
        sales = point.shares @ problem.market.weights
        matters = sales >= (1e-6 * sales.max() if problem.is_constrained() else 0)
        for j, known in enumerate(found):
            if np.abs((known.prices - point.prices) * problem.sensitivity)[matters].max() < 1e-3:
                best = (frozen(point.prices), point.value)
                best = best if point.value > known.profit else (known.prices, known.profit)
                found[j] = LocalOptimum(*best, known.hits + 1, known.products)
                break
        else:
            found.append(
                LocalOptimum(frozen(point.prices), point.value, 1, problem.market.products)
            )
    return Climbs(seen[0].prices, tuple(sorted(found, key=lambda optimum: -optimum.profit)))


@one_blas_thread
def multistart(
    market: Market, *, starts: int = 30, seed: int = 0, optimizer: str = "scipy"
) -> tuple[LocalOptimum, ...]:
    """The distinct local optima reached from random prices and the 16 largest segments' optima.

    The best comes first. Nothing says that it is the global one; `solve` proves that.

    Args:
        market: the market to price.
        starts: the number of random starts.
        seed: for those.
        optimizer: "scipy" (L-BFGS-B) or "paper" (Algorithm 2).
    """
    problem = PricingProblem.pose(market)
    points = starting_prices(problem.market, starts, seed)
    return climb_from(problem, climber(problem, optimizer), points, Budget()).optima
