"""Goals that weigh the rivals' share become ordinary ones, on a line that has the rivals in it."""

from __future__ import annotations

from dataclasses import replace

from ...budget import Budget
from ...form.evaluation import Evaluation
from ...form.rivals_apart import with_last, with_rivals_apart
from ...logit import Array
from ..tree import GlobalBound
from . import Prover, Task


class RivalsApart:
    """Its claims are about the longer line, which the checker derives for itself."""

    def applies(self, task: Task) -> bool:
        return task.form.sales_rows.weigh_rivals

    def bound(self, task: Task, rest: Prover) -> GlobalBound:
        form, start = with_rivals_apart(task.form), with_last(task.prices)

        def local(prices: Array, budget: Budget) -> Evaluation:
            return Evaluation(form, with_last(task.local(prices[:-1], budget).prices))

        found = rest(Task(form, start, local, task.effort))
        prices = task.prices if found.prices is start else found.prices[:-1]
        return replace(found, prices=prices, others=tuple(each[:-1] for each in found.others))
