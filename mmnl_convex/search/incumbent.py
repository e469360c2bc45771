"""The best prices so far, and the bound at which they let a node close."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..form.form import Form
from ..logit import Array
from .arrays import ProblemArrays
from .tolerances import JUST_UNDER, UNDERFLOW
from .work import Work

Improve = Callable[[Array], Array | None]

CLIMB_EVERY = 16  # batches, even when no prices look promising
ABOVE_THE_NOISE = 100  # times the uncertainty in the best profit: no node closes nearer to it


class Incumbent:
    """`prices` earn `profit`, give or take `noise`. A node closes once bounded by `threshold`.

    That is within the `room` that the gap leaves above `profit`, or at `enough` if that is higher.
    """

    def __init__(
        self,
        form: Form,
        arrays: ProblemArrays,
        start: tuple[Array, float],
        improve: Improve,
        room: Callable[[float], float],
        enough: float,
    ) -> None:
        self.form, self.arrays, self.improve = form, arrays, improve
        self.room, self.enough = room, enough
        self.batches = self.misses = self.next_climb = 0
        self._adopt(*start)

    def _adopt(self, prices: Array, profit: float) -> None:
        self.prices, self.profit = prices, profit
        # What rounding, and the rules' tolerance, leave uncertain in that profit.
        form, sales = self.arrays.form, self.form.demand.sales(prices)
        turnover = sales @ (
            np.abs(form.objective.worth(prices)) + form.price_weight / form.sensitivity
        )
        turnover += np.abs(self.arrays.tolls) @ np.abs(prices) + form.penalties.size(prices, sales)
        tolerated = form.price_rows.tolerance * (sales @ form.price_weight)
        self.noise = float(self.arrays.eps * turnover + tolerated + 1e4 * UNDERFLOW * self.arrays.n)
        room = max(JUST_UNDER * self.room(profit), ABOVE_THE_NOISE * self.noise)
        self.threshold = max(self.profit + room, self.enough)

    def consider(self, work: Work) -> None:
        """Climb from a batch's best prices if they promise more, and now and then anyway."""
        self.batches += 1
        if work.found is not None and (profit := self.form.value(work.found)) > self.profit:
            self._adopt(work.found, profit)
            work.candidate, work.merit, self.next_climb = work.found, np.inf, 0
        promising = work.merit > (3 * self.profit + self.threshold) / 4
        due = (promising and self.batches >= self.next_climb) or self.batches % CLIMB_EVERY == 0
        if work.candidate is None or not due:
            return
        prices = self.improve(work.candidate)
        if prices is not None and (profit := self.form.value(prices)) > self.profit + self.noise:
            self._adopt(prices, profit)
            self.misses = 0
        else:
            self.misses += 1
            self.next_climb = self.batches + self.misses
