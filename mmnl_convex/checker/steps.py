"""A node, and the steps that narrow it without losing the best prices above the bound."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from flint import arb

from .reading import keep_time
from .statement import Box, Statement
from .values import ZERO, greatest, index, least, number, numbers, require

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
        most = s.average(self.profits[1]) - _row_extreme(s.tolls, self.prices, 0)
        return self.bounded or empty or most <= s.bound


def _row_extreme(row: dict[int, arb], prices: Box, end: int) -> arb:
    """The least (end 0) or greatest (end 1) load of a rule over a box of prices."""
    return sum((g * prices[end if g > 0 else 1 - end][i] for i, g in row.items()), ZERO)


def rules(s: Statement, node: Node, step: dict[str, Any], root: Box) -> None:
    """Bound each price by what the rest of each of its rules leaves for it (Lemma 13)."""
    prices = node.prices
    for _ in range(RULE_PASSES):
        moved = False
        for row, limit in s.rules:
            slack = limit - _row_extreme(row, prices, 0)
            for i, g in row.items():
                end = int(g > 0)
                moved |= narrow(prices, end, i, prices[1 - end][i] + slack / g)
        if not moved:
            break
    s.on_points(prices)


def _attractions(s: Statement, prices: Box, k: int) -> tuple[Box, list[arb]]:
    """The least and greatest e_ik, and the D_k that they add up to."""
    e: Box = [[], []]
    for end in (0, 1):
        for i in range(s.n):
            price_end = 1 - end if s.demand.b[i][k] > 0 else end
            e[end].append(s.demand.attraction(i, k, prices[price_end][i]))
    return e, [sum(side, arb(1)) for side in e]


def propagate(s: Statement, node: Node, step: dict[str, Any], root: Box) -> None:
    """Narrow each box by what the others, the constraints and the bound imply for it."""
    prices, d, r = node.prices, node.denominators, node.profits
    rules(s, node, step, root)
    if node.is_closed(s):
        return
    # Lemma 14: D from the prices, D from the limits on total share, and the prices back from D.
    ranges = [_attractions(s, prices, k) for k in range(s.m)]
    for k, (_, totals) in enumerate(ranges):
        for end in (0, 1):
            narrow(d, end, k, totals[end])
    for end, share in enumerate((s.share_limit(1), s.share_limit(-1))):
        if share is not None:  # sum_k w_k / D_k = 1 - share
            lost = [w / value for w, value in zip(s.weights, d[1 - end], strict=True)]
            spare = 1 - share - sum(lost, ZERO)
            for k in range(s.m):
                if spare + lost[k] > 0:
                    narrow(d, end, k, s.weights[k] / (spare + lost[k]))
                elif end == 0 and spare + lost[k] <= 0:
                    node.bounded = True
    for k, (e, totals) in enumerate(ranges):
        for end in (0, 1):
            tighter = d[end][k] < totals[end] if end else d[end][k] > totals[end]
            if tighter:
                for i in range(s.n):
                    own, b = d[end][k] - totals[1 - end] + e[1 - end][i], s.demand.b[i][k]
                    if own > 0 and b != 0:
                        price_end = 1 - end if b > 0 else end
                        narrow(prices, price_end, i, (s.demand.a[i][k] - own.log()) / b)
    s.on_points(prices)
    if node.is_closed(s):
        return
    # Lemma 15: r from the prices, and r from the bound.
    for end in (0, 1):
        for k, pivot in enumerate(numbers(step["pivots"][end], s.m)):
            excess = s.excess(k, pivot, prices, end)
            ends = pivot + excess / d[0][k], pivot + excess / d[1][k]
            narrow(r, end, k, greatest(*ends) if end else least(*ends))
    spare = s.average(r[1]) - s.bound
    for k in range(s.m):
        narrow(r, 0, k, r[1][k] - spare / s.weights[k])


def _may_move(s: Statement, node: Node, loads: list[arb], i: int, end: int, stride: arb) -> bool:
    """Whether moving a price inward by `stride`, or by very little if that is 0, stays feasible.

    `loads` are the rules' greatest loads in the node. The cases are those of Lemma 16.
    """
    for (row, limit), load in zip(s.rules, loads, strict=True):
        if (g := (1 - 2 * end) * row.get(i, ZERO)) > 0 and not load + g * stride < limit:
            return False
    if not s.asks_only_for_share():
        return False
    if not s.goals or (end == 1 and all(b >= 0 for b in s.demand.b[i])):
        return True
    least_share = 1 - s.average([1 / d for d in node.denominators[0]])
    return stride == 0 and all(least_share > goal.total_share for goal in s.goals)


def _by_a_step(b: arb, steps: list[arb], share: arb) -> tuple[arb, arb, arb]:
    """What stands for b when a price moves by a step h, and the range of a factor on its buyers.

    They are (exp(b h) - 1) / h, which rises with h, and t / (1 - q + q t) for t = exp(-b h), which
    is monotone in t and in the product's share q (Lemma 17).
    """
    slopes, ratios = [(b * h).expm1() / h for h in steps], [(-b * h).exp() for h in steps]
    factors = [t / (1 - q + q * t) for t in ratios for q in (ZERO, share)]
    return slopes[0].union(slopes[1]), least(*factors), greatest(*factors)


def slope(s: Statement, node: Node, step: dict[str, Any], root: Box) -> None:
    """Cut off slices on which moving one price inward, to the next point if any, raises profit.

    The gain must be strict (Lemma 1). It is bounded by Lemma 16, or between points by Lemma 17.
    """
    before, d = node.copy().prices, node.denominators
    loads = [_row_extreme(row, before, 1) for row, _ in s.rules] if step["sides"] else []
    for side, price, beta in zip(step["sides"], step["prices"], step["slopes"], strict=True):
        end, i = divmod(index(side, 2 * s.n), s.n)
        price, beta = number(price), number(beta)
        sign = 1 - 2 * end  # the inward direction
        where = f"the cut on {s.products[i]!r}"
        last = price  # the innermost price that must gain by moving
        gaps = ZERO, ZERO  # the shortest and the longest move
        if not sign * (price - before[end][i]) > 0:
            continue
        allowed = root[0][i] <= price <= root[1][i] and s.allows(i, price)
        require(allowed, f"{where} is at no allowed price")
        if points := s.points.get(i):
            last = arb(points.beside(float(price), -sign))
            gaps = points.gaps(*sorted([float(before[end][i]), float(price)]))
        require(_may_move(s, node, loads, i, end, gaps[1]), f"{where} ignores a constraint")
        ends = before[end][i], last.max(before[0][i]).min(before[1][i])
        total = ZERO  # the inward slope of profit, divided by exp(-beta p) (Lemma 7)
        keep_time()
        for k, b in enumerate(s.demand.b[i]):
            first, second = ((s.demand.a[i][k] - (b - beta) * p).exp() for p in ends)
            fewest, most = first.min(second) / d[1][k], first.max(second) / d[0][k]
            steepness = b
            if points:
                shares = (s.demand.attraction(i, k, p) / d[0][k] for p in ends)
                share = greatest(*shares).min(arb(1))
                steepness, less, more = _by_a_step(b, [sign * gap for gap in gaps], share)
                fewest, most = fewest * less, most * more
            # The ends of the slice and of r's range at which the gain is least.
            price_end, profit_end = (1, end) if b > 0 else (0, 1 - end)
            over = s.margin(i, ends[price_end]) - node.profits[profit_end][k]
            gain = sign * (s.alpha[i] - steepness * over)
            total += s.weights[k] * (fewest * gain if gain >= 0 else most * gain.lower())
        require(total > 0, f"{where} may remove the best prices")
        narrow(node.prices, end, i, price)
