"""A finite box that holds the best prices of all markets at once (Lemma 62)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...budget import Budget
from ...errors import InputError, SolverError
from ...form.form import Form
from ...form.joint import Joint
from ...form.rows import SalesRow, SalesRows
from ...logit import Array
from ..root import Root, find_root, raise_to_rules, segment_ceilings, weighted_ceiling
from ..tolerances import MANY_ROUNDINGS
from .region import Region

MAX_RAISES = 50


class JointRoot(NamedTuple):
    """The `region` to search, what cutting it down may take from each goal, and its `claims`."""

    region: Region
    spills: Array
    claims: list[dict[str, Any]] | None = None


def _with_goals(joint: Joint, r: int) -> Form:
    """A market's form with its part in the goals, which decide how far out its box must end.

    With a row, its low end comes from losses alone. Raising prices could break a link.
    """
    form = joint.forms[r].without_constant()
    rows = [
        row for row, is_in in zip(joint.goals[r].rows, joint.counts[:, r], strict=True) if is_in
    ]
    rows.append(SalesRow("any share", 0 * form.costs, np.ones(form.n_products)))
    return form.changed(sales_rows=SalesRows.of(rows, form.n_products))


def _needed(joint: Joint, to_beat: float) -> Array:
    """What each market must earn, less its constant, if the whole is `to_beat` a value."""
    constants = np.array([-form.objective.limit for form in joint.forms])
    most = constants + [weighted_ceiling(form, segment_ceilings(form)) for form in joint.forms]
    needed = to_beat + joint.offsets
    if joint.together == "total":
        needed = most + (to_beat - joint.weights @ most) / joint.weights
    size = (np.abs([most, constants, joint.offsets]).max() + abs(to_beat)) / joint.weights
    return needed - constants - MANY_ROUNDINGS * size


def _with_one_top(joint: Joint, roots: list[Root], budget: Budget) -> list[Root]:
    """Lowering prices keeps the links only if every market lowers them to the same top."""
    for _ in range(MAX_RAISES):
        tops = joint.table([root.high for root in roots], -np.inf).max(axis=0)
        tops = np.where(joint.spreads > 0, np.maximum(tops, 0), tops)
        raised = []
        for root, own in zip(roots, joint.sold, strict=True):
            caps = root.form.cap if root.caps is None else root.caps
            high = raise_to_rules(root.form, root.low, tops[own], caps, budget)
            raised.append(replace(root, high=high))
        if all((new.high == old.high).all() for new, old in zip(raised, roots, strict=True)):
            return roots
        roots = raised
    raise SolverError("no finite price range could be proved for all markets; add a price_max")


def _by_lemma(joint: Joint, to_beat: float, budget: Budget) -> JointRoot:
    forms = (_with_goals(joint, r) for r in range(len(joint.forms)))
    needed = _needed(joint, to_beat).tolist()
    roots = [find_root(form, least, budget) for form, least in zip(forms, needed, strict=True)]
    roots = _with_one_top(joint, roots, budget)
    low = joint.table([root.low for root in roots], -np.inf)
    high = joint.table([root.high for root in roots], np.inf)
    lost = [
        [*map(root.lost, own.widened.rows)] for root, own in zip(roots, joint.goals, strict=True)
    ]
    spills = (joint.goal_weights * np.transpose(lost)).sum(axis=1)
    return JointRoot(Region.whole(joint, (low, high)), spills, [root.claims() for root in roots])


def find_joint_root(joint: Joint, to_beat: float, budget: Budget) -> JointRoot:
    """For markets that are bounded one by one. A pooled market finds its own box."""
    whole = JointRoot(Region.whole(joint), np.zeros(len(joint.counts)))
    is_open = (joint.sold & np.isinf(whole.region.high - whole.region.low)).any(axis=0)
    if joint.can_pool:
        return whole
    if all(form.is_like_profit and not form.choice for form in joint.forms):
        try:
            return _by_lemma(joint, to_beat, budget)
        except SolverError:
            if is_open.any():
                raise
    for i in np.flatnonzero(is_open)[:1]:
        why = "for a choice of line" if any(f.choice for f in joint.forms) else "for this objective"
        raise InputError(
            f"product {joint.products[i]!r} needs a price_min and a price_max. These markets "
            f"cannot be pooled into one, and no other limit on its price is proved {why}"
        )
    return whole
