"""A node, how a step narrows it, and the step that applies the rules."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from flint import arb

from .statement import Box, Statement
from .values import ZERO, greatest, least

RULE_PASSES = 32


def narrow(box: Box, end: int, i: int, limit: arb) -> bool:
    """Move one end inward to `limit`, rounded outward; says whether it moved.

    A NaN limit fails both comparisons, and so moves nothing.
    """
    limit = limit.upper() if end else limit.lower()
    moved = limit < box[1][i] if end else limit > box[0][i]
    if moved:
        box[end][i] = limit
    return bool(moved)


@dataclass
class Node:
    """Ranges for each p_i, D_k and r_k, and for the gauge: a box with one side, the `slab`.

    `bounded` says that a step has ruled the node out. It holds no prices in which a product of
    `moving` has its current price.
    """

    prices: Box
    denominators: Box
    profits: Box
    bounded: bool = False
    slab: Box = field(default_factory=lambda: [[arb.neg_inf()], [arb.pos_inf()]])
    moving: set[int] = field(default_factory=set)

    def copy(self) -> Node:
        boxes = self.prices, self.denominators, self.profits, self.slab
        prices, denominators, profits, slab = ([list(box[0]), list(box[1])] for box in boxes)
        return Node(prices, denominators, profits, slab=slab, moving=set(self.moving))

    def settle(self, s: Statement) -> None:
        """Move each end in to a point, and hold the products whose count is used up (Lemma 46)."""
        low, high = s.on_points(self.prices)
        self.moving |= {i for i, rest in s.rests.items() if not low[i] <= rest <= high[i]}
        for count in s.counts.values():
            self.bounded |= count.spare(self.moving) < 0
            for i in count.products - self.moving if count.spare(self.moving) == 0 else ():
                low[i] = high[i] = arb(s.rests[i])

    def gauge_range(self, s: Statement) -> tuple[arb, arb]:
        """The slab, narrowed to the gauges that the price ranges allow. Each term is monotone."""
        slab = [list(self.slab[0]), list(self.slab[1])]
        terms = [
            [(a - b * end[i]).exp() for end in self.prices] for i, (a, b) in enumerate(s.gauge)
        ]
        for end, extreme in enumerate((least, greatest)):
            narrow(slab, end, 0, sum((extreme(*ends) for ends in terms), ZERO))
        return slab[0][0], slab[1][0]

    def is_closed(self, s: Statement) -> bool:
        """Whether it holds no feasible prices that earn more than the bound (Lemma 1)."""
        boxes = self.prices, self.denominators, self.profits
        empty = any(low > high for box in boxes for low, high in zip(*box, strict=True))
        if any(end[0].is_finite() for end in self.slab):
            low, high = self.gauge_range(s)
            empty = empty or low > high
        most = s.average(self.profits[1]) - row_extreme(s.tolls, self.prices, 0) - s.least_penalty
        return self.bounded or empty or most <= s.bound


def row_extreme(row: dict[int, arb], prices: Box, end: int) -> arb:
    """The least (end 0) or greatest (end 1) load of a rule over a box of prices."""
    return sum((g * prices[end if g > 0 else 1 - end][i] for i, g in row.items()), ZERO)


def rules(s: Statement, node: Node, step: dict[str, Any], root: Box) -> None:
    """Bound each price by what the rest of each of its rules leaves for it (Lemma 13)."""
    prices = node.prices
    for _ in range(RULE_PASSES):
        moved = False
        for row, limit in s.rules:
            slack = limit - row_extreme(row, prices, 0)
            for i, g in row.items():
                end = int(g > 0)
                moved |= narrow(prices, end, i, prices[1 - end][i] + slack / g)
        if not moved:
            break
    s.on_points(prices)
