"""The steps that look only at a node's prices, and sum over segments before taking the worst case.

They take one node at a time. They suit many segments, and are the only ones for curves, for
sales rows and for objectives that are not like profit.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..logit import Array
from .box import PriceBox
from .by_rules import keep_allowed
from .leave_one_out.march import cut_leaving_one_out
from .nodes import Nodes, intersect
from .tables.grid import bound_by_grid
from .tables.pairwise import bound_by_pairs
from .tables.price_table import Knots
from .tables.rows import dualise_on_table
from .tolerances import GREATEST_UNSCALED_UTILITY, UNSCALED_LOSS
from .work import Work

KNOTS = 21  # for each product
FEWEST_KNOTS = 13  # whose cube is still few lists
TABLE_SIDE = 400  # products x knots
FEW_LISTS = 2500  # always evaluated, and so are more where segments are few:
GRID_ENTRIES = 3_000_000  # lists x segments
MAX_GRID_LISTS = 100_000
MAX_TABLE_SIDE = 2000  # products x knots; the pairs' tables hold its square
MAX_SLOPE_ROUNDS = 12
SLOPES_STALLED = 0.95  # a round that keeps this much of the price widths is the last
TABLES_STALLED = 0.85
MAX_PASSES = 30
LEAST_SWAY = 1e-6


def width(work: Work, node: Nodes) -> float:
    return float(work.arrays.form.sensitivity @ (node.prices[1] - node.prices[0])[:, 0])


def box_of(work: Work, node: Nodes) -> PriceBox:
    return PriceBox(work.arrays.pieces, work.arrays.form.objective, *node.prices[:, :, 0].copy())


def _note(work: Work, kind: str, node: Nodes, **claims: Any) -> None:
    work.record.step(kind, node, **{key: np.asarray(v)[..., None] for key, v in claims.items()})


def keep_to_rules(work: Work, node: Nodes) -> bool:
    """Says whether the node is still open, as the other steps here do."""
    if len(work.arrays.matrix) and not node.is_empty()[0]:
        keep_allowed(work.arrays, node)
        _note(work, "rules", node)
    return bool(work.still_open(node)[0])


def cut_by_slopes(work: Work, node: Nodes) -> bool:
    for _ in range(MAX_SLOPE_ROUNDS):
        before = width(work, node)
        claims = cut_leaving_one_out(work.arrays, box_of(work, node), work.budget)
        if (claims["prices"] == node.prices[:, :, 0]).all():
            break
        node.prices[:, :, 0] = claims["prices"]
        _note(work, "leave_one_out", node, **claims)
        if not keep_to_rules(work, node):
            return False
        if width(work, node) >= SLOPES_STALLED * before or work.budget.stop_reason():
            break
    return True


def _size(node: Nodes) -> int:
    """The knots for each product. More shrink the allowances, at the cost of larger tables."""
    free = int((node.prices[0] < node.prices[1]).sum())
    return FEWEST_KNOTS if free == 3 else int(np.clip(TABLE_SIDE // node.n, FEWEST_KNOTS, KNOTS))


def _cut_by_table(work: Work, node: Nodes, knots: Knots) -> bool:
    arrays, lists = work.arrays, math.prod(knots.counts.tolist())
    by_grid = (
        lists <= min(max(FEW_LISTS, GRID_ENTRIES // arrays.m), MAX_GRID_LISTS) or arrays.n == 1
    )
    if not by_grid and knots.prices.size > MAX_TABLE_SIDE:
        return True
    dualised, best = dualise_on_table(arrays, knots, knots.nearest(work.best_prices))
    claims: dict[str, Any] = {}
    if by_grid:
        kind, (tops, allowances, best) = "grid", bound_by_grid(arrays, knots, dualised)
    else:
        tops, allowances, claims = bound_by_pairs(arrays, knots, dualised, best, work.threshold)
        kind = "pairwise"
    node.hint[:, 0] = knots.at(best)
    work.offer(node.hint[:, 0])
    work.nominate(node.hint, allowances[np.arange(arrays.n), best].sum())
    return cut_by_tops(work, node, knots, tops, kind, multipliers=dualised.multipliers, **claims)


def cut_by_tops(
    work: Work, node: Nodes, knots: Knots, tops: Array, kind: str, **claims: Any
) -> bool:
    """Bound and narrow the node by a bound for each knot, and say whether it is still open."""
    tops = tops + UNSCALED_LOSS
    if not (tops < np.inf).all():
        return True
    node.bound[:] = min(node.bound[0], tops.max(axis=1).min())
    if node.bound[0] > work.threshold:
        # Prices are cut where they could earn up to the threshold, so the bound must allow for it.
        kept = knots.reaching(tops, work.threshold)[..., None]
        if (kept != node.prices).any():
            work.closed = max(work.closed, work.threshold)
        intersect(node.prices, kept)
        work.arrays.domains.snap_inward(node.prices)
    _note(work, kind, node, **{"options": knots.prices}, **claims)
    return keep_to_rules(work, node)


def scores(work: Work, node: Nodes) -> Array:
    """Each range's rough part in the bound's excess: its width times its sway on D."""
    box = box_of(work, node)
    if box.is_too_wide():
        return np.maximum(box.utilities.max(axis=(1, 2)) - GREATEST_UNSCALED_UTILITY, 0)
    least, most = box.attractions.min(axis=1), box.attractions.max(axis=1)
    sway = np.log1p((most - least) / (box.outside + least.sum(axis=0))) @ work.arrays.weights[:, 0]
    # A price that no one minds sways nothing, but its margin still differs across the range.
    sway += LEAST_SWAY * (most / (box.outside + most.sum(axis=0))) @ work.arrays.weights[:, 0]
    return work.arrays.form.price_weight * (box.high - box.low) * sway


def examine(work: Work, node: Nodes) -> Array | None:
    """Narrow and bound one node. If it stays open, gives each price's score for splitting."""
    if not keep_to_rules(work, node):
        return None
    for _ in range(MAX_PASSES):
        if work.budget.stop_reason() or box_of(work, node).is_too_wide():
            break
        if not cut_by_slopes(work, node):
            return None
        if work.budget.stop_reason():
            break
        before = width(work, node)
        knots = Knots.across(work.arrays, box_of(work, node), work.best_prices, _size(node))
        if not _cut_by_table(work, node, knots):
            return None
        if width(work, node) >= TABLES_STALLED * before:
            break
    return scores(work, node)
