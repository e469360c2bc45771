"""Proving that the best prices lie in a given box, by ruling out all prices elsewhere."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..budget import Budget
from ..logit import Array, Mask
from . import batch, branching
from .nodes import Nodes
from .root import Root
from .work import Work


@dataclass(eq=False)
class _WorkOutside(Work):
    """It leaves alone whatever lies inside a `box` (end, product, 1)."""

    box: Array = field(kw_only=True)

    def still_open(self, nodes: Nodes) -> Mask:
        inside = (self.box[0] <= nodes.prices[0]) & (nodes.prices[1] <= self.box[1])
        return super().still_open(nodes) & ~inside.all(axis=0)


def nothing_better_outside(
    root: Root, box: Array, prices: Array, cost: float, budget: Budget
) -> bool:
    """Whether every maximiser in the `root` is shown to lie in the `box`, within so much `cost`.

    The `prices` must be allowed. A node goes if it is inside the box, or if the usual steps show
    that it earns less than those prices do, or that its prices can be improved.
    """
    arrays, form = root.arrays(), root.form
    least = form.value(prices) - 2 * form.value_rounding(prices)
    work = _WorkOutside(arrays, prices, least, least, budget=budget, box=box[..., None])
    nodes = root.node(arrays, not batch.only_by_price(arrays))
    nodes.hint[:, 0] = prices
    while work.cost < cost and not budget.stop_reason():
        left = batch.examine(work, nodes)
        if work.closed > least:  # a node outside was too narrow to split
            return False
        if not len(left.nodes):
            return True
        nodes = branching.split(arrays, left.nodes, left.score, left.aim)[0]
        work.cost += batch.SINGLE_COST
    return False
