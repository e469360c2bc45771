"""Climbing when only some prices may change: choose which, and then climb in those alone.

A product *rests* if it keeps its current price. No gradient says which should, so a small integer
program picks the moves that would gain most if they added up. The two take turns.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..budget import Budget
from ..display import in_a_list
from ..errors import NO_PRICES, Infeasible
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..form.standing import is_allowed
from ..logit import Array
from .anchor import find_anchor
from .ascent import Climber
from .constrained import best_of
from .multistart import Fallback
from .on_points import REACHES
from .swaps import best_swaps

ACROSS = 9  # candidates across interval (9), besides those near the present price
MAX_TURNS = 6
# Starts that change too many prices mostly lead to the same few sets, so only the first are tried.
FRESH_STARTS = 2


def _require_enough_changes(form: Form) -> None:
    rows = form.price_rows
    must_change = ~form.domains.holds(rows.rests)
    for j in np.flatnonzero(rows.jumps @ must_change > np.where(rows.counts, rows.limits, np.inf)):
        names = [form.products[i] for i in np.flatnonzero(must_change & (rows.jumps[j] > 0))]
        raise Infeasible(
            f"{rows.names[j]} cannot hold: the current prices of {in_a_list(names)} are outside "
            "their bounds, or break rules of their own, so each must change"
        )


class RestingClimber:
    """Gives prices that keep the counts, and the other rows if it can.

    `free` makes climbers for forms without counts. `peaks` has the best prices found for each set
    of products that move.
    """

    def __init__(self, form: Form, free: Callable[[Form], Climber]) -> None:
        find_anchor(form)  # the other rules may conflict among themselves
        _require_enough_changes(form)
        self.form, self.free, self.tight = form, free, form.domains.tightened()
        self.peaks: dict[bytes, Array] = {}
        self.fresh_starts = 0

    def _chosen(self, prices: Array, budget: Budget) -> Array | None:
        """The best moves from `prices`, of which one is to go back to resting."""
        form, tight, rests = self.form, self.tight, self.form.price_rows.rests
        near, (low, high) = prices[:, None] + REACHES / form.sensitivity[:, None], form.interval
        moves = np.column_stack([prices, near, np.linspace(low, high, ACROSS).T])
        moves = np.clip(tight.nearest(moves).T, tight.floor, tight.cap).T
        candidates = np.column_stack([np.where(tight.holds(rests), rests, moves[:, 0]), moves])
        whole = tight.discrete[:, None] | (candidates == rests[:, None])
        return best_swaps(form, prices, candidates, whole, budget)

    def _climbed(self, prices: Array, budget: Budget) -> Array:
        with suppress(*NO_PRICES):  # those that move may be unable to mend a rule
            return self.free(self.form.settled(prices))(prices, budget).prices
        return prices

    def __call__(self, start: Array, budget: Budget) -> Evaluation:
        form, rows = self.form, self.form.price_rows
        tried: list[Array] = []
        prices: Array | None = form.clip(start)
        if not rows.met_by(form.clip(start))[rows.counts].all():
            self.fresh_starts += 1
            if self.fresh_starts > FRESH_STARTS and self.peaks:
                best = best_of(form, self.peaks.values()).prices
                if is_allowed(form, best):
                    return Fallback(form, best)
            prices = self._chosen(form.clip(start), budget)
        while prices is not None and len(tried) < MAX_TURNS:
            known = self.peaks.get(moving := rows.changed(prices).tobytes())
            if known is not None and tried:
                return best_of(form, [*tried, known])
            tried.append(self._climbed(prices, budget))
            self.peaks[moving] = best_of(
                form, [tried[-1], self.peaks.get(moving, tried[-1])]
            ).prices
            is_done = known is not None or budget.stop_reason()
            prices = None if is_done else self._chosen(tried[-1], budget)
        return best_of(form, tried or [form.clip(start)])
