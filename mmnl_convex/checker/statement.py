"""What a certificate claims: the market, the constraints and the bound, as exact balls."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

from flint import arb

from .demand import Curved, Linear, content, fingerprint
from .points import Points
from .reading import MAX_RULE_ENTRIES
from .values import ZERO, above, below, greatest, number, numbers, require

Box = list[list[arb]]  # [lower ends, upper ends], all exact
Terms = dict[int, arb]  # coefficients by product, none of them 0
RULE_MISS = 1e-6  # of its terms: the most that a certificate's own prices may exceed a rule by
GOAL_MISS = 1e-6  # the greatest tolerance of a goal


class Model:
    """The market that a certificate is about, in the certificate's order."""

    def __init__(self, market: Any, about: dict[str, Any]) -> None:
        self.products, segments = about["products"], about["segments"]
        unchanged = fingerprint(market, self.products, segments) == about["sha256"]
        require(unchanged, "the market has changed since the certificate was written")
        first, second, sizes, *vectors = content(market, self.products, segments)
        self.demand: Any = (Curved if market.is_curved else Linear)(first, second)
        self.costs, self.floor, self.cap = ([arb(value) for value in v] for v in vectors)
        total = sum(map(arb, sizes), ZERO)
        self.sizes, self.weights = sizes, [arb(size) / total for size in sizes]
        self.position = {name: i for i, name in enumerate(self.products)}

    def by_position(self, by_name: dict[str, Any]) -> dict[int, Any]:
        for name in by_name:
            require(name in self.position, f"{name!r:.60} is not one of the market's products")
        return {self.position[name]: value for name, value in by_name.items()}

    def terms(self, by_name: dict[str, Any]) -> Terms:
        given = {i: number(g) for i, g in self.by_position(by_name).items()}
        return {i: g for i, g in given.items() if g != 0}


def _goal_tolerance(value: Any) -> arb:
    tolerance = number(value)
    require(0 <= tolerance <= GOAL_MISS, f"a goal's tolerance is not between 0 and {GOAL_MISS:g}")
    return tolerance


def _widened_goal(model: Model, goal: dict[str, Any]) -> tuple[arb, Terms, arb]:
    """Weights on shares are raised, and the limit is lowered, by the tolerance of their size."""
    tolerance, limit = _goal_tolerance(goal["tolerance"]), number(goal["limit"])
    shares = {i: g + tolerance * abs(g) for i, g in model.terms(goal["shares"]).items()}
    return number(goal["revenue"]), shares, limit - tolerance * abs(limit)


