"""The relaxed problem: goals in the objective, and a finite box for every line (Lemma 53)."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from flint import arb

from ..arrays.demand import ball
from ..statement import Statement
from ..values import ZERO, below, greatest, least, numbers, require
from .choice import Choice


def resting_prices(s: Statement) -> dict[int, float]:
    """Those of the counted products that may keep their current prices."""
    return {i: rest for i, rest in s.rests.items() if s.floor[i] <= rest <= s.cap[i]}


def _ceilings(s: Statement, given: Any) -> list[arb]:
    """On what each segment earns, at any prices and with any line."""
    ceilings = numbers(given, s.m)
    for k, ceiling in enumerate(ceilings):
        peaks = (s.term(i, k, ceiling, s.floor[i], s.cap[i], 1) for i in range(s.n))
        gains = sum((greatest(peak, ZERO) for peak in peaks), ZERO)
        require(gains <= ceiling, f"ceiling {k} is too low for some line")
    return ceilings


def _loosened(s: Statement, low: list[arb], high: list[arb], ceilings: list[arb]) -> set[int]:
    """The products whose prices may lie outside the box. Moving them into it loses nothing."""
    raised = {i for i in range(s.n) if not low[i] <= s.floor[i]}
    lowered = {i for i in range(s.n) if not high[i] >= s.cap[i]}
    for i in lowered:
        may = s.demand.sloping[i] and s.alpha[i] >= 0
        leads = (s.margin(i, high[i]) - ceiling for ceiling in ceilings)
        pays = may and all(b * x >= s.alpha[i] for b, x in zip(s.demand.b[i], leads, strict=True))
        require(pays, f"it ends too low for {s.products[i]!r}")
    # The prices that are not raised, and those that raising may stop at.
    stuck = [(i, s.floor[i]) for i in range(s.n) if i not in raised]
    stuck += [(i, s.cap[i]) for i in range(s.n) if s.cap[i].is_finite()]
    stuck += [(i, arb(rest)) for i, rest in resting_prices(s).items()]
    worst = least(ZERO, *(s.margin(i, price) for i, price in stuck))
    for i in raised:
        may, lead = s.demand.sloping[i] and s.alpha[i] > 0, s.margin(i, low[i]) - worst
        pays = may and all(b * lead <= s.alpha[i] for b in s.demand.b[i])
        require(pays, f"it starts too high for {s.products[i]!r}")
    return raised | lowered


class Relaxed:
    """If some line beats the claim's bound, it earns over `cutoff` here, less its fixed costs.

    Attributes:
        s: the statement, with the goals' multipliers in its margins.
        box: (end, product): for the prices that move.
        loosened: the products for which the box is narrower than the bounds. Their `points`, and
            the rules that name them, do not hold here.
        rules: the linear rules, each with whether it does hold.
    """

    def __init__(self, choice: Choice, given: dict[str, Any]) -> None:
        self.choice, self.s = choice, copy.copy(choice.s)
        s = self.s
        s.alpha, s.costs, paid = s.dualised(numbers(given["multipliers"], len(s.goals)))
        require(all(a > 0 or a <= 0 for a in s.alpha), "a weight on revenue has no sure sign")
        low, high = numbers(given["low"], s.n), numbers(given["high"], s.n)
        inside = all(s.floor[i] <= low[i] <= high[i] <= s.cap[i] for i in range(s.n))
        require(inside, "its box is empty, or leaves the price bounds")
        ceilings = _ceilings(s, given["ceilings"])
        self.loosened = _loosened(s, low, high, ceilings)
        self.cutoff, self.ceiling = below(s.bound + paid), s.average(ceilings)
        self.box = np.array([[*map(float, end)] for end in (low, high)])
        self.ceilings, self.fixed_costs = (
            np.array([*map(float, own)]) for own in (ceilings, choice.fixed_costs)
        )
        self.alpha, self.costs = ball(s.alpha), ball(s.costs)
        self.points = {i: own for i, own in s.points.items() if i not in self.loosened}
        self.rules = [
            (terms, limit, self.loosened.isdisjoint(terms))
            for r, (terms, limit) in enumerate(s.rules)
            if r not in s.counts
        ]

    def is_under_ceilings(self, offered: Any, possible: Any) -> bool:
        """Whether no line with the products `offered`, and only `possible` ones, can beat it."""
        costs = np.where(offered, self.fixed_costs, np.minimum(self.fixed_costs, 0) * possible)
        return bool(self.ceiling - sum(map(arb, costs.tolist()), ZERO) <= self.cutoff)
