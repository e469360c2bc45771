"""Leaving a constant out of the objective, so that no step has to carry it."""

from __future__ import annotations

from dataclasses import replace

from ..root import with_constant
from ..tree import GlobalBound, Progress
from . import Prover, Task


class WithoutConstant:
    """The gap stays relative to the whole objective, and all that is reported has it back in."""

    def applies(self, task: Task) -> bool:
        return bool(task.form.objective.limit)

    def bound(self, task: Task, rest: Prover) -> GlobalBound:
        form, progress, constant = task.form, task.effort.progress, -task.form.objective.limit

        def in_full(state: Progress) -> Progress:
            bound = with_constant(form, state.upper_bound)
            return replace(state, profit=state.profit + constant, upper_bound=bound)

        report = progress and (lambda state: progress(in_full(state)))
        effort = replace(task.effort, constant=constant, progress=report)
        found = rest(replace(task, form=form.without_constant(), effort=effort))
        history = tuple(map(in_full, found.history))
        return replace(found, upper_bound=with_constant(form, found.upper_bound), history=history)
