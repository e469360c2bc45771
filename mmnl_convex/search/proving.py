"""The global bound on any form: by pricing its rows if that closes the gap, or directly."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..budget import Budget
from ..errors import NO_PRICES
from ..form.form import Form
from ..local.ascent import Climber
from ..logit import Array
from . import batch
from .implied_caps import implied_caps
from .pricing.regions import Regions
from .root import with_constant
from .tree import Effort, GlobalBound, Progress, global_bound

# Nodes x products x segments. Where a rough bound takes no more, regions come before a finer one,
# which they would replace.
QUICK = 50_000
FOR_THE_REGIONS = 0.8  # of the time left, so that the finer bound still has some
NOT_PRICED = "not priced"


def _in_parts(regions: Regions, ties: Array, budget: Budget) -> GlobalBound | None:
    # Points leave a gap at any multipliers, which the direct search's tables close more cheaply.
    if not regions.form.points:
        with suppress(*NO_PRICES):  # a region so thin that its rules leave no room
            return regions.in_parts(ties, budget)
    return None


def _by_pricing(
    form: Form, prices: Array, local: Climber, effort: Effort, tolls: bool
) -> GlobalBound:
    regions, budget = Regions(form, prices, local, effort, tolls), effort.budget
    if not regions.can_price():
        return GlobalBound(prices, np.inf, NOT_PRICED, (), None)
    found, ties = regions.whole()
    if found.stopped and ties is not None:
        if found.history[-1].nodes * form.n_products * form.demand.n_segments <= QUICK:
            found = _in_parts(regions, ties, budget.part(FOR_THE_REGIONS)) or regions.loosely()
        elif (found := regions.loosely()).stopped:
            found = _in_parts(regions, ties, budget) or found
    return replace(found, prices=regions.prices)


def _directly(form: Form, prices: Array, local: Climber, effort: Effort) -> GlobalBound:
    return global_bound(form, prices, lambda near: local(near, effort.budget).prices, effort)


def _each_way(form: Form, prices: Array, local: Climber, effort: Effort) -> GlobalBound:
    """Each way prices fewer rows than the last, so it is slower but leaves less of a gap."""
    ways: list[Callable[[Form, Array, Climber, Effort], GlobalBound]] = [_directly]
    if form.sales_rows and not effort.budget.stop_reason():
        ways.insert(0, partial(_by_pricing, tolls=False))
    if form.price_rows and batch.suits_tolls(form) and not effort.budget.stop_reason():
        ways.insert(0, partial(_by_pricing, tolls=True))
    best = last = ways[0](form, prices, local, effort)
    for way in ways[1:]:
        if not last.stopped:
            break
        if best.stopped != NOT_PRICED and (reason := effort.budget.stop_reason()):
            return replace(best, prices=last.prices, stopped=reason)
        last = way(form, last.prices, local, effort)
        if last.upper_bound <= best.upper_bound:
            best = last
    return replace(best, prices=last.prices, stopped=last.stopped)


def _under_implied_caps(form: Form, prices: Array, local: Climber, effort: Effort) -> GlobalBound:
    allowed = form.bounded_by_points()  # where the checker starts
    caps = implied_caps(allowed, prices)
    lowered = {form.products[i]: float(caps[i]) for i in np.flatnonzero(caps < allowed.cap)}
    capped = allowed.within(allowed.floor, caps) if lowered else form
    found = _each_way(capped, prices, local, effort)
    if not (lowered and found.claims):
        return found
    regions = [{"caps": lowered}, *found.claims["regions"]]
    return replace(found, claims=found.claims | {"regions": regions})


def prove(form: Form, prices: Array, local: Climber, effort: Effort) -> GlobalBound:
    """Bound the objective, from allowed `prices`, which `local` improves where it can."""
    assert not form.convex_rows  # `prove_under_planes` takes those
    constant, progress = -form.objective.limit, effort.progress

    def in_full(state: Progress) -> Progress:
        bound = with_constant(form, state.upper_bound)
        return replace(state, profit=state.profit + constant, upper_bound=bound)

    effort = replace(
        effort, constant=constant, progress=progress and (lambda s: progress(in_full(s)))
    )
    found = _under_implied_caps(form.without_constant(), prices, local, effort)
    history = tuple(map(in_full, found.history))
    return replace(found, upper_bound=with_constant(form, found.upper_bound), history=history)
