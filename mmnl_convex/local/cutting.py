"""Climbing under convex rows: climb under the planes so far, and cut the peak off if it is outside.

Every tangent plane of a convex row is a valid price row. The planes are kept, so later climbs need
fewer cuts, and the global search proves its bound under them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..budget import Budget
from ..errors import NO_PRICES, Infeasible, SolverError, UnmetGoals
from ..form.convex_rows import Plane
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..form.standing import is_allowed
from ..logit import Array
from .ascent import Climber
from .constrained import along_curves
from .multistart import Fallback
from .repair import pulled_inside

# Makes a local search for a form with no convex rows, given some prices that it may allow.
Climbers = Callable[[Form, Sequence[Array], Budget], Climber]

MAX_CUTS = 2000  # in one climb
CLOSE_ENOUGH = 1e-10  # of the value: a peak outside that beats prices inside by no more is theirs
NEAR = 1e-5  # of 1/b: a plane this near some prices may be what holds them


class CuttingClimber:
    """A local search from any start to prices that `form` allows. `best` are the best so far.

    Until there are some, a climb may take the whole of `hunt`, since there is no answer without.
    """

    def __init__(
        self, form: Form, known: Sequence[Array], climbers: Climbers, hunt: Budget
    ) -> None:
        self.form, self.climbers, self.hunt = form, climbers, hunt
        self.planes: list[Plane] = []
        allowed = (Evaluation(form, prices) for prices in known if is_allowed(form, prices))
        self.best = max(allowed, key=lambda at: at.value, default=None)

    def relaxed(self) -> Form:
        """The form with the planes in place of its convex rows."""
        return self.form.with_planes(self.planes).without_convex_rows()

    def keep_planes_at(self, prices: Array) -> None:
        """Drop the planes that are far from `prices`. Few rows make for a quicker search."""
        step = NEAR / self.form.sensitivity
        self.planes = [p for p in self.planes if p.excess(prices) >= -np.abs(p.slopes) @ step]

    def _add(self, planes: Sequence[Plane]) -> bool:
        """Says whether any of them is new."""
        count, seen = len(self.planes), {(p.slopes.tobytes(), p.limit) for p in self.planes}
        for plane in planes:
            if not (np.isfinite(plane.slopes).all() and np.isfinite(plane.limit)):
                raise SolverError(f"{plane.name} overflows at some prices; add price bounds")
            if not plane.slopes.any():  # its least value is above its limit
                raise Infeasible(f"{plane.name} can never hold")
            if (plane.slopes.tobytes(), plane.limit) not in seen:
                self.planes.append(plane)
        return len(self.planes) > count

    def _allowed(self, prices: Array | None) -> Evaluation | None:
        """`prices` evaluated and noted, if they are allowed."""
        if prices is None or not is_allowed(self.form, prices):
            return None
        at = Evaluation(self.form, prices)
        if self.best is None or at.value > self.best.value:
            self.best = at
        return at

    def _onto_curves(self, prices: Array, budget: Budget) -> Array:
        """A peak under the curved rows themselves, whose planes there then hold it exactly."""
        try:
            peak = along_curves(self.form.settled(prices).with_planes(self.planes), prices, budget)
        except NO_PRICES:  # none with these products at rest, which says nothing of other sets
            return prices
        if not np.isfinite(peak).all():
            return prices
        curves = (row for row in self.form.convex_rows if row.bends)
        touching = [row.deep_cut(peak) or row.plane(peak) for row in curves]
        step = NEAR / self.form.sensitivity
        self._add([p for p in touching if p.excess(peak) > -np.abs(p.slopes) @ step])
        return peak

    def __call__(self, start: Array, budget: Budget) -> Evaluation:
        form, prices, reached = self.form, start, None
        has_curves = any(row.bends for row in form.convex_rows) and not form.domains.has_points
        for turn in range(MAX_CUTS):
            known, time = ([self.best.prices], budget) if self.best else ([], self.hunt)
            peak = self.climbers(self.relaxed(), known, time)(prices, time)
            prices = peak.prices
            if not (cuts := [cut for row in form.convex_rows if (cut := row.deep_cut(prices))]):
                reached = self._allowed(prices)
                return Fallback(form, prices) if isinstance(peak, Fallback) else reached or peak
            is_new = self._add(cuts)
            if has_curves and turn % 10 == 0:
                prices = self._onto_curves(prices, budget)
            if inside := self._allowed(pulled_inside(form.settled(prices), prices, budget)):
                reached = inside if reached is None or inside.value > reached.value else reached
            # The planes allow more than the rows do, so this climb can reach no more than its peak.
            if self.best and peak.value <= self.best.value + CLOSE_ENOUGH * abs(self.best.value):
                break
            if not is_new or (budget.stop_reason() if self.best else self.hunt.is_overdue()):
                break
        if self.best is None:
            late = " before the time limit" * (self.hunt.stop_reason() == "time limit")
            raise UnmetGoals(f"no prices were found{late} that meet {form.listing()}")
        if reached and reached.value >= peak.value - CLOSE_ENOUGH * abs(peak.value):
            return reached
        return Fallback(form, self.best.prices)
