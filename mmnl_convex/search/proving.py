"""The one way to a proof: a chain of reductions, which ends in the tree."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ..form.form import Form
from ..local.ascent import Climber
from ..local.climbers import climber, staying
from ..logit import Array
from .reductions import Reduction, Task
from .reductions.constant import WithoutConstant
from .reductions.dualised_rows import DualisedRows
from .reductions.implied_caps import ImpliedCaps
from .reductions.lines import ChooseTheLine
from .reductions.planes import UnderPlanes
from .reductions.rivals_apart import RivalsApart
from .reductions.tangents import UnderTangents
from .tree import Effort, GlobalBound, global_bound

CHAIN: tuple[Reduction, ...] = (
    UnderPlanes(),
    UnderTangents(),
    RivalsApart(),
    ChooseTheLine(),
    WithoutConstant(),
    ImpliedCaps(),
    DualisedRows(tolls=True),
    DualisedRows(tolls=False),
)


def _by(chain: Sequence[Reduction], task: Task) -> GlobalBound:
    """The first reduction that applies takes the task, and may pose others to those after it."""
    for place, reduction in enumerate(chain):
        if reduction.applies(task):
            return reduction.bound(task, partial(_by, chain[place + 1 :]))
    local, effort = task.local, task.effort
    return global_bound(task.form, task.prices, lambda p: local(p, effort.budget).prices, effort)


def prove(form: Form, prices: Array, effort: Effort, local: Climber | None = None) -> GlobalBound:
    """Bound the objective, from allowed `prices`. `local` is for a search of the caller's own."""
    local = local or (staying(form) if form.choice else climber(form, [prices]))
    return _by(CHAIN, Task(form, prices, local, effort))
