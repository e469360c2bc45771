"""Trying to close the gap with rows moved into the objective, before they stay constraints.

Without its rows a form is an ordinary market, on which every step works. That is far quicker, but
the best multipliers may leave a gap. The rest of the chain then gets the task as it was, and the
lesser of the two bounds counts.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

from ...budget import Budget
from ...errors import NO_PRICES
from ...logit import Array
from .. import batch
from ..tree import GlobalBound
from . import Prover, Task
from .regions import Regions

# Nodes x products x segments. Where a rough bound takes no more, regions come before a finer one,
# which they would replace.
QUICK = 50_000
FOR_THE_REGIONS = 0.8  # of the time left, so that the finer bound still has some


def _in_parts(regions: Regions, ties: Array, budget: Budget) -> GlobalBound | None:
    # Points leave a gap at any multipliers, which the direct search's tables close more cheaply.
    if not regions.form.domains.has_points:
        with suppress(*NO_PRICES):  # a region so thin that its rules leave no room
            return regions.in_parts(ties, budget)
    return None


def _bound(regions: Regions) -> GlobalBound:
    """By one set of multipliers, or else by one for each region."""
    form, budget = regions.form, regions.effort.budget
    found, ties = regions.whole()
    if found.stopped and ties is not None:
        if found.history[-1].nodes * form.n_products * form.demand.n_segments <= QUICK:
            found = _in_parts(regions, ties, budget.part(FOR_THE_REGIONS)) or regions.loosely()
        elif (found := regions.loosely()).stopped:
            found = _in_parts(regions, ties, budget) or found
    return replace(found, prices=regions.prices)


@dataclass(frozen=True)
class DualisedRows:
    """Dualises the sales rows, and with `tolls` the price rows too."""

    tolls: bool

    def applies(self, task: Task) -> bool:
        form = task.form
        suits = form.price_rows and batch.suits_tolls(form) if self.tolls else form.sales_rows
        # Under a count the best prices jump from set to set, so multipliers are seldom tight.
        # With penalties the dualised problem is no ordinary market.
        unsuited = form.price_rows.has_counts or form.penalties
        return bool(suits) and not (unsuited or task.effort.budget.stop_reason())

    def bound(self, task: Task, rest: Prover) -> GlobalBound:
        if not (regions := Regions(task, self.tolls)).can_dualise():
            return rest(task)
        if not (dualised := _bound(regions)).stopped:
            return dualised
        if reason := task.effort.budget.stop_reason():
            return replace(dualised, stopped=reason)
        other = rest(replace(task, prices=dualised.prices))
        best = other if other.upper_bound <= dualised.upper_bound else dualised
        return replace(best, prices=other.prices, stopped=other.stopped)
