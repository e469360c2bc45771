"""Rules on which products are offered, and what they mean for the other rules."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import NamedTuple

import numpy as np

from ..display import in_a_list
from ..errors import InputError
from ..form.choice import Choice
from ..logit import Array, Mask, frozen
from .convex_rules import ConvexRule
from .labels import listing
from .market import Market
from .objectives import NAMED, LinearObjective
from .penalties import PenalisedObjective
from .rules import MOST_CHANGES, Inequality, Rule, Rung, keep_products, own_copy
from .snapshot import Snapshot
from .validation import as_count, as_number, as_vector

GREATEST_WHOLE = 2**40  # in a row; sums of thousands of these are still exact in doubles


class LineLimit(NamedTuple):
    """The `coefficients` of the products that are offered add up to `limit` at most."""

    label: str
    coefficients: Mapping[str, int]
    limit: int


class LineRule(Rule):
    """Base of the rules that let products be left out."""

    def named(self, market: Market) -> Sequence[str]:
        """The products of the `market` that it lets be left out."""
        raise NotImplementedError

    def limits(self, market: Market) -> list[LineLimit]:
        """What it asks of the `market`'s line."""
        raise NotImplementedError


@dataclass(frozen=True)
class ProductCount(LineRule):
    """Some products may be left out, and from `at_least` to `at_most` of them are offered.

    With neither limit they are simply optional. A product that no such rule names must stay.

    Args:
        products: one name or several; by default all.
        at_most: how many of them may be offered.
        at_least: how many of them must be.
    """

    products: str | Iterable[str] | None = None
    at_most: int | None = None
    at_least: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.products, Real):
            raise InputError(
                f"give the number by name, as in ProductCount(at_most={self.products})"
            )
        keep_products(self, "a count of products")
        for limit in (self.at_most, self.at_least):
            if limit is not None:
                as_count(limit, "the number of products that are offered")

    def named(self, market: Market) -> Sequence[str]:
        names = [market.products[market.product_index(name)] for name in self.products or ()]
        return names or market.products

    def limits(self, market: Market) -> list[LineLimit]:
        names, counted = self.named(market), f"count({', '.join(self.products or ())})"
        return [
            LineLimit(
                f"{counted} {symbol} {limit}",
                dict.fromkeys(names, sign),
                sign * min(int(limit), MOST_CHANGES),
            )
            for symbol, sign, limit in ((">=", -1, self.at_least), ("<=", 1, self.at_most))
            if limit is not None
        ]


@dataclass(frozen=True)
class LinearLineRule(LineRule):
    """Any linear limit on the line, as `Model` poses one: "B only if A" is B - A <= 0."""

    coefficients: Mapping[str, float]
    limit: float
    label: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", own_copy(self.coefficients))

    def named(self, market: Market) -> Sequence[str]:
        return [market.products[market.product_index(name)] for name in self.coefficients]

    def limits(self, market: Market) -> list[LineLimit]:
        """In whole numbers, from twelve decimal digits of each, so that 0.1 + 0.2 <= 0.3 holds."""
        *terms, limit = (
            Fraction(f"{as_number(value, self.label):.12g}")
            for value in (*self.coefficients.values(), self.limit)
        )
        unit = Fraction(math.gcd(*(g.numerator for g in terms)))
        unit /= math.lcm(*(g.denominator for g in terms))
        whole = [int(g / unit) for g in terms]
        if (total := sum(map(abs, whole))) > GREATEST_WHOLE:
            raise InputError(f"{self.label} has numbers with too many digits; round them")
        rounded = max(-total - 1, min(math.floor(limit / unit), total))
        return [LineLimit(self.label, dict(zip(self.coefficients, whole, strict=True)), rounded)]


def optional_products(market: Market, rules: Iterable[Rule]) -> set[str]:
    """Those that the `rules` let be left out."""
    return {name for rule in rules if isinstance(rule, LineRule) for name in rule.named(market)}


def line_limits(market: Market, rules: Iterable[Rule]) -> list[LineLimit]:
    return [row for rule in rules if isinstance(rule, LineRule) for row in rule.limits(market)]


def _bridge(lower: Rung, upper: Rung, skips: Sequence[Rung]) -> Inequality:
    terms: dict[str, float] = {}
    for sign, rung in ((1, lower), (-1, upper)):
        if rung.product is not None:
            terms[rung.product] = terms.get(rung.product, 0.0) + sign * rung.factor
    return Inequality(
        f"{lower.text} <= {upper.text}",
        {name: g for name, g in terms.items() if g},
        upper.amount - lower.amount,
        skips=tuple(str(rung.product) for rung in skips),
    )


