"""A form with a choice of line becomes the few lines that a bound on all of them leaves open."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import NO_PRICES, SolverError
from ...form.form import Form
from ...form.standing import is_allowed
from ...local.climbers import attempts, climber
from ...logit import EPS, Array
from ..by_tier import Experience
from ..lines.finding import Book
from ..lines.tree import LineSearch
from ..root import with_constant
from ..tree import Effort, GivenUp, GlobalBound, global_bound
from . import Prover, Task


def _rule_out(line: Form, start: Array, effort: Effort) -> GlobalBound:
    """Bound a line for which no allowed prices are known. Raises `GivenUp` on finding good ones."""
    plain, enough = line.without_constant(), effort.enough + line.objective.limit
    enough -= 8 * EPS * (abs(effort.enough) + abs(line.objective.limit))

    def improve(prices: Array) -> Array | None:
        try:
            reached = attempts(plain)(prices, effort.budget).prices
        except NO_PRICES:
            return None
        return reached if is_allowed(plain, reached) else None

    hunt = replace(effort, gap=0.0, enough=-np.inf)
    found = global_bound(
        plain, start, improve, hunt, enough=enough, feasible=False, give_up=lambda v: v > enough
    )
    return replace(found, upper_bound=with_constant(line, found.upper_bound))


def prove_line(
    rest: Prover, effort: Effort, line: Form, start: Array, enough: float
) -> GlobalBound | None:
    """Bound one `line` by `enough`, or to the gap if it earns more. None if it has no box."""
    constant = -line.objective.limit
    if not line.n_products:
        return GlobalBound(start, constant + 0.0, None, (), {"regions": [], "nodes": ()})
    effort = replace(effort, enough=enough, progress=None, experience=Experience())
    try:
        try:
            found = None if is_allowed(line, start) else _rule_out(line, start, effort)
        except GivenUp as better:
            found, start = None, better.prices
        found = found or rest(Task(line, start, climber(line, [start]), effort))
    except SolverError:
        return None
    # The line's fixed costs were rounded as they were added up.
    return replace(found, upper_bound=found.upper_bound + 2 * EPS * abs(constant))


class ChooseTheLine:
    """Its claims have `lines`, each with its own regions, and a tree that rules the others out."""

    def applies(self, task: Task) -> bool:
        return task.form.choice is not None

    def bound(self, task: Task, rest: Prover) -> GlobalBound:
        book = Book(task.form, [task.prices])
        book.tried.update(book.found)
        return LineSearch(book, task.effort, partial(prove_line, rest, task.effort)).run()
