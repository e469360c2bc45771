"""What one claim says: its prices, what they earn, and the constraints that its bound is under."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from flint import arb

from .firms import Seller, Temptation
from .goals import ROLES
from .lines.choice import Choice, LineTerms
from .statement import Statement
from .values import ZERO, below, index, number, require


@dataclass(frozen=True)
class Proof:
    """The prices earn at least `value`; none that meet the constraints exceed `upper_bound`.

    Every number is the one that was checked.

    Attributes:
        profit: what the prices earn in profit, at least. That is `value` if it is the objective.
        min_share, max_share: the limits on total share, if any.
        rules: (coefficients, limit) for sum of coefficient * price <= limit.
        tolerances: for each rule, how far past its limit the upper bound still holds.
        goals: (revenue, shares, limit) for the weighted sum of revenues and shares >= limit. The
            weight on revenue is one number, or by product.
        price_points: by product, a list, or `ending`, `step` and `scale`.
        goal_tolerances: for each goal, the part of their size by which its weights on shares may
            be raised and its limit lowered.
        share_tolerance: the same for the limits on the share.
        price_bounds: by product, the lowest and highest price covered; None is no bound.
        objective: what `value` and `upper_bound` are about: "profit", "revenue", total "share", or
            "value" for the sum that `weights` give.
        planes: for each rule, 0, or the number of the convex limit that it is said to be a tangent
            plane of. That alone is not checked.
        weights: for such a sum, (revenue, shares, constant), with weights as for a goal.
        firm: whose products these are, and where its rivals are held. None for one seller of all.
        changes: (current prices, limit) for each rule that lets only so many of those change.
            Such a product may also keep a current price that is off its points.
        penalties: what comes off that sum. Each is the greatest of some pieces (prices, revenue,
            shares, constant), and says whether those are said to be tangents of a convex function.
            That alone is not checked.
        temptation: in the certificate of an equilibrium, what the firm can gain by moving alone.
        line: if products may be left out, on what terms. Such a product's price is NaN. `value` and
            `upper_bound` are then after the fixed costs, and `profit` is before them.
    """

    prices: dict[str, float]
    profit: float
    upper_bound: float
    min_share: float | None
    max_share: float | None
    rules: tuple[tuple[dict[str, float], float], ...]
    nodes: int
    tolerances: tuple[float, ...] = ()
    goals: tuple[tuple[float | dict[str, float], dict[str, float], float], ...] = ()
    price_points: dict[str, Any] = field(default_factory=dict)
    goal_tolerances: tuple[float, ...] = ()
    share_tolerance: float = 0.0
    price_bounds: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    objective: str = "profit"
    value: float = math.nan
    weights: tuple[float | dict[str, float], dict[str, float], float] | None = None
    planes: tuple[int, ...] = ()
    firm: Seller | None = None
    temptation: Temptation | None = None
    changes: tuple[tuple[dict[str, float], int], ...] = ()
    penalties: tuple[tuple[tuple[tuple[Any, ...], ...], bool], ...] = ()
    line: LineTerms | None = None


def constraints_of(
    s: Statement, claim: dict[str, Any], rivals: Collection[str] = ()
) -> dict[str, Any]:
    """The fields of a `Proof` that say what it bounds, and which prices it covers.

    Its goals may name the products of `rivals` too.
    """

    def named(given: Any) -> dict[str, float]:
        theirs = {name: given[name] for name in rivals if isinstance(given, dict) and name in given}
        own = {name: g for name, g in given.items() if name not in theirs} if theirs else given
        found = {s.products[i]: g for i, g in s.model.weights_of(own).items()} | theirs
        return {name: float(g) for name, g in found.items() if g != 0}

    def weighted(given: dict[str, Any], last: str) -> tuple[Any, dict[str, float], float]:
        revenue = given["revenue"]
        revenue = named(revenue) if isinstance(revenue, dict) else float(revenue)
        return revenue, named(given["shares"]), float(given[last])

    def finite(bound: arb) -> float | None:
        return float(bound) if bound.is_finite() else None

    limits = {goal["role"]: goal for goal in claim["goals"] if "role" in goal}
    goals = [goal for goal in claim["goals"] if goal is not limits.get(goal.get("role"))]
    found: dict[str, Any] = dict.fromkeys(ROLES)
    found |= {role: ROLES[role] * float(goal["limit"]) for role, goal in limits.items()}
    rules = [rule for rule in claim["rules"] if "changes" not in rule]
    penalties = claim["weights"].get("penalties", []) if s.penalties else []
    return found | {
        "penalties": tuple(
            (
                tuple((named(p["prices"]), *weighted(p, "constant")) for p in each["pieces"]),
                bool(each["tangents"]),
            )
            for each in penalties
        ),
        "changes": tuple(
            ({s.products[i]: s.rests[i] for i in sorted(count.products)}, count.limit)
            for count in s.counts.values()
        ),
        "share_tolerance": float(max((goal["tolerance"] for goal in limits.values()), default=0)),
        "rules": tuple((named(r["coefficients"]), float(r["limit"])) for r in rules),
        "planes": tuple(index(rule.get("plane_of", 0), 2**31) for rule in rules),
        "tolerances": tuple(float(rule["tolerance"]) for rule in rules),
        "goals": tuple(weighted(goal, "limit") for goal in goals),
        "weights": weighted(claim["weights"], "constant")
        if claim["objective"] == "value"
        else None,
        "goal_tolerances": tuple(float(goal["tolerance"]) for goal in goals),
        "price_points": {s.products[i]: points.as_checked() for i, points in s.points.items()},
        "price_bounds": {
            name: (finite(low), finite(high))
            for name, low, high in zip(s.products, s.model.floor, s.model.cap, strict=True)
        },
    }


def profit_at(s: Statement, prices: list[arb], sales: list[arb]) -> arb:
    return sum(((p - c) * q for p, c, q in zip(prices, s.model.costs, sales, strict=True)), ZERO)


class Priced:
    """A claim's prices, once they are known to meet the constraints of its statement `s`.

    Attributes:
        given: by position; None for a product that is left out.
        prices, sales: of the products `offered`.
    """

    def __init__(self, s: Statement, claim: dict[str, Any]) -> None:
        self.s, self.objective = s, claim["objective"]
        self.given = given = s.model.by_position(claim["prices"])
        require(len(given) == s.n, "a product has no price")
        self.choice = Choice(s, claim) if "choice" in claim else None
        self.offered, line = [*range(s.n)], s
        if self.choice:
            self.offered = [i for i in self.offered if given[i] is not None]
            self.choice.require_allowed(self.offered)
            line = self.choice.statement(self.offered)
        self.prices = prices = [number(given[i]) for i in self.offered]
        self.sales = sales = line.sales(prices)
        self.profit = profit_at(line, prices, sales)
        value = sum((line.margin(i, prices[i]) * sales[i] for i in range(line.n)), line.constant)
        self.value: arb = value - s.penalties.at(prices, sales)

    def of_all(self) -> tuple[list[arb], list[arb]]:
        """The prices and sales of every product, with 0 for those left out."""
        prices, sales = [ZERO] * self.s.n, [ZERO] * self.s.n
        for j, i in enumerate(self.offered):
            prices[i], sales[i] = self.prices[j], self.sales[j]
        return prices, sales

    def proof(self, bound: float, nodes: int, constraints: dict[str, Any]) -> Proof:
        given = sorted(self.given.items())
        return Proof(
            prices={self.s.products[i]: math.nan if p is None else float(p) for i, p in given},
            line=self.choice.as_checked() if self.choice else None,
            profit=below(self.profit),
            objective=self.objective,
            value=below(self.value),
            upper_bound=bound,
            nodes=nodes,
            **constraints,
        )
