"""Sharing out rules for a whole market among its firms, each of which keeps to its own."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ..errors import InputError
from .convex_rules import ConvexRule
from .goals import Goal
from .market import Market
from .points import PricePoints, PriceStep
from .rules import LinearRule, Rule


def rules_of_firm(seller: Market, rules: Iterable[Rule]) -> list[Rule]:
    """Those parts of `rules` that bear on the products of `seller`, which is one firm's market.

    A limit that two firms could each use up would make one's allowed prices depend on the other's.
    That is another kind of game, so goals, and rules that span firms, are refused.
    """
    whole, own = seller.whole, set(seller.products)
    found: list[Rule] = []
    owners = dict(zip(whole.products, whole.firms or (), strict=True))

    def is_own(name: str) -> bool:
        return whole.products[whole.product_index(name)] in own

    for rule in rules:
        if isinstance(rule, Goal | ConvexRule):
            raise InputError(
                "an equilibrium takes linear rules on one firm's prices, and price points, but no "
                "goals or convex limits; to price one firm under those, use `solve --firm`"
            )
        if isinstance(rule, PricePoints):
            if is_own(rule.product):
                found.append(rule)
        elif isinstance(rule, PriceStep) and rule.products is not None:
            if names := [name for name in rule.products if is_own(name)]:
                found.append(replace(rule, products=names))
        elif rows := rule.inequalities(whole):
            for row in rows:
                is_ours = [is_own(name) for name in row.coefficients]
                if len(firms := sorted({owners[name] for name in row.coefficients})) > 1:
                    raise InputError(
                        f"rule {row.label} ties the prices of firms {firms[0]!r} and {firms[1]!r} "
                        "together, but in an equilibrium each firm sets its own"
                    )
                if all(is_ours):
                    found.append(LinearRule(row.coefficients, row.limit, row.label))
        else:
            found.append(rule)  # price points for every product
    return found
