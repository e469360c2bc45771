"""Floors on prices that a rule, a goal or the objective implies, and bounds that penalties do."""

from __future__ import annotations

from typing import Any

from flint import arb

from .statement import Box, Statement
from .values import ZERO, greatest, index, number, numbers, require


def _by_rule(s: Statement, floor: list[arb], r: int, i: int, price: arb) -> bool:
    """Whether lower prices of product i break rule r, wherever the other prices are."""
    row, limit = s.rules[r]
    rest = sum((g * (floor if g > 0 else s.cap)[j] for j, g in row.items() if j != i), ZERO)
    return bool(row.get(i, ZERO) < 0 and rest + row[i] * price >= limit)


def _by_loss(s: Statement, floor: list[arb], prices: dict[int, arb], pivot: arb) -> bool:
    """Whether any one price at or under its entry in `prices` holds every r_k below `pivot`."""
    for k in range(s.m):
        peaks = (s.term(j, k, pivot, floor[j], s.cap[j], 1) for j in range(s.n))
        gains = sum((greatest(peak, ZERO) for peak in peaks), ZERO)
        own = (s.term(i, k, pivot, floor[i], price, 1) for i, price in prices.items())
        if not all(loss + gains < pivot for loss in own):
            return False
    return True


def _affordable(s: Statement, floor: list[arb], cut: dict[str, Any]) -> Box:
    """A box outside which the penalties leave less than the bound (Lemma 49)."""
    ceiling, inside, old = number(cut["ceiling"]), numbers(cut["inside"], s.n), [floor, s.cap]
    require(all(s.excess(k, ceiling, old, 1) <= 0 for k in range(s.m)), "its ceiling is too low")
    box, faces = [list(floor), list(s.cap)], []
    for face in cut["faces"]:
        end, i = index(face["end"], 2), index(face["index"], s.n)
        box[end][i] = number(face["at"])
        faces.append((end, i, s.penalties.mixed(numbers(face["mix"], s.penalties.count))))
    ends = zip(floor, box[0], inside, box[1], s.cap, strict=True)
    require(all(a <= b <= c <= d <= e for a, b, c, d, e in ends), "its faces are out of order")
    for end, i, mix in faces:
        most = greatest(ceiling - s.bound, mix.extreme([inside, inside], 1))
        face = [[*side[:i], box[end][i], *side[i + 1 :]] for side in box]
        require(mix.extreme(face, 0) > most, "prices on a face may afford the penalties")
    return box


def raised_floors(s: Statement, cuts: list[Any]) -> list[arb]:
    """The floors after each of the `cuts` in turn (Lemma 42). They may lower the caps of `s`."""
    floor = list(s.floor)
    for cut in cuts:
        if "faces" in cut:
            floor, s.cap = _affordable(s, floor, cut)
            continue
        prices = {i: number(price) for i, price in s.model.by_position(cut["prices"]).items()}
        if "rule" in cut:
            r = index(cut["rule"], len(s.rules))
            implied = all(_by_rule(s, floor, r, i, price) for i, price in prices.items())
        elif "goal" in cut:
            goal = s.goals[index(cut["goal"], len(s.goals))]
            implied = _by_loss(s.earning(goal.revenue, goal.shares), floor, prices, goal.limit)
        else:
            implied = _by_loss(s, floor, prices, sum(s.penalties.least([floor, s.cap]), s.bound))
        require(implied, "a floor on a price does not follow from what it names")
        floor = [prices.get(i, old) for i, old in enumerate(floor)]
    return floor
