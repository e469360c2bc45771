"""Searches of ever tighter relaxations, which is how both planes and tangents reach a bound."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace

from ...budget import Budget
from ...form.evaluation import Evaluation
from ...form.form import Form
from ...local.climbers import climber
from ...logit import Array
from ..tree import Effort, GivenUp, GlobalBound, Progress
from . import Prover, Task

# Parts of the gap. A relaxation may beat the best prices by the first; the tree gets the second.
TOLERATED, FOR_THE_TREE = 0.25, 0.7
FOR_TIGHTENING = 0.5  # of the time left; a later search runs to its end, to leave a bound


class Rounds(ABC):
    """Their `history` is that of one search, in which progress is the true `value`.

    While `tightening` lasts, a search gives up at a peak that only the relaxation has.
    """

    def __init__(self, effort: Effort) -> None:
        self.effort, self.tightening = effort, effort.budget.part(FOR_TIGHTENING)
        self.history: list[Progress] = []

    @property
    @abstractmethod
    def value(self) -> float:
        """Of the best prices so far, with nothing relaxed."""

    def is_within(self, value: float, part_of_gap: float) -> bool:
        return value <= self.value + part_of_gap * self.effort.room(self.value)

    def is_false(self, peak: Evaluation) -> bool:
        """Whether a `peak` of the relaxation calls for a tighter one."""
        return not self.is_within(peak.value, TOLERATED)

    def search_in(self, relaxed: Form, prices: Array, rest: Prover) -> GlobalBound:
        """One bound on the `relaxed` form, from the best `prices`."""
        done = self.history[-1].nodes if self.history else 0
        climb = climber(relaxed, [prices], self.effort.budget)

        def local(start: Array, budget: Budget) -> Evaluation:
            peak = climb(start, budget)
            if self.is_false(peak) and not self.tightening.stop_reason():
                raise GivenUp(peak.prices)
            return peak

        def report(state: Progress) -> None:
            self.history.append(replace(state, nodes=done + state.nodes, profit=self.value))
            if self.effort.progress:
                self.effort.progress(self.history[-1])

        effort = replace(self.effort, gap=FOR_THE_TREE * self.effort.gap, progress=report)
        return rest(Task(relaxed, prices, local, effort))
