"""Floors on prices that have none, for an objective that is not like profit.

As a price falls its product takes every customer. If a sale of it is then worth too little to a
sales row, or to the objective, that sum falls short whatever the other prices are (Lemma 42). A
price row can pass one price's floor on to another.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..budget import Budget
from ..errors import InputError
from ..form.demand import LinearDemand
from ..form.form import Form
from ..form.rivals_apart import with_rivals_apart
from ..form.rows import SalesRow
from ..logit import Array, Mask
from .tolerances import FEW_ROUNDINGS, MANY_ROUNDINGS, SMALLEST_NORMAL

Cut = dict[str, Any]  # as a certificate has it: some floors, and what implies them

LOG_ROOM = 0.1  # a loss must exceed the other products' gains by this much, for rounding
MAX_SWEEPS = 200  # over the rules; a cycle of ratios near 1 settles slowly
HOPEFUL = 10  # times a typical value: more than the objective is likely to reach


def _log_gains(demand: LinearDemand, row: SalesRow, pivot: float, box: Array) -> Array:
    """By segment, the logarithm of at least |pivot| + sum_j max((x_j - pivot) e_j, 0)."""
    alpha, over = row.revenue[:, None], (row.shares - pivot)[:, None]
    ends = np.broadcast_to(box[..., None], (2, *demand.b.shape))
    turning = np.clip(1 / demand.b - over / alpha, *ends)
    prices = np.stack([*ends, turning])
    gains = alpha * prices + over
    gains += MANY_ROUNDINGS * (np.abs(alpha * prices) + np.abs(row.shares)[:, None] + abs(pivot))
    logs = np.log(gains) + demand.a - demand.b * prices
    logs = np.where(np.isfinite(prices) & (gains > 0), logs, -np.inf).max(axis=0)
    return np.logaddexp(logsumexp(logs, axis=0), np.log(abs(pivot) + SMALLEST_NORMAL))


def _by_sales(form: Form, row: SalesRow, pivot: float, floor: Array) -> Array:
    """Prices below which the `row`'s sum is under `pivot`; minus infinity where there are none."""
    demand, alpha, short = form.demand, row.revenue, pivot - row.shares
    assert isinstance(demand, LinearDemand)  # every price on a curve has a floor
    blur = MANY_ROUNDINGS * (abs(pivot) + np.abs(row.shares))
    gaining = (alpha < 0) | ((alpha == 0) & (short < blur))
    if (gaining & np.isinf(floor)).any():  # that product alone can lift the sum past the pivot
        return np.full(len(floor), -np.inf)
    needed = _log_gains(demand, row, pivot, np.stack([floor, form.cap])) + LOG_ROOM
    a, b = demand.a, demand.b
    # At a depth y below the price at which x = pivot, y e^(b y) >= e^(b y) / b once y >= 1 / b.
    at_pivot = ((short - blur) / alpha)[:, None]
    depth = np.maximum(needed + np.log(b / alpha[:, None]) - (a - b * at_pivot), 1) / b
    flat = (a + np.log(short - blur)[:, None] - needed) / b
    found = np.where(alpha[:, None] > 0, at_pivot - depth, flat).min(axis=1)
    return np.where(gaining, -np.inf, found)


def _by_rule(row: Array, limit: float, floor: Array, cap: Array) -> Array:
    """The floor that a price row puts on the one price whose load has no least, if there is one."""
    loads = np.where(row == 0, 0.0, np.where(row > 0, row * floor, row * cap))
    found, endless = np.full(len(row), -np.inf), np.isinf(loads)
    finite = np.where(endless, 0.0, loads)
    spare = limit - (finite.sum() - finite) + MANY_ROUNDINGS * (abs(limit) + np.abs(finite).sum())
    held = (row < 0) & (endless.sum() == endless)
    found[held] = spare[held] / row[held]
    return found


def least_prices(form: Form, budget: Budget) -> Array | None:
    """Prices that no allowed ones go below, by the rows and the points; None if they do not settle.

    If the rows have lowest prices at all, these are those but for rounding.
    """
    rules, floor = form.price_rows.widened, form.tightened().floor
    rows = list(zip(rules.matrix, rules.limits, strict=True))
    for _ in range(MAX_SWEEPS):
        before = floor
        for row, limit in rows:
            with np.errstate(all="ignore"):
                floor = np.fmax(floor, _by_rule(row, limit, floor, form.cap))
        floor = form.domains.at_or_above(floor)
        if (floor <= before + MANY_ROUNDINGS / form.sensitivity).all():
            return floor
        if budget.is_overdue():
            break
        rows.reverse()  # a chain of rules then settles whichever way it was written
    return None


