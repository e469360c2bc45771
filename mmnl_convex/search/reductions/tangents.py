"""The global bound with smooth penalties, which is the bound with some of their tangents.

Tangents lie below a convex penalty, so with them in its place the objective can only rise. Where
it rises past the gap, that place gets a tangent too.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

import numpy as np

from ...budget import Budget
from ...form.form import Form
from ...local.climbers import climber
from ...local.multistart import starting_prices
from ...logit import Array
from ..tree import GivenUp, GlobalBound
from . import Prover, Task
from .rounds import Rounds

MAX_TANGENTS = 200  # rounds of them from one start
AROUND, NEAREST = 24, 0.01  # tangents around the best prices, down to this part of the distance
STARTS = 4  # besides the best prices, from which to look for overrated ones before any search


class _Rounds(Rounds):
    """Searches with ever more tangents. Progress is that of the best `prices` by the true value."""

    def __init__(self, task: Task) -> None:
        super().__init__(task.effort)
        self.task, self.prices, self._value = task, task.prices, task.form.value(task.prices)
        self.penalties = task.form.penalties.touching(task.prices)

    @property
    def value(self) -> float:
        return self._value

    def relaxed(self) -> Form:
        return self.task.form.changed(penalties=self.penalties.without_curves())

    def consider(self, prices: Array) -> None:
        """Climb from allowed `prices` if they are the best yet."""
        if self.task.form.value(prices) > self.value:
            reached = self.task.local(prices, self.task.effort.budget).prices
            self.prices = max(prices, reached, key=self.task.form.value)
            self._value = self.task.form.value(self.prices)
            self.penalties = self.penalties.touching(self.prices)

    def refine(self, prices: Array) -> None:
        """Add tangents until a climb from `prices` finds nothing that they overrate."""
        budget = self.tightening
        for _ in range(MAX_TANGENTS):
            peak = climber(self.relaxed(), [self.prices], budget)(prices, budget)
            self.consider(prices := peak.prices)
            if not self.is_false(peak):
                break
            before, self.penalties = self.penalties, self.penalties.touching(prices)
            if len(before) == len(self.penalties) or budget.stop_reason():
                break

    def learn_from(self, overrated: Array) -> bool:
        """Says whether those prices led to any new tangents, or to better prices."""
        before = len(self.penalties), self.value
        self.consider(overrated)
        self.penalties = self.penalties.touching(overrated)
        self.refine(overrated)
        # Where one place is overrated, others as near to the best prices usually are too.
        form, rng = self.task.form, np.random.default_rng(len(self.penalties))
        distance = np.abs((overrated - self.prices) * form.sensitivity).max()
        steps = (
            rng.normal(size=(AROUND, form.n_products)) * np.geomspace(1, NEAREST, AROUND)[:, None]
        )
        for prices in self.prices + distance * steps / form.sensitivity:
            self.penalties = self.penalties.touching(form.clip(prices))
        return before != (len(self.penalties), self.value)

    def search(self, rest: Prover) -> GlobalBound:
        """One bound, with the tangents so far."""
        return replace(self.search_in(self.relaxed(), self.prices, rest), penalties=self.penalties)


class UnderTangents:
    """Searches with ever more tangents, until the prices they overrate no longer hold it open."""

    def applies(self, task: Task) -> bool:
        return bool(task.form.penalties.curves)

    def bound(self, task: Task, rest: Prover) -> GlobalBound:
        rounds, proofs, budget = _Rounds(task), [], task.effort.budget
        for start in (task.prices, *islice(starting_prices(task.form, STARTS, 0), STARTS)):
            rounds.refine(start)
        while True:
            try:
                proofs.append(last := rounds.search(rest))
            except GivenUp as overrated:
                if not rounds.learn_from(overrated.prices):
                    rounds.tightening = Budget(0.0)
                continue
            found = min(proofs, key=lambda proof: proof.upper_bound)
            rounds.consider(last.prices)
            is_closed = rounds.is_within(found.upper_bound, 1.0)
            stopped = None if is_closed else last.stopped or budget.stop_reason()
            if is_closed or stopped or not rounds.learn_from(last.prices):
                break
        stopped = None if is_closed else stopped or "rounding limit"
        return found.after(rounds.history, rounds.prices, rounds.value, stopped)
