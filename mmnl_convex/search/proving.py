"""The global bound on any form: by pricing its sales rows if that closes the gap, or directly."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from ..errors import InputError
from ..form.form import Form
from ..local.ascent import Climber
from ..logit import Array
from .pricing.regions import Regions
from .tree import Effort, GlobalBound, global_bound


def _by_pricing(form: Form, prices: Array, local: Climber, effort: Effort) -> GlobalBound:
    regions = Regions(form, prices, local, effort)
    found, ties = regions.whole()
    # Points leave a gap at any multipliers, which the direct search's tables close more cheaply.
    if found.stopped and ties is not None and not form.points:
        with suppress(InputError):  # a region so thin that its rules leave no room
            found = regions.in_parts(ties) or found
    return replace(found, prices=regions.prices)


def prove(form: Form, prices: Array, local: Climber, effort: Effort) -> GlobalBound:
    """Bound the objective, from allowed `prices`, which `local` improves where it can."""
    budget = effort.budget

    def directly(start: Array) -> GlobalBound:
        return global_bound(form, start, lambda near: local(near, budget).prices, effort)

    if not form.sales_rows or budget.stop_reason():
        return directly(prices)
    priced = _by_pricing(form, prices, local, effort)
    if not priced.stopped:
        return priced
    if reason := budget.stop_reason():
        return replace(priced, stopped=reason)
    direct = directly(priced.prices)
    if direct.upper_bound <= priced.upper_bound:
        return direct
    return replace(priced, prices=direct.prices, stopped=direct.stopped)