def _candidates(form: Form, to_beat: float, floor: Array) -> Iterator[tuple[Cut, Array]]:
    """What each row, and then the objective, implies. Each reads `floor` as it stands by then."""
    rules = form.price_rows.widened
    for j, (row, limit) in enumerate(zip(rules.matrix, rules.limits, strict=True)):
        yield {"rule": j}, _by_rule(row, limit, floor, form.cap)
    for j, goal in enumerate(form.sales_rows.widened.rows):
        yield {"goal": j}, _by_sales(form, goal, goal.limit, floor)
    if (pivot := to_beat + least_penalty(form, floor, form.cap)) > -np.inf:
        yield {}, _by_sales(form, form.objective, pivot, floor)


def least_penalty(form: Form, low: Array, high: Array) -> float:
    """What the penalties take at least in a box, or minus infinity."""
    each = form.penalties.least(low, high)
    return float(each.sum() - FEW_ROUNDINGS * len(each) * np.abs(each).sum())


def common_ceiling(form: Form) -> float | None:
    """A number that no segment's sales can add more than, if one is found (Lemma 6)."""
    objective, demand, box = form.objective, form.demand, np.stack([form.floor, form.cap])
    assert isinstance(demand, LinearDemand)  # every price on a curve has both bounds
    if not (objective.revenue.any() or objective.shares.any()):
        return 0.0
    if ((objective.revenue < 0) & np.isinf(form.floor)).any():
        return None
    ceiling = 2 * max(float(objective.shares.max()), 0.0) + form.money
    with np.errstate(all="ignore"):
        for _ in range(MAX_SWEEPS):
            if (_log_gains(demand, objective, ceiling, box) < np.log(2 * ceiling) - LOG_ROOM).all():
                return ceiling
            ceiling *= 2
    return None


def implied_floors(form: Form, to_beat: float, wanted: Mask) -> tuple[Array, list[Cut]]:
    """Floors that no allowed prices go below if they earn over `to_beat`, and the way to them.

    Each `wanted` product takes the first one found that is above its own.
    """
    floor, cuts, progress = form.floor.copy(), [], True
    while progress and wanted.any():
        progress = False
        with np.errstate(all="ignore"):
            for source, found in _candidates(form, to_beat, floor):
                if (new := wanted & (floor < found) & (found < np.inf)).any():
                    floor[new], progress = np.minimum(found, form.cap)[new], True
                    wanted = wanted & ~new
                    names = (form.products[i] for i in np.flatnonzero(new))
                    cuts.append(
                        source | {"prices": dict(zip(names, floor[new].tolist(), strict=True))}
                    )
    return floor, cuts


def finite_floors(form: Form, to_beat: float, wanted: Mask) -> tuple[Array, list[Cut]]:
    """The same, but it raises unless every price gets a floor."""
    floor, cuts = implied_floors(form, to_beat, wanted)
    if np.isinf(floor).any():
        raise _no_floor(form, floor)
    return floor, cuts


def _no_floor(form: Form, floor: Array) -> InputError:
    # A product that pays as its price falls is the cause; the others only wait for it.
    objective = form.objective
    worst = np.lexsort((-objective.shares, objective.revenue, np.isfinite(floor)))[0]
    name = form.products[worst]
    proved = " that can be proved" if form.has_rows or form.convex_rows or form.penalties else ""
    return InputError(
        f"{objective.no_best}{proved}, since nothing is known to stop the price of "
        f"{name!r} from falling. Add a floor on each price (price_min, or a rule such as {name} >= "
        "0), or one on profit (such as profit >= 0)"
    )


def require_floors(form: Form) -> None:
    """Raise if `finite_floors` would for any value, so that no climb sets out in vain."""
    if form.objective.is_like_profit or form.penalties:  # those may give floors, given a value
        return
    form = with_rivals_apart(form)
    objective, (low, high) = form.objective, (form.floor, form.cap)
    with np.errstate(invalid="ignore"):
        ends = np.where(objective.revenue > 0, high, low)
        most = np.where(objective.revenue == 0, objective.shares, objective.worth(ends)).max()
    hopeful = np.abs(objective.shares).max() + HOPEFUL * form.money
    finite_floors(form, max(most, 0.0) if np.isfinite(most) else hopeful, np.isinf(low))
