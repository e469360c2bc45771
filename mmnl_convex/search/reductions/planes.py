"""The global bound under convex rows, which is the bound under some of their tangent planes."""

from __future__ import annotations

from dataclasses import replace

from ...budget import Budget
from ...form.evaluation import Evaluation
from ...local.climbers import climber
from ...local.cutting import CuttingClimber
from ...logit import Array
from ..tree import Effort, GivenUp, GlobalBound, Progress
from . import Prover, Task

# Parts of the gap. Prices outside may beat the best by the first, and the tree gets the second.
TOLERATED, FOR_THE_TREE = 0.25, 0.7
FOR_CUTTING = 0.5  # of the time left; a search that starts later runs to its end, to leave a bound


class _Rounds:
    """Searches under ever more planes. Progress is that of the best prices inside."""

    def __init__(self, cutter: CuttingClimber, effort: Effort) -> None:
        self.cutter, self.effort, self.cutting = cutter, effort, effort.budget.part(FOR_CUTTING)
        self.history: list[Progress] = []

    @property
    def best(self) -> Evaluation:
        assert self.cutter.best
        return self.cutter.best

    def is_within(self, value: float, part_of_gap: float) -> bool:
        return value <= self.best.value + part_of_gap * self.effort.room(self.best.value)

    def search(self, rest: Prover) -> GlobalBound:
        """One bound, under the planes so far."""
        cutter, best, done = self.cutter, self.best, self.history[-1].nodes if self.history else 0
        # A certificate's own prices must meet its planes, which rounding may have cost a few.
        alone = ((plane, cutter.form.with_planes([plane]).price_rows) for plane in cutter.planes)
        planes = [plane for plane, rows in alone if rows.met_by(best.prices)[-1]]
        form = cutter.form.with_planes(planes).without_convex_rows()
        climb = climber(form, [best.prices], self.effort.budget)

        def local(start: Array, budget: Budget) -> Evaluation:
            peak = climb(start, budget)
            is_outside = not self.is_within(peak.value, TOLERATED) and cutter.form.cuts(peak.prices)
            if is_outside and not self.cutting.stop_reason():
                raise GivenUp(peak.prices)  # the planes have turned out to allow too much
            return peak

        def report(state: Progress) -> None:
            self.history.append(replace(state, nodes=done + state.nodes, profit=best.value))
            if self.effort.progress:
                self.effort.progress(self.history[-1])

        effort = replace(self.effort, gap=FOR_THE_TREE * self.effort.gap, progress=report)
        return replace(rest(Task(form, best.prices, local, effort)), planes=tuple(planes))


class UnderPlanes:
    """Searches under ever more planes, until the prices outside no longer hold the bound up.

    It starts from those that the task's local search has found, which is a `CuttingClimber`.
    """

    def applies(self, task: Task) -> bool:
        return bool(task.form.convex_rows)

    def bound(self, task: Task, rest: Prover) -> GlobalBound:
        cutter, budget = task.local, task.effort.budget
        assert isinstance(cutter, CuttingClimber)
        if not cutter.planes:
            cutter(task.prices, budget)
            cutter.keep_planes_at(task.prices)
        rounds, proofs = _Rounds(cutter, task.effort), []
        while True:
            before = len(cutter.planes), rounds.best.value
            try:
                proofs.append(rounds.search(rest))
            except GivenUp as outside:
                cutter(outside.prices, rounds.cutting)
                if before == (len(cutter.planes), rounds.best.value):  # cuts have come to an end
                    rounds.cutting = Budget(0.0)
                continue
            last = proofs[-1]
            if last.prices is not rounds.best.prices:
                cutter(last.prices, budget)
            found = min(proofs, key=lambda proof: proof.upper_bound)
            is_closed = rounds.is_within(found.upper_bound, 1.0)
            stopped = None if is_closed else last.stopped or budget.stop_reason()
            if is_closed or stopped:
                break
            if before == (len(cutter.planes), rounds.best.value):
                stopped = "rounding limit"
                break
        return found.after(rounds.history, rounds.best.prices, rounds.best.value, stopped)
