"""Moving prices that nearly meet the sales rows or convex rows onto their allowed side."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from ..budget import Budget
from ..form.evaluation import Evaluation
from ..form.form import Form
from ..form.standing import Standing, is_allowed
from ..logit import Array
from .anchor import RULE_ROOM, Anchor

NEWTON_STEPS = 8
AIM = 4  # times the rounding error inside each row, so that landing short is still inside


def shortest_step(normals: Array, needs: Array) -> Array | None:
    """The least z with normals @ z >= needs, by Lawson and Hanson's reduction to NNLS."""
    sizes = np.linalg.norm(normals, axis=1) + 1e-300
    distances = needs / sizes
    unit = distances.max()
    if not 0 < unit < np.inf:
        return None
    near = distances > -1e6 * unit
    system = np.vstack([(normals / sizes[:, None]).T, distances / unit])[:, near]
    if not np.isfinite(system).all():
        return None
    target = np.append(np.zeros(normals.shape[1]), 1.0)
    try:
        miss = system @ nnls(system, target, maxiter=50 * system.shape[1])[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    return -unit * miss[:-1] / miss[-1] if miss[-1] < -1e-12 else None


def _step_within(normals: Array, needs: Array, least: Array, most: Array) -> Array | None:
    """The same from `least` to `most`. Entries that would pass those are held there in turn."""
    step, free = np.zeros(len(least)), least < most
    while free.any():
        found = shortest_step(normals[:, free], needs - normals[:, ~free] @ step[~free])
        if found is None or not np.isfinite(found).all():
            break
        step[free] = found
        outside = (step < least) | (step > most)
        step, free = np.clip(step, least, most), free & ~outside
        if not outside.any():
            break
    return step if step.any() else None


def pulled_inside(form: Form, prices: Array, budget: Budget) -> Array | None:
    """Allowed prices near `prices`, if steps onto the convex rows' planes find any."""
    unit, planes = 1 / form.sensitivity, []
    held = form.domains.discrete
    for _ in range(3 * NEWTON_STEPS):
        if is_allowed(form, prices):
            return prices
        if budget.is_overdue():
            break
        planes += form.cuts(prices)
        at = Evaluation(form.with_planes(planes), prices, rising=prices < form.cap)
        standing = Standing(at.form, prices, at.sales)
        needs = np.append(-standing.price_slacks, standing.shortfalls(AIM))
        reach = [np.where(held, 0.0, (end - prices) / unit) for end in (form.floor, form.cap)]
        with np.errstate(all="ignore"):
            step = _step_within(at.slack_gradients() * unit, needs, *reach)
        if step is None:
            break
        prices = form.clip(prices + unit * step)
    return None


def repair(anchor: Anchor, prices: Array, budget: Budget) -> Array:
    """Prices near `prices` within the price rows, and within the sales rows if any are found."""
    form, prices = anchor.form, anchor.meet_rules(prices)
    if not form.sales_rows:
        return prices
    unit = 1 / form.sensitivity
    # Twice the room that `meet_rules` wants, or it would undo each step.
    spare = np.where(anchor.tight, 0, 2 * RULE_ROOM * form.price_rows.tolerances)
    tolerated = None  # prices that meet the rows only within their tolerances
    for _ in range(NEWTON_STEPS):
        at = Evaluation(form, prices, rising=prices < form.cap)
        standing = Standing(form, prices, at.sales)
        if standing.rows_met().all():
            if (standing.shortfalls(1) <= 0).all():
                return prices
            tolerated = prices
        if budget.is_overdue():
            break
        aims = [standing.shortfalls(AIM)]
        if tolerated is None:
            # Rows that together allow just one price list have no inside, but their tolerances do.
            aims.append(-standing.sales_slacks - standing.allowances / 2)
        for_rules = spare - np.maximum(standing.price_slacks, 0)
        reach = (form.floor - prices) / unit, (form.cap - prices) / unit
        with np.errstate(all="ignore"):
            normals = at.slack_gradients() * unit
            steps = (_step_within(normals, np.append(for_rules, aim), *reach) for aim in aims)
            step = next((found for found in steps if found is not None), None)
        if step is None:
            break
        prices = anchor.meet_rules(prices + unit * (step / max(1.0, np.abs(step).max())))
    return prices if tolerated is None else tolerated
