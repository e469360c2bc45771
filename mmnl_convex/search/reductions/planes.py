"""The global bound under convex rows, which is the bound under some of their tangent planes."""

from __future__ import annotations

from dataclasses import replace

from ...budget import Budget
from ...form.evaluation import Evaluation
from ...local.cutting import CuttingClimber
from ..tree import Effort, GivenUp, GlobalBound
from . import Prover, Task
from .rounds import Rounds


class _Rounds(Rounds):
    """Searches under ever more planes. Progress is that of the best prices inside."""

    def __init__(self, cutter: CuttingClimber, effort: Effort) -> None:
        super().__init__(effort)
        self.cutter = cutter

    @property
    def best(self) -> Evaluation:
        assert self.cutter.best
        return self.cutter.best

    @property
    def value(self) -> float:
        return self.best.value

    def is_false(self, peak: Evaluation) -> bool:
        return super().is_false(peak) and bool(self.cutter.form.cuts(peak.prices))

    def search(self, rest: Prover) -> GlobalBound:
        """One bound, under the planes so far."""
        cutter, best = self.cutter, self.best
        # A certificate's own prices must meet its planes, which rounding may have cost a few.
        alone = ((plane, cutter.form.with_planes([plane]).price_rows) for plane in cutter.planes)
        planes = [plane for plane, rows in alone if rows.met_by(best.prices)[-1]]
        form = cutter.form.with_planes(planes).without_convex_rows()
        return replace(self.search_in(form, best.prices, rest), planes=tuple(planes))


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
            before = len(cutter.planes), rounds.value
            try:
                proofs.append(rounds.search(rest))
            except GivenUp as outside:
                cutter(outside.prices, rounds.tightening)
                if before == (len(cutter.planes), rounds.value):  # cuts have come to an end
                    rounds.tightening = Budget(0.0)
                continue
            last = proofs[-1]
            if last.prices is not rounds.best.prices:
                cutter(last.prices, budget)
            found = min(proofs, key=lambda proof: proof.upper_bound)
            is_closed = rounds.is_within(found.upper_bound, 1.0)
            stopped = None if is_closed else last.stopped or budget.stop_reason()
            if is_closed or stopped:
                break
            if before == (len(cutter.planes), rounds.value):
                stopped = "rounding limit"
                break
        return found.after(rounds.history, rounds.best.prices, rounds.value, stopped)
