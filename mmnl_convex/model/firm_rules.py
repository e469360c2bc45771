"""Sharing out rules for a whole market among its firms, each of which keeps to its own."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ..display import names_by_text
from ..errors import InputError
from .convex_rules import ConvexRule
from .goals import Goal
from .line import LineRule
from .market import Market
from .points import PricePoints, PriceStep
from .rules import ChangeCount, LinearRule, PriceChange, Rule


def rules_by_firm(whole: Market, rules: Iterable[Rule]) -> dict[str, list[Rule]]:
    """For each firm, those parts of `rules` that bear on its products.

    A limit that two firms could each use up would make one's allowed prices depend on the other's.
    That is another kind of game, so goals, and rules that span firms, are refused.
    """
    found: dict[str, list[Rule]] = {firm: [] for firm in whole.firm_names}

    def owner(name: str) -> str:
        assert whole.firms
        return whole.firms[whole.product_index(name)]

    def sole_owner(label: str, names: Iterable[str]) -> str:
        if len(firms := sorted(set(map(owner, names)))) > 1:
            raise InputError(
                f"rule {label} ties the prices of firms {firms[0]!r} and {firms[1]!r} together, "
                "but in an equilibrium each firm sets its own"
            )
        return firms[0]

    for rule in rules:
        if isinstance(rule, Goal):
            raise InputError(
                "an equilibrium takes rules and convex limits on one firm's prices, and price "
                "points, but no goals; to price one firm under those, use `solve --firm`"
            )
        if isinstance(rule, LineRule):
            raise InputError(
                "an equilibrium is of prices for the products given. Where firms also choose their "
                "lines there may be none, and no search here looks for one; to choose one firm's "
                "line with its rivals held, use `solve --firm`"
            )
        if isinstance(rule, ConvexRule):
            found[sole_owner(rule.label, rule.names)].append(rule)
        elif isinstance(rule, PricePoints):
            found[owner(rule.product)].append(rule)
        elif isinstance(rule, PriceStep) and rule.products is not None:
            for firm, names in names_by_text((name, owner(name)) for name in rule.products).items():
                found[firm].append(replace(rule, products=names))
        elif isinstance(rule, ChangeCount):
            for row in rule.inequalities(whole):
                counted = replace(rule, products=list(row.current)) if rule.skipped(whole) else rule
                found[sole_owner(row.label, row.current)].append(counted)
        elif (rows := rule.inequalities(whole)) or isinstance(rule, PriceChange):
            for row in rows:
                linear = LinearRule(row.coefficients, row.limit, row.label)
                found[sole_owner(row.label, row.coefficients)].append(linear)
        else:  # price points for every product
            for own in found.values():
                own.append(rule)
    return found
