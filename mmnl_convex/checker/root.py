"""The root box: if any feasible prices earn more than the bound, some in this box do."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from flint import arb

from .floors import raised_floors
from .goals import Goal
from .statement import Box, Statement
from .values import ZERO, greatest, least, numbers, others, require


def _check_low_by_slope(s: Statement, low: list[arb]) -> None:
    """With bounds only: raising prices to interval (9) pays, lowest margin first (Lemma 8)."""
    forced = [s.margin(i, s.cap[i] if s.demand.sloping[i] else s.floor[i]) for i in range(s.n)]
    worst = least(ZERO, *(margin for margin in forced if margin.is_finite()))
    for i in range(s.n):
        if not low[i] <= s.floor[i]:
            at_worst = s.price_with(i, worst)
            useless = s.demand.sloping[i] and low[i] <= at_worst + 1 / greatest(*s.demand.b[i])
            require(useless and low[i] <= s.cap[i], f"it starts too high for {s.products[i]!r}")


def _check_low_by_loss(s: Statement, low: list[arb], pivots: list[arb]) -> None:
    """Any one price under the box holds each r_k to its pivot, so profit to the bound (Lemma 9)."""
    require(s.average(pivots) <= s.bound, "its levels exceed the upper bound")
    for k, pivot in enumerate(pivots):
        peaks = (s.term(i, k, pivot, s.floor[i], s.cap[i], 1) for i in range(s.n))
        gains = sum((greatest(peak, ZERO) for peak in peaks), ZERO)
        for i in range(s.n):
            if not low[i] <= s.floor[i]:
                own = s.term(i, k, pivot, s.floor[i], low[i], 1)
                require(own + gains <= pivot, f"it starts too high for {s.products[i]!r}")


def _implied_caps(s: Statement, low: list[arb], weights: list[arb]) -> list[arb]:
    """The price caps, lowered by a sum of rules that has no negative coefficient (Lemma 10)."""
    require(all(weight >= 0 for weight in weights), "a rule has a negative weight")
    row, spare = [ZERO] * s.n, ZERO
    for weight, (coefficients, limit) in zip(weights, s.rules, strict=True):
        spare += weight * limit
        for i, g in coefficients.items():
            row[i] += weight * g
            spare -= weight * g * low[i]
    require(all(g >= 0 for g in row), "its sum of rules bounds nothing")
    caps = [(low[i] + spare / row[i]).upper() if row[i] > 0 else s.cap[i] for i in range(s.n)]
    return [new if new < old else old for new, old in zip(caps, s.cap, strict=True)]


def lowered_prices(s: Statement, box: Box, root: dict[str, Any]) -> set[int]:
    """The prices that may lie above the box. Lowering them to it keeps the rules (Lemma 11)."""
    low, high = box
    weights = numbers(root.get("combination", [0] * len(s.rules)), len(s.rules))
    caps = _implied_caps(s, low, weights)
    lowered = {i for i in range(s.n) if not high[i] >= caps[i]}
    for i in lowered:
        allowed = high[i] >= s.floor[i] and s.allows(i, high[i])
        require(i not in s.rests or high[i] >= s.rests[i], f"it lowers {s.products[i]!r} from rest")
        require(s.demand.sloping[i] and allowed, f"it ends too low for {s.products[i]!r}")
    for r, (row, limit) in zip(s.numbers, s.rules, strict=True):
        # With a price that the rule holds up at its top, the rest may be anywhere in the box.
        rest = others([g * (high if g > 0 else low)[i] for i, g in row.items()])
        for (j, g), load in zip(row.items(), rest, strict=True):
            if j in lowered and g < 0:
                require(load + g * high[j] <= limit, f"its upper corner breaks rule {r}")
    return lowered


class _Spill:
    """What lowering prices to a box can take from a sum of revenues and shares (Lemma 12).

    The products lowered sell under `spill` before and after, and take less than that from the rest.
    """

    def __init__(self, s: Statement, box: Box, lowered: set[int]) -> None:
        high = box[1]
        sales = ([s.demand.attraction(i, k, high[i]) for k in range(s.m)] for i in lowered)
        self.spill = sum(map(s.average, sales), ZERO)
        # Beyond its top H, a product's price times its attraction is at most (|H| + 1/b) e(H).
        flattest = least(*(b for i in lowered for b in s.demand.b[i]))
        self.reach = greatest(*map(abs, box[0] + high)) + 1 / flattest

    def lost(self, revenue: Iterable[arb], shares: Iterable[arb], on_total: int) -> arb:
        """For a sum with these weights, whose `on_total` is as for a goal."""
        on_revenue, on_shares = (greatest(ZERO, *map(abs, v)) for v in (revenue, shares))
        if on_total:  # total share only rises, and by the spill at most
            return ZERO if on_total > 0 else self.spill * on_shares
        return 3 * self.spill * (on_revenue * self.reach + on_shares)

    def widened(self, goal: Goal) -> Goal:
        lost = self.lost(goal.revenue.values(), goal.shares.values(), goal.on_total)
        return goal._replace(limit=goal.limit - lost)


def _added_penalties(s: Statement, box: Box, lowered: set[int], spill: _Spill) -> arb:
    """The most that lowering prices to the box adds to the penalties (Lemma 50)."""
    total = ZERO
    for group, lowest in zip(s.penalties.groups, s.penalties.least([box[0], s.cap]), strict=True):
        added = [spill.lost(piece.revenue.values(), piece.shares.values(), 0) for piece in group]
        for piece in group:
            for i in (i for i in lowered if piece.slopes.get(i, ZERO) < 0):
                at_top = [[*box[0][:i], box[1][i], *box[0][i + 1 :]], box[1]]
                added.append(piece.extreme(at_top, 1) - lowest)
        total += greatest(*added)
    require(total.is_finite(), "lowering its prices may add any amount to a penalty")
    return total


def _ceilings(s: Statement, root: dict[str, Any], box: Box) -> list[arb]:
    """A proved ceiling on each segment's profit in `box` (Lemma 6)."""
    ceilings = numbers(root["ceilings"], s.m)
    for k, ceiling in enumerate(ceilings):
        require(s.excess(k, ceiling, box, 1) <= 0, f"ceiling {k} is too low")
    return ceilings