def bridges(rules: Iterable[Rule], optional: set[str]) -> Iterator[Inequality]:
    """A ladder skips a missing rung, so each two rungs with only optional ones between are tied."""
    for ladder in (ladder for rule in rules for ladder in rule.ladders):
        for i, lower in enumerate(ladder):
            for j in range(i + 2, len(ladder)):
                if ladder[j - 1].product not in optional:
                    break
                if (row := _bridge(lower, ladder[j], ladder[i + 1 : j])).coefficients:
                    yield row


def unbridged_notes(rows: Iterable[Inequality], optional: set[str]) -> list[str]:
    """A warning if separate rules look like a ladder with an optional rung, which they are not."""
    pairs = [sorted(row.coefficients, key=row.coefficients.__getitem__) for row in rows]
    steps = {(pair[1], pair[0]) for pair in pairs if len(pair) == 2}
    above: dict[str, list[str]] = {}
    for lower, upper in sorted(steps):
        above.setdefault(lower, []).append(upper)
    for lower, rung in sorted(steps):
        for upper in above.get(rung, ()) if rung in optional else ():
            if upper != lower and (lower, upper) not in steps:
                return [
                    f"Separate rules tie {rung} to {lower} and to {upper}, so nothing ties those "
                    f"two if it is left out. A ladder on one line would: {lower} <= {rung} <= "
                    f"{upper}."
                ]
    return []


def is_comparison(row: Inequality) -> bool:
    """Whether it holds one price against another."""
    return sorted(np.sign([g for g in row.coefficients.values() if g])) == [-1, 1]


def require_meaning(
    market: Market, rules: Sequence[Rule], maximize: str | LinearObjective, optional: set[str]
) -> None:
    """Refuse what has no plain meaning once a product is left out."""
    for row in (row for rule in rules for row in rule.inequalities(market)):
        terms = {name: g for name, g in row.coefficients.items() if g}
        if len(terms) > 1 and not is_comparison(row) and (names := sorted(optional & terms.keys())):
            raise InputError(
                f"rule {row.label} adds up prices with fixed weights, so it has no plain meaning "
                f"if {in_a_list(names, last='or')} is left out. Name only products that must stay"
            )
    curved = [rule.label for rule in rules if isinstance(rule, ConvexRule)]
    curved += [f"the objective {maximize}"] * isinstance(maximize, PenalisedObjective)
    for label in curved[:1]:
        raise InputError(
            f"{label} is not linear, and a line can be chosen only under linear rules and "
            "objectives, since a product that is left out has no price to put in a function. "
            "Choose the line without it, and then price `market.select(result.offered)`"
        )


def fixed_cost_weights(objective: str | LinearObjective, products: Sequence[str]) -> Array:
    """Fixed costs come out of profit, so an objective weighs them as it weighs that."""
    given = (NAMED[objective] if isinstance(objective, str) else objective).profit
    if isinstance(given, Mapping):
        return np.array([given.get(name, 0.0) for name in products])
    return np.full(len(products), given)


def _require_known(fixed_costs: Mapping[str, float], where: str = "") -> None:
    if unknown := [name for name, cost in fixed_costs.items() if math.isnan(cost)]:
        raise InputError(
            f"the fixed cost of {listing(unknown)}{where} is not known, so the line cannot be "
            "chosen. Give one number for each product in the column fixed_cost, or remove it"
        )


def compile_choice(
    market: Market,
    rules: Sequence[Rule],
    rows: Sequence[Inequality],
    maximize: str | LinearObjective,
    market_size: float | None,
) -> Choice | None:
    """None unless the `rules` let some product be left out. The `rows` are all those on prices."""
    if not (optional := optional_products(market, rules)):
        return None
    names, limits, size = market.products, line_limits(market, rules), market_size or 1.0
    _require_known(market.by_product(market.fixed_costs))
    if market.whole.given_today and (today := Snapshot.today(market)):
        _require_known(today.by_name(today.market.fixed_costs), " in today's market")
    matrix = [as_vector(row.coefficients, row.label, names, "product", 0.0) for row in limits]
    is_optional: Mask = np.isin(names, [*optional])
    return Choice(
        is_optional,
        frozen(fixed_cost_weights(maximize, names) * (market.fixed_costs / size) + 0.0),
        tuple(row.label for row in limits),
        np.reshape(matrix, (len(limits), len(names))),
        np.array([row.limit for row in limits], dtype=float),
        {j: [*map(market.product_index, row.skips)] for j, row in enumerate(rows) if row.skips},
        size,
    )
