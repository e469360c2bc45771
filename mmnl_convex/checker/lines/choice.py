"""What a claim says about the line, and the ordinary claim that it makes about any one line."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from flint import arb

from ..reading import MAX_RULE_ENTRIES
from ..statement import Statement
from ..values import ZERO, number, require

GREATEST_SUM = 2**50  # of a limit's numbers, so that doubles add them exactly


@dataclass(frozen=True)
class LineTerms:
    """What a proof assumes about the line.

    Attributes:
        optional: the products that may be left out. All others are offered.
        limits: (coefficients, limit) for a sum over the products offered that is <= limit.
        fixed_costs: what offering each product takes off the objective, per potential customer.
    """

    optional: tuple[str, ...]
    limits: tuple[tuple[dict[str, int], int], ...]
    fixed_costs: dict[str, float]


def _whole(value: Any) -> int:
    require(float(number(value)) % 1 == 0, "a limit on the line is not in whole numbers")
    return int(value)


class Choice:
    """The `choice` in a `claim`, whose statement for all products is `s`. It is by position."""

    def __init__(self, s: Statement, claim: dict[str, Any]) -> None:
        self.s, self.claim, given, model = s, claim, claim["choice"], s.model
        require(not s.penalties, "it has penalties, though it chooses the line")
        require(isinstance(given["optional"], list), "it has no list of optional products")
        self.optional = set(model.by_position(dict.fromkeys(given["optional"])))
        require(
            len(given["limits"]) * s.n <= MAX_RULE_ENTRIES, "it has too many limits on the line"
        )
        self.limits = [
            (
                {i: _whole(g) for i, g in model.by_position(row["coefficients"]).items()},
                _whole(row["limit"]),
            )
            for row in given["limits"]
        ]
        for terms, limit in self.limits:
            size = sum(map(abs, terms.values())) + abs(limit)
            require(size <= GREATEST_SUM, "a limit on the line has numbers that are too large")
        stated = model.terms(given["fixed_costs"])
        self.fixed_costs = [stated.get(i, ZERO) for i in range(s.n)]
        # A weighted sum states its own weights, and these are among them.
        if claim["objective"] != "value":
            people, weight = float(number(given["market_size"])), claim["objective"] == "profit"
            own = (weight * model.fixed_costs.get(name, 0.0) / people for name in s.products)
            is_same = people > 0 and all(a == b for a, b in zip(self.fixed_costs, own, strict=True))
            require(is_same, "its fixed costs are not the market's")

    def as_checked(self) -> LineTerms:
        names = self.s.products
        return LineTerms(
            tuple(names[i] for i in sorted(self.optional)),
            tuple(
                ({names[i]: g for i, g in row.items() if g}, limit) for row, limit in self.limits
            ),
            {
                name: float(cost)
                for name, cost in zip(names, self.fixed_costs, strict=True)
                if cost != 0
            },
        )

    def require_allowed(self, offered: Collection[int]) -> None:
        for i, name in enumerate(self.s.products):
            require(
                i in self.optional or i in offered,
                f"the prices leave out {name!r}, which must stay",
            )
        for r, (terms, limit) in enumerate(self.limits):
            load = sum(terms.get(i, 0) for i in offered)
            require(load <= limit, f"the prices break limit {r + 1} on the line")

    def statement(self, offered: Sequence[int], implied: Collection[int] = ()) -> Statement:
        """For the products `offered` alone, with their fixed costs in its constant (Lemma 52).

        It drops any linear rules that are said to be `implied`, which only makes it stronger.
        """
        model, claim = self.s.model.only(offered), self.claim

        def own(weights: Any) -> Any:
            if not isinstance(weights, dict):
                return weights if offered else {}
            return {name: g for name, g in weights.items() if name in model.position and g != 0}

        def row(given: dict[str, Any]) -> dict[str, Any]:
            return given | {key: own(given[key]) for key in ("revenue", "shares")}

        rules = []
        for r, rule in enumerate(claim["rules"]):
            if "changes" in rule:
                counted = [name for name in rule["changes"] if name in model.position]
                rules += [rule | {"changes": counted}] * bool(counted)
            elif (
                r not in implied and set(offered) >= self.s.model.terms(rule["coefficients"]).keys()
            ):
                rules.append(rule | {"coefficients": own(rule["coefficients"])})
        goals = [
            g for g in map(row, claim["goals"]) if g["revenue"] or g["shares"] or g["limit"] > 0
        ]
        points = {name: v for name, v in claim["price_points"].items() if name in model.position}
        smaller = claim | {"rules": rules, "goals": goals, "price_points": points}
        if claim["objective"] == "value":
            smaller["weights"] = row(claim["weights"])
        line = Statement(model, smaller, self.s.version)
        cost: arb = sum((self.fixed_costs[i] for i in offered), ZERO)
        line.constant, line.bound = line.constant - cost, line.bound + cost
        return line
