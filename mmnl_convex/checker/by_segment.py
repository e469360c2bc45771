"""The steps that keep a range for each segment's D and r, and cut prices by those."""

from __future__ import annotations

from typing import Any

from flint import arb

from .arrays.demand import excesses
from .reading import keep_time
from .statement import Box, Statement
from .steps import Node, narrow, row_extreme, rules
from .values import ONE, ZERO, greatest, index, least, number, numbers, require


def _attractions(s: Statement, prices: Box, k: int) -> tuple[Box, list[arb]]:
    """The least and greatest e_ik, and the D_k that they add up to."""
    e: Box = [[], []]
    keep_time()
    for a, b, low, high in zip(s.demand.a, s.demand.b, *prices, strict=True):
        at_low, at_high = (a[k] - b[k] * low).exp(), (a[k] - b[k] * high).exp()
        falls = b[k] > ZERO
        e[0].append(at_high if falls else at_low)
        e[1].append(at_low if falls else at_high)
    return e, [sum(side, ONE) for side in e]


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
    pivots = [numbers(step["pivots"][end], s.m) for end in (0, 1)]
    for end, over_pivots in enumerate(excesses(s, node, pivots)):
        for k, (pivot, excess) in enumerate(zip(pivots[end], over_pivots, strict=True)):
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
    loads = [row_extreme(row, before, 1) for row, _ in s.rules] if step["sides"] else []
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
        margins, total = [s.margin(i, p) for p in ends], ZERO
        keep_time()
        # The total is the inward slope of profit, divided by exp(-beta p) (Lemma 7).
        for k, (a, b) in enumerate(zip(s.demand.a[i], s.demand.b[i], strict=True)):
            steepness, less, more = b, ONE, ONE
            if points:
                shares = (s.demand.attraction(i, k, p) / d[0][k] for p in ends)
                share = greatest(*shares).min(ONE)
                steepness, less, more = _by_a_step(b, [sign * gap for gap in gaps], share)
            # The ends of the slice and of r's range at which the gain from a buyer is least.
            price_end, profit_end = (1, end) if b > ZERO else (0, 1 - end)
            gain = s.alpha[i] - steepness * (margins[price_end] - node.profits[profit_end][k])
            gain, tilt = -gain if end else gain, beta - b
            first, second = tilt * ends[0], tilt * ends[1]
            if gain >= ZERO:  # then the fewest buyers are the worst case, and otherwise the most
                buyers = (a + first.min(second)).exp() / d[1][k]
                total += s.weights[k] * buyers * less * gain
            else:
                buyers = (a + first.max(second)).exp() / d[0][k]
                total += s.weights[k] * buyers * more * gain.lower()
        require(total > 0, f"{where} may remove the best prices")
        narrow(node.prices, end, i, price)