def _root_like_profit(
    s: Statement, root: dict[str, Any], box: Box, may_raise: bool
) -> tuple[set[int], list[arb]]:
    """The prices lowered, which loses no profit (Lemma 11), and the ceilings."""
    (low, high), ceilings = box, _ceilings(s, root, [s.floor, s.cap])
    if may_raise and not (s.rules or s.goals or s.points):
        _check_low_by_slope(s, low)
    elif not all(low[i] <= s.floor[i] for i in range(s.n)):
        _check_low_by_loss(s, low, numbers(root["levels"], s.m))
    lowered = lowered_prices(s, box, root)
    for i in lowered:
        useless = (
            s.price_with(i, rho) + 1 / b for b, rho in zip(s.demand.b[i], ceilings, strict=True)
        )
        require(
            all(high[i] >= price for price in useless), f"it ends too low for {s.products[i]!r}"
        )
    return lowered, ceilings


def _any_root(s: Statement, root: dict[str, Any], box: Box) -> tuple[set[int], list[arb]]:
    """The same for any objective, where lowering a price may lose a little (Lemma 43)."""
    for name, low, high, floor in zip(
        s.products, *box, raised_floors(s, root["floors"]), strict=True
    ):
        require(low <= floor and low <= high, f"it starts too high for {name!r}")
    return lowered_prices(s, box, root), _ceilings(s, root, box)


def check_root(s: Statement, root: dict[str, Any], may_raise: bool = True) -> tuple[Box, list[arb]]:
    """The box and its ceilings. The goals and the bound of `s` then allow for the spill.

    Unless it `may_raise` prices, as where they are linked to others, the low end is from losses.
    """
    low, high = numbers(root["low"], s.n), numbers(root["high"], s.n)
    inside = all(s.floor[i] <= low[i] and high[i] <= s.cap[i] for i in range(s.n))
    require(inside, "it leaves the price bounds")
    is_whole = all(low[i] <= s.floor[i] and s.cap[i] <= high[i] for i in range(s.n))
    require(is_whole or not s.tolls, "it cuts the price bounds, though there are tolls")
    if is_like_profit := s.is_like_profit():
        lowered, ceilings = _root_like_profit(s, root, [low, high], may_raise)
    else:
        lowered, ceilings = _any_root(s, root, [low, high])
    box = s.on_points([low, high])
    if lowered:
        spill = _Spill(s, box, lowered)
        s.goals = [spill.widened(goal) for goal in s.goals]
        if not is_like_profit:
            s.bound -= spill.lost(s.alpha, s.costs, 0) + _added_penalties(s, box, lowered, spill)
    s.least_penalty = sum(s.penalties.least(box), ZERO)
    return box, ceilings
