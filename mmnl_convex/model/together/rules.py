"""The rules that need several markets, and what any other rule means in one of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...display import in_a_list
from ...errors import InputError
from ..line import ProductCount, bridges, is_comparison
from ..market import Market
from ..points import PricePoints, PriceStep
from ..rules import FromToday, Inequality, Rule, Rung, keep_products
from ..validation import as_number


class AcrossMarkets(Rule):
    """Base of the rules that mean nothing in a market alone."""

    def inequalities(self, market: Market) -> list[Inequality]:
        raise InputError(
            "spread() and rules for one named market need several markets that are priced "
            "together: give --together (`solve_together` in Python)"
        )


@dataclass(frozen=True)
class Spread(AcrossMarkets):
    """A product's price may differ between markets: its highest by `at_most` over its lowest.

    A product that no such rule names has one price. Of several that name it, the tightest counts.

    Args:
        products: one name or several; by default all.
        at_most: a part of the lowest price, as 0.1 for 10%.
    """

    products: str | Iterable[str] | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.products, float | int):
            raise InputError(f"give the spread by name, as in Spread(at_most={self.products})")
        keep_products(self, "a spread")
        if not 0 <= as_number(self.at_most, "a spread (0.1 is 10%)") <= 1e6:
            raise InputError(f"a spread must be from 0 to 1e6, not {self.at_most:g}")


@dataclass(frozen=True)
class InMarket(AcrossMarkets):
    """A rule, a goal or price points for one of several markets alone.

    Args:
        market: its name.
        rule: what holds there.
    """

    market: str
    rule: Rule

    def __post_init__(self) -> None:
        if not isinstance(self.rule, Rule):
            raise InputError(f"InMarket takes a market's name and one rule, not {self.rule!r:.60}")
        if isinstance(self.rule, AcrossMarkets):
            raise InputError(f"that rule is not about {self.market} alone; leave the name out")


@dataclass(frozen=True)
class _Left(Rule):
    """What is left of a rule on prices in a market that lacks some of its products."""

    rows: tuple[Inequality, ...]
    ladders: Sequence[Sequence[Rung]] = ()

    def inequalities(self, market: Market) -> list[Inequality]:
        return [*self.rows]


def without(rule: Rule, missing: set[str], market: Market) -> list[Rule]:
    """A general `rule` in a `market` that lacks some products.

    As where a line leaves them out, it holds among the rest, and a ladder skips a missing rung.
    """
    if not missing:
        return [rule]
    if isinstance(rule, PricePoints):
        return [rule] * (rule.product not in missing)
    if isinstance(rule, FromToday | ProductCount | PriceStep):
        named: Any = rule
        own = [name for name in named.products or () if name not in missing]
        return [replace(named, products=own)] if own else [rule] * (not named.products)
    if not (rows := rule.inequalities(market)):
        return [rule]
    for row in rows:
        lacking = sorted(missing & row.coefficients.keys())
        if lacking and len(row.coefficients) > 1 and not is_comparison(row):
            raise InputError(
                f"rule {row.label} adds up prices with fixed weights, so it has no plain meaning "
                f"without {in_a_list(lacking)}. Write it for the markets that sell them all"
            )
    rows += [replace(row, skips=()) for row in bridges([rule], missing)]
    ladders = [[rung for rung in own if rung.product not in missing] for own in rule.ladders]
    return [_Left(tuple(row for row in rows if missing.isdisjoint(row.coefficients)), ladders)]
