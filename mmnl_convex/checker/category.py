"""Goals that weigh the sales of a firm's rivals, as a share of the category does (Lemma 51).

Such a goal names every rival's product, all with one weight. The claim is checked on a longer line,
which ends in one product that stands for them all, at the fixed price 0. This module restates the
claim for that line, so that every later step sees an ordinary market and ordinary goals.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Collection
from typing import Any

from .demand import Curved
from .statement import Model
from .values import ZERO, number, require

RIVALS: Any = ("the rivals",)  # no name in a certificate can be this, since all are text


def without_rivals(
    claim: dict[str, Any], rivals: Collection[str]
) -> tuple[dict[str, Any], list[float]]:
    """The claim with only the firm's products in its goals, and their weights on the `rivals`."""
    goals, weights = [], []
    for goal in claim["goals"]:
        shares, weight = goal["shares"], 0.0
        if isinstance(shares, dict) and not shares.keys().isdisjoint(rivals):
            weight, *others = {float(number(shares.get(name, 0))) for name in rivals}
            require(not others and "role" not in goal, "a goal does not weigh all rivals alike")
            goal = goal | {"shares": {n: g for n, g in shares.items() if n not in rivals}}
        goals.append(goal)
        weights.append(weight)
    return claim | {"goals": goals}, weights


def with_rivals_apart(model: Model) -> Model:
    """A firm's folded `model`, with its rivals' attraction moved to one more product."""
    longer, (first, second) = copy.copy(model), model.demand.given
    longer.products = [*model.products, RIVALS]
    longer.position = model.position | {RIVALS: len(model.products)}
    longer.costs, longer.floor, longer.cap = (
        [*v, ZERO] for v in (model.costs, model.floor, model.cap)
    )
    longer.current_prices = [*model.current_prices, math.nan]
    level = [0.0] * len(model.weights)
    # At the price 0 any slope will do. The search takes the first product's.
    rows = ([0.0], [level]) if isinstance(model.demand, Curved) else (level, second[0])
    offsets = [[ZERO] * len(level)] * len(first) + [[-e.log() for e in model.rivals]]
    longer.demand = type(model.demand)([*first, rows[0]], [*second, rows[1]], offsets)
    return longer


def restated(model: Model, claim: dict[str, Any], weights: list[float]) -> dict[str, Any]:
    """A claim `without_rivals`, for the longer line. The rivals count only in the goals."""

    def longer(row: dict[str, Any], on_rivals: float = 0.0) -> dict[str, Any]:
        revenue, shares = (
            given if isinstance(given, dict) else dict.fromkeys(model.products, given)
            for given in (row["revenue"], row["shares"])
        )
        # They bring no revenue, so any weight on that will do.
        revenue = revenue | {RIVALS: revenue.get(model.products[0], 0)}
        kept = {key: value for key, value in row.items() if key != "role"}
        return kept | {"revenue": revenue, "shares": shares | {RIVALS: on_rivals}}

    found = claim | {"prices": claim["prices"] | {RIVALS: 0}}
    found["goals"] = [*map(longer, claim["goals"], weights)]
    if claim["objective"] == "share":
        total = {"revenue": 0, "shares": 1, "constant": 0}
        found |= {"objective": "value", "value": claim["share"], "weights": total}
    if found["objective"] == "value":
        penalties = [
            each | {"pieces": [*map(longer, each["pieces"])]}
            for each in found["weights"].get("penalties", [])
        ]
        found["weights"] = longer(found["weights"]) | {"penalties": penalties}
    return found