class Statement:
    """No prices within the bounds, points, rules, goals and share limits earn more than `bound`.

    Each rule is (terms, limit), its limit widened by its tolerance. Each goal is (alpha, gamma,
    limit), for sum_i (alpha p_i + gamma_i) q_i >= limit, and is widened likewise.
    """

    def __init__(self, model: Model, claim: dict[str, Any]) -> None:
        self.model, self.demand, self.products = model, model.demand, model.products
        self.costs, self.weights = model.costs, model.weights
        self.n, self.m = len(model.costs), len(model.weights)
        self.bound = number(claim["upper_bound"])
        room = _goal_tolerance(claim["share_tolerance"])
        self.min_share, self.max_share = (
            None
            if claim[key] is None
            else number(claim[key]) * (1 - sign * room) / (1 + sign * room)
            for key, sign in (("min_share", 1), ("max_share", -1))
        )
        self.share_room = room
        rules, goals = claim["rules"], claim["goals"]
        require((len(rules) + len(goals)) * self.n <= MAX_RULE_ENTRIES, "it has too many rules")
        self.tolerances = [number(rule["tolerance"]) for rule in rules]
        require(all(room >= 0 for room in self.tolerances), "a rule's tolerance is negative")
        self.rules = [
            (model.terms(rule["coefficients"]), number(rule["limit"]) + room)
            for rule, room in zip(rules, self.tolerances, strict=True)
        ]
        self.goals = [_widened_goal(model, goal) for goal in goals]
        self.points = {i: Points(v) for i, v in model.by_position(claim["price_points"]).items()}
        self.floor, self.cap = self.on_points([list(model.floor), list(model.cap)])

    def on_points(self, box: Box) -> Box:
        """`box`, after its ends have been moved in to allowed prices."""
        for i, points in self.points.items():
            box[0][i] = arb(points.toward(above(box[0][i]), 1))
            box[1][i] = arb(points.toward(below(box[1][i]), -1))
        return box

    def allows(self, i: int, price: arb | float) -> bool:
        """Whether a double is one of a product's points, if it has any."""
        return i not in self.points or self.points[i].toward(float(price), 1) == price

    def all_goals(self) -> list[tuple[arb, Terms, arb]]:
        """The goals, then the share limits as goals."""
        limits = [
            (sign, v) for sign, v in ((1, self.min_share), (-1, self.max_share)) if v is not None
        ]
        return self.goals + [
            (ZERO, dict.fromkeys(range(self.n), weight), weight * limit)
            for weight, limit in ((sign + self.share_room, limit) for sign, limit in limits)
        ]

    def combined(self, multipliers: Sequence[arb]) -> tuple[arb, list[arb], arb]:
        """Profit plus multipliers times goals' slacks is sum_i (scale p_i - costs_i) q_i - paid."""
        scale, costs, paid = arb(1), list(self.costs), ZERO
        require(all(y >= 0 for y in multipliers), "a goal's multiplier is negative")
        for y, (alpha, gamma, limit) in zip(multipliers, self.all_goals(), strict=True):
            scale, paid = scale + y * alpha, paid + y * limit
            for i, weight in gamma.items():
                costs[i] -= y * weight
        return scale, costs, paid

    def within(self, box: Box, region: dict[str, Any]) -> Statement:
        """The statement for one region, where it may swap the goals for a stronger claim.

        With `multipliers`, that is a bound on profit at the `costs` given, which need only be
        near the combined ones: shares sum to less than 1, so any excess is allowed for.
        """
        part = copy.copy(self)
        part.floor, part.cap = self.on_points(box)
        if "multipliers" in region:
            scale, costs, paid = self.combined(
                numbers(region["multipliers"], len(self.all_goals()))
            )
            require(scale > 0, "its multipliers leave revenue no weight")
            part.costs = numbers(region["costs"], self.n)
            errors = (scale * new - old for new, old in zip(part.costs, costs, strict=True))
            part.bound = (self.bound + paid - greatest(ZERO, *errors)) / scale
            part.goals, part.min_share, part.max_share = [], None, None
        return part

    def priced_share(self, gamma: arb) -> arb:
        """An S with gamma * (share - S) >= 0 at all feasible prices."""
        limit = self.min_share if gamma > 0 else self.max_share
        return arb(int(gamma < 0)) if limit is None else limit

    def average(self, by_segment: Sequence[arb]) -> arb:
        return sum((w * value for w, value in zip(self.weights, by_segment, strict=True)), ZERO)

    def term(self, i: int, k: int, level: arb, low: arb, high: arb, end: int) -> arb:
        """The least (end 0) or greatest (end 1) of (x_i - level) e_ik for prices in [low, high]."""
        return self.demand.term(i, k, self.costs[i] + level, low, high, end)

    def excess(self, k: int, level: arb, box: Sequence[Sequence[arb]], end: int) -> arb:
        """The least or greatest of (r_k - level) D_k over a box of prices."""
        terms = (self.term(i, k, level, box[0][i], box[1][i], end) for i in range(self.n))
        return sum(terms, -level)

    def evaluate(self, prices: Sequence[arb]) -> arb:
        """The profit of `prices`, which must be feasible."""
        for i, (name, price) in enumerate(zip(self.products, prices, strict=True)):
            inside = self.floor[i] <= price <= self.cap[i]
            require(inside and self.allows(i, price), f"the price of {name!r} is not allowed")
        for r, ((row, limit), room) in enumerate(zip(self.rules, self.tolerances, strict=True)):
            terms = [g * prices[i] for i, g in row.items()]
            unused = (room - RULE_MISS * sum(map(abs, terms), ZERO)).max(ZERO)
            require(sum(terms, ZERO) <= limit - unused, f"the prices break rule {r + 1}")
        sales = [ZERO] * self.n
        for k, weight in enumerate(self.weights):
            e = [self.demand.attraction(i, k, price) for i, price in enumerate(prices)]
            share = weight / sum(e, arb(1))
            sales = [sold + share * own for sold, own in zip(sales, e, strict=True)]
        revenue = sum((price * sold for price, sold in zip(prices, sales, strict=True)), ZERO)
        for g, (alpha, gamma, limit) in enumerate(self.all_goals()):
            reached = sum((weight * sales[i] for i, weight in gamma.items()), alpha * revenue)
            goal = f"goal {g + 1}" if g < len(self.goals) else "a limit on the share"
            require(reached >= limit, f"the prices miss {goal}")
        return sum(((prices[i] - self.costs[i]) * sales[i] for i in range(self.n)), ZERO)
