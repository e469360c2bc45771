"""The local search that suits a form, and the hunt for any prices that it allows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from ..budget import Budget
from ..errors import NO_PRICES, SolverError, UnmetGoals
from ..form.demand import LinearDemand
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..form.standing import ON_THE_LIMIT, is_allowed
from ..logit import Array
from .anchor import Anchor, find_anchor
from .ascent import Climber, climb
from .constrained import best_of, climb_within
from .cutting import CuttingClimber
from .kinks import across_kinks, best_responses
from .multistart import Fallback, starting_prices
from .on_points import PointClimber
from .optimality import STATIONARY, Conditions, conditions, onto_kinks
from .resting import RestingClimber

TRIES = 8  # starts from which to look for any prices that meet the rows
FURTHEST = 10  # doublings of 1/b, by which far prices leave interval (9)


def _on_curves(form: Form, start: Array, budget: Budget) -> Evaluation:
    def in_cell(cell: Form, prices: Array) -> Array:
        return climb(cell, prices, budget).prices

    return across_kinks(form, best_responses(form, start, budget), in_cell, budget)


def _under_rows(anchor: Anchor, start: Array, budget: Budget) -> Evaluation:
    form, rough = anchor.form, climb_within(anchor, start, budget).prices
    if isinstance(form.demand, LinearDemand):
        return climb_within(anchor, rough, budget, polish=True)

    def in_cell(cell: Form, prices: Array) -> Array:
        reached = climb_within(anchor, prices, budget, polish=True, cell=cell).prices
        # SLSQP may stop just short of a kink, and perhaps only the kink meets the rows.
        on_kinks = form.clip(onto_kinks(form, reached)[0])
        return best_of(form, [reached, on_kinks]).prices

    return across_kinks(form, rough, in_cell, budget)


def attempts(form: Form) -> Climber:
    """A local search that may end at prices which are not allowed."""
    if form.price_rows.has_counts:
        return RestingClimber(form, attempts)
    if form.domains.has_points:
        return PointClimber(form, attempts)
    if form.has_rows or form.penalties:
        return partial(_under_rows, find_anchor(form))
    return partial(climb if isinstance(form.demand, LinearDemand) else _on_curves, form)


def staying(form: Form) -> Climber:
    """No search at all, for a form whose lines each get a climber of their own."""
    return lambda start, _: Fallback(form, start)


def _far_prices(form: Form) -> Iterator[Array]:
    """Ever cheaper and ever dearer lists, since a goal can put prices far outside interval (9)."""
    low, high = form.interval
    for steps in 2.0 ** np.arange(FURTHEST):
        for prices in (low - steps / form.sensitivity, high + steps / form.sensitivity):
            yield form.domains.nearest(form.clip(prices))


def _candidates(form: Form, attempt: Climber, budget: Budget) -> Iterator[Array]:
    """Prices that may be allowed, quickest to find first. One climb is made even with no time."""
    yield from _far_prices(form)
    for start in islice(starting_prices(form, TRIES, 0), TRIES):
        yield attempt(start, budget).prices
        if budget.stop_reason():
            break


def climber(form: Form, known: Iterable[Array] = (), budget: Budget | None = None) -> Climber:
    """A local search from any start to allowed prices.

    Where a climb fails, it falls back on the best of the `known` prices that are allowed. With none
    such, it hunts for some within the `budget`, and raises `UnmetGoals` if that fails.
    """
    budget = budget or Budget()
    if form.convex_rows:
        return CuttingClimber(form, list(known), climber, budget)
    attempt = attempts(form)
    if not (form.sales_rows or (form.price_rows and form.has_jumps)):
        return attempt  # it cannot fail
    allowed = partial(is_allowed, form)
    inside = max(filter(allowed, known), key=form.value, default=None)
    if inside is None:
        inside = next(filter(allowed, _candidates(form, attempt, budget)), None)
    if inside is None:
        raise UnmetGoals(f"a local search found no prices that meet {form.listing()}")
    fallback = Fallback(form, inside)

    def local(start: Array, budget: Budget) -> Evaluation:
        reached = attempt(start, budget)
        return reached if allowed(reached.prices) else fallback

    return local


def free_conditions(form: Form, prices: Array, budget: Budget) -> Conditions:
    """The conditions at allowed `prices`, or on points at the best free prices nearby.

    On points the objective moves by jumps, so only free prices have multipliers.
    """
    # Only a convex row's planes have multipliers. Many meet at a peak, and a climb ends near them.
    near, form = STATIONARY if form.convex_rows else ON_THE_LIMIT, form.without_convex_rows()
    if form.domains.has_points and (form.has_rows or form.bound_rules):
        form = form.without_points()
        with suppress(*NO_PRICES, SolverError):  # the residual then shows them not at rest
            prices = climber(form, [prices], budget)(prices, budget).prices
    return conditions(form, prices, near)
