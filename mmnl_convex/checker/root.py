"""The root box: if any feasible prices earn more than the bound, some in this box do."""

from __future__ import annotations

from typing import Any

from flint import arb

from .statement import Box, Statement
from .values import ZERO, greatest, least, numbers, require


def _check_low_by_slope(s: Statement, low: list[arb]) -> None:
    """With bounds only: raising prices to interval (9) pays, lowest margin first (Lemma 8)."""
    forced = [s.margin(i, s.cap[i] if s.demand.sloping[i] else s.floor[i]) for i in range(s.n)]
    worst = least(ZERO, *(margin for margin in forced if margin.is_finite()))
    for i in range(s.n):
        if not low[i] <= s.floor[i]:
            at_worst = s.costs[i] + worst / s.alpha[i]  # the price whose margin is `worst`
            useless = s.demand.sloping[i] and low[i] <= at_worst + 1 / greatest(*s.demand.b[i])
            require(useless and low[i] <= s.cap[i], f"it starts too high for {s.products[i]!r}")


def _check_low_by_loss(s: Statement, low: list[arb], levels: list[arb]) -> None:
    """Any one price under the box holds each r_k to its level, so profit to the bound (Lemma 9)."""
    require(s.average(levels) <= s.bound, "its levels exceed the upper bound")
    for k, level in enumerate(levels):
        peaks = (s.term(i, k, level, s.floor[i], s.cap[i], 1) for i in range(s.n))
        others = sum((greatest(peak, ZERO) for peak in peaks), ZERO)
        for i in range(s.n):
            if not low[i] <= s.floor[i]:
                own = s.term(i, k, level, s.floor[i], low[i], 1)
                require(own + others <= level, f"it starts too high for {s.products[i]!r}")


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


def _check_high(s: Statement, box: Box, lowered: set[int], ceilings: list[arb]) -> None:
    """Lowering prices to the box keeps the rules and loses no profit (Lemma 11)."""
    low, high = box
    for i in lowered:
        above = s.demand.sloping[i] and all(
            high[i] >= s.costs[i] + 1 / b + rho / s.alpha[i]
            for b, rho in zip(s.demand.b[i], ceilings, strict=True)
        )
        allowed = high[i] >= s.floor[i] and s.allows(i, high[i])
        require(above and allowed, f"it ends too low for {s.products[i]!r}")
    for r, (row, limit) in zip(s.numbers, s.rules, strict=True):
        # With a price that the rule holds up at its top, the rest may be anywhere in the box.
        worst = {i: g * (high if g > 0 else low)[i] for i, g in row.items()}
        for j in (j for j in lowered.intersection(row) if row[j] < 0):
            used = sum((term for i, term in worst.items() if i != j), row[j] * high[j])
            require(used <= limit, f"its upper corner breaks rule {r}")


def _allow_for_spill(s: Statement, box: Box, lowered: set[int]) -> None:
    """Widen the goals by what lowering prices to the box can do to them (Lemma 12).

    The products lowered sell under `spill` before and after, and take less than that from the rest.
    """
    high = box[1]
    spill = sum(
        (s.average([s.demand.attraction(i, k, high[i]) for k in range(s.m)]) for i in lowered), ZERO
    )
    # Beyond its top H, a product's price times its attraction is at most (|H| + 1/b) e(H).
    flattest = least(*(b for i in lowered for b in s.demand.b[i]))
    reach = greatest(*map(abs, box[0] + high)) + 1 / flattest
    widened = []
    for goal in s.goals:
        revenue, shares = (
            greatest(ZERO, *map(abs, v.values())) for v in (goal.revenue, goal.shares)
        )
        if goal.on_total:  # total share only rises, and by the spill at most
            lost = ZERO if goal.on_total > 0 else spill * shares
        else:
            lost = 3 * spill * (revenue * reach + shares)
        widened.append(goal._replace(limit=goal.limit - lost))
    s.goals = widened


def check_root(s: Statement, root: dict[str, Any]) -> tuple[Box, list[arb]]:
    """The box, and a proved ceiling on each segment's profit (Lemma 6)."""
    low, high = numbers(root["low"], s.n), numbers(root["high"], s.n)
    inside = all(s.floor[i] <= low[i] and high[i] <= s.cap[i] for i in range(s.n))
    require(inside, "it leaves the price bounds")
    ceilings = numbers(root["ceilings"], s.m)
    for k, ceiling in enumerate(ceilings):
        require(s.excess(k, ceiling, (s.floor, s.cap), 1) <= 0, f"ceiling {k} is too low")
    if not (s.rules or s.goals or s.points):
        _check_low_by_slope(s, low)
    elif not all(low[i] <= s.floor[i] for i in range(s.n)):
        _check_low_by_loss(s, low, numbers(root["levels"], s.m))
    weights = numbers(root.get("combination", [0] * len(s.rules)), len(s.rules))
    caps = _implied_caps(s, low, weights)
    lowered = {i for i in range(s.n) if not high[i] >= caps[i]}
    _check_high(s, [low, high], lowered, ceilings)
    box = s.on_points([low, high])
    if lowered and not s.asks_only_for_share():
        _allow_for_spill(s, box, lowered)
    return box, ceilings
