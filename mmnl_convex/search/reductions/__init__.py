"""Reductions: each bounds a form by way of simpler forms, in the manner of CVXPY's.

A reduction says whether it `applies` to a task. If so, its `bound` poses simpler tasks, hands each
to the `rest` of the chain, and joins their bounds and claims into one for its own task. It may pose
one task or many, and take the least of their bounds, the greatest or the sum.

    planes.py        a convex row becomes some of its tangent planes
    tangents.py      so does a smooth penalty; `rounds.py` has what the two share
    rivals_apart.py  rivals whose share a goal weighs become a product with a fixed price
    lines.py         a choice of line becomes the lines that a bound on all of them leaves open
    constant.py      a constant leaves the objective
    implied_caps.py  floors on single shares become caps on prices
    dualised_rows.py   rows move into the objective, with multipliers from `choosing.py`
    regions.py       where no one set of those is tight, each region of prices gets its own

`proving.py` has their order.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ...form.form import Form
from ...local.ascent import Climber
from ...logit import Array
from ..tree import Effort, GlobalBound


@dataclass(frozen=True, eq=False)
class Task:
    """Bound the objective of `form`, from allowed `prices`, which `local` improves where it can."""

    form: Form
    prices: Array
    local: Climber
    effort: Effort


Prover = Callable[[Task], GlobalBound]


class Reduction(Protocol):
    def applies(self, task: Task) -> bool: ...

    def bound(self, task: Task, rest: Prover) -> GlobalBound: ...
